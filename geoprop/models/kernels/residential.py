"""Between low antennas among houses, section 4.3.3."""

import math

from geoprop._jit import kernel
from geoprop.models.kernels.basic import SHORTEST_M, add_paths, free_space, fresnel_parameter, knife_edge
from geoprop.models.kernels.elementary import exp, expm1, lg

LOWEST_HOUSE_M = 6.0  # l
_THREE_STOREYS_M = 12.0  # l3


@kernel
def road_turn_excess(frequency_ghz: float, turn_angle_deg: float, before_m: float, after_m: float) -> float:
    """One corner's term of (74). The angle is 0 for straight on; the lengths run to the two antennas."""
    full_db = 7.18 * lg(max(turn_angle_deg, 1e-3)) + 0.97 * lg(frequency_ghz) + 6.1
    return -max(full_db, 0.0) * expm1(-3.72e-5 * turn_angle_deg * before_m * after_m)


@kernel
def along_road(frequency_ghz: float, distance_m: float, turns_db: float) -> float:
    """Lr of (72). `turns_db` is the sum of `road_turn_excess` over the corners."""
    return free_space(frequency_ghz, distance_m) + turns_db


@kernel
def _lg_visible_distance(h2_m: float, mean_height_m: float, buildings_per_km2: float) -> float:
    """lg R of (82) to (85), since R itself underflows as m nears l."""
    spread_m = max(mean_height_m - LOWEST_HOUSE_M, 0.1)
    g = max((_THREE_STOREYS_M - h2_m) / spread_m, 1e-6)
    e = 1 + 0.18 * spread_m
    blocking = -expm1(-g)
    width_m = 60 / math.pi * (1 + 0.55 * expm1(-e * g) / (e * e * blocking) * exp(-0.18 * h2_m))
    level_m = 1000 * g / (max(buildings_per_km2, 1e-3) * width_m * blocking)
    return lg(level_m) + (h2_m - LOWEST_HOUSE_M) / (spread_m * math.log(10))


@kernel
def between_houses(
    frequency_ghz: float, distance_m: float, h2_m: float, mean_height_m: float, buildings_per_km2: float
) -> float:
    """Lb of (75). It falls below free space where d is well under R; m - l is held at 0.1 m."""
    lg_ratio = lg(max(distance_m, SHORTEST_M)) - _lg_visible_distance(h2_m, mean_height_m, buildings_per_km2)
    excess_db = 30.6 * lg_ratio + 6.88 * lg(frequency_ghz) + 5.76
    return free_space(frequency_ghz, distance_m) + excess_db


@kernel
def over_houses(
    frequency_ghz: float,
    distance_m: float,
    h1_m: float,
    h2_m: float,
    roof1_height_m: float,
    roof2_height_m: float,
    a_m: float,
    b_m: float,
    c_m: float,
) -> float:
    """Lv of (76) to (81). a, b and c are held at 1 m: give a lone house's depth as b, not 0."""
    a, b, c = max(a_m, SHORTEST_M), max(b_m, SHORTEST_M), max(c_m, SHORTEST_M)
    first_db = knife_edge(fresnel_parameter(frequency_ghz, roof1_height_m - h1_m, a, b))
    second_db = knife_edge(fresnel_parameter(frequency_ghz, roof2_height_m - h2_m, b, c))
    spacing_db = 10 * lg((a + b) * (b + c) / (b * (a + b + c)))  # (81)
    return free_space(frequency_ghz, distance_m) + first_db + second_db + spacing_db


@kernel
def residential(
    frequency_ghz: float,
    distance_m: float,
    h1_m: float,
    h2_m: float,
    roof1_height_m: float,
    roof2_height_m: float,
    a_m: float,
    b_m: float,
    c_m: float,
    mean_height_m: float,
    buildings_per_km2: float,
    turns_db: float,
) -> float:
    """(71), held at free space. An infinite `turns_db` stands for no road."""
    road_db = along_road(frequency_ghz, distance_m, turns_db)
    gaps_db = between_houses(frequency_ghz, distance_m, h2_m, mean_height_m, buildings_per_km2)
    roofs_db = over_houses(
        frequency_ghz, distance_m, h1_m, h2_m, roof1_height_m, roof2_height_m, a_m, b_m, c_m
    )
    return max(add_paths(road_db, add_paths(gaps_db, roofs_db)), free_space(frequency_ghz, distance_m))

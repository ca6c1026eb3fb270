"""Line of sight, section 4.1.2. `los_uhf`, `los_shf` and `los` give the median."""

import math

from geoprop._jit import kernel
from geoprop._lanes import anywhere, not_, where
from geoprop.models.kernels.basic import LIGHT_M_PER_NS, SHORTEST_M
from geoprop.models.kernels.elementary import lg

SHF_FROM_GHZ = 3.0
MMWAVE_ABOVE_GHZ = 15.0
MEDIAN_OVER_LOWER_DB = 6.0
_RS_M = 20.0


@kernel
def breakpoint_distance(frequency_ghz: float, h1_m: float, h2_m: float) -> float:
    """(3), and (7) for heights above the road. Held at 1 m, as the loss is infinite at zero height."""
    return max(4 * h1_m * h2_m * frequency_ghz / LIGHT_M_PER_NS, SHORTEST_M)


@kernel
def _median(frequency_ghz: float, distance_m: float, steepening: float) -> float:
    # Lbp + 20 lg(d/Rbp) and Ls + 20 lg(d/Rs) both reduce to 20 lg(2 pi d / lambda).
    field = 2 * math.pi / LIGHT_M_PER_NS * frequency_ghz * distance_m * max(steepening, 1.0)
    return MEDIAN_OVER_LOWER_DB + 20 * lg(max(field, 1.0))


@kernel
def los_uhf(frequency_ghz: float, distance_m: float, h1_m: float, h2_m: float) -> float:
    """(5), (6): 20 dB a decade up to the breakpoint, then 40."""
    return _median(frequency_ghz, distance_m, distance_m / breakpoint_distance(frequency_ghz, h1_m, h2_m))


@kernel
def los_shf(frequency_ghz: float, distance_m: float, h1_m: float, h2_m: float, road_height_m: float) -> float:
    """(7), (8), (11), (12). The model jumps where an antenna passes the road height."""
    above = min(h1_m, h2_m) > road_height_m
    road_m = where(above, road_height_m, 0.0)
    steepening = distance_m / breakpoint_distance(frequency_ghz, h1_m - road_m, h2_m - road_m)
    if anywhere(not_(above)):
        steepening = where(above | (distance_m < _RS_M), steepening, math.sqrt(distance_m / _RS_M))
    return _median(frequency_ghz, distance_m, steepening)


@kernel
def upper_over_median(
    frequency_ghz: float, distance_m: float, h1_m: float, h2_m: float, road_height_m: float
) -> float:
    """(4) and (10) less the median: 14 dB, shrinking by 5 dB a decade before the breakpoint."""
    margin_db = 20 - MEDIAN_OVER_LOWER_DB
    if min(h1_m, h2_m) > road_height_m:
        breakpoint_m = breakpoint_distance(frequency_ghz, h1_m - road_height_m, h2_m - road_height_m)
    elif distance_m < _RS_M:
        breakpoint_m = breakpoint_distance(frequency_ghz, h1_m, h2_m)
    else:
        return margin_db
    return margin_db + 5 * lg(min(max(distance_m, SHORTEST_M) / breakpoint_m, 1.0))


@kernel
def los_mmwave(frequency_ghz: float, distance_m: float, exponent: float, air_db_per_km: float) -> float:
    """(13). `air_db_per_km` is gas plus rain."""
    at_one_metre_db = 20 * lg(1000 * frequency_ghz) - 28
    spreading_db = at_one_metre_db + 10 * exponent * lg(max(distance_m, 1e-6))
    return max(spreading_db, 0.0) + air_db_per_km * distance_m / 1000


@kernel
def los(
    frequency_ghz: float,
    distance_m: float,
    h1_m: float,
    h2_m: float,
    road_height_m: float,
    air_db_per_km: float,
) -> float:
    """UHF below 3 GHz, SHF to 15 GHz, above that (13) with n = 2. Gas and rain count in every band."""
    if frequency_ghz > MMWAVE_ABOVE_GHZ:
        return los_mmwave(frequency_ghz, distance_m, 2.0, air_db_per_km)
    air_db = air_db_per_km * distance_m / 1000
    if frequency_ghz < SHF_FROM_GHZ:
        return los_uhf(frequency_ghz, distance_m, h1_m, h2_m) + air_db
    return los_shf(frequency_ghz, distance_m, h1_m, h2_m, road_height_m) + air_db

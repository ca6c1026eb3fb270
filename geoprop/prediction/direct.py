"""The loss of the straight path: clear, over rows of roofs, over knife edges or among houses.

The equations are the Recommendation's. The weights that choose between them are ours, and all of them
change gradually, so that no model hands over to another with a step. docs/method.md gives the reasons.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geoprop._jit import as_float, as_int, kernel
from geoprop.columns import OUTSIDE_VALIDITY, Flag, Mechanism
from geoprop.geometry.fan import Fan
from geoprop.geometry.frames import OPEN_M, Frame, frame_at
from geoprop.geometry.ground import Ground, Point, cell_value, foliage_depth
from geoprop.geometry.mesh import Mesh, Spot
from geoprop.geometry.morphology import Districts
from geoprop.geometry.plane import angle_between, mix, norm, ramp, sample
from geoprop.geometry.profile import Rows, clutter_length, cross_clutter, cross_walls, measure_rows
from geoprop.geometry.shadow import Shadow, Sides, find_shadow
from geoprop.models import validity
from geoprop.models.kernels.basic import free_space, knife_edge, woodland
from geoprop.models.kernels.residential import residential
from geoprop.models.kernels.rooftop import rooftop_suburban, rooftop_urban
from geoprop.models.validity import outside
from geoprop.prediction.records import (
    AUTO,
    Radio,
    Surroundings,
    clear_loss,
    fresnel_v,
    ranges_left,
    surroundings_at,
)
from geoprop.prediction.scatter import note_scatter

_DEEP_V = 2.5  # the Fresnel parameter from which the empirical models take over from the knife edge in full
_SECOND_EDGE_DB = 10.0  # P.526's allowance for what one equivalent edge misses
_LEAST_SHADOW_DB = 12.0  # the empirical models may see a direct wave where the profile shows none
_RANGES = int(OUTSIDE_VALIDITY)
_NO_DIRECTION_DEG = 90.0  # section 4.4


class Setting(NamedTuple):
    """All that the straight paths from one site need."""

    fan: Fan
    sides: Sides
    ground: Ground
    mesh: Mesh
    frames: NDArray[np.void]
    districts: Districts
    site_frame: Frame


class _Street(NamedTuple):
    width: float
    angle: float


@kernel
def solve_direct(
    radio: Radio, setting: Setting, links: NDArray[np.void], rays: NDArray[np.void], scratch: NDArray[np.void]
) -> None:
    """Leaves each link's loss in `rooftop_loss_db`, without vegetation."""
    fan, ground = setting.fan, setting.ground
    site = Point(fan.x, fan.y, fan.z)
    around_site = surroundings_at(radio, setting.districts, fan.x, fan.y)
    for index in range(len(links)):
        link = links[index]
        if link["flags"] & Flag.INDOOR.value:
            continue
        level = sample(ground.terrain, link["x"], link["y"])
        end = Point(link["x"], link["y"], level + link["height"])
        plan = max(norm(end.x - site.x, end.y - site.y), 1e-6)
        dx, dy = (end.x - site.x) / plan, (end.y - site.y) / plan
        count = cross_clutter(ground, site, end, scratch, cross_walls(fan, dx, dy, plan, scratch))
        rows = measure_rows(
            scratch[:count], plan, -radio.site_height_m, level - site.z, ground.terrain.values.size == 1
        )
        if rows.land_use:
            link["clutter_m"] = clutter_length(scratch[:count])
        shadow = find_shadow(fan, setting.sides, ground, end, scratch[:count])

        around, frame, lower = around_site, setting.site_frame, site
        if link["reversed"]:
            around, rows = surroundings_at(radio, setting.districts, end.x, end.y), _turned(rows, plan)
        else:
            frame, lower = (
                frame_at(
                    setting.mesh,
                    setting.frames,
                    Spot(link["route_x"], link["route_y"], as_int(link["triangle"])),
                ),
                end,
            )
        if rows.land_use and cell_value(ground.clutter_height, lower.x, lower.y) > 0:
            frame = Frame(-dy, dx, cell_value(ground.clutter_spacing, lower.x, lower.y) / 2, 1.0, 1.0)
        street = _describe(link, rows, frame, angle_between(dx, dy, frame.dx, frame.dy), plan)

        distance = max(norm(plan, end.z - site.z), 1e-3)
        link["distance_m"], link["los"], link["los_db"] = (
            distance,
            shadow.los,
            clear_loss(radio, link, distance),
        )
        link["district_height"] = around.mean_height
        link["houses"] = around.houses * ramp(as_float(link["h1"]), 8.0, 6.0)
        link["hill_db"] = knife_edge(fresnel_v(radio, shadow.hill_detour))
        link["flags"] |= Flag.TERRAIN.value * (link["hill_db"] > 0) | Flag.LAND_USE.value * rows.land_use
        if not shadow.los and frame.canyon < 1:
            link["scatter_weight"] = note_scatter(radio, setting.districts, link, lower.x, lower.y)
        if link["houses"] > 0:
            link["house_height"] = sample(setting.districts.house_height, lower.x, lower.y)
            link["houses_per_km2"] = sample(setting.districts.blocks_per_km2, lower.x, lower.y)
        link["rooftop_loss_db"] = _loss(radio, link, rows, shadow, street, around)
        link["vegetation_depth_m"] = link["vegetation_loss_db"] = 0.0
        if ground.tallest_tree > 0:
            share = shadow.at / plan
            edge = Point(
                mix(site.x, end.x, share),
                mix(site.y, end.y, share),
                mix(site.z, end.z, share) + shadow.height,
            )
            depth = foliage_depth(ground, site, edge) + foliage_depth(ground, edge, end)
            link["vegetation_depth_m"] = depth
            link["vegetation_loss_db"] = woodland(depth, radio.foliage_db_per_m, radio.foliage_max_db)
        if len(rays):
            ray, slope = rays[index, 0], (end.z - site.z) / plan
            ray["out_x"], ray["out_y"], ray["out_z"] = dx, dy, slope + shadow.height / max(shadow.at, 1e-6)
            ray["back_x"], ray["back_y"], ray["back_z"] = (
                -dx,
                -dy,
                shadow.height / max(plan - shadow.at, 1e-6) - slope,
            )


@kernel
def _turned(rows: Rows, plan: float) -> Rows:
    """The same rows seen from the other end."""
    return Rows(
        *rows[:7],
        plan - rows.last_wall,
        plan - rows.first_wall,
        rows.last_roof,
        rows.first_roof,
        rows.land_use,
    )


@kernel
def _describe(link: np.void, rows: Rows, frame: Frame, angle: float, plan: float) -> _Street:
    """Report what was measured, and return what the rooftop models are to use.

    They put the receiver half a street's width behind the last roof. Where there is no street, that
    distance itself is known.
    """
    angle = min(angle, 180 - angle)
    link["canyon"] = frame.canyon
    if rows.number > 0:
        link["roof_height_m"], link["built_length_m"] = rows.roof_height, rows.built_length
    if rows.number > 1:
        link["building_separation_m"] = rows.separation
    if frame.canyon >= 0.5:
        link["street_width_m"] = frame.width
    else:
        link["flags"] |= Flag.NO_STREET.value
    if frame.aligned >= 0.5:
        link["street_angle_deg"] = angle
    behind = max(2 * (plan - rows.last_wall), OPEN_M / 5)
    width = 1 / mix(1 / behind, 1 / max(frame.width, 1.0), ramp(frame.canyon, 0.0, 0.8))
    return _Street(width, mix(_NO_DIRECTION_DEG, angle, ramp(frame.aligned, 0.0, 0.5)))


@kernel
def _loss(
    radio: Radio,
    link: np.void,
    rows: Rows,
    shadow: Shadow,
    street: _Street,
    around: Surroundings,
) -> float:
    """The mean of the models' losses in dB, by weight. The heaviest gives the mechanism and the flags."""
    distance, clear_db = as_float(link["distance_m"]), as_float(link["los_db"])
    v = link["edge_v"] = fresnel_v(radio, shadow.detour)
    edge_db, deep = knife_edge(v), ramp(v, 0.0, _DEEP_V)
    air_db = radio.air_db_per_km * distance / 1000
    free_db = free_space(radio.frequency_ghz, distance) + air_db if edge_db > 0 else clear_db
    loss_db = link["edge_db"] = (
        free_db + edge_db + deep * _SECOND_EDGE_DB * (1 - 1 / math.sqrt(shadow.bluntness))
    )
    link["mechanism"] = Mechanism.LOS.value if shadow.los else Mechanism.KNIFE_EDGE.value
    flags = ranges_left(validity.LOS, radio, link, distance, 0.0)
    if shadow.los or rows.number == 0:
        link["flags"] |= flags | Flag.PARTIAL_FRESNEL.value * (shadow.los and edge_db > 0)
        return max(loss_db, clear_db)

    f, h1, h2, roof = radio.frequency_ghz, link["h1"] + rows.sunk, as_float(link["h2"]), rows.roof_height
    even = ramp(rows.roof_spread / max(math.sqrt(radio.wavelength_m * distance) / 2, 2.5), 4.0, 2.0)
    flags |= Flag.UNEVEN_ROOFS.value * (even < 0.5) | Flag.SINGLE_ROW.value * (rows.number == 1)
    houses = deep * link["houses"] * ramp(min(rows.first_roof - link["h1"], rows.last_roof - h2), -2.0, 0.0)
    roofs = deep * (1 - houses) * even * ramp(rows.weight, 1.0, 2.0) * ramp(roof - h2, 0.0, 3.0)
    roofs *= ramp(h1 - roof, -8.0, -2.0) * ramp(as_float(link["h1"]), 2.0, 4.0)
    suburban = roofs * around.low_rise * ramp(h1 - roof, 0.0, 3.0)
    suburban *= ramp(roof, 16.0, 12.0) if radio.environment == AUTO else 1.0
    urban = roofs - suburban
    link["urban_weight"], link["suburban_weight"], link["houses_weight"] = urban, suburban, houses
    link["model_width"], link["model_angle"] = street

    loss_db *= 1 - roofs - houses
    extra_db, floor_db = air_db + link["hill_db"], free_db + min(edge_db, _LEAST_SHADOW_DB)
    if urban > 0:
        model_db = rooftop_urban(
            f,
            distance,
            h1,
            h2,
            roof,
            rows.built_length,
            rows.separation,
            street.width,
            street.angle,
            around.metropolitan,
        )
        link["urban_db"] = max(model_db + extra_db, floor_db)
        loss_db += urban * link["urban_db"]
    if suburban > 0:  # Along the street this model sees no shadow at all, hence the least angle.
        model_db = rooftop_suburban(f, distance, h1, h2, roof, street.width, max(street.angle, 20.0))
        link["suburban_db"] = max(model_db + extra_db, floor_db)
        loss_db += suburban * link["suburban_db"]
    if houses > 0:
        link["houses_db"] = max(_among_houses(radio, link, rows) + extra_db, floor_db)
        loss_db += houses * link["houses_db"]

    if houses >= 0.5:
        link["mechanism"] = Mechanism.RESIDENTIAL.value
        flags = ranges_left(validity.RESIDENTIAL, radio, link, distance, 0.0)
    elif roofs >= 0.5:
        link["mechanism"] = (
            Mechanism.ROOFTOP_SUBURBAN.value if suburban > urban else Mechanism.ROOFTOP_URBAN.value
        )
        valid = validity.ROOFTOP_URBAN if h1 >= roof else validity.ROOFTOP_URBAN_LOW
        valid = validity.ROOFTOP_SUBURBAN if suburban > urban else valid
        heights = outside(valid.h1_above_roofs_m, h1 - roof) or outside(valid.h2_below_roofs_m, roof - h2)
        flags = ranges_left(valid, radio, link, distance, street.width) | Flag.HEIGHT_RANGE.value * heights
    weight = as_float(link["scatter_weight"])
    link["scatter_weight"] = 0.0
    if weight > 0 and link["scatter_db"] < loss_db:
        loss_db, link["scatter_weight"] = mix(loss_db, as_float(link["scatter_db"]), weight), weight
        if weight >= 0.5:
            link["mechanism"] = Mechanism.SCATTERING.value
            flags = ranges_left(validity.MORPHOLOGY, radio, link, distance, 0.0) | flags & ~_RANGES
    link["flags"] |= flags
    return max(loss_db, clear_db)


@kernel
def _among_houses(radio: Radio, link: np.void, rows: Rows) -> float:
    """Section 4.3.3 between and over the houses. Its road is one of the street routes.

    With n per square kilometre, (82) gives the visible distance R in kilometres, while (75) needs metres.
    Taken as printed the path between houses would lie 90 dB too low, so n is scaled here.
    """
    distance = as_float(link["distance_m"])
    return residential(
        radio.frequency_ghz, distance, as_float(link["h1"]), as_float(link["h2"]),
        rows.first_roof, rows.last_roof, rows.first_wall, rows.built_length, distance - rows.last_wall,
        as_float(link["house_height"]), link["houses_per_km2"] / 1000.0, np.inf,
    )  # fmt: skip

"""Adding the routes along streets to the straight path, and reporting the strongest."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geoprop._jit import as_float, as_int, kernel
from geoprop.columns import OUTSIDE_VALIDITY, CornerShape, Flag, Mechanism
from geoprop.geometry.course import arrive
from geoprop.geometry.ground import Ground, Point, foliage_depth
from geoprop.geometry.plane import mix, ramp
from geoprop.geometry.routes import RIVAL_M, Routes, allowance, choose_routes, street_point
from geoprop.models import tables, validity
from geoprop.models.kernels.basic import NEPERS_PER_DB, power_ratio, woodland
from geoprop.models.validity import outside
from geoprop.prediction.records import Radio, ranges_left
from geoprop.prediction.turns import lost_so_far, route_loss, street_level_weight

_NEGLIGIBLE_DB = 28.0  # this far below the straight path, a route adds under 0.01 dB
_FADE_DB = 20.0  # taken from a route as it nears the limit of cost or length, so that it ends without an edge
_OF_THE_DIRECT_MODEL = int(OUTSIDE_VALIDITY)


class Candidates(NamedTuple):
    """Working space for one receiver's routes, each read from Station 1."""

    choices: NDArray[np.void]
    courses: NDArray[np.void]  # the last stays blank
    foliage: NDArray[np.float64]
    powers: NDArray[np.float64]


@kernel
def solve_streets(
    radio: Radio,
    routes: Routes,
    ground: Ground,
    site: Point,
    links: NDArray[np.void],
    rays: NDArray[np.void],
    candidates: Candidates,
    least_db: NDArray[np.float32],
) -> None:
    """Finish the links whose Station 1 is the site.

    `least_db` is empty where routes are to be reported. Otherwise it holds what each visit has lost by its
    turns, which later ones only add to, and routes too weak to change the sum are not followed.
    """
    for index in range(len(links)):
        link = links[index]
        if link["flags"] & Flag.INDOOR.value or link["reversed"]:
            continue
        x, y, count = link["x"] - site.x, link["y"] - site.y, 0
        if has_routes(link) and link["triangle"] >= 0:
            count = choose_routes(
                routes,
                as_int(link["triangle"]),
                link["route_x"] - site.x,
                link["route_y"] - site.y,
                candidates.choices,
            )
        for rank in range(count):
            number = candidates.choices[rank]["visit"]
            if len(least_db):
                if np.isnan(least_db[number]):
                    candidates.courses[rank] = routes.courses[number]
                    least_db[number] = lost_so_far(radio, link, candidates.courses[rank])
                if (
                    least_db[number]
                    > link["rooftop_loss_db"] + link["vegetation_loss_db"] - link["los_db"] + _NEGLIGIBLE_DB
                ):
                    candidates.choices[rank]["visit"] = -1
                    continue
            candidates.courses[rank] = routes.courses[number]
            arrive(candidates.courses[rank], x, y)
            candidates.foliage[rank] = routes.visits[number]["foliage"]
            if ground.tallest_tree > 0:
                end = Point(link["x"], link["y"], site.z + link["rise"])
                candidates.foliage[rank] += foliage_depth(
                    ground, street_point(ground, site, routes.visits[number]), end
                )
        join_paths(radio, link, rays, index, candidates, count)


@kernel
def has_routes(link: np.void) -> bool:
    """Routes know only mapped buildings, and would cross land use as if it were open."""
    return is_shaded(link) and link["flags"] & Flag.LAND_USE.value == 0


@kernel
def is_shaded(link: np.void) -> bool:
    return link["los"] == 0 or link["flags"] & Flag.PARTIAL_FRESNEL.value != 0


@kernel
def join_paths(
    radio: Radio, link: np.void, rays: NDArray[np.void], index: int, candidates: Candidates, count: int
) -> None:
    """Add the powers of the straight path and of the routes. Together they never beat a clear path."""
    bare_db, clear_db = as_float(link["rooftop_loss_db"]), as_float(link["los_db"])
    direct_db = bare_db + link["vegetation_loss_db"]
    # Powers are relative to the straight path's.
    total = bare = 0.0
    best, distance = -1, as_float(link["plan_m"])
    for rank in range(count):
        course = candidates.courses[rank]
        cost = candidates.choices[rank]["cost"]
        kept = ramp(cost - candidates.choices[0]["cost"], RIVAL_M, RIVAL_M / 3)
        kept *= ramp((cost - distance) / allowance(distance), 1.0, 0.75)
        power = 0.0
        if kept > 0 and candidates.choices[rank]["visit"] >= 0:
            route_db = route_loss(radio, link, course) + link["hill_db"] + _FADE_DB * (1 - kept)
            power = kept * power_ratio(direct_db - route_db)
            bare += power
            if candidates.foliage[rank] > 0:
                power *= power_ratio(
                    -woodland(candidates.foliage[rank], radio.foliage_db_per_m, radio.foliage_max_db)
                )
            total += power
        candidates.powers[rank] = power
        best = rank if power > 0 and (best < 0 or power > candidates.powers[best]) else best

    loss_db = direct_db
    link["rooftop_loss_db"] = direct_db if is_shaded(link) else np.nan
    if best >= 0:
        link["street_loss_db"] = max(direct_db - math.log(total) / NEPERS_PER_DB, clear_db)
        loss_db = max(direct_db - math.log(1 + total) / NEPERS_PER_DB, clear_db)
        _report_route(radio, link, candidates.courses[best], total > 1 and link["los"] == 0)
        if link["vegetation_loss_db"] > 0 or bare > total:
            bare_db = direct_db - math.log(power_ratio(direct_db - bare_db) + bare) / NEPERS_PER_DB
            link["vegetation_loss_db"] = max(loss_db - max(bare_db, clear_db), 0.0)
            link["vegetation_depth_m"] = candidates.foliage[best] if total > 1 else link["vegetation_depth_m"]
    elif link["los"] == 0 and count == 0:
        link["flags"] |= Flag.NO_ROUTE.value
    if link["vegetation_loss_db"] > 0 and outside(validity.WOODLAND.frequency_ghz, radio.frequency_ghz):
        link["flags"] |= Flag.VEGETATION_RANGE.value
    link["turns"] = 0.0 if link["los"] == 1 and best < 0 else link["turns"]
    link["loss_db"], link["spread_db"] = loss_db, _spread(link, loss_db - clear_db)
    if len(rays):
        rays[index, 0]["power"] = 1.0
        for rank in range(count):
            if candidates.powers[rank] > 0:
                _aim(rays[index, 1 + rank], link, candidates.courses[rank], candidates.powers[rank])


@kernel
def _spread(link: np.void, excess_db: float) -> float:
    """The location variability of the site-general models, from LoS to NLoS as the shadow deepens."""
    if link["h1"] > link["district_height"]:
        clear, shaded = tables.ABOVE_ROOFS_LOS, tables.ABOVE_ROOFS_HIGH_RISE
    else:
        clear = tables.BELOW_ROOFS_LOS
        shaded = tables.BELOW_ROOFS_LOW_RISE if link["district_height"] < 12 else tables.BELOW_ROOFS_HIGH_RISE
    return mix(clear.sigma_db, shaded.sigma_db, ramp(excess_db, 0.0, 10.0))


@kernel
def _aim(ray: np.void, link: np.void, course: np.void, power: float) -> None:
    """A route comes down to street level by its first turn."""
    drop = as_float(-link["rise"] if link["reversed"] else link["rise"])
    first = course["first"]
    out = (
        course["start_dx"],
        course["start_dy"],
        drop / max(first["at"] + (1 - first["weight"]) * course["along"], 1.0),
    )
    back = (-course["dx"], -course["dy"], -drop * (1 - first["weight"]) / max(course["along"], 1.0))
    if link["reversed"]:
        out, back = back, out
    ray["power"] = power
    ray["out_x"], ray["out_y"], ray["out_z"] = out
    ray["back_x"], ray["back_y"], ray["back_z"] = back


@kernel
def _report_route(radio: Radio, link: np.void, course: np.void, strongest: bool) -> None:
    first, second, along = course["first"], course["second"], as_float(course["along"])
    turns = math.floor(first["weight"] + second["weight"] + course["rest"]["weight"] + 0.5)
    link["turns"], link["x1_m"] = turns, along
    if turns >= 1:
        at = first["at"] / first["weight"]
        link["x1_m"], link["x2_m"] = at, along - at
        link["w1_m"], link["w2_m"] = course["w1"] / first["weight"], course["w2"] / first["weight"]
        link["corner_angle_deg"] = max(180 - first["angle"] / first["weight"], 0.0)
        shape = CornerShape.CHAMFERED if course["chamfer_m"] > 3 * first["weight"] else CornerShape.WEDGE
        link["corner_shape"] = shape.value
    if turns >= 2:
        at = second["at"] / second["weight"]
        link["x2_m"], link["x3_m"] = at - link["x1_m"], along - at
    if not strongest:
        return
    mechanism, valid, angle = Mechanism.CORNER, validity.TURNS, as_float(link["corner_angle_deg"])
    if link["houses"] >= 0.5:
        mechanism, valid, angle = Mechanism.RESIDENTIAL, validity.RESIDENTIAL, 180 - angle
    elif turns >= 2:
        mechanism = Mechanism.TWO_TURN
    elif street_level_weight(radio, link) < 0.5:
        low_band = radio.frequency_ghz <= validity.CORNER_UHF.frequency_ghz.high
        valid = validity.CORNER_UHF if low_band else validity.CORNER_SHF
    link["mechanism"] = mechanism.value
    link["flags"] = (
        link["flags"] & ~_OF_THE_DIRECT_MODEL
        | ranges_left(valid, radio, link, along, as_float(link["w2_m"]))
        | Flag.DISTANCE_RANGE.value * outside(valid.x1_m, as_float(link["x1_m"]))
        | Flag.ANGLE_RANGE.value * outside(valid.angle_deg, angle)
        | Flag.MANY_TURNS.value * (turns > 2)
    )

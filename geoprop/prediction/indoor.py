"""Points inside buildings: the loss at a facade, plus the entry loss of P.2109."""

from collections.abc import Callable
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from geoprop._jit import as_float, jit
from geoprop._types import Floats
from geoprop.columns import Flag
from geoprop.geometry.fan import Fan
from geoprop.geometry.mesh import Mesh, locate, step_outside
from geoprop.geometry.plane import norm
from geoprop.geometry.profile import CROSSING, cross_walls
from geoprop.geometry.walls import NUDGE_X, NUDGE_Y, Prisms
from geoprop.models import validity
from geoprop.models.kernels.basic import building_entry
from geoprop.prediction.engine import Engine, Solved

_BEFORE_FACADE_M = 0.5
_NINTH_DECILE = NormalDist().inv_cdf(0.9)


def add_indoor(
    engine: Engine, solved: Solved, efficient: bool, outdoors: Callable[[Floats, Floats, Floats], Solved]
) -> None:
    """Fill the indoor links from the better of two facades: the nearest, and the one towards the site.

    P.2109 has no term for depth, so nothing is added for the way from the facade to the point.
    """
    rows = np.flatnonzero(solved.links["flags"] & Flag.INDOOR.value)
    if not len(rows):
        return
    inside = solved.links[rows]
    facades = _find_facades(engine.streets.mesh, engine.scene.prisms, engine.setting.fan, inside)
    both = outdoors(facades[0] - NUDGE_X, facades[1] - NUDGE_Y, np.tile(inside["height"], 2))
    better = np.nan_to_num(both.links["loss_db"], nan=np.inf).reshape(2, -1).argmin(axis=0) * len(
        rows
    ) + np.arange(len(rows))
    links = both.links[better]
    _enter(engine.radio.frequency_ghz, efficient, links)
    links["flags"] = links["flags"] & ~np.uint32(Flag.OUTSIDE_DATA) | inside["flags"]
    if (
        not validity.BUILDING_ENTRY.frequency_ghz.low
        <= engine.radio.frequency_ghz
        <= validity.BUILDING_ENTRY.frequency_ghz.high
    ):
        links["flags"] |= np.uint32(Flag.FREQUENCY_RANGE)
    for name in ("x", "y", "distance_m"):
        links[name] = inside[name]
    links["los"] = 0
    solved.links[rows] = links
    if len(solved.rays):
        solved.rays[rows] = both.rays[better]


@jit
def _find_facades(mesh: Mesh, prisms: Prisms, fan: Fan, links: NDArray[np.void]) -> Floats:
    """x and y of the points before the nearest facades, then of those before the facades towards the site."""
    count = len(links)
    facades, stack, crossings = (
        np.empty((2, 2 * count)),
        np.empty(512, np.int64),
        np.empty(fan.longest + 4, CROSSING),
    )
    near = 0
    for index in range(count):
        x, y = links[index]["x"], links[index]["y"]
        spot = locate(mesh, x, y, near)
        near = spot.triangle
        found_x, found_y, _ = step_outside(mesh, prisms, spot, _BEFORE_FACADE_M, stack)
        facades[0, index], facades[1, index] = found_x, found_y
        distance = max(norm(x - fan.x, y - fan.y), 1e-6)
        dx, dy = (x - fan.x) / distance, (y - fan.y) / distance
        depth, last_exit = 0, 0.0
        for crossing in crossings[: cross_walls(fan, dx, dy, distance, crossings)]:
            if depth == 0 and crossing["entering"] > 0 and crossing["at"] - last_exit > 2 * _BEFORE_FACADE_M:
                found_x, found_y = (
                    fan.x + (crossing["at"] - _BEFORE_FACADE_M) * dx,
                    fan.y + (crossing["at"] - _BEFORE_FACADE_M) * dy,
                )
            depth, last_exit = depth + crossing["entering"], crossing["at"]
        facades[0, count + index], facades[1, count + index] = found_x, found_y
    return facades


@jit
def _enter(frequency_ghz: float, efficient: bool, links: NDArray[np.void]) -> None:
    for index in range(len(links)):
        link = links[index]
        elevation = np.degrees(np.arcsin(min(abs(as_float(link["rise"] / link["distance_m"])), 1.0)))
        entry_db = building_entry(frequency_ghz, elevation, 0.0, efficient)
        spread_db = (
            building_entry(frequency_ghz, elevation, _NINTH_DECILE, efficient) - entry_db
        ) / _NINTH_DECILE
        link["entry_loss_db"], link["spread_db"] = entry_db, norm(as_float(link["spread_db"]), spread_db)
        link["loss_db"] += entry_db

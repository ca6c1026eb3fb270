"""Line of sight along a straight path, and the one knife edge that stands for all that shades it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geoprop._jit import as_int, inline, kernel
from geoprop._threads import for_slices
from geoprop.geometry.fan import Fan
from geoprop.geometry.ground import Ground, Hills, Point, find_hills
from geoprop.geometry.plane import cross, mix, norm
from geoprop.geometry.walls import Prisms, building_at

_BESIDE_M = 1.5  # a neighbour within this distance closes the way round a building's side


class Shadow(NamedTuple):
    """The one knife edge that stands for all obstacles: where the horizons of the two antennas meet."""

    los: bool
    detour: float  # the extra length of the way over the edge; negative for the clearance of a free path
    at: float  # the edge's distance from the start, and its height above the ray
    height: float
    bluntness: float  # 1 for a single edge; more, the further apart the horizons are
    hill_detour: float  # the detour over the terrain alone


class Sides(NamedTuple):
    """The vertices, each the start of a wall, and the elevation of a roof that adjoins each, or -inf."""

    vertices: NDArray[np.float64]
    first: NDArray[np.int64]  # per building
    beside: NDArray[np.float32]


def find_sides(prisms: Prisms) -> Sides:
    sides = Sides(prisms.walls, prisms.first_wall, np.full(len(prisms.walls), -np.inf, np.float32))
    for_slices(lambda part: _find_neighbours(prisms, sides, part.start, part.stop), len(prisms.top), 4096)
    return sides


@kernel
def _find_neighbours(prisms: Prisms, sides: Sides, first: int, last: int) -> None:
    for building in range(first, last):
        start, stop = prisms.first_wall[building], prisms.first_wall[building + 1]
        for wall in range(start, stop):
            ax, ay, bx, by = (
                prisms.walls[wall, 0],
                prisms.walls[wall, 1],
                prisms.walls[wall, 2],
                prisms.walls[wall, 3],
            )
            length = norm(bx - ax, by - ay)
            out_x, out_y, inset = (
                _BESIDE_M * (by - ay) / length,
                _BESIDE_M * (ax - bx) / length,
                min(0.5, 1 / length),
            )
            for vertex, share in ((wall, inset), (wall + 1 if wall + 1 < stop else start, 1 - inset)):
                beside = building_at(prisms, mix(ax, bx, share) + out_x, mix(ay, by, share) + out_y)
                if beside >= 0:
                    sides.beside[vertex] = max(sides.beside[vertex], prisms.top[beside])


@inline
def find_shadow(fan: Fan, sides: Sides, ground: Ground, end: Point, crossings: NDArray[np.void]) -> Shadow:
    """An obstacle counts as no higher above the ray than the way round it is far. Spoils `crossings`."""
    distance = max(norm(end.x - fan.x, end.y - fan.y), 1e-6)
    dx, dy, slope = (end.x - fan.x) / distance, (end.y - fan.y) / distance, (end.z - fan.z) / distance
    hills = find_hills(ground.terrain, Point(fan.x, fan.y, fan.z), end)
    start_slope, end_slope, sharpest = hills
    # Sides are looked at only for the walls that would be horizons. If one is lowered, others may take over.
    while len(crossings):
        (start_slope, end_slope, sharpest), horizons = _horizons(crossings, hills, distance, slope)
        lowered = False
        for index in horizons:
            if index < 0 or sharpest <= 0 or crossings[index]["building"] < 0:
                continue
            building = crossings[index]["building"]
            way_round = _way_round(sides, as_int(building), fan, dx, dy, slope)
            for other in range(max(index - 1, 0), min(index + 2, len(crossings))):
                crossing = crossings[other]
                if crossing["building"] == building:
                    ceiling = slope * crossing["at"] + max(way_round, 1e-3)  # still above the ray in float32
                    lowered |= crossing["top"] > ceiling
                    crossing["top"], crossing["building"] = min(crossing["top"], ceiling), -1
        if not lowered:
            break
    hill_detour = _detour(hills.start_slope, hills.end_slope, hills.sharpest, distance, slope)
    detour = _detour(start_slope, end_slope, sharpest, distance, slope)
    if sharpest <= 0:
        return Shadow(True, detour, distance / 2, 0.0, 1.0, hill_detour)
    at = distance * end_slope / (start_slope + end_slope)
    return Shadow(False, detour, at, start_slope * at, start_slope * end_slope / sharpest, hill_detour)


@kernel
def _horizons(
    crossings: NDArray[np.void], hills: Hills, distance: float, slope: float
) -> tuple[Hills, tuple[int, int, int]]:
    """The three maxima of `Hills` over walls too, and the crossing that sets each, or -1."""
    start_slope, end_slope, sharpest = hills
    from_start = from_end = sharp = -1
    for index in range(len(crossings)):
        near = max(crossings[index]["at"], 1e-3)
        far, height = max(distance - near, 1e-6), crossings[index]["top"] - slope * near
        scaled = height / (near * far)
        a, b, c = scaled * far, scaled * near, scaled * abs(height)
        from_start, from_end = index if a > start_slope else from_start, index if b > end_slope else from_end
        sharp = index if c > sharpest else sharp
        start_slope, end_slope, sharpest = max(start_slope, a), max(end_slope, b), max(sharpest, c)
    return Hills(start_slope, end_slope, sharpest), (from_start, from_end, sharp)


@inline
def _way_round(sides: Sides, building: int, fan: Fan, dx: float, dy: float, slope: float) -> float:
    """How far the nearer side of a building is from the ray, plus the climb over any roof that adjoins it."""
    vertices = sides.vertices[sides.first[building] : sides.first[building + 1]]
    base = cross(dx, dy, fan.x, fan.y)
    left = right = base
    leftmost = rightmost = 0
    for vertex in range(len(vertices)):
        offset = cross(dx, dy, vertices[vertex, 0], vertices[vertex, 1])
        leftmost, rightmost = vertex if offset > left else leftmost, vertex if offset < right else rightmost
        left, right = max(left, offset), min(right, offset)
    left, right = max(left - base, 1e-6), max(base - right, 1e-6)
    way = np.inf
    for vertex, offset in ((leftmost, left), (rightmost, right)):
        along = dx * (vertices[vertex, 0] - fan.x) + dy * (vertices[vertex, 1] - fan.y)
        way = min(
            way, offset + max(sides.beside[sides.first[building] + vertex] - fan.z - slope * along, 0.0)
        )
    return way


@kernel
def _detour(start_slope: float, end_slope: float, sharpest: float, distance: float, slope: float) -> float:
    if sharpest <= 0:
        secant = math.sqrt(1 + slope * slope)
        return sharpest * distance / (2 * secant**3)
    at = distance * end_slope / (start_slope + end_slope)
    over = at * norm(1.0, slope + start_slope) + (distance - at) * norm(1.0, slope - end_slope)
    return max(over - distance * norm(1.0, slope), 0.0)

"""The vertical profile of a straight path: line of sight, the rows crossed, and the edges that shade it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geoprop._jit import inline, kernel
from geoprop._threads import for_slices
from geoprop.geometry.fan import Fan, bin_of, meeting
from geoprop.geometry.ground import Ground, Hills, Point, cell_value, find_hills
from geoprop.geometry.plane import cross, mix, norm, sample
from geoprop.geometry.walls import Prisms, building_at

_TOUCHING_M = 1.0  # buildings closer than this along the path are one row
_BESIDE_M = 1.5  # a neighbour within this distance closes the way round a building's side
_WHOLE_ROW_M = 6.0  # a row that is crossed for less counts in proportion
MOST_CLUTTER_WALLS = 1024

# A wall that the path crosses. Elevations are relative to the fan's antenna; land use has no building.
CROSSING = np.dtype(
    [
        ("at", float),
        ("top", np.float32),
        ("ground", np.float32),
        ("entering", np.int32),
        ("building", np.int32),
    ]
)


class Rows(NamedTuple):
    """The buildings under the path. Heights are above their own ground; all is 0 where there are none."""

    weight: float  # their number, in which a clipped corner counts for little
    count: int
    roof_height: float  # hr
    roof_spread: float  # the standard deviation of the roofs about hr
    sunk: float  # how far their ground lies below the line between the antennas' feet
    built_length: float  # l
    separation: float  # b; 0 for a single row
    first_wall: float  # distances from the start
    last_wall: float
    first_roof: float
    last_roof: float
    land_use: bool


class Shadow(NamedTuple):
    """The one knife edge that stands for all obstacles: where the horizons of the two antennas meet."""

    los: bool
    detour: float  # the extra length of the way over the edge; negative for the clearance of a free path
    at: float  # the edge's distance from the start, and its height above the ray
    height: float
    bluntness: float  # 1 for a single edge; more, the further apart the horizons are
    hill_detour: float  # the detour over the terrain alone


class Sides(NamedTuple):
    """The buildings' vertices, each the start of a wall, and the elevation of a roof that adjoins it, or -inf."""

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
def cross_walls(fan: Fan, dx: float, dy: float, distance: float, crossings: NDArray[np.void]) -> int:
    """Fill `crossings` with the walls along a unit direction, in order. Returns their number."""
    count, sector = 0, bin_of(dx, dy)
    if fan.beneath >= 0:
        _note(crossings[0], 0.0, fan.beneath_top, fan.beneath_ground, 1, fan.beneath)
        count = 1
    members = fan.members[fan.first[sector] : fan.first[sector + 1]]
    for member in range(len(members)):
        wall = fan.walls[members[member]]
        if wall["near"] >= distance:
            break
        # Every wall is noted and only a hit is kept: a branch here could not be predicted.
        at = meeting(wall, dx, dy)
        _note(
            crossings[np.uint64(count)], at, wall["top"], wall["ground"], wall["entering"], wall["building"]
        )
        count += at < distance
    _sort(crossings, count)
    return count


@inline
def _note(crossing: np.void, at: float, top: float, ground: float, entering: int, building: int) -> None:
    crossing["at"], crossing["top"], crossing["ground"] = at, top, ground
    crossing["entering"], crossing["building"] = entering, building


@kernel
def _sort(crossings: NDArray[np.void], count: int) -> None:
    """By insertion, as they come nearly in order. The order of the two faces of a shared wall does not matter."""
    furthest = 0.0
    for index in range(count):
        at = crossings[index]["at"]
        if at + 1e-4 < furthest:
            crossings[count], place = crossings[index], index
            while place > 0 and crossings[np.uint64(place - 1)]["at"] > at:
                crossings[np.uint64(place)] = crossings[np.uint64(place - 1)]
                place -= 1
            crossings[place] = crossings[count]
        furthest = max(furthest, at)


@inline
def cross_clutter(ground: Ground, start: Point, end: Point, crossings: NDArray[np.void], count: int) -> int:
    """Add the rows of P.1411 section 4.4 where land use stands in for buildings: b apart, with streets of b/2.

    They are laid from the lower antenna, and each antenna stands in the middle of a street.
    """
    if ground.clutter_height.values.size == 1 and ground.clutter_height.values[0, 0] == 0:
        return count
    distance = norm(end.x - start.x, end.y - start.y)
    backwards = start.z - sample(ground.terrain, start.x, start.y) >= end.z - sample(
        ground.terrain, end.x, end.y
    )
    walked, limit = 0.0, count + MOST_CLUTTER_WALLS
    while walked < distance and count < limit:
        share = 1 - walked / distance if backwards else walked / distance
        x, y = mix(start.x, end.x, share), mix(start.y, end.y, share)
        height, spacing = (
            cell_value(ground.clutter_height, x, y),
            max(cell_value(ground.clutter_spacing, x, y), 10.0),
        )
        near, far = walked + spacing / 4, min(walked + 3 * spacing / 4, distance - spacing / 4)
        if height > 0 and far > near:
            level = sample(ground.terrain, x, y) - start.z
            near, far = (distance - far, distance - near) if backwards else (near, far)
            _note(crossings[count], near, level + height, level, 1, -1)
            _note(crossings[count + 1], far, level + height, level, -1, -1)
            count += 2
        walked += spacing
    _sort(crossings, count)
    return count


@kernel
def clutter_length(crossings: NDArray[np.void]) -> float:
    length = 0.0
    for index in range(len(crossings)):
        if crossings[index]["building"] < 0:
            length -= crossings[index]["entering"] * crossings[index]["at"]
    return length


@kernel
def measure_rows(
    crossings: NDArray[np.void], distance: float, start_ground: float, end_ground: float, flat: bool
) -> Rows:
    """Ground levels are relative to the fan's antenna, like the crossings'."""
    built = roofs = squares = weight = 0.0
    row_start = row_end = first_centre = height = first_roof = last_roof = 0.0
    count = depth = lowest = 0
    for index in range(len(crossings)):
        crossing = crossings[index]
        at, own = crossing["at"], np.float64(crossing["top"] - crossing["ground"])
        if (depth == 0) & ((count == 0) | (at - row_end > _TOUCHING_M)):
            weight += min(_WHOLE_ROW_M, row_end - row_start)
            if count == 1:
                first_centre, first_roof = (row_start + row_end) / 2, last_roof
            count, row_start, last_roof = count + 1, at, 0.0
        depth += crossing["entering"]
        row_end, last_roof, lowest = at, max(last_roof, own), min(lowest, crossing["building"])
        # Each roof adds its far wall's distance and takes away its near wall's.
        signed = crossing["entering"] * at
        built, roofs, squares = built - signed, roofs - signed * own, squares - signed * own * own
    sunk = level = 0.0
    if depth > 0 or not flat:
        tilt = (end_ground - start_ground) / (2 * distance)
        for index in range(len(crossings)):
            crossing = crossings[index]
            at, entering = crossing["at"], crossing["entering"]
            sunk -= entering * at * (start_ground + tilt * at - crossing["ground"])
            height += entering * np.float64(crossing["top"] - crossing["ground"])
            level += entering * crossing["ground"]
    if depth > 0:  # The path ends above a roof.
        row_end = distance
        built, roofs, squares = built + distance, roofs + distance * height, squares + distance * height**2
        sunk += distance * ((start_ground + end_ground) / 2 - level)
    if built < 1e-6:
        return Rows(0.0, 0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, False)
    weight = (weight + min(_WHOLE_ROW_M, row_end - row_start)) / _WHOLE_ROW_M
    first_roof, land_use = last_roof if count == 1 else first_roof, lowest < 0
    separation = ((row_start + row_end) / 2 - first_centre) / (count - 1) if count > 1 else 0.0
    mean, first = roofs / built, crossings[0]["at"]
    spread = math.sqrt(max(squares / built - mean * mean, 0.0))
    return Rows(
        weight,
        count,
        mean,
        spread,
        sunk / built,
        row_end - first,
        separation,
        first,
        row_end,
        first_roof,
        last_roof,
        land_use,
    )


@inline
def find_shadow(fan: Fan, sides: Sides, ground: Ground, end: Point, crossings: NDArray[np.void]) -> Shadow:
    """An obstacle counts as no higher above the ray than the way round its side is far. Spoils `crossings`."""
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
            way_round = _way_round(sides, np.int64(building), fan, dx, dy, slope)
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

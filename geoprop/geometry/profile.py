"""The vertical profile of a straight path: the walls that it crosses, and the rows that they make."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geoprop._jit import as_float, inline, kernel
from geoprop.geometry.fan import Fan, bin_of, meeting
from geoprop.geometry.ground import Ground, Point, cell_value
from geoprop.geometry.plane import mix, norm, sample

_TOUCHING_M = 1.0  # buildings closer than this along the path are one row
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

    weight: float  # like `number`, but a clipped corner counts for little
    number: int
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
    """By insertion, as they come nearly in order. The two faces of a shared wall may stand either way."""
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
    """Add the rows of P.1411 section 4.4 where land use stands for buildings: b apart, streets of b/2.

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
        at, own = crossing["at"], as_float(crossing["top"] - crossing["ground"])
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
            height += entering * as_float(crossing["top"] - crossing["ground"])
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

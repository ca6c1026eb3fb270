"""Small pieces of plane geometry that the jitted code shares."""

import math

import numpy as np

from geoprop._jit import as_float, inline, kernel
from geoprop.field import Field


@kernel
def cross(ax: float, ay: float, bx: float, by: float) -> float:
    """Positive when b points to the left of a."""
    return ax * by - ay * bx


@kernel
def norm(x: float, y: float) -> float:
    """Several times faster than `hypot`, whose care about overflow a city does not need."""
    return math.sqrt(x * x + y * y)


@kernel
def ramp(value: float, start: float, end: float) -> float:
    """0 at `start`, 1 at `end`, linear between and constant beyond. `start` may exceed `end`."""
    return min(1.0, max(0.0, (value - start) * (1 / (end - start))))  # Constant ends need no division.


@kernel
def mix(first: float, second: float, weight: float) -> float:
    return first + weight * (second - first)


@kernel
def angle_between(ax: float, ay: float, bx: float, by: float) -> float:
    """The unsigned angle in degrees, to 0.001, from a polynomial that is faster than `atan2`."""
    sine, cosine = abs(cross(ax, ay, bx, by)), ax * bx + ay * by
    ratio = min(sine, abs(cosine)) / max(sine, abs(cosine), 1e-300)
    square = ratio * ratio
    angle = ratio * (
        57.28810 + square * (-18.92477 + square * (10.32132 + square * (-4.87776 + square * 1.19376)))
    )
    if sine > abs(cosine):
        angle = 90.0 - angle
    return angle if cosine >= 0 else 180.0 - angle


@kernel
def along_segment(x: float, y: float, ax: float, ay: float, bx: float, by: float) -> float:
    """How far from a (0) to b (1) the segment comes nearest to a point."""
    dx, dy = bx - ax, by - ay
    return min(1.0, max(0.0, ((x - ax) * dx + (y - ay) * dy) / max(dx * dx + dy * dy, 1e-300)))


@kernel
def segment_distance(x: float, y: float, ax: float, ay: float, bx: float, by: float) -> float:
    share = along_segment(x, y, ax, ay, bx, by)
    return norm(mix(ax, bx, share) - x, mix(ay, by, share) - y)


@inline
def sample(field: Field, x: float, y: float) -> float:
    """A field's value at a point, interpolated bilinearly."""
    values = field.values
    if values.size == 1:
        return as_float(values[0, 0])
    rows, columns = values.shape
    down = min(max((field.north - y) / field.cell_m - 0.5, 0.0), rows - 1.0)
    right = min(max((x - field.west) / field.cell_m - 0.5, 0.0), columns - 1.0)
    row, column = np.uint64(int(down)), np.uint64(int(right))
    below, beside = np.uint64(min(int(down) + 1, rows - 1)), np.uint64(min(int(right) + 1, columns - 1))
    upper = mix(as_float(values[row, column]), as_float(values[row, beside]), right - int(right))
    lower = mix(as_float(values[below, column]), as_float(values[below, beside]), right - int(right))
    return mix(upper, lower, down - int(down))

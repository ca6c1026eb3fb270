"""Logarithm and exponential in plain arithmetic. The C library's can neither be inlined nor run in lanes."""

import math

from geoprop._jit import inline
from geoprop._lanes import as_int, binary_parts, power_of_two, where

_LN2 = math.log(2)
_LARGEST = 700.0  # exponent


@inline
def lg(value: float) -> float:
    """log10 to 1e-12; NaN unless the value is positive."""
    mantissa, exponent = binary_parts(value)
    s = (mantissa - 1) / (mantissa + 1)
    q, q2 = s * s, (s * s) ** 2
    series = 1 + q * (1 / 3) + q2 * (1 / 5 + q * (1 / 7) + q2 * (1 / 9 + q * (1 / 11) + q2 * (1 / 13)))
    result = exponent * math.log10(2) + s * series * (2 / math.log(10))
    return where(value > 0, where(value < math.inf, result, math.inf), math.nan)


@inline
def exp(value: float) -> float:
    """To 1e-13 of the result, which is held between e^-700 and e^700."""
    held = min(max(value, -_LARGEST), _LARGEST)
    twos = as_int(max(0.0, held * (1 / _LN2) + 1024.5)) - 1024
    r = held - twos * _LN2
    q = r * r
    even, odd = 1 + q * (1 / 9 + q * (1 / 1008)), r * (1 / 2 + q * (1 / 72 + q * (1 / 30240)))
    return (even + odd) / (even - odd) * power_of_two(twos)  # Pade's approximant of order 5


@inline
def expm1(value: float) -> float:
    """exp(value) - 1, without the cancellation near 0."""
    return where(abs(value) < 1e-4, value * (1 + value * (1 / 2 + value * (1 / 6))), exp(value) - 1)


@inline
def tanh(value: float) -> float:
    return 1 - 2 / (exp(2 * value) + 1)

"""The statistics of a fading signal: P.1407 Annex 1 sections 5 and 7, and Annex 4.

`gain` is the channel's linear amplitude at even steps, complex where the phase matters. It is never in dB.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geoprop.channel._samples import samples, setting
from geoprop.errors import InputError
from geoprop.models.checks import Array, numbers, plain

_FEWEST_VALUES = 10  # Table 1 starts at n = 5


class DopplerSpectrum(NamedTuple):
    """`power` has a row for each frequency, and adds up to the mean power of the gain."""

    frequency_hz: Array
    power: Array


class TimeFades(NamedTuple):
    crossings_per_s: Any
    mean_duration_s: Any


class FrequencyFades(NamedTuple):
    crossings_per_mhz: Any
    mean_bandwidth_mhz: Any


class RunTest(NamedTuple):
    stationary: bool
    runs: int
    fewest_runs: int
    most_runs: int


def doppler_spectrum(gain: ArrayLike, *, sample_rate_hz: float) -> DopplerSpectrum:
    """The power by Doppler shift, under a Hann window: section 2.1.

    For impulse responses, a row per instant, it is the power of the delay-Doppler spread function.
    """
    gains = samples("gain", gain, dimensions=(1, 2))
    window = np.hanning(len(gains) + 2)[1:-1]
    power = np.abs(np.fft.fft(gains.T * window).T) ** 2 / (len(gains) * np.sum(window**2))
    frequency_hz = np.fft.fftfreq(len(gains), 1 / setting(sample_rate_hz=sample_rate_hz))
    return DopplerSpectrum(np.fft.fftshift(frequency_hz), np.fft.fftshift(power, axes=0))


def time_correlation(gain: ArrayLike) -> Array:
    """The complex correlation at lags of 0, 1, 2 ... samples, up to half the record: (18), (20).

    A second axis, of frequencies or taps, is averaged over.
    """
    gains = samples("gain", gain, dimensions=(1, 2))
    length, lags = len(gains), np.arange(len(gains) // 2 + 1)
    gains = gains.reshape(length, -1)
    products = np.fft.ifft(np.sum(np.abs(np.fft.fft(gains, 2 * length, axis=0)) ** 2, axis=1))[lags]
    energy = np.r_[0, np.cumsum(np.sum(np.abs(gains) ** 2, axis=1))]
    scale = np.sqrt(energy[length - lags] * (energy[-1] - energy[lags]))
    return np.divide(products, scale, out=np.zeros_like(products), where=scale > 0)


def coherence_time_s(gain: ArrayLike, *, sample_rate_hz: float, correlation: float = 0.5) -> float:
    """The lag at which `time_correlation` first falls to this size: section 5.2.2.

    It is infinite if that does not happen within half the record.
    """
    level, rate = setting(correlation=correlation), setting(sample_rate_hz=sample_rate_hz)
    size = np.abs(time_correlation(gain))
    below = np.flatnonzero(size <= level)
    if not below.size:
        return math.inf
    lag = below[0]
    return float(lag - (level - size[lag]) / (size[lag - 1] - size[lag])) / rate


def time_fades(gain: ArrayLike, *, sample_rate_hz: float, level_db: ArrayLike) -> TimeFades:
    """The level crossing rate and average fade duration: section 5.2.3.

    `level_db` counts from the r.m.s. gain, and upward crossings count. Without any, the duration is NaN.
    """
    return TimeFades(*_fades(gain, 1 / setting(sample_rate_hz=sample_rate_hz), level_db))


def frequency_fades(gain: ArrayLike, *, step_mhz: float, level_db: ArrayLike) -> FrequencyFades:
    """The level crossing frequency and average fade bandwidth of a frequency response: section 5.2.4."""
    return FrequencyFades(*_fades(gain, setting(step_mhz=step_mhz), level_db))


def _fades(gain: ArrayLike, step: float, level_db: ArrayLike) -> tuple[Any, Any]:
    power = _power(gain, (1,))
    levels = 10 ** (numbers(level_db=level_db)[0] / 10) * power.mean()
    rising = power[1:] > power[:-1]
    # A rising step crosses every level that lies above its start and not above its end.
    starts, ends = np.sort(power[:-1][rising]), np.sort(power[1:][rising])
    crossings = np.searchsorted(starts, levels) - np.searchsorted(ends, levels)
    faded = np.searchsorted(np.sort(power), levels) * step
    return plain(crossings / (len(power) * step)), plain(faded / np.where(crossings, crossings, np.nan))


def _power(gain: ArrayLike, dimensions: tuple[int, ...]) -> Array:
    gains = samples("gain", gain, dimensions=dimensions)
    if not np.iscomplexobj(gains) and gains.min() < 0:
        raise InputError("gain is real and negative in places, like a level in dB. Give 10 ** (dB / 20).")
    return np.abs(gains / np.abs(gains).max()) ** 2


def rician_k_db(gain: ArrayLike) -> float:
    """The Rician K factor, from the second and fourth moments of the amplitude: Annex 4, (39), (40).

    With a column per frequency, it is the mean of their linear K. A column that fades more deeply than
    Rayleigh has no K and is left out; if all are so, the result is NaN.
    """
    power = _power(gain, (1, 2))
    m2, m4 = np.atleast_1d(power.mean(axis=0), np.mean(power**2, axis=0))
    rician = (2 * m2**2 >= m4) & (m2 > 0)
    if not rician.any():
        return math.nan
    dominant = np.sqrt((2 * m2**2 - m4)[rician])
    with np.errstate(divide="ignore"):
        return float(10 * np.log10(np.mean(dominant / np.maximum(m2[rician] - dominant, 0))))


def run_test(delay_spread_ns: ArrayLike, *, significance: float = 0.05) -> RunTest:
    """Whether successive delay spreads are stationary, by their runs about the median: section 7, (25).

    `significance` is that of each tail. The limits come from the exact distribution behind Table 1, so any
    length from 10 values on will do.
    """
    tail = setting(significance=significance)
    above = _sides(samples("delay_spread_ns", delay_spread_ns, least=_FEWEST_VALUES))
    if len(above) < _FEWEST_VALUES:
        raise InputError(f"Only {len(above)} values differ from the median. Give {_FEWEST_VALUES} or more.")
    return _run_test(above, tail)


def stationary_distance_m(
    delay_spread_ns: ArrayLike, *, spacing_m: float, significance: float = 0.05
) -> float:
    """The longest stretch from the start of a route whose delay spreads pass `run_test`, or 0: section 7.

    Each spread is that of the responses averaged over `spacing_m`, which should be less than the distance
    that light covers in the delay resolution.
    """
    spreads = samples("delay_spread_ns", delay_spread_ns, least=_FEWEST_VALUES)
    spacing, tail = setting(spacing_m=spacing_m), setting(significance=significance)
    for length in range(len(spreads), _FEWEST_VALUES - 1, -1):
        above = _sides(spreads[:length])
        if not above.size or (len(above) >= _FEWEST_VALUES and _run_test(above, tail).stationary):
            return length * spacing
    return 0.0


def _sides(values: Array) -> Array:
    median = np.median(values)
    return values[values != median] > median


def _run_test(above: Array, tail: float) -> RunTest:
    from scipy.special import gammaln

    half = len(above) // 2
    # Of the orders of n plus and n minus signs, 2 C(n-1, (r-1)//2) C(n-1, r//2-1) have r runs.
    ways = -gammaln(np.arange(1, half + 1)) - gammaln(np.arange(half, 0, -1))
    possible = np.arange(2, 2 * half + 1)
    logs = ways[(possible - 1) // 2] + ways[possible // 2 - 1]
    chances = np.exp(logs - logs.max())
    fewest = 1 + int(np.searchsorted(np.cumsum(chances) / chances.sum(), tail, side="right"))
    most, runs = 2 * half + 1 - fewest, 1 + int(np.count_nonzero(np.diff(above)))
    return RunTest(fewest <= runs <= most, runs, fewest, most)

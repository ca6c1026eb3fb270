"""The statistics of a power profile over delay or angle: P.1407 Annex 1, sections 2 to 5.2.1."""

import math
import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from geoprop.channel._samples import count, paired, samples, setting
from geoprop.errors import DataWarning, InputError
from geoprop.models.checks import Array, Result, numbers, plain

_NOISE_MARGIN_DB = 3.0  # section 2.2.7
_LEAST_PEAK_DB = 15.0


class _Profile:
    """What delay and angle have in common. Positions are sorted, and cut to the span above the cut-off."""

    def __init__(self, position: Array, power: Array, cutoff: float, discrete: bool) -> None:
        # Paths that coincide are one component.
        position, index = np.unique(position, return_inverse=True)
        power = np.bincount(index, power)
        heard = np.flatnonzero((power >= cutoff) & (power > 0))
        kept = heard if discrete else slice(heard[0], heard[-1] + 1)
        halves = np.gradient(position) / 2 if len(position) > 1 and not discrete else np.zeros(len(position))
        self._position, self._power, self._halves = position[kept], power[kept], halves[kept]
        self._cutoff, self._discrete = cutoff, discrete

    @property
    def total_power(self) -> float:
        """The sum of the powers above the cut-off, in their own unit: (1), (8)."""
        return float(self._power.sum())

    def components(self, within_db: float = 20.0) -> int:
        """The number of peaks within so many dB of the highest, and above the cut-off: section 2.2.6."""
        return int((self._power[self._peaks()] >= self._level(within_db)).sum())

    def _peaks(self) -> Array:
        if self._discrete:
            return np.arange(len(self._power))
        starts = np.flatnonzero(np.diff(self._power, prepend=-1))  # A flat top is one peak.
        slopes = np.diff(self._power[starts], prepend=-1, append=-1)
        return starts[(slopes[:-1] > 0) & (slopes[1:] < 0)]

    def _level(self, within_db: float) -> float:
        return max(self._power.max() * _ratio(-setting(within_db=within_db)), self._cutoff)

    def _mean(self) -> float:
        return float(np.average(self._position, weights=self._power))

    def _spread(self) -> float:
        return _deviation(self._position, self._power)

    def _window(self, percent: float) -> float:
        tail = (100 - setting(percent=percent)) / 200 * self.total_power
        start = _end_of_tail(self._position, self._halves, self._power, tail)
        return max(
            -_end_of_tail(-self._position[::-1], self._halves[::-1], self._power[::-1], tail) - start, 0.0
        )

    def _interval(self, within_db: float) -> float:
        return float(np.ptp(self._position[self._power >= self._level(within_db)]))


class DelayProfile(_Profile):
    """A power delay profile and its statistics: P.1407 Annex 1, sections 2.2 and 5.2.1.

    Args:
        delay_ns: the delay of each sample or path, in any order.
        power: the linear power of each, not in dB.
        threshold_db: put the cut-off so far below the peak. P.1411's tables mostly use 20.
        noise_power: put the cut-off 3 dB above this. A peak under 15 dB above that gives a warning.
        discrete: the values are separate paths, not samples of a continuous profile. Each then counts as a
            component, and all below the cut-off are dropped. Of samples, only those before the first and
            after the last above the cut-off are dropped, as (1) has it.
    """

    def __init__(
        self,
        delay_ns: ArrayLike,
        power: ArrayLike,
        *,
        threshold_db: float | None = None,
        noise_power: float | None = None,
        discrete: bool = False,
    ) -> None:
        delay, powers = paired("delay_ns", delay_ns, power)
        super().__init__(delay, powers, _cutoff(powers, threshold_db, noise_power), discrete)

    @classmethod
    def from_responses(cls, delay_ns: ArrayLike, responses: ArrayLike, **options: Any) -> Self:
        """The short-term profile of complex impulse responses, a row per instant: section 2.1."""
        gains = np.atleast_2d(samples("responses", responses, dimensions=(1, 2), least=1))
        return cls(delay_ns, np.mean(np.abs(gains) ** 2, axis=0), **options)

    @classmethod
    def from_directions(
        cls, delay_ns: ArrayLike, power: ArrayLike, *, overlap_gain_db: float = 0.0, **options: Any
    ) -> Self:
        """The omnidirectional profile of a directional scan, with delay on the last axis: section 4, (16).

        `overlap_gain_db` is GA, the gain from steps finer than the beam. `noise_power` is that of the sum.
        """
        (scan,) = numbers(power=samples("power", power, dimensions=(2, 3), least=1))
        total = scan.reshape(-1, scan.shape[-1]).sum(axis=0)
        return cls(delay_ns, total / _ratio(setting(overlap_gain_db=overlap_gain_db)), **options)

    @property
    def mean_delay_ns(self) -> float:
        """The power-weighted mean delay, counted from the first peak: (2)."""
        return self._mean() - float(self._position[self._peaks()[0]])

    @property
    def spread_ns(self) -> float:
        """The r.m.s. delay spread: (4)."""
        return self._spread()

    def window_ns(self, percent: float = 90.0) -> float:
        """The length of the middle part that holds this share of the power: (5), (6)."""
        return self._window(percent)

    def interval_ns(self, within_db: float = 15.0) -> float:
        """From the first to the last delay within so many dB of the peak: (7)."""
        return self._interval(within_db)

    def frequency_correlation(self, offset_mhz: ArrayLike) -> Result:
        """The complex correlation of frequencies so far apart, 1 at no offset: (19b)."""
        (offset,) = numbers(offset_mhz=offset_mhz)
        return plain(_transform((self._position - self._position[0]) / 1000, self._power, offset))

    def coherence_bandwidth_mhz(self, correlation: float = 0.5) -> float:
        """The offset at which the correlation first falls to this size, or infinity: section 5.2.1."""
        return _first_fall(self._position / 1000, self._power, setting(correlation=correlation))


class AngleProfile(_Profile):
    """A power profile over azimuth or elevation, and its statistics: P.1407 Annex 1, section 3.2.

    The arguments are those of `DelayProfile`. Angles count from the strongest signal, up to 180 degrees
    either way, so a cluster may straddle north. Every value below the cut-off is taken as zero.
    """

    def __init__(
        self,
        angle_deg: ArrayLike,
        power: ArrayLike,
        *,
        threshold_db: float | None = None,
        noise_power: float | None = None,
        discrete: bool = False,
    ) -> None:
        angle, powers = paired("angle_deg", angle_deg, power)
        cutoff = _cutoff(powers, threshold_db, noise_power)
        self._principal_deg = float(angle[powers.argmax()])
        relative = ((angle - self._principal_deg + 180) % 360 - 180).round(9)
        if not discrete:  # A scan that holds both 0 and 360 degrees has measured one direction twice.
            relative, index, repeats = np.unique(relative, return_inverse=True, return_counts=True)
            powers = np.bincount(index, powers) / repeats
            cutoff = min(cutoff, powers.max())
        super().__init__(relative, np.where(powers < cutoff, 0, powers), cutoff, discrete)

    @property
    def mean_deg(self) -> float:
        """The power-weighted mean angle, in the frame of `angle_deg`: (9)."""
        return self._principal_deg + self._mean()

    @property
    def spread_deg(self) -> float:
        """The r.m.s. angular spread: (10)."""
        return self._spread()

    def window_deg(self, percent: float = 90.0) -> float:
        """The width of the middle part that holds this share of the power: (11), (12)."""
        return self._window(percent)

    def interval_deg(self, within_db: float = 15.0) -> float:
        """From the first to the last angle within so many dB of the peak: (13)."""
        return self._interval(within_db)

    def spatial_correlation(
        self, spacing_wavelengths: ArrayLike, *, broadside_deg: float | None = None
    ) -> Result:
        """The complex correlation of two antennas: (14). Its squared size is the envelope's, (29).

        The pair faces `broadside_deg`, or by default the strongest signal.
        """
        (spacing,) = numbers(spacing_wavelengths=spacing_wavelengths)
        return plain(_transform(self._sines(broadside_deg), self._power, spacing))

    def correlation_distance_wavelengths(
        self, correlation: float = 0.5, *, broadside_deg: float | None = None
    ) -> float:
        """The spacing at which the correlation first falls to this size, or infinity: (15)."""
        return _first_fall(self._sines(broadside_deg), self._power, setting(correlation=correlation))

    def correlation_matrix(
        self, antennas: int, spacing_wavelengths: float = 0.5, *, broadside_deg: float | None = None
    ) -> Array:
        """The correlations within a uniform linear array, for `ergodic_capacity`: Annex 2."""
        places = np.arange(count("antennas", antennas)) * setting(spacing_wavelengths=spacing_wavelengths)
        return _transform(self._sines(broadside_deg), self._power, places[:, None] - places)

    def _sines(self, broadside_deg: float | None) -> Array:
        turn = 0 if broadside_deg is None else self._principal_deg - setting(broadside_deg=broadside_deg)
        return np.sin(np.radians(self._position + turn)).round(12)


def _ratio(decibels: float) -> float:
    return 10 ** (decibels / 10)


def _cutoff(power: Array, threshold_db: float | None, noise_power: float | None) -> float:
    peak = float(power.max())
    below_peak = 0.0 if threshold_db is None else peak * _ratio(-setting(threshold_db=threshold_db))
    above_noise = 0.0 if noise_power is None else setting(noise_power=noise_power) * _ratio(_NOISE_MARGIN_DB)
    if peak < above_noise:
        raise InputError("No sample is 3 dB above noise_power. Give both as linear powers in one unit.")
    if peak < above_noise * _ratio(_LEAST_PEAK_DB):
        message = (
            f"The peak is only {10 * math.log10(peak / above_noise):.1f} dB above the cut-off. "
            f"P.1407 leaves a profile with under {_LEAST_PEAK_DB:g} dB out of the statistics."
        )
        warnings.warn(message, DataWarning, stacklevel=3)
    return max(below_peak, above_noise)


def _deviation(position: Array, power: Array) -> float:
    return math.sqrt(np.average((position - np.average(position, weights=power)) ** 2, weights=power))


def _end_of_tail(position: Array, halves: Array, power: Array, tail: float) -> float:
    """Where the power so far passes `tail`, with each sample's power spread over its own cell."""
    running = np.cumsum(power)
    at = min(int(np.searchsorted(running, tail, side="right")), len(power) - 1)
    return float(position[at] + halves[at] * (1 - 2 * (running[at] - tail) / power[at]))


def _transform(position: Array, power: Array, at: Any) -> Array:
    """The normalised Fourier transform of a profile, in blocks so that its memory stays small."""
    flat = np.ravel(at)
    blocks = np.array_split(flat, 1 + flat.size * position.size // 1_000_000)
    parts = [np.exp(-2j * np.pi * block[:, None] * position) @ power for block in blocks]
    return np.concatenate(parts).reshape(np.shape(at)) / power.sum()


def _first_fall(position: Array, power: Array, level: float) -> float:
    """Where the size of the transform first falls to `level`, searched out to 200 over the r.m.s. spread."""
    from scipy.optimize import brentq

    spread = _deviation(position, power)
    if not np.ptp(position[power > 0]) or 2 * power.max() / power.sum() - 1 > level:
        return math.inf
    centred = position - position[power.argmax()]

    def excess(at: Any) -> Array:
        return np.abs(_transform(centred, power, at)) - level

    # The size changes by at most 2 pi spread per unit, so a step of this grid moves it by 0.03 or less.
    for start in range(0, 40_000, 100):
        grid = np.arange(start, start + 101) * 0.005 / spread
        below = np.flatnonzero(excess(grid[1:]) <= 0)
        if below.size:
            return float(brentq(excess, grid[below[0]], grid[below[0] + 1], xtol=1e-9 / spread))
    return math.inf

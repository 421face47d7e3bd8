"""Robust STL (Cleveland et al., 1990) for series with gaps.

On a complete series this equals R's `stl` and statsmodels' `STL`. Neither takes missing values,
which the paper handles through the weights. Every smoother here is a cached matrix, so a pass is
a few matrix products.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dbafs_core.arrays import FloatArray

# A gap holds a rough guess that counts only where no observation is in reach.
_GAP_WEIGHT = 1e-4


@dataclass(frozen=True)
class StlParameters:
    """The thesis's n_s, n_i and n_o. The other windows follow from the period."""

    seasonal_window: int = 13
    inner_passes: int = 1
    outer_passes: int = 15


@dataclass(frozen=True)
class Stl:
    """Components at every step, gaps included."""

    trend: FloatArray
    seasonal: FloatArray


def stl(values: FloatArray, period: int, parameters: StlParameters) -> Stl:
    """Split a series of at least one period, with at least one observation, into components."""
    observed = np.isfinite(values)
    filled = _guess_gaps(values, period)
    trust = np.where(observed, 1.0, _GAP_WEIGHT)
    window = parameters.seasonal_window
    trend_loess = _loess(len(values), _odd_at_least(1.5 * period / (1 - 1.5 / window)))
    weights, trend, seasonal = trust, np.zeros(len(values)), np.zeros(len(values))
    for _ in range(parameters.outer_passes + 1):
        for _ in range(parameters.inner_passes):
            cycles = _smooth_cycles(filled - trend, weights, period, window)
            seasonal = cycles[period:-period] - _low_pass(cycles, period)
            trend = trend_loess.line(filled - seasonal, weights)
        remainder = np.abs(filled - trend - seasonal)
        weights = trust * _bisquare(remainder, 6 * float(np.median(remainder[observed])))
    return Stl(trend, seasonal)


def _guess_gaps(values: FloatArray, period: int) -> FloatArray:
    """Fill gaps with the mean of their phase, or by a straight line if it was never seen."""
    observed = np.isfinite(values)
    if observed.all():
        return values
    steps = np.arange(len(values))
    phase = steps % period
    counts = np.bincount(phase[observed], minlength=period)[phase]
    totals = np.bincount(phase[observed], values[observed], minlength=period)[phase]
    line = np.interp(steps, steps[observed], values[observed])
    return np.where(observed | (counts == 0), line, totals / np.maximum(counts, 1))


def _bisquare(sizes: FloatArray, limit: float) -> FloatArray:
    if limit == 0:
        return np.ones(len(sizes))
    return _taper(sizes / limit, power=2)


def _taper(share: FloatArray, power: int) -> FloatArray:
    """Bisquare (2) or tricube (3) weights, with the paper's cut-offs at both ends."""
    return np.where(share <= 0.001, 1.0, np.where(share <= 0.999, (1 - share**power) ** power, 0))


def _odd_at_least(size: float) -> int:
    return math.ceil(size) | 1


def _smooth_cycles(values: FloatArray, weights: FloatArray, period: int, window: int) -> FloatArray:
    """Smooth each phase over the cycles, and extend the result by a cycle at both ends."""
    whole_cycles, longer_phases = divmod(len(values), period)
    padding = np.zeros(period - longer_phases)
    table = np.concatenate([values, padding]).reshape(-1, period)
    weight_table = np.concatenate([weights, padding]).reshape(-1, period)
    smooth = np.zeros((whole_cycles + 3, period))
    for cycles, phases in (
        (whole_cycles + 1, slice(longer_phases)),
        (whole_cycles, slice(longer_phases, period)),
    ):
        smooth[: cycles + 2, phases] = _loess(cycles, window, extend=True).level(
            table[:cycles, phases], weight_table[:cycles, phases]
        )
    return smooth.ravel()[: len(values) + 2 * period]


def _low_pass(cycles: FloatArray, period: int) -> FloatArray:
    for length in (period, period, 3):
        totals = np.concatenate([[0], np.cumsum(cycles)])
        cycles = (totals[length:] - totals[:-length]) / length
    return _loess(len(cycles), _odd_at_least(period)).line(cycles, np.ones(len(cycles)))


@dataclass(frozen=True)
class _Loess:
    """A loess smoother that is computed at `knots` and interpolated between them."""

    knots: FloatArray
    neighbours: np.ndarray  # (knots, window) positions in the series
    offsets: FloatArray  # from each knot to its neighbours
    kernel: FloatArray

    def level(self, table: FloatArray, weights: FloatArray) -> FloatArray:
        """Fit local constants to each column, one row beyond both ends too."""
        mass = np.einsum("kw,kwp->kp", self.kernel, weights[self.neighbours])
        totals = np.einsum("kw,kwp->kp", self.kernel, (weights * table)[self.neighbours])
        own_values = table[np.clip(self.knots, 0, len(table) - 1).astype(int)]
        fitted = np.divide(totals, mass, out=own_values, where=mass > 0)
        fitted[0] = np.where(mass[0] > 0, fitted[0], fitted[1])
        fitted[-1] = np.where(mass[-1] > 0, fitted[-1], fitted[-2])
        return _interpolation(tuple(self.knots)) @ fitted

    def line(self, values: FloatArray, weights: FloatArray) -> FloatArray:
        """Fit local straight lines."""
        local = self.kernel * weights[self.neighbours]
        moment = local * self.offsets
        nearby = values[self.neighbours]
        mass = local.sum(axis=1)
        scale = 1 / np.where(mass > 0, mass, 1)
        centre = moment.sum(axis=1) * scale
        spread = np.vecdot(moment, self.offsets) * scale - centre**2
        level = np.vecdot(local, nearby) * scale
        covariance = np.vecdot(moment, nearby) * scale - centre * level
        has_slope = spread > (0.001 * (len(values) - 1)) ** 2
        slope = np.divide(covariance, spread, out=np.zeros(len(mass)), where=has_slope)
        fitted = np.where(mass > 0, level - slope * centre, values[self.knots.astype(int)])
        return np.asarray(np.interp(np.arange(len(values)), self.knots, fitted))


@lru_cache(maxsize=32)
def _loess(length: int, window: int, extend: bool = False) -> _Loess:
    jump = max(1, min(math.ceil(window / 10), length - 1))
    ends = [-1, length - 1, length] if extend else [length - 1]
    knots = np.union1d(np.arange(0, length, jump), ends)
    width = min(window, length)
    neighbours = np.clip(knots - window // 2, 0, length - width)[:, None] + np.arange(width)
    offsets = (neighbours - knots[:, None]).astype(float)
    reach = np.abs(offsets).max(axis=1, keepdims=True) + (window - width) // 2
    return _Loess(knots.astype(float), neighbours, offsets, _taper(np.abs(offsets) / reach, 3))


@lru_cache(maxsize=32)
def _interpolation(knots: tuple[float, ...]) -> FloatArray:
    """The matrix that takes values at the knots to every whole position between them."""
    positions = np.arange(knots[0], knots[-1] + 1)
    return np.column_stack([np.interp(positions, knots, unit) for unit in np.eye(len(knots))])

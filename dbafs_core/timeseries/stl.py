"""Robust STL (Cleveland et al., 1990) for series with gaps.

On a complete series this equals R's `stl` and statsmodels' `STL`. Neither takes missing values,
which the paper handles through the weights.
"""

import math
from dataclasses import dataclass

import numpy as np

from dbafs_core.arrays import BoolArray, FloatArray
from dbafs_core.timeseries.loess import loess_levels, loess_lines, taper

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
    trend_loess = loess_lines(len(values), _odd_at_least(1.5 * period / (1 - 1.5 / window)))
    weights, trend, seasonal = trust, np.zeros(len(values)), np.zeros(len(values))
    for _ in range(parameters.outer_passes + 1):
        for _ in range(parameters.inner_passes):
            cycles = _smooth_cycles(filled - trend, weights, period, window)
            seasonal = cycles[period:-period] - _low_pass(cycles, period)
            trend = trend_loess.smooth(filled - seasonal, weights)
        weights = trust * _robustness_weights(filled - trend - seasonal, observed)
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


def _robustness_weights(remainder: FloatArray, observed: BoolArray) -> FloatArray:
    sizes = np.abs(remainder)
    ranked = np.sort(sizes[observed])
    six_medians = 3 * (ranked[(len(ranked) - 1) // 2] + ranked[len(ranked) // 2])
    return taper(sizes / six_medians, power=2) if six_medians else np.ones(len(sizes))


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
        loess = loess_levels(cycles, window)
        smooth[: cycles + 2, phases] = loess.smooth(
            table[:cycles, phases], weight_table[:cycles, phases]
        )
    return smooth.ravel()[: len(values) + 2 * period]


def _low_pass(cycles: FloatArray, period: int) -> FloatArray:
    for length in (period, period, 3):
        totals = np.concatenate([[0.0], cycles]).cumsum()
        cycles = (totals[length:] - totals[:-length]) / length
    return loess_lines(len(cycles), _odd_at_least(period)).smooth_evenly(cycles)

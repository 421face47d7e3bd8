"""Scores of forecasts against what was observed."""

import math

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.forecasting.intervals.distribution import CRPS_CUT_OFF_M, CRPS_WALKS_M, Distribution

MIN_BOOTSTRAP_DAYS = 3
_RESAMPLES = 4000


def certain_crps_m(forecast_m: FloatArray, observed_m: FloatArray) -> FloatArray:
    """The CRPS of a forecast that is sure of one distance."""
    between = np.searchsorted(CRPS_WALKS_M, forecast_m) - np.searchsorted(CRPS_WALKS_M, observed_m)
    metres = CRPS_CUT_OFF_M * np.abs(between) / len(CRPS_WALKS_M)
    return np.where(np.isnan(forecast_m + observed_m), np.nan, metres)


def tally_chances(distribution: Distribution, observed_m: FloatArray) -> pd.DataFrame:
    """By request and tenth: how many chances were stated, their sum, and how many came true.

    Both have shape (requests, lags).
    """
    chances = distribution.chances_within(CRPS_WALKS_M)
    known = np.isfinite(observed_m[..., None] + chances)
    stated, happened = chances[known], (observed_m[..., None] <= CRPS_WALKS_M)[known]
    bins = 10 * np.nonzero(known)[0] + np.minimum(10 * stated, 9).astype(int)
    used = np.flatnonzero(np.bincount(bins))
    weights = {"chances": None, "stated": stated, "happened": happened}
    sums = {name: np.bincount(bins, each)[used] for name, each in weights.items()}
    return pd.DataFrame({"request": used // 10, "tenth": used % 10, **sums})


def interval_score_m(
    observed_m: FloatArray, lower_m: FloatArray, upper_m: FloatArray, level: float
) -> FloatArray:
    """Winkler's score: the width, plus a penalty for each metre by which an interval misses."""
    missed_by_m = np.maximum(lower_m - observed_m, 0) + np.maximum(observed_m - upper_m, 0)
    return upper_m - lower_m + 2 / (1 - level) * missed_by_m


def score_each(forecasts: pd.DataFrame) -> pd.DataFrame:
    """For rows with an outcome: the figures whose means are the scores."""
    observed, error = forecasts["observed_m"], forecasts["forecast_m"] - forecasts["observed_m"]
    bounds = forecasts["lower_95"].to_numpy(), forecasts["upper_95"].to_numpy()
    return pd.DataFrame(
        {
            "squared_error": error**2,
            "mae_m": error.abs(),
            "bias_m": error,
            "coverage_80": observed.between(forecasts["lower_80"], forecasts["upper_80"]),
            "coverage_95": observed.between(*bounds),
            "interval_score_m": interval_score_m(observed.to_numpy(), *bounds, level=0.95),
        }
    )


def bootstrap_interval(
    values: FloatArray, days: np.ndarray, weights: FloatArray | float = 1
) -> tuple[float, float]:
    """A 95% interval for the weighted mean of `values`, by resampling days; NaN with too few.

    The requests of a day share its weather and its fleet, so they are not independent. Plain
    percentiles are too narrow for a week of days, so these are Hesterberg's expanded ones.
    """
    from scipy.special import ndtr, stdtrit

    day_numbers = pd.factorize(days)[0]
    totals = np.bincount(day_numbers, weights * values)
    counts = np.bincount(day_numbers, weights * np.ones(len(values)))
    size = len(counts)
    if size < MIN_BOOTSTRAP_DAYS:
        return math.nan, math.nan
    drawn = np.random.default_rng(0).integers(size, size=(_RESAMPLES, size))
    tail = ndtr(math.sqrt(size / (size - 1)) * stdtrit(size - 1, 0.025))
    means = totals[drawn].sum(axis=1) / counts[drawn].sum(axis=1)
    lower, upper = np.quantile(means, [tail, 1 - tail])
    return float(lower), float(upper)

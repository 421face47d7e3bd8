"""From any method's forecast to a distribution, learned from its errors in validation.

Errors are taken in √metres, where they are nearly symmetric. A regression predicts their size
from the place's own recent errors, and the errors divided by that size give the quantiles. As
the sizes come from the place's latest history, intervals follow a fleet that grows or shrinks.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.forecasting.baseline import Baseline
from dbafs_core.forecasting.distribution import LEVELS, Distribution
from dbafs_core.forecasting.horizons import HORIZONS_MINUTES, horizon_shares

_PRIOR_QUANTILES = np.array([1.5 * NormalDist().inv_cdf(level) for level in LEVELS])
"""A normal error of mean size 1 would have 1.25. An unvalidated forecast gets a margin."""

_PRIOR_DAYS = 0.25
_PRIOR_REQUESTS = 10
_SPOT_CLUE, _PRIOR_SPOT_REQUESTS = 1, 30
"""Recorded series seldom have a vehicle on the spot, and a handful must not set its effect."""

_SHORT_TERM_MINUTES = 120
_SMALLEST_SPREAD = 0.05
_MAX_LOG_FACTOR = 2.5
_FITTED_LAGS = 32


@dataclass(frozen=True)
class Calibration:
    """Coefficients of the errors' size, and quantiles of scaled errors by horizon and level.

    The default trusts the place's own spread alone.
    """

    coefficients: tuple[float, ...] = ()
    quantiles: tuple[tuple[float, ...], ...] = (tuple(_PRIOR_QUANTILES.tolist()),) * len(
        HORIZONS_MINUTES
    )

    def distribution(self, forecast_m: FloatArray, baseline: Baseline) -> Distribution:
        size, clues = _clues(forecast_m, baseline)
        if self.coefficients:
            size = size * _factor(clues, np.array(self.coefficients))
        scaled = horizon_shares(baseline.minutes_ahead) @ np.array(self.quantiles)
        roots = np.sqrt(forecast_m)[..., None] + size[..., None] * scaled
        return Distribution.around(forecast_m, np.maximum(roots, 0) ** 2)


def calibrate(
    forecast_m: FloatArray, baseline: Baseline, outcome_m: FloatArray, days: float
) -> Calibration:
    """From forecasts of past requests that span `days`, shape (requests, lags)."""
    size, clues = _clues(forecast_m, baseline)
    errors = (np.sqrt(outcome_m) - np.sqrt(forecast_m)) / size
    used = np.isfinite(errors) & _thinned_lags(*errors.shape)
    if not used.any():
        return Calibration()
    trust = days / (days + _PRIOR_DAYS) * len(errors) / (len(errors) + _PRIOR_REQUESTS)
    ridge = np.full((2, clues.shape[-1] // 2), 0.02 * (1 - trust) / trust)
    ridge[:, _SPOT_CLUE] += _PRIOR_SPOT_REQUESTS / len(errors)
    coefficients = _fit_sizes(clues[used], np.abs(errors[used]), ridge.ravel())
    scaled = errors[used] / _factor(clues[used], coefficients)
    quantiles = _quantiles_by_horizon(scaled, baseline.minutes_ahead[used], len(errors), trust)
    return Calibration(tuple(coefficients.tolist()), tuple(map(tuple, quantiles.tolist())))


def _clues(forecast_m: FloatArray, baseline: Baseline) -> tuple[FloatArray, FloatArray]:
    """A first guess at each error's size, and ratios that may correct it, along a last axis."""
    departure = np.sqrt(forecast_m) - np.sqrt(baseline.usual_m)
    size = np.hypot(baseline.spread, departure) + _SMALLEST_SPREAD
    spreads = baseline.spread, baseline.overall_spread, baseline.recent_spread
    others = *spreads, np.sqrt(baseline.level_m) / 4, np.sqrt(forecast_m) / 4
    ratios = [np.log((other + _SMALLEST_SPREAD) / size) for other in others]
    clues = np.stack(np.broadcast_arrays(1.0, baseline.on_the_spot, *ratios), axis=-1)
    short_term = np.exp(-baseline.minutes_ahead / _SHORT_TERM_MINUTES)[..., None]
    return size, np.concatenate([clues, clues * short_term], axis=-1)


def _factor(clues: FloatArray, coefficients: FloatArray) -> FloatArray:
    return np.exp(np.clip(clues @ coefficients, -_MAX_LOG_FACTOR, _MAX_LOG_FACTOR))


def _thinned_lags(requests: int, lags: int) -> BoolArray:
    """Far lags repeat their neighbours, so each request gives its first few and a sample."""
    lag, stride = np.arange(lags), max(1, lags // _FITTED_LAGS)
    return (lag < 4) | ((lag + np.arange(requests)[:, None]) % stride == 0)


def _fit_sizes(clues: FloatArray, sizes: FloatArray, ridge: FloatArray) -> FloatArray:
    """A gamma regression with a log link, by Fisher scoring. Outliers are capped."""
    penalty = ridge * len(sizes)
    information = clues.T @ clues + np.diag(penalty)
    coefficients = np.zeros(clues.shape[1])
    for _ in range(12):
        surprise = np.minimum(sizes / _factor(clues, coefficients), 6) - 1
        step = np.linalg.solve(information, clues.T @ surprise - penalty * coefficients)
        coefficients += 0.7 * step
    return coefficients


def _quantiles_by_horizon(
    scaled: FloatArray, minutes_ahead: IntArray, requests: int, trust: float
) -> FloatArray:
    quantiles = []
    order = np.argsort(scaled)
    for weights in horizon_shares(minutes_ahead[order]).T:
        # A horizon that the validation hardly reached keeps the prior.
        share = trust * min(1.0, 4 * weights.sum() / requests)
        ranks = (np.cumsum(weights) - weights / 2) / max(weights.sum(), 1e-9)
        seen = np.interp(LEVELS, ranks, scaled[order])
        quantiles.append(share * seen + (1 - share) * _PRIOR_QUANTILES)
    return np.array(quantiles)

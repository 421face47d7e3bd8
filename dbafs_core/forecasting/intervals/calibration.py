"""From any method's forecast to a distribution, learned from its errors in validation.

Errors are taken in √metres, where they are nearly symmetric. One regression predicts their size
from the place's own recent errors. Divided by that size they give quantiles for each horizon,
which a quantile regression then skews to suit the place. As every covariate is a ratio from
the place's latest history, intervals follow a fleet that grows or shrinks.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from dbafs_core.arrays import BoolArray, FloatArray
from dbafs_core.forecasting.inputs.climatology import Climatology
from dbafs_core.forecasting.intervals.distribution import LEVELS, Distribution
from dbafs_core.forecasting.intervals.horizons import HORIZONS_MINUTES, horizon_shares

_PRIOR_QUANTILES = tuple(1.5 * NormalDist().inv_cdf(level) for level in LEVELS.tolist())
"""A normal error of mean size 1 would have 1.25. An unvalidated forecast gets a margin."""

_LEAVING_COVARIATE, _PRIOR_LEAVING_REQUESTS = 1, 30
"""Recorded series seldom show a vehicle being taken, and a handful must not set its effect."""

_PRIOR_DAYS = 0.25
_PRIOR_REQUESTS = 10
_SHORT_TERM_MINUTES = 120
_SMALLEST_SPREAD = 0.05
_SMALL_LEVEL_M = 10
_MAX_LOG_FACTOR = 2.5
_MAX_SKEW_COVARIATE = 2
_FITTED_LAGS = 16

Table = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Calibration:
    """Coefficients of the errors' size; by level, quantiles for each horizon and their skew.

    The default trusts the place's own spread alone.
    """

    coefficients: tuple[float, ...] = ()
    quantiles: Table = (_PRIOR_QUANTILES,) * len(HORIZONS_MINUTES)
    skew: Table = ()

    def distribution(self, forecast_m: FloatArray, climatology: Climatology) -> Distribution:
        size, covariates = _size_covariates(forecast_m, climatology)
        if self.coefficients:
            size = size * _factor(covariates, np.array(self.coefficients))
        scaled = horizon_shares(climatology.minutes_ahead) @ np.array(self.quantiles)
        if self.skew:
            scaled = np.sort(
                scaled + _skew_covariates(forecast_m, climatology, size) @ np.array(self.skew)
            )
        roots = np.sqrt(forecast_m)[..., None] + size[..., None] * scaled
        ceiling_m = np.maximum(climatology.ceiling_m, forecast_m)[..., None]
        learned_m = np.minimum(np.maximum(roots, 0) ** 2, ceiling_m)
        return Distribution.from_quantiles(
            forecast_m, _widened_by_own_errors(learned_m, climatology)
        )


def _widened_by_own_errors(learned_m: FloatArray, climatology: Climatology) -> FloatArray:
    """Add what no other place can teach, such as a rack to which vehicles keep returning.

    Two weeks can show that a place has a long tail but not that it has none, so they only widen,
    and only once the present has stopped mattering.
    """
    mean_m = learned_m @ np.gradient(LEVELS) / np.gradient(LEVELS).sum()
    own_m, outward = mean_m[..., None] * climatology.own_ratios[:, None], np.sign(LEVELS - 0.5)
    weight = climatology.trust * (1 - np.exp(-climatology.minutes_ahead / _SHORT_TERM_MINUTES))
    beyond_m = np.maximum(outward * (own_m - learned_m), 0)
    return np.sort(learned_m + weight[..., None] * outward * beyond_m)


def calibrate(
    forecast_m: FloatArray, climatology: Climatology, outcome_m: FloatArray, days: float
) -> Calibration:
    """From forecasts of past requests that span `days`, shape (requests, lags)."""
    errors, requests = np.sqrt(outcome_m) - np.sqrt(forecast_m), len(outcome_m)
    used = np.isfinite(errors) & _thinned_lags(*errors.shape)
    if not used.any():
        return Calibration()
    trust = days / (days + _PRIOR_DAYS) * requests / (requests + _PRIOR_REQUESTS)
    shrinkage = (1 - trust) / trust
    size, covariates = _size_covariates(forecast_m, climatology)
    ridge = np.full((2, covariates.shape[-1] // 2), 0.02 * shrinkage)
    ridge[:, _LEAVING_COVARIATE] += _PRIOR_LEAVING_REQUESTS / requests
    coefficients = _fit_sizes(covariates[used], np.abs(errors / size)[used], ridge.ravel())
    size = size * _factor(covariates, coefficients)
    scaled, shares = (errors / size)[used], horizon_shares(climatology.minutes_ahead[used])
    quantiles = _quantiles_by_horizon(scaled, shares)
    design = np.hstack([shares, _skew_covariates(forecast_m, climatology, size)[used]])
    shift = _fit_quantiles(design, scaled, shares @ quantiles, ridge=0.1 * shrinkage)
    shift, skew = np.split(shift, [len(HORIZONS_MINUTES)])
    # A horizon that the validation hardly reached keeps the prior.
    share = trust * np.minimum(1, 8 * shares.sum(axis=0) / requests)[:, None]
    quantiles = share * np.sort(quantiles + shift) + (1 - share) * np.array(_PRIOR_QUANTILES)
    return Calibration(tuple(coefficients.tolist()), _table(quantiles), _table(trust * skew))


def _table(values: FloatArray) -> Table:
    return tuple(map(tuple, values.tolist()))


def _size_covariates(
    forecast_m: FloatArray, climatology: Climatology
) -> tuple[FloatArray, FloatArray]:
    """A first guess at each error's size, and ratios that may correct it, along a last axis."""
    departure = np.sqrt(forecast_m) - np.sqrt(climatology.usual_m)
    size = np.hypot(climatology.spread, departure) + _SMALLEST_SPREAD
    spreads = climatology.spread, climatology.overall_spread, climatology.recent_spread
    others = *spreads, _typical_spread(climatology.level_m), _typical_spread(forecast_m)
    ratios = [np.log((other + _SMALLEST_SPREAD) / size) for other in others]
    covariates = np.stack(np.broadcast_arrays(1.0, climatology.leaving, *ratios), axis=-1)
    short_term = np.exp(-climatology.minutes_ahead / _SHORT_TERM_MINUTES)[..., None]
    return size, np.concatenate([covariates, covariates * short_term], axis=-1)


def _skew_covariates(
    forecast_m: FloatArray, climatology: Climatology, size: FloatArray
) -> FloatArray:
    """Which way an error leans: off zero, back to the usual, and toward the neighbours."""
    room_below = np.log((_typical_spread(forecast_m) + _SMALLEST_SPREAD) / size)
    departure = (np.sqrt(forecast_m) - np.sqrt(climatology.usual_m)) / size
    levels_m = climatology.level_m + _SMALL_LEVEL_M, climatology.neighbours_level_m + _SMALL_LEVEL_M
    against_neighbours = np.nan_to_num(np.log(levels_m[0] / levels_m[1]))
    covariates = np.stack(np.broadcast_arrays(room_below, departure, against_neighbours), axis=-1)
    return np.clip(covariates, -_MAX_SKEW_COVARIATE, _MAX_SKEW_COVARIATE)


def _typical_spread(metres: FloatArray) -> FloatArray:
    return np.sqrt(metres) / 4


def _factor(covariates: FloatArray, coefficients: FloatArray) -> FloatArray:
    return np.exp(np.clip(covariates @ coefficients, -_MAX_LOG_FACTOR, _MAX_LOG_FACTOR))


def _thinned_lags(requests: int, lags: int) -> BoolArray:
    """Far lags repeat their neighbours, so each request gives its first two and a sample."""
    lag, stride = np.arange(lags), max(1, lags // _FITTED_LAGS)
    return (lag < 2) | ((lag + np.arange(requests)[:, None]) % stride == 0)


def _fit_sizes(covariates: FloatArray, sizes: FloatArray, ridge: FloatArray) -> FloatArray:
    """A gamma regression with a log link, by Fisher scoring. Outliers are capped."""
    penalty = ridge * len(sizes)
    information = covariates.T @ covariates + np.diag(penalty)
    coefficients = np.zeros(covariates.shape[1])
    for _ in range(12):
        residuals = np.minimum(sizes / _factor(covariates, coefficients), 6) - 1
        step = np.linalg.solve(information, covariates.T @ residuals - penalty * coefficients)
        coefficients += 0.7 * step
    return coefficients


def _quantiles_by_horizon(scaled: FloatArray, shares: FloatArray) -> FloatArray:
    order = np.argsort(scaled)
    weights = shares[order] + 1e-9
    ranks = (np.cumsum(weights, axis=0) - weights / 2) / weights.sum(axis=0)
    return np.array([np.interp(LEVELS, each, scaled[order]) for each in ranks.T])


def _fit_quantiles(
    design: FloatArray, scaled: FloatArray, start: FloatArray, ridge: float
) -> FloatArray:
    """Ridge quantile regression at all levels at once, as a correction to the `start` quantiles.

    Damped Newton steps, with the errors' density taken from the spacing of those quantiles.
    """
    penalty, residuals = ridge * len(scaled), scaled[:, None] - start
    inverse = np.linalg.inv(design.T @ design + penalty * np.eye(design.shape[1]))
    spacing = np.gradient(start.mean(axis=0), LEVELS)
    coefficients = np.zeros((design.shape[1], len(LEVELS)))
    for step in np.linspace(0.7, 0.1, 20):
        slope = design.T @ (LEVELS - (residuals < design @ coefficients))
        coefficients += step * inverse @ (slope * spacing - penalty * coefficients)
    return coefficients

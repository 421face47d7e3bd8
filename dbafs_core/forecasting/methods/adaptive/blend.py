"""The weight of each signal at each horizon, by ridge regression on past requests."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.clock import MINUTES_PER_DAY
from dbafs_core.forecasting.inputs.climatology import Climatology
from dbafs_core.forecasting.inputs.evidence import mean_of_known
from dbafs_core.forecasting.intervals.horizons import HORIZONS_MINUTES, horizon_shares
from dbafs_core.forecasting.methods.adaptive.signals import Signals

Weights = dict[str, tuple[float, ...]]
"""For each signal, its weight at each of the horizons."""

PRIOR_WEIGHTS: Weights = {
    "pattern.flat": (0.15,) * 6,
    "present.last": (0.8, 0.6, 0.3, 0.15, 0.05, 0.0),
    "second.spot": (0.1, 0.2, 0.5, 0.4, 0.3, 0.2),
    "level.hours": (0.05, 0.1, 0.15, 0.2, 0.15, 0.1),
    "level.days": (0.05, 0.1, 0.15, 0.2, 0.25, 0.25),
    "city.days": (0.05, 0.1, 0.2, 0.3, 0.4, 0.4),
}
"""What a city starts from, and keeps as far as it lacks the data to learn better.

They are round values set by judgement, not estimates: the present fades within hours, and the
recent level takes over. The study and Freiburg were known when they were set.
"""

_STEADY = ("pattern.", "neighbours.pattern", "conditions.level", "conditions.peaks")
"""Signals that are worth as much at one horizon as at another."""

_NEVER_NEGATIVE = ("level.", "neighbours.", "city.", "present.", "standing.", "second.")
"""A steady fleet can teach that longer distances now mean shorter ones later. One that grows
would prove it wrong."""

_PRIOR_DAYS = 1.0
_PRIOR_REQUESTS = 5.0
_SMALL_RMSE_M = 20.0


def blend(climatology: Climatology, signals: Signals, weights: Weights) -> FloatArray:
    """The forecast in metres, shape (requests, lags)."""
    shares = horizon_shares(climatology.minutes_ahead)
    forecast_m = climatology.usual_m.copy()
    for name in sorted(weights.keys() & signals.keys()):
        signal = signals[name]
        forecast_m += np.where(np.isfinite(signal), signal, 0) * (shares @ weights[name])
    return np.maximum(forecast_m, 0)


@dataclass(frozen=True, eq=False)
class _Moments:
    """Weighted sums over some requests, for each lag: of signal × signal, signal × error..."""

    gram: FloatArray
    cross: FloatArray
    squares: FloatArray


class BlendProblem:
    """Past requests in folds. Each had an observation at its origin; `days` is their span."""

    def __init__(
        self,
        climatology: Climatology,
        signals: Signals,
        outcome_m: FloatArray,
        folds: IntArray,
        days: float,
    ) -> None:
        self._usual_m, self._folds, self._days = climatology.usual_m, folds, days
        self._names = list(signals)
        lags = outcome_m.shape[1]
        self._shares = horizon_shares(np.arange(1, lags + 1) * (MINUTES_PER_DAY // lags))
        self._values = np.empty((lags, len(outcome_m), len(signals)))
        for column, signal in enumerate(signals.values()):
            self._values[:, :, column] = np.nan_to_num(signal).T
        errors = outcome_m - climatology.usual_m
        self._moments = [self._sum(errors, folds == fold) for fold in range(folds.max() + 1)]

    def weights(self, names: Sequence[str]) -> Weights:
        """Learned from all the requests, for the signals named."""
        solved = self._solve(names, self._moments)
        return {name: tuple(row) for name, row in zip(names, solved.T.tolist(), strict=True)}

    def held_out_forecasts(self, names: Sequence[str]) -> FloatArray:
        """The forecast of each request, by weights that were learned without its fold."""
        forecast_m = self._usual_m.copy()
        for fold, held_out in enumerate(self._moments):
            solved = self._solve(names, [each for each in self._moments if each is not held_out])
            by_lag = np.zeros((len(self._shares), len(self._names), 1))
            by_lag[:, self._columns(names), 0] = self._shares @ solved
            rows = self._folds == fold
            forecast_m[rows] += (self._values @ by_lag)[:, rows, 0].T
        return np.maximum(forecast_m, 0)

    def _columns(self, names: Sequence[str]) -> list[int]:
        return [self._names.index(name) for name in names]

    def _sum(self, errors: FloatArray, rows: BoolArray) -> _Moments:
        # The score is the mean of the requests' RMSEs, whose gradient weighs each by 1 / RMSE.
        rmse = np.sqrt(mean_of_known(errors[rows] ** 2, axis=1))
        importance = np.where(np.isfinite(errors[rows].T), 1 / (rmse + _SMALL_RMSE_M), 0)
        values, known = self._values[:, rows], np.nan_to_num(errors[rows].T)
        weighted = (values * importance[:, :, None]).transpose(0, 2, 1)
        squares = np.sum(importance * known**2, axis=1)
        return _Moments(weighted @ values, (weighted @ known[:, :, None])[:, :, 0], squares)

    def _solve(self, names: Sequence[str], moments: Sequence[_Moments]) -> FloatArray:
        """Shape (horizons, signals)."""
        columns, shares = self._columns(names), self._shares
        gram = np.sum([each.gram for each in moments], axis=0)[:, columns][:, :, columns]
        cross = np.sum([each.cross for each in moments], axis=0)[:, columns]
        squares = np.sum([each.squares for each in moments], axis=0)
        normal = np.einsum("la,lb,lij->aibj", shares, shares, gram, optimize=True)
        normal = normal.reshape(len(HORIZONS_MINUTES) * len(names), -1)
        # Requests of one day share its luck, so days, not requests, measure how much is known.
        penalty = np.diag(normal) * _PRIOR_DAYS / self._days
        # A signal that is seldom there, or never, stays near its prior.
        per_request = shares.T @ squares / len(self._folds)
        penalty += np.repeat(_PRIOR_REQUESTS * per_request, len(names))
        penalty += 1e-9 * (1 + penalty.max())
        return _ridge(names, normal, (shares.T @ cross).ravel(), penalty)


def _ridge(
    names: Sequence[str], normal: FloatArray, target: FloatArray, penalty: FloatArray
) -> FloatArray:
    """Solve the normal equations, with a penalty on leaving the prior and within the bounds."""
    from scipy.optimize import lsq_linear

    nothing = (0.0,) * len(HORIZONS_MINUTES)
    prior = np.transpose([PRIOR_WEIGHTS.get(name, nothing) for name in names])
    lowest = np.where([name.startswith(_NEVER_NEGATIVE) for name in names], -prior, -np.inf)
    tie = _ties(names)
    root = np.linalg.cholesky(tie.T @ (normal + np.diag(penalty)) @ tie)
    pull = np.linalg.solve(root, tie.T @ (target - normal @ prior.ravel()))
    bounds = lowest.ravel()[tie.argmax(axis=0)], np.inf
    change = lsq_linear(root.T, pull, bounds, method="bvls").x
    return prior + (tie @ change).reshape(prior.shape)


def _ties(names: Sequence[str]) -> FloatArray:
    """The matrix from the free parameters to the weights."""
    free = np.arange(len(HORIZONS_MINUTES) * len(names)).reshape(-1, len(names))
    parameter = np.where([name.startswith(_STEADY) for name in names], free[0], free).ravel()
    return (parameter[:, None] == np.unique(parameter)).astype(float)

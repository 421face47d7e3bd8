"""What each idea gains for the `adaptive` method, in a fitted workspace's own validation.

    python -m benchmarks.adaptive_ideas WORKSPACE

Nothing after the training period is read, and nothing is stored.
"""

import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dbafs_core import Workspace
from dbafs_core.arrays import FloatArray
from dbafs_core.clock import epoch_minute
from dbafs_core.forecasting.inputs.evidence import mean_of_known
from dbafs_core.forecasting.inputs.profiles import latest, recent_means
from dbafs_core.forecasting.methods.adaptive.blend import BlendProblem
from dbafs_core.forecasting.methods.adaptive.signals import Signals, describe
from dbafs_core.history import PositionHistory

KEPT = {
    "Other kernels": ("pattern.",),
    "The present": ("present.", "spot."),
    "How long the nearest has stood": ("standing.",),
    "The place's recent level": ("level.",),
    "Neighbouring cells": ("neighbours.",),
    "The whole city's distances": ("city.",),
    "The second-nearest vehicle": ("second.",),
}


class Experiment:
    def __init__(self, workspace: Workspace) -> None:
        self.models = workspace.forecasting.models()
        self.loop = workspace.forecasting.model_loop(self.models.end)
        self.forecasts, self.replay = workspace.forecasting.forecast_loop(), self.loop.replay()
        self.requests = self.replay.requests
        self.climatology = self.requests.climatology
        self.signals = describe(self.requests.evidence, self.climatology, self.requests.context)

    def results(self) -> Iterator[tuple[str, float]]:
        """The kept ideas one on top of the other, then each rejected one on top of them all."""
        yield "Time-of-day kernel alone", self.rmse_m(self.climatology.usual_m)
        prefixes: tuple[str, ...] = ()
        for idea, added in KEPT.items():
            prefixes += added
            so_far = {
                name: each for name, each in self.signals.items() if name.startswith(prefixes)
            }
            yield f"+ {idea}", self.rmse_m(self.held_out_m(so_far))
        for idea, signal in self.rejected_signals():
            yield f"All + {idea}", self.rmse_m(self.held_out_m(self.signals | {idea: signal}))
        yield "All + boosted trees", self.rmse_m(self.boosted_m())

    def rmse_m(self, forecast_m: FloatArray) -> float:
        return float(self.replay.rmse_m(forecast_m).mean())

    def held_out_m(self, signals: Signals) -> FloatArray:
        replay = self.replay
        problem = BlendProblem(
            self.climatology, signals, replay.outcome_m, replay.folds, replay.days
        )
        return problem.held_out_forecasts(list(signals))

    def rejected_signals(self) -> Iterator[tuple[str, FloatArray]]:
        replay, loop, usual_m = self.replay, self.loop, self.climatology.usual_m
        history, period = loop.history.until(loop.end), (loop.start, loop.end)
        thesis = self.forecasts.predict("dbafs", self.requests)
        yield "a blend with dbafs", thesis.forecast_m - usual_m
        grid, labels = loop.clusters.grid, loop.clusters.labels
        cells = history.distances(grid.lat, grid.lon, *period).metres
        clusters = np.array([mean_of_known(cells[labels == n], axis=0) for n in np.unique(labels)])
        own = clusters[self.requests.evidence.clusters - 1]
        yield "the cluster's distances", usual_m * self.excess(own)
        if isinstance(history, PositionHistory):
            fleet = np.tile(history.fleet_size(*period).to_numpy(), (len(replay), 1))
            yield "the fleet's size", usual_m * self.excess(fleet)
            third = self.past(
                history.nearest(self.requests.lat, self.requests.lon, *period, 3)[:, :, 2]
            )
            yield "the third-nearest vehicle", latest(third) - mean_of_known(third, axis=1)[:, None]

    def past(self, series: FloatArray) -> FloatArray:
        """Rows that span the training period, cut to the history behind each request."""
        first = epoch_minute(self.loop.start.ceil(self.loop.history.step))
        origins = (self.requests.origin_minutes - first) // self.models.step_minutes
        steps = origins[:, None] + np.arange(1 - self.requests.evidence.steps, 1)
        return np.where(steps >= 0, np.take_along_axis(series, np.maximum(steps, 0), 1), np.nan)

    def excess(self, series: FloatArray) -> FloatArray:
        """The last day against the weeks before, as a share."""
        day = self.requests.lags
        recent, usual = recent_means(self.past(series), np.array([day / 2, 14 * day])).T
        return (recent / usual - 1)[:, None]

    def boosted_m(self) -> FloatArray:
        """Trees on the blend's remaining errors, with every input divided by the place's level."""
        from sklearn.ensemble import HistGradientBoostingRegressor

        climatology, folds, forecast_m = (
            self.climatology,
            self.replay.folds,
            self.held_out_m(self.signals),
        )
        scale = climatology.level_m + 20
        in_metres = [*self.signals.values(), forecast_m, climatology.spread**2]
        inputs = [np.nan_to_num(each) / scale for each in in_metres]
        features = np.stack(np.broadcast_arrays(*inputs, climatology.minutes_ahead), axis=-1)
        errors = (self.replay.outcome_m - forecast_m) / scale
        sampled = np.isfinite(errors) & (np.random.default_rng(0).random(errors.shape) < 0.3)
        for fold in np.unique(folds):
            held, rest = folds == fold, sampled & (folds != fold)[:, None]
            trees = HistGradientBoostingRegressor(
                learning_rate=0.05, max_iter=60, max_depth=4, min_samples_leaf=300, random_state=0
            ).fit(features[rest], errors[rest])
            correction = trees.predict(features[held].reshape(-1, features.shape[-1]))
            forecast_m[held] += correction.reshape(held.sum(), -1) * scale[held]
        return np.maximum(forecast_m, 0)


if __name__ == "__main__":
    results = dict(Experiment(Workspace(sys.argv[1], read_only=True)).results())
    print(pd.Series(results).round(1).to_string())

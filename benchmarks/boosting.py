"""`fleet` against LightGBM's quantile regression, on the same clicks."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from benchmarks.boosting_features import Features
from benchmarks.harness import Row
from dbafs_core import Workspace
from dbafs_core.arrays import FloatArray
from dbafs_core.clock import DAY
from dbafs_core.evaluation.scores import bootstrap_interval, certain_crps_m
from dbafs_core.forecasting.fitting.sampling import draw_requests
from dbafs_core.forecasting.intervals.distribution import Distribution
from dbafs_core.history import PositionHistory

LAGS = np.array([1, 2, 4, 8, 16, 32, 48, 72, 96])
FIRST_HOUR = LAGS <= 4
TEST_REQUESTS, TRAINING_REQUESTS, TRAINING_PLACES = 1500, 16_000, 4000
LEVELS = np.arange(0.025, 1, 0.05)
LONGEST_M = 620
"""Longer walks add nothing to the CRPS, so the trees need not tell them apart."""

# Chosen on the training weeks, where more rounds, smaller trees, extremely randomised trees, a
# model for each horizon and the distance itself as the target all did no better.
ROUNDS = 100
PARAMETERS = {
    "objective": "quantile",
    "learning_rate": 0.12,
    "min_data_in_leaf": 200,
    "feature_fraction": 0.6,
    "max_bin": 63,
    "deterministic": True,
    "force_col_wise": True,
    "verbose": -1,
}
Scale = Callable[[FloatArray], FloatArray]
SCALES: list[tuple[Scale, Scale]] = [
    (lambda metres: metres, lambda metres: metres),
    (lambda metres: np.log(metres + 30), lambda logarithm: np.exp(logarithm) - 30),
]
"""Each with its inverse. Either does better in some city, so the rival takes their mean."""


def compare(workspace: Workspace) -> list[Row]:
    history, models = workspace.city.history(), workspace.forecasting.models()
    assert isinstance(history, PositionHistory)
    grid, end = workspace.clusters().grid, models.end
    features = Features(history, grid.plane, workspace.timezone)
    training = features.table(_training_requests(workspace, history), LAGS, known_until=end)
    requests = draw_requests(history, grid, "clicks", end, history.last - DAY, TEST_REQUESTS, 0)
    table, observed_m = features.table(requests, LAGS, known_until=history.last)
    fleet = workspace.forecasting.forecast_loop().distributions(requests, ["fleet"])["fleet"]
    scores = [
        fleet[:, LAGS - 1].crps_m(observed_m.reshape(-1, len(LAGS))).ravel(),
        _boosted(*training, table).crps_m(observed_m),
        certain_crps_m(table["last_m"].to_numpy(), observed_m),
    ]
    days = requests["time"].dt.tz_convert(workspace.timezone).dt.date.to_numpy().repeat(len(LAGS))
    known, name = np.isfinite(observed_m), workspace.settings.city.name
    early = known & np.tile(FIRST_HOUR, len(requests))
    return [
        _row(work, np.array(scores)[:, rows], days[rows])
        for work, rows in ((f"{name}, CRPS of clicks", known), (f"{name}, first hour", early))
    ]


def _training_requests(workspace: Workspace, history: PositionHistory) -> pd.DataFrame:
    """Clicks in the weeks that `fleet` was fitted on. They share places, which saves reading."""
    models, grid = workspace.forecasting.models(), workspace.clusters().grid
    period = models.start + 2 * DAY, models.end - history.step
    drawn = draw_requests(history.until(models.end), grid, "clicks", *period, TRAINING_REQUESTS, 1)
    places = drawn[["lat", "lon"]].sample(min(TRAINING_PLACES, len(drawn)), random_state=0)
    drawn[["lat", "lon"]] = places.sample(len(drawn), replace=True, random_state=0).to_numpy()
    return drawn


def _boosted(training: pd.DataFrame, seen_m: FloatArray, table: pd.DataFrame) -> Distribution:
    """The trees predict the change from the last distance, so they can say "exactly the same"."""
    import lightgbm

    known = np.isfinite(seen_m)
    training, seen_m = training[known], np.minimum(seen_m[known], LONGEST_M)
    before_m, last_m = (
        each["last_m"].clip(upper=LONGEST_M).to_numpy() for each in (training, table)
    )
    quantiles_m = []
    for scale, inverse in SCALES:
        data = lightgbm.Dataset(training, scale(seen_m) - scale(before_m), params=PARAMETERS)
        boosters = (lightgbm.train(PARAMETERS | {"alpha": each}, data, ROUNDS) for each in LEVELS)
        changes = np.column_stack([booster.predict(table) for booster in boosters])
        quantiles_m.append(np.sort(inverse(scale(last_m)[:, None] + changes)))
    knots_m = np.pad(np.mean(quantiles_m, axis=0).clip(0), ((0, 0), (1, 1)), "edge")
    return Distribution.from_chances(knots_m, np.broadcast_to([0, *LEVELS, 1], knots_m.shape))


def _row(work: str, scores_m: FloatArray, days: np.ndarray) -> Row:
    fleet_m, rival_m, last_m = scores_m
    lower_m, upper_m = bootstrap_interval(fleet_m - rival_m, days)
    measured = (
        f"{fleet_m.mean():.1f} m against {rival_m.mean():.1f} m (difference: {lower_m:+.1f} to "
        f"{upper_m:+.1f} m); the last distance {last_m.mean():.1f} m"
    )
    return Row(work, measured, "below LightGBM", bool(fleet_m.mean() < rival_m.mean()))

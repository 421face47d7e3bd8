"""Forward validation: a method learns from the earlier requests, and is scored on the later."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dbafs_core.arrays import BoolArray
from dbafs_core.forecasting.fitting.models import Score
from dbafs_core.forecasting.fitting.replay import Replay
from dbafs_core.forecasting.inputs.evidence import take
from dbafs_core.forecasting.intervals.calibration import Calibration, calibrate
from dbafs_core.forecasting.intervals.distribution import Distribution
from dbafs_core.forecasting.methods.base import Method
from dbafs_core.forecasting.prediction import checked_forecast

SCORED_SHARE = 0.4
"""Of the time that the requests span."""


@dataclass(frozen=True, eq=False)
class Validation:
    """`cut_minute` parts what may be learned from the `scored` requests, which are like clicks."""

    replay: Replay
    cut_minute: int
    is_scored: BoolArray
    scored: Replay

    @classmethod
    def of(cls, replay: Replay) -> "Validation | None":
        """None with too little data."""
        if not replay.is_enough:
            return None
        origins = replay.requests.origin_minutes
        cut_minute = int(origins.max() - SCORED_SHARE * np.ptp(origins))
        is_scored = (origins >= cut_minute) & ~replay.requests.taken
        return (
            cls(replay, cut_minute, is_scored, replay.select(is_scored))
            if is_scored.any()
            else None
        )

    def judge(self, method: Method, trial_model: Any) -> tuple[Score, Calibration | None]:
        """The score, and a calibration from all requests unless the method needs none."""
        replay, requests = self.replay, self.replay.requests
        # One request shows which kind of answer it gives. Only plain metres need them all.
        probe = requests.select(np.arange(len(requests)) == len(requests) - 1)
        if isinstance(checked_forecast(method, trial_model, probe), Distribution):
            found = checked_forecast(method, trial_model, self.scored.requests)
            assert isinstance(found, Distribution)
            return self._score(found), None
        forecast_m, climatology = (
            checked_forecast(method, trial_model, requests),
            requests.climatology,
        )
        assert not isinstance(forecast_m, Distribution)
        known_m = np.where(replay.lag_minutes <= self.cut_minute, replay.outcome_m, np.nan)
        trial = calibrate(forecast_m, climatology, known_m, (1 - SCORED_SHARE) * replay.days)
        found = trial.distribution(forecast_m[self.is_scored], take(climatology, self.is_scored))
        return self._score(found), calibrate(forecast_m, climatology, replay.outcome_m, replay.days)

    def _score(self, found: Distribution) -> Score:
        outcome_m = self.scored.outcome_m
        known = np.isfinite(outcome_m)

        def coverage(level: float) -> float:
            lower, upper = found.bounds_m(level)
            return float(np.mean(((lower <= outcome_m) & (outcome_m <= upper))[known]))

        return Score(
            rmse_m=float(self.scored.rmse_m(found.forecast_m).mean()),
            coverage_80=coverage(0.8),
            coverage_95=coverage(0.95),
            crps_m=float(found.crps_m(outcome_m)[known].mean()),
        )

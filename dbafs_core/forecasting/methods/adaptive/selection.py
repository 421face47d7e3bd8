"""Learning the `adaptive` method for a city, with holidays and conditions if they help."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.forecasting.fitting.models import AdaptiveModel
from dbafs_core.forecasting.fitting.validation import FOLDS, Replay
from dbafs_core.forecasting.inputs.calendar import Calendar
from dbafs_core.forecasting.inputs.climatology import Climatology
from dbafs_core.forecasting.inputs.conditions import Conditions
from dbafs_core.forecasting.methods.adaptive.blend import BlendProblem
from dbafs_core.forecasting.methods.adaptive.signals import condition_signal_names

MIN_CONDITION_GAIN = 0.005
"""Of the whole validation's RMSE. Less than this is easily had by luck."""

MIN_HOLIDAY_GAIN = 0.02
"""Of the RMSE of the requests that look ahead into a holiday."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """The `adaptive` method on one calendar, with some `columns` of the conditions."""

    replay: Replay
    calendar: Calendar
    climatology: Climatology
    problem: BlendProblem
    core_signals: list[str]
    ranges: dict[str, float]
    columns: tuple[str, ...] = ()

    @classmethod
    def on(
        cls,
        replay: Replay,
        calendar: Calendar,
        conditions: Conditions | None = None,
        ranges: dict[str, float] | None = None,
    ) -> "Candidate":
        """With no column yet. `ranges` names those that may be added."""
        climatology, signals = replay.describe(calendar, conditions, ranges or {})
        problem = BlendProblem(climatology, signals, replay.outcome_m, replay.folds, replay.days)
        core = [name for name in signals if not name.startswith("conditions.")]
        return cls(replay, calendar, climatology, problem, core, ranges or {})

    @property
    def signals(self) -> list[str]:
        added = [name for column in self.columns for name in condition_signal_names(column)]
        return self.core_signals + added

    @cached_property
    def held_out_m(self) -> FloatArray:
        return self.problem.held_out_forecasts(self.signals)

    @cached_property
    def rmse_m(self) -> FloatArray:
        return self.replay.rmse_m(self.held_out_m)

    def model(self) -> AdaptiveModel:
        ranges = {column: self.ranges[column] for column in self.columns}
        return AdaptiveModel(self.problem.weights(self.signals), ranges)


def try_holidays(
    plain: Candidate, calendar: Calendar, conditions: Conditions | None
) -> tuple[Candidate, str]:
    """The better of `plain` and the same on a `calendar` with holidays, and a note on why."""
    replay = plain.replay
    touched = replay.joined(
        lambda each: calendar.touches_holiday(each.minutes[:, each.steps :], each.step_minutes)
    )
    if not touched.any():
        return plain, "Public holidays are not used: the validation met none on a working day."
    rival = Candidate.on(replay, calendar, conditions, plain.ranges)
    gain = _gain(plain.rmse_m[touched], rival.rmse_m[touched])
    if gain >= MIN_HOLIDAY_GAIN and rival.rmse_m.mean() < plain.rmse_m.mean():
        return rival, f"Public holidays count as days off: that cut their error by {gain:.1%}."
    return plain, "Public holidays are not used: they did not help in validation."


def try_conditions(candidate: Candidate) -> tuple[Candidate, list[str]]:
    """Add the best column for as long as one helps, and say what became of each."""
    notes, unused = [], list(candidate.ranges)
    while rivals := _helpful_additions(candidate, unused):
        best = min(rivals, key=lambda rival: rival.rmse_m.mean())
        gain, column = _gain(candidate.rmse_m, best.rmse_m), best.columns[-1]
        notes.append(f'The condition "{column}" is used: it cut the error by {gain:.1%}.')
        unused.remove(column)
        candidate = best
    notes += [
        f'The condition "{name}" is not used: it did not help in validation.' for name in unused
    ]
    return candidate, notes


def _helpful_additions(candidate: Candidate, columns: list[str]) -> list[Candidate]:
    def helps(rival: Candidate) -> bool:
        by_fold = np.bincount(candidate.replay.folds, candidate.rmse_m - rival.rmse_m)
        gain = _gain(candidate.rmse_m, rival.rmse_m)
        return gain >= MIN_CONDITION_GAIN and bool(np.sum(by_fold > 0) >= FOLDS / 2)

    rivals = [replace(candidate, columns=(*candidate.columns, column)) for column in columns]
    return [rival for rival in rivals if helps(rival)]


def _gain(before_m: FloatArray, after_m: FloatArray) -> float:
    return float((before_m.mean() - after_m.mean()) / max(before_m.mean(), 1e-9))

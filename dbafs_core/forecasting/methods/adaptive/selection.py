"""Learns the `adaptive` method's weights, and by them which holidays and conditions help."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.forecasting.fitting.replay import FOLDS, Replay
from dbafs_core.forecasting.inputs.requests import Context
from dbafs_core.forecasting.methods.adaptive.blend import BlendProblem, Weights
from dbafs_core.forecasting.methods.adaptive.signals import (
    condition_signal_names,
    described_batches,
)

MIN_CONDITION_GAIN = 0.005
"""Of the whole validation's RMSE. Less than this is easily had by luck."""

MIN_HOLIDAY_GAIN = 0.02
"""Of the RMSE of the requests that look ahead into a holiday."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """The `adaptive` method on one calendar, with some `columns` of the conditions."""

    replay: Replay
    context: Context
    problem: BlendProblem
    core_signals: list[str]
    columns: tuple[str, ...] = ()

    @classmethod
    def on(cls, replay: Replay, context: Context) -> "Candidate":
        """With no column yet. Those of the context may be added."""
        requests = replay.within(context).requests
        climatology, parts = requests.climatology, [each for _, each in described_batches(requests)]
        signals = {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}
        problem = BlendProblem(climatology, signals, replay.outcome_m, replay.folds, replay.days)
        core = [name for name in signals if not name.startswith("conditions.")]
        return cls(replay, context, problem, core)

    def with_columns(self, *columns: str) -> "Candidate":
        return replace(self, columns=(*self.columns, *columns))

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

    def weights(self) -> Weights:
        return self.problem.weights(self.signals)


def choose_inputs(
    replay: Replay, context: Context, ranges: dict[str, float], gains_in_pace: dict[str, float]
) -> tuple[Context, list[str]]:
    """The context with the calendar and the columns that help, and a note on each.

    They are judged on four blocks of the replay, each forecast by weights from the other three.
    The columns in `gains_in_pace` have proved themselves already.
    """
    notes = [
        f'The condition "{column}" is not used: it never varies in the training period. '
        "For events, write 0 in the hours without one."
        for column, value_range in ranges.items()
        if not value_range
    ]
    context = replace(
        context, condition_ranges={name: each for name, each in ranges.items() if each}
    )
    country, holidays = context.settings.city.country, context.settings.forecast.holidays
    if country and holidays == "auto":
        context, note = _try_holidays(replay, context, country)
        notes.append(note)
    elif not country and holidays != "never":
        notes.append("Public holidays are not used: city.country is not set.")
    if context.condition_ranges:
        notes += [
            f'The condition "{name}" is used: it cut the error of hourly pick-ups by {gain:.0%}.'
            for name, gain in gains_in_pace.items()
        ]
        start = Candidate.on(replay, context).with_columns(*gains_in_pace)
        best, condition_notes = _try_conditions(start)
        context = replace(context, condition_ranges={name: ranges[name] for name in best.columns})
        notes += condition_notes
    return context, notes


def _try_holidays(replay: Replay, context: Context, country: str) -> tuple[Context, str]:
    calendar = replace(context.calendar, holidays_of=country)
    touched = calendar.touches_holiday(replay.lag_minutes, replay.requests.step_minutes)
    if not touched.any():
        return context, "Public holidays are not used: the validation met none on a working day."
    plain, rival = (
        Candidate.on(replay, each) for each in (context, replace(context, calendar=calendar))
    )
    gain = _gain(plain.rmse_m[touched], rival.rmse_m[touched])
    if gain >= MIN_HOLIDAY_GAIN and rival.rmse_m.mean() < plain.rmse_m.mean():
        return (
            rival.context,
            f"Public holidays count as days off: that cut their error by {gain:.1%}.",
        )
    return context, "Public holidays are not used: they did not help in validation."


def _try_conditions(candidate: Candidate) -> tuple[Candidate, list[str]]:
    """Add the best column for as long as one helps, and say what became of each."""
    notes = []
    unused = [each for each in candidate.context.condition_ranges if each not in candidate.columns]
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

    rivals = [candidate.with_columns(column) for column in columns]
    return [rival for rival in rivals if helps(rival)]


def _gain(before_m: FloatArray, after_m: FloatArray) -> float:
    return float((before_m.mean() - after_m.mean()) / max(before_m.mean(), 1e-9))

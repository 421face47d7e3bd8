"""Rolling validation: past requests, each forecast from its own past and scored on what came.

The requests fall into blocks of time. Whatever is learned from them is scored on a block that it
was not learned from.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.clock import MINUTES_PER_DAY
from dbafs_core.forecasting.fitting.models import Score
from dbafs_core.forecasting.inputs.calendar import Calendar
from dbafs_core.forecasting.inputs.climatology import Climatology
from dbafs_core.forecasting.inputs.conditions import Conditions
from dbafs_core.forecasting.inputs.evidence import Evidence, mean_of_known
from dbafs_core.forecasting.inputs.gathering import Batch
from dbafs_core.forecasting.intervals.calibration import calibrate
from dbafs_core.forecasting.methods.adaptive.signals import Signals
from dbafs_core.forecasting.methods.forecaster import describe

FOLDS = 4
MIN_REQUESTS = 40
MIN_ORIGINS = 12
MIN_DAYS = 0.5
"""A shorter validation sees only the first lags, where the last value flatters itself."""

Rows = TypeVar("Rows", Evidence, Climatology)


@dataclass(frozen=True, eq=False)
class Replay:
    """Requests whose origin was observed, and at least one lag after it, batch by batch."""

    rows: list[IntArray]
    evidence: list[Evidence]
    outcomes_m: list[FloatArray]

    @classmethod
    def of(cls, batches: Iterable[Batch]) -> "Replay":
        replay = cls([], [], [])
        for batch in batches:
            usable = batch.evidence.observed[:, -1] & np.isfinite(batch.outcome_m).any(axis=1)
            if usable.any():
                replay.rows.append(batch.rows[usable])
                replay.evidence.append(take(batch.evidence, usable))
                replay.outcomes_m.append(batch.outcome_m[usable])
        return replay

    def __len__(self) -> int:
        return sum(map(len, self.evidence))

    @property
    def is_enough(self) -> bool:
        if len(self) < MIN_REQUESTS:
            return False
        return len(np.unique(self.origin_minutes)) >= MIN_ORIGINS and self.days >= MIN_DAYS

    @cached_property
    def outcome_m(self) -> FloatArray:
        return np.concatenate(self.outcomes_m)

    @cached_property
    def origin_minutes(self) -> IntArray:
        return self.joined(lambda evidence: evidence.origin_minutes)

    @cached_property
    def folds(self) -> IntArray:
        """Blocks of time, each with as many different origins."""
        origins, position = np.unique(self.origin_minutes, return_inverse=True)
        return position * FOLDS // len(origins)

    @property
    def days(self) -> float:
        return float(np.ptp(self.origin_minutes)) / MINUTES_PER_DAY

    def joined(self, of_batch: Callable[[Evidence], Any]) -> Any:
        """An array for each batch, as one array with a row for each request."""
        return np.concatenate([of_batch(evidence) for evidence in self.evidence])

    def describe(
        self, calendar: Calendar, conditions: Conditions | None, ranges: dict[str, float]
    ) -> tuple[Climatology, Signals]:
        parts = [describe(evidence, calendar, conditions, ranges) for evidence in self.evidence]
        climatology = _join([vars(climatology) for climatology, _ in parts])
        return Climatology(**climatology), _join([signals for _, signals in parts])

    def rmse_m(self, forecast_m: FloatArray) -> FloatArray:
        """For each request."""
        return np.sqrt(mean_of_known((forecast_m - self.outcome_m) ** 2, axis=1))

    def score(self, forecast_m: FloatArray, climatology: Climatology) -> Score:
        """The intervals of each block are calibrated on the other blocks."""
        inside = dict.fromkeys((0.8, 0.95), 0)
        for fold in range(FOLDS):
            held, rest = self.folds == fold, self.folds != fold
            learned = calibrate(
                forecast_m[rest], take(climatology, rest), self.outcome_m[rest], self.days
            )
            distribution = learned.distribution(forecast_m[held], take(climatology, held))
            for level in inside:
                (lower, upper), outcome = distribution.bounds_m(level), self.outcome_m[held]
                inside[level] += int(np.sum((lower <= outcome) & (outcome <= upper)))
        known = int(np.isfinite(self.outcome_m).sum())
        return Score(
            float(self.rmse_m(forecast_m).mean()), inside[0.8] / known, inside[0.95] / known
        )


def take(table: Rows, rows: BoolArray) -> Rows:
    """The same dataclass with some rows of each of its arrays."""
    values = {field.name: getattr(table, field.name) for field in fields(table)}
    arrays: dict[str, Any] = {name: value[rows] for name, value in values.items() if np.ndim(value)}
    return replace(table, **arrays)


def _join(parts: Sequence[dict[str, Any]]) -> dict[str, Any]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

"""Past requests, each with its own past and with what came after it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.clock import MINUTES_PER_DAY
from dbafs_core.forecasting.inputs.evidence import mean_of_known
from dbafs_core.forecasting.inputs.requests import Context, Requests

FOLDS = 4
MIN_REQUESTS = 40
MIN_ORIGINS = 12
MIN_DAYS = 0.5
"""A shorter replay sees only the first lags, where the last value flatters itself."""


@dataclass(frozen=True, eq=False)
class Replay:
    """Requests whose origin was observed, and at least one lag after it."""

    requests: Requests
    outcome_m: FloatArray

    @classmethod
    def of(cls, context: Context, table: pd.DataFrame) -> "Replay":
        asked = Requests.of(context, table)
        evidence, outcome_m = context.gatherer.gather(
            asked.origin_minutes, asked.lat, asked.lon, asked.taken, with_outcome=True
        )
        everything = cls(replace(asked, gathered=evidence), outcome_m)
        return everything.select(evidence.observed[:, -1])

    def __len__(self) -> int:
        return len(self.requests)

    def select(self, rows: BoolArray) -> "Replay":
        rows = rows & np.isfinite(self.outcome_m).any(axis=1)
        return Replay(self.requests.select(rows), self.outcome_m[rows])

    def until(self, minute: int) -> "Replay":
        """As it was known at that epoch minute."""
        known_m = np.where(self.lag_minutes <= minute, self.outcome_m, np.nan)
        return Replay(self.requests, known_m).select(self.requests.origin_minutes < minute)

    def within(self, context: Context) -> "Replay":
        return Replay(replace(self.requests, context=context), self.outcome_m)

    @property
    def lag_minutes(self) -> IntArray:
        requests = self.requests
        ahead = np.arange(1, requests.lags + 1) * requests.step_minutes
        return requests.origin_minutes[:, None] + ahead

    @property
    def is_enough(self) -> bool:
        origins = len(np.unique(self.requests.origin_minutes))
        return len(self) >= MIN_REQUESTS and origins >= MIN_ORIGINS and self.days >= MIN_DAYS

    @cached_property
    def folds(self) -> IntArray:
        """Blocks of time, each with as many different origins."""
        origins, position = np.unique(self.requests.origin_minutes, return_inverse=True)
        return position * FOLDS // len(origins)

    @property
    def days(self) -> float:
        return float(np.ptp(self.requests.origin_minutes)) / MINUTES_PER_DAY

    def rmse_m(self, forecast_m: FloatArray) -> FloatArray:
        """For each request."""
        return np.sqrt(mean_of_known((forecast_m - self.outcome_m) ** 2, axis=1))

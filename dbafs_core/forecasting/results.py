"""Forecasts as users get them: for one place, for many places, and for a backtest."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.clock import DAY, TimeLike, from_epoch_minutes, in_words, to_utc
from dbafs_core.errors import DbafsError
from dbafs_core.forecasting.inputs.gathering import Batch
from dbafs_core.forecasting.intervals.distribution import Distribution
from dbafs_core.settings.forecasting import Method


@dataclass(frozen=True, eq=False)
class Forecast:
    """The distance to the nearest vehicle at one place and `time`, and over the day after `now`.

    `history` was measured `offset_m` from the place. Times are UTC.
    """

    lat: float
    lon: float
    time: pd.Timestamp
    now: pd.Timestamp
    timezone: str
    method: Method
    cluster: int
    times: pd.DatetimeIndex
    distribution: Distribution
    history: pd.Series
    offset_m: float
    notes: tuple[str, ...]

    @cached_property
    def path(self) -> pd.DataFrame:
        """By time: lag, forecast_m, lower_80, upper_80, lower_95 and upper_95."""
        columns = {
            "lag": np.arange(1, len(self.times) + 1),
            "forecast_m": self.distribution.forecast_m,
            **self.distribution.bounds_by_name(),
        }
        return pd.DataFrame(columns, index=self.times.rename("time"))

    @property
    def distance_m(self) -> float:
        return self._value("forecast_m")

    @property
    def lower_80(self) -> float:
        return self._value("lower_80")

    @property
    def upper_80(self) -> float:
        return self._value("upper_80")

    @property
    def lower_95(self) -> float:
        return self._value("lower_95")

    @property
    def upper_95(self) -> float:
        return self._value("upper_95")

    def chance_within(self, walk_m: float) -> float:
        """The probability that a vehicle stands within `walk_m` at `time`."""
        return float(self.distribution.chance_within(walk_m)[self.times.get_loc(self.time)])

    def at(self, time: TimeLike) -> "Forecast":
        """The same forecast, read at the last step up to `time`, and at the first one at least."""
        wanted, step = to_utc(time, self.timezone), self.times[1] - self.times[0]
        if not self.times[0] - step <= wanted < self.times[-1] + step:
            raise DbafsError(
                f"{in_words(wanted, self.timezone)} is out of reach. A forecast made at "
                f"{in_words(self.now, self.timezone)} runs from then to "
                f"{in_words(self.now + DAY, self.timezone)}. Choose a time between them, "
                'or another "now".'
            )
        return replace(self, time=max(wanted.floor(step), self.times[0]))

    def __repr__(self) -> str:
        return (
            f"<Forecast {self.method} for {in_words(self.time, self.timezone)}: "
            f"{self.distance_m:.0f} m, 95% within {self.lower_95:.0f} to {self.upper_95:.0f} m>"
        )

    def _value(self, column: str) -> float:
        return float(self.path[column].loc[self.time])


@dataclass(frozen=True, eq=False)
class PlaceForecasts:
    """Forecasts of many places from one `now`. Arrays have shape (places, lags)."""

    now: pd.Timestamp
    method: Method
    times: pd.DatetimeIndex
    distribution: Distribution
    offset_m: FloatArray
    notes: tuple[str, ...]

    @property
    def forecast_m(self) -> FloatArray:
        return self.distribution.forecast_m

    def bounds_m(self, level: float) -> tuple[FloatArray, FloatArray]:
        """The interval that holds a share such as 0.8 or 0.95."""
        return self.distribution.bounds_m(level)

    def chance_within(self, walk_m: float) -> FloatArray:
        return self.distribution.chance_within(walk_m)


def long_table(batch: Batch, method: Method, distribution: Distribution) -> pd.DataFrame:
    """A row for each request and lag."""
    evidence = batch.evidence
    values = {"forecast_m": distribution.forecast_m, **distribution.bounds_by_name()}
    return pd.DataFrame(
        {
            "request": np.repeat(batch.rows, evidence.lags),
            "method": method,
            "time": from_epoch_minutes(evidence.minutes[:, evidence.steps :].ravel()),
            "lag": np.tile(np.arange(1, evidence.lags + 1), len(evidence)),
            **{name: column.ravel() for name, column in values.items()},
        }
    )

"""The one interface to a city's past."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dbafs_core.arrays import FloatArray
from dbafs_core.clock import MINUTES_PER_DAY, epoch_minute
from dbafs_core.errors import NotReadyError
from dbafs_core.geography.line import LINE
from dbafs_core.geography.metric import Metric
from dbafs_core.history.availability import Availability, FleetChoice
from dbafs_core.history.pickups import pickup_table
from dbafs_core.progress import Progress, silent
from dbafs_core.storage import Store
from dbafs_core.storage.pickups import PLACE_AND_TIME


@dataclass(frozen=True, eq=False)
class Distances:
    """Metres to the nearest vehicle, shape (places, times), NaN where nothing is known.

    `offset_m` is how far each place lies from where its series was measured.
    """

    times: pd.DatetimeIndex
    metres: FloatArray
    offset_m: FloatArray


class History(ABC):
    """Periods include both ends. `first` and `last` are the times of the data's extremes."""

    metric: Metric = LINE

    def __init__(
        self,
        store: Store,
        step: pd.Timedelta,
        first: pd.Timestamp,
        last: pd.Timestamp,
        availability: Availability | None = None,
    ) -> None:
        self._availability = availability or Availability()
        self._store = store
        self.step = step
        self.first = first
        self.last = last
        self._now: pd.Timestamp | None = None

    @property
    def fleet(self) -> FleetChoice:
        """Whose history this is."""
        return self._availability.choice

    def until(self, now: pd.Timestamp) -> Self:
        """The same history as it stood at `now`: no answer depends on anything later."""
        if now < self.first:
            raise NotReadyError(
                f"There is no data at or before {now:%Y-%m-%d %H:%M} UTC. It begins at "
                f"{self.first:%Y-%m-%d %H:%M} UTC: choose a later time."
            )
        view = copy.copy(self)
        view._now = self._visible(now)
        view.last = self._last_at(view._now)
        return view

    @abstractmethod
    def distances(
        self, lat: ArrayLike, lon: ArrayLike, start: pd.Timestamp, end: pd.Timestamp
    ) -> Distances:
        """The series of each place, at every step from `start` to `end`."""

    def pickups(
        self, start: pd.Timestamp, end: pd.Timestamp, progress: Progress = silent
    ) -> pd.DataFrame:
        """Time, lat and lon. Over the time that a given table spans, it replaces derived ones."""
        end = self._visible(end)
        first_day, last_day = (epoch_minute(time) // MINUTES_PER_DAY for time in (start, end))
        given = self._store.pickups.given(first_day - 1, last_day + 1)
        given = {day: table for day, table in given.items() if self._availability.can_tell(table)}
        tables = list(given.values())
        days = self._days_with_data(first_day, last_day)
        for done, day in enumerate(days):
            if not {day - 1, day, day + 1} <= given.keys():
                progress("Finding pick-ups", done / len(days))
                tables.append(_beyond_given(self._derived_pickups(day), day, given))
        return _counted(tables, self._availability, start, end)

    def _derived_pickups(self, day: int) -> pd.DataFrame:
        return pickup_table()

    def _days_with_data(self, first_day: int, last_day: int) -> range:
        low, high = (epoch_minute(time) // MINUTES_PER_DAY for time in (self.first, self.last))
        return range(max(first_day, low), min(last_day, high) + 1)

    @abstractmethod
    def _last_at(self, now: pd.Timestamp) -> pd.Timestamp: ...

    def _visible(self, time: pd.Timestamp) -> pd.Timestamp:
        return time if self._now is None else min(time, self._now)


def given_pickups(
    store: Store, availability: Availability, start: pd.Timestamp, end: pd.Timestamp
) -> pd.DataFrame:
    """Time, lat and lon of the trips alone, for a city that has no history."""
    given = store.pickups.given(*(epoch_minute(time) // MINUTES_PER_DAY for time in (start, end)))
    return _counted(list(given.values()), availability, start, end)


def _counted(
    tables: list[pd.DataFrame], availability: Availability, start: pd.Timestamp, end: pd.Timestamp
) -> pd.DataFrame:
    table = availability.demand(pd.concat([pickup_table(), *tables]))[PLACE_AND_TIME]
    table = table.sort_values("time", kind="stable")
    return table[table["time"].between(start, end)].reset_index(drop=True)


def _beyond_given(derived: pd.DataFrame, day: int, given: dict[int, pd.DataFrame]) -> pd.DataFrame:
    """A table of local days starts and ends inside UTC days, whose other hours keep their rows."""
    if day not in given:
        return derived
    before = (derived["time"] < given[day]["time"].min()) & (day - 1 not in given)
    after = (derived["time"] > given[day]["time"].max()) & (day + 1 not in given)
    return derived[before | after]


def as_places(lat: ArrayLike, lon: ArrayLike) -> tuple[FloatArray, FloatArray]:
    return np.atleast_1d(np.asarray(lat, dtype=float)), np.atleast_1d(np.asarray(lon, dtype=float))

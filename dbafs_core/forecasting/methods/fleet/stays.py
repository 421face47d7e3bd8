"""Weeks of a fleet as a table of stays: who stood where, from when until when."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import pandas as pd

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.clock import MINUTE, MINUTES_PER_DAY, from_epoch_minute
from dbafs_core.forecasting.methods.fleet.kept_days import kept_day
from dbafs_core.forecasting.methods.fleet.linking import (
    FLICKER_MINUTES,
    LinkedDay,
    flat_xy,
    link_day,
)
from dbafs_core.history import PositionHistory
from dbafs_core.history.positions import HistoryDay
from dbafs_core.memo import Memo

_LINKED_DAYS = Memo(160_000_000, lambda day: day.nbytes)
"""Keyed by content. Holds a month of 5,000 vehicles."""

_LOCATED_DAYS = Memo(60_000_000, lambda located: located.nbytes)
_TABLES = Memo(2)
_NOT_YET = np.iinfo(np.int64).max


@dataclass(frozen=True, eq=False)
class Stays:
    """Steps count from `start_minute`, a UTC midnight.

    A stay is one or more runs, broken by midnights and by flicker. A run's row depends on nothing
    after it but for `last` and `resumed_at`, so the table can be read as of any step.
    """

    start_minute: int
    step_minutes: int
    city_lat: float
    observed: BoolArray
    offsets: IntArray  # by step, into `run_of_position`
    run_of_position: IntArray
    first: IntArray
    last: IntArray
    arrival: IntArray  # the first step of the run's stay
    stay: IntArray  # the row of the stay's first run
    resumed_at: IntArray
    xy: FloatArray
    located: FloatArray
    drift_xy: dict[int, FloatArray]  # by observed step
    derived: Memo = field(default_factory=lambda: Memo(4))

    @property
    def steps_per_day(self) -> int:
        return MINUTES_PER_DAY // self.step_minutes

    def step_of(self, minute: int) -> int:
        return int(minute - self.start_minute) // self.step_minutes

    def time_of(self, step: int) -> pd.Timestamp:
        return from_epoch_minute(self.start_minute + step * self.step_minutes)

    def runs_at(self, step: int) -> IntArray:
        """In the order of that step's snapshot."""
        return self.run_of_position[self.offsets[step] : self.offsets[step + 1]]

    def xy_at(self, step: int) -> FloatArray:
        """Where those vehicles stood, to a few centimetres. The step is an observed one."""
        return self.xy[self.runs_at(step)] + self.drift_xy[step]

    @cached_property
    def vehicles(self) -> FloatArray:
        """By step, NaN in gaps."""
        return np.where(self.observed, np.diff(self.offsets), np.nan)

    @cached_property
    def arrivals(self) -> FloatArray:
        new = self.first[self.first == self.arrival]
        return np.where(self.observed, np.bincount(new, minlength=len(self.observed)), np.nan)

    def runs_near(self, xy: FloatArray, reach_m: float, first_step: int, now: int) -> IntArray:
        """Those within a straight line of one place, which stood at some step of the period."""
        order, east, north = self._by_north
        low, high = np.searchsorted(north, [xy[1] - reach_m, xy[1] + reach_m])
        near = (east[low:high] - xy[0]) ** 2 + (north[low:high] - xy[1]) ** 2 <= reach_m**2
        runs = order[low:high][near]
        return runs[(self.first[runs] <= now) & (self.last[runs] >= first_step)]

    @cached_property
    def _by_north(self) -> tuple[IntArray, FloatArray, FloatArray]:
        order = np.argsort(self.xy[:, 1])
        return order, self.xy[order, 0], self.xy[order, 1]


def read_stays(
    history: PositionHistory, first_minute: int, last_minute: int, city_lat: float
) -> Stays | None:
    """The whole UTC days that the period touches. None if they hold no snapshot."""
    start_minute = int(first_minute // MINUTES_PER_DAY * MINUTES_PER_DAY)
    days = linked_days(history, start_minute, last_minute, city_lat)
    key = tuple(days), start_minute, history.metric.fingerprint
    return _TABLES.get(key, lambda: _table(history, days, start_minute, city_lat)) if days else None


def linked_days(
    history: PositionHistory, first_minute: int, last_minute: int, city_lat: float
) -> dict[Hashable, Callable[[], LinkedDay]]:
    """What gives each of those days, under a key that changes with all that it rests on."""
    days = history.days(from_epoch_minute(first_minute), from_epoch_minute(last_minute))
    loaded = Memo(2)

    def find(key: Hashable, before: HistoryDay | None, day: HistoryDay) -> LinkedDay:
        return kept_day(history.results, key) or _link(before, day, city_lat, loaded)

    found: dict[Hashable, Callable[[], LinkedDay]] = {}
    for before, day in zip([None, *days], days, strict=False):
        key = before and before.key, day.key, history.step // MINUTE, city_lat
        found[key] = partial(_LINKED_DAYS.get, key, partial(find, key, before, day))
    return found


def _table(
    history: PositionHistory,
    days: Mapping[Hashable, Callable[[], LinkedDay]],
    start_minute: int,
    city_lat: float,
) -> Stays:
    step_minutes, metric = history.step // MINUTE, history.metric
    linked = [day() for day in days.values()]
    located = [
        _LOCATED_DAYS.get((key, metric.fingerprint), partial(metric.locate, day.lat, day.lon))
        for key, day in zip(days, linked, strict=True)
    ]

    def joined(name: str) -> IntArray:
        return np.concatenate([getattr(each, name) for each in linked])

    def as_steps(name: str) -> IntArray:
        return (joined(name) - start_minute) // step_minutes

    steps, first = as_steps("minutes"), as_steps("first_minute")
    sizes = np.zeros(steps[-1] + 1, np.int64)
    sizes[steps] = joined("sizes")
    run_of_position, parent = _runs_and_parents(linked)
    children = np.flatnonzero(parent != np.arange(len(parent)))
    resumed_at = np.full(len(parent), _NOT_YET)
    np.minimum.at(resumed_at, parent[children], first[children])
    while not np.array_equal(further := parent[parent], parent):
        parent = further
    drifts = (part for day in linked for part in np.split(day.drift_xy, day.sizes.cumsum()[:-1]))
    return Stays(
        start_minute=start_minute,
        step_minutes=step_minutes,
        city_lat=city_lat,
        observed=np.isin(np.arange(len(sizes)), steps),
        offsets=np.append(0, sizes.cumsum()),
        run_of_position=run_of_position,
        first=first,
        last=as_steps("last_minute"),
        arrival=first[parent],
        stay=parent,
        resumed_at=resumed_at,
        xy=flat_xy(joined("lat"), joined("lon"), city_lat),
        located=np.concatenate(located),
        drift_xy=dict(zip(steps.tolist(), drifts, strict=True)),
    )


def _link(before: HistoryDay | None, day: HistoryDay, city_lat: float, loaded: Memo) -> LinkedDay:
    if before is None:
        return link_day(day.minutes, loaded.get(day.key, day.coordinates), 0, city_lat)
    lead_in = int(np.sum(before.minutes >= before.minutes[-1] - FLICKER_MINUTES))
    coordinates = loaded.get(before.key, before.coordinates)[-lead_in:]
    coordinates = [*coordinates, *loaded.get(day.key, day.coordinates)]
    return link_day(
        np.append(before.minutes[-lead_in:], day.minutes), coordinates, lead_in, city_lat
    )


def _runs_and_parents(linked: Sequence[LinkedDay]) -> tuple[IntArray, IntArray]:
    """Runs numbered through all days. One that continues no other is its own parent."""
    runs_before = np.cumsum([0, *(len(day.lat) for day in linked)]).tolist()
    positions_before = np.cumsum([0, *(len(day.run_of_position) for day in linked)])
    run_of_position = np.concatenate(
        [day.run_of_position + runs for day, runs in zip(linked, runs_before, strict=False)]
    )
    parent = np.arange(runs_before[-1])
    for day, runs, positions in zip(linked, runs_before, positions_before, strict=False):
        rows = np.flatnonzero(day.continues)
        parent[runs + rows] = run_of_position[positions + day.follows[rows]]
    return run_of_position, parent

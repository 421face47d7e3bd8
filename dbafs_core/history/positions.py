"""History from raw snapshots, which gives the distance series of any place."""

import hashlib
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clock import (
    DAY,
    MINUTE,
    MINUTES_PER_DAY,
    epoch_minute,
    epoch_minutes,
    from_epoch_minute,
    from_epoch_minutes,
    steps_between,
)
from dbafs_core.geography.line import LINE
from dbafs_core.geography.metric import Metric
from dbafs_core.history import tracking
from dbafs_core.history.availability import Availability
from dbafs_core.history.base import Distances, History, as_places
from dbafs_core.history.fleet_reader import FleetReader, Sighted
from dbafs_core.history.pickups import RULES_VERSION, find_pickups
from dbafs_core.history.timeline import LOOK_BACK_MINUTES, Timeline, make_timeline
from dbafs_core.memo import Memo
from dbafs_core.parallel import SERIAL, Executor
from dbafs_core.settings.history import HistorySettings
from dbafs_core.storage import Snapshot, Store

FLEET_CACHE_BYTES = 300_000_000
"""Holds 19 days of 5,000 vehicles at 15-minute steps."""

IDLE_LOOK_BACK = 3 * DAY
DAYS_PER_ROUND = 4
WORTH_THREADS = 3_000_000
"""Places times steps. Processes would each hold a copy of the streets."""


@dataclass(frozen=True, eq=False)
class HistoryDay:
    """The steps of one UTC day that have a snapshot, as `minutes` since 1970.

    `coordinates()` gives each step's latitudes and longitudes, shape (2, vehicles), in the order
    of `snapshot_at`. `key` changes whenever they may have, so it can key a cache.
    """

    key: Hashable
    minutes: IntArray
    coordinates: Callable[[], list[FloatArray]]


@dataclass(frozen=True, eq=False)
class _Day:
    """The snapshots of one UTC day, the `steps` that they serve, and which serves each."""

    snapshots: Timeline
    key: bytes
    steps: IntArray
    entries: IntArray


@dataclass(frozen=True, eq=False)
class _Gathered:
    """A day's vehicles as the metric wants them, and each snapshot's column, or -1 if empty."""

    fleets: Any
    columns: IntArray

    @property
    def nbytes(self) -> int:
        return self.columns.nbytes + (0 if self.fleets is None else self.fleets.nbytes)


def fleet_cache() -> Memo:
    """Keyed by content, so it can outlive a history and serve the next one."""
    return Memo(FLEET_CACHE_BYTES, lambda value: value.nbytes)


class PositionHistory(History):
    """The snapshots stored when it was made; make a new one to see later ingests.

    It gives only the vehicles that count as available, unless a method says otherwise.
    """

    def __init__(
        self,
        store: Store,
        settings: HistorySettings,
        executor: Executor = SERIAL,
        fleets: Memo | None = None,
        metric: Metric = LINE,
        availability: Availability | None = None,
    ) -> None:
        extremes = store.snapshots.first_minute(), store.snapshots.last_minute()
        first, last = (from_epoch_minute(minute or 0) for minute in extremes)
        super().__init__(store, settings.step_minutes * MINUTE, first, last, availability)
        self._reader = FleetReader(store.snapshots, self._availability)
        self._rule = repr(self._availability)
        self.metric, self.results = metric, store.results
        self._settings = settings
        self._executor = executor
        self._fleets = fleets or fleet_cache()
        self._timelines, self._periods = Memo(64), Memo(64)
        self._derived = Memo(400)

    def distances(
        self, lat: ArrayLike, lon: ArrayLike, start: pd.Timestamp, end: pd.Timestamp
    ) -> Distances:
        metres = self.nearest(lat, lon, start, end, count=1)[:, :, 0]
        return Distances(self._steps(start, end)[0], metres, np.zeros(len(metres)))

    def nearest(
        self, lat: ArrayLike, lon: ArrayLike, start: pd.Timestamp, end: pd.Timestamp, count: int
    ) -> FloatArray:
        """Metres to the `count` nearest vehicles, shape (places, steps, count)."""
        places = self.metric.locate(*as_places(lat, lon))
        times, days = self._steps(start, end)
        metres = np.full((len(places), len(times), count), np.nan)
        if not metres.size:
            return metres
        shared = self._executor.scheduler or metres.size >= WORTH_THREADS
        executor = self._executor if shared and len(places) > 1 else SERIAL
        run = executor.map if executor.scheduler else executor.on_threads
        measure = partial(self.metric.nearest_m, places=places, count=count)
        # A few days at a time, so that a long period never sits in memory at once.
        for first in range(0, len(days), DAYS_PER_ROUND):
            loaded = [(day, self._gathered(day)) for day in days[first : first + DAYS_PER_ROUND]]
            loaded = [(day, gathered) for day, gathered in loaded if gathered.fleets is not None]
            results = run(measure, [gathered.fleets for _, gathered in loaded])
            for (day, gathered), found in zip(loaded, results, strict=True):
                columns = gathered.columns[day.entries]
                metres[:, day.steps[columns >= 0]] = found[:, columns[columns >= 0]]
        return metres

    def days(self, start: pd.Timestamp, end: pd.Timestamp) -> list[HistoryDay]:
        """Each whole UTC day with data that the period touches."""
        first, last = (time.tz_convert("UTC").floor(DAY) for time in (start, end))
        times, days = self._steps(first, last + DAY - self.step)
        minutes = epoch_minutes(times)
        return [
            HistoryDay(
                (self._rule, day.key, minutes[day.steps].tobytes(), day.entries.tobytes()),
                minutes[day.steps],
                partial(self._coordinates, day),
            )
            for day in days
        ]

    def fleet_size(self, start: pd.Timestamp, end: pd.Timestamp) -> pd.Series:
        """Available vehicles at each step, NaN in gaps."""
        times, days = self._steps(start, end)
        sizes = np.full(len(times), np.nan)
        for day in days:
            sizes[day.steps] = self._counts(day.snapshots)[day.entries]
        return pd.Series(sizes, times, name="vehicles")

    def snapshot_at(self, time: pd.Timestamp) -> Snapshot | None:
        """The snapshot that speaks for `time`, or None in a gap."""
        return next(self._reader.available(self._speaking_for(time)), None)

    def unavailable_at(self, time: pd.Timestamp) -> Snapshot | None:
        """The vehicles that `snapshot_at` leaves out, or None in a gap.

        They are disabled, short of charge, of a type that does not count, or in an excluded
        place. `sighted_at` tells which.
        """
        sighted = self.sighted_at(time)
        return None if sighted is None else sighted.vehicles.take(~sighted.available)

    def sighted_at(self, time: pd.Timestamp) -> Sighted | None:
        """Every vehicle of the fleet, with what makes it available or not. None in a gap."""
        return next(self._reader.sighted(self._speaking_for(time)), None)

    def snapshots(self, start: pd.Timestamp, end: pd.Timestamp) -> Iterator[Snapshot]:
        """Every stored snapshot of the period, frozen ones too. One may have no vehicles."""
        return self._reader.available(self._exact_timeline(start, end))

    def snapshots_every(
        self, interval: pd.Timedelta, start: pd.Timestamp, end: pd.Timestamp
    ) -> Iterator[Snapshot]:
        """The first snapshot of each interval that has one, frozen ones left out."""
        timeline = self._exact_timeline(start, end)
        live = np.flatnonzero(~timeline.frozen)
        _, firsts = np.unique(timeline.minutes[live] // (interval // MINUTE), return_index=True)
        return self._reader.available(timeline.take(live[firsts]))

    def sample(self, start: pd.Timestamp, end: pd.Timestamp, snapshots: int) -> FloatArray:
        """Latitudes and longitudes, shape (2, positions), of snapshots spread over the period."""
        spread = self._spread(start, end, snapshots)
        return np.concatenate([np.empty((2, 0)), *self._reader.coordinates(spread)], axis=1)

    def sample_sighted(
        self, start: pd.Timestamp, end: pd.Timestamp, snapshots: int
    ) -> Iterator[Sighted]:
        """Every vehicle, available or not, of at most so many snapshots spread over the period."""
        return self._reader.sighted(self._spread(start, end, snapshots))

    def timeline(self, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
        """A row for each snapshot: time, vehicles, frozen and valid_for_minutes."""
        timeline = self._exact_timeline(start, end)
        return pd.DataFrame(
            {
                "time": from_epoch_minutes(timeline.minutes),
                "vehicles": self._counts(timeline),
                "frozen": timeline.frozen,
                "valid_for_minutes": timeline.valid_for_minutes,
            }
        )

    def idle_minutes(self, time: pd.Timestamp) -> FloatArray:
        """How long each vehicle of `snapshot_at(time)` has stood, up to three days."""
        present = self.snapshot_at(time)
        if present is None or not len(present):
            return np.empty(0)
        return self._derived.get(("idle", present.time), lambda: self._idle_minutes(present))

    def _idle_minutes(self, present: Snapshot) -> FloatArray:
        timeline = self._exact_timeline(present.time - IDLE_LOOK_BACK, present.time)
        # An outage would make the vehicles that it hid look newly parked.
        counts = self._counts(timeline)
        recent = pd.Series(counts).rolling(25, min_periods=1, center=True).median()
        whole = np.flatnonzero(counts >= (1 - self._settings.outage_share) * recent)
        steps = timeline.minutes[whole] // self._settings.step_minutes
        entries = np.union1d(whole[np.unique(steps, return_index=True)[1]], [len(counts) - 1])
        idle = tracking.idle_minutes(self._reader.available(timeline.take(entries)), self._settings)
        return np.zeros(len(present)) if idle is None else idle

    def _counts(self, timeline: Timeline) -> IntArray:
        """Available vehicles in each entry. They are remembered day by day."""
        counts = [np.empty(0, np.int64)]
        for day in np.unique(timeline.minutes // MINUTES_PER_DAY):
            own = timeline.between(day * MINUTES_PER_DAY, (day + 1) * MINUTES_PER_DAY - 1)
            key = "counts", self._rule, _key_of(own)
            counts.append(self._fleets.get(key, partial(self._reader.counts, own)))
        return np.concatenate(counts)

    def _spread(self, start: pd.Timestamp, end: pd.Timestamp, snapshots: int) -> Timeline:
        timeline = self._exact_timeline(start, end)
        return timeline.take(slice(None, None, len(timeline.minutes) // snapshots + 1))

    def _speaking_for(self, time: pd.Timestamp) -> Timeline:
        """The one entry that speaks for `time`, or none."""
        minute = epoch_minute(time)
        timeline = self._timeline(minute, minute)
        entries = self._entries(timeline, np.array([minute]))
        return timeline.take(entries[entries >= 0])

    def _steps(self, start: pd.Timestamp, end: pd.Timestamp) -> tuple[pd.DatetimeIndex, list[_Day]]:
        def find() -> tuple[pd.DatetimeIndex, list[_Day]]:
            times = steps_between(start, end, self.step)
            return times, self._whole_days(epoch_minutes(times)) if len(times) else []

        return self._periods.get((start.value, end.value, self._now), find)

    def _whole_days(self, minutes: IntArray) -> list[_Day]:
        """Days are loaded whole, so that overlapping requests share them."""
        first_day, last_day = minutes[[0, -1]] // MINUTES_PER_DAY
        days = self._days_with_data(first_day - 1, last_day)
        timeline = self._timeline(first_day * MINUTES_PER_DAY, (last_day + 1) * MINUTES_PER_DAY - 1)
        step = self._settings.step_minutes
        found = []
        for day in range(max(days.start, first_day), min(days.stop, last_day) + 1):
            day_minutes = np.arange(day * MINUTES_PER_DAY, (day + 1) * MINUTES_PER_DAY, step)
            entries = self._entries(timeline, day_minutes)
            used = np.unique(entries[entries >= 0])
            served = (entries >= 0) & (day_minutes >= minutes[0]) & (day_minutes <= minutes[-1])
            if served.any():
                snapshots, steps = timeline.take(used), (day_minutes[served] - minutes[0]) // step
                serving = np.searchsorted(used, entries[served])
                found.append(_Day(snapshots, _key_of(snapshots), steps, serving))
        return found

    def _coordinates(self, day: _Day) -> list[FloatArray]:
        found = list(self._reader.coordinates(day.snapshots))
        return [found[entry] for entry in day.entries]

    def _gathered(self, day: _Day) -> _Gathered:
        def load() -> _Gathered:
            coordinates = list(self._reader.coordinates(day.snapshots))
            held = np.array([each.size > 0 for each in coordinates])
            some = [each for each in coordinates if each.size]
            fleets = self.metric.gather(some) if some else None
            return _Gathered(fleets, np.where(held, np.cumsum(held) - 1, -1))

        return self._fleets.get((self.metric.fingerprint, self._rule, day.key), load)

    def _entries(self, timeline: Timeline, minutes: IntArray) -> IntArray:
        entries = timeline.entry_at(minutes, epoch_minute(self.last))
        if self._now is not None:
            entries[minutes > epoch_minute(self._now)] = -1
        return entries

    def _timeline(
        self, first_minute: int, last_minute: int, every_operator: bool = False
    ) -> Timeline:
        """The period's snapshots and those of the day before, which may still hold in it."""
        first_day, last_day = first_minute // MINUTES_PER_DAY - 1, last_minute // MINUTES_PER_DAY
        start, stop = int(first_day * MINUTES_PER_DAY), int((last_day + 1) * MINUTES_PER_DAY)
        operator = None if every_operator else self.fleet.operator

        def load() -> Timeline:
            earliest = start - LOOK_BACK_MINUTES - MINUTES_PER_DAY
            index = self._store.snapshots.index(earliest, stop - 1)
            return make_timeline(index, self._settings, operator)

        whole = self._timelines.get((start, stop, operator), load)
        return whole.between(start, min(last_minute, epoch_minute(self.last)))

    def _exact_timeline(
        self, start: pd.Timestamp, end: pd.Timestamp, every_operator: bool = False
    ) -> Timeline:
        first_minute, last_minute = epoch_minute(start.ceil(MINUTE)), epoch_minute(end)
        timeline = self._timeline(first_minute, last_minute, every_operator)
        return timeline.between(first_minute, last_minute)

    def _derived_pickups(self, day: int) -> pd.DataFrame:
        start = from_epoch_minute(day * MINUTES_PER_DAY)
        # The margins show which trips were under way at midnight, and which ended in time.
        margin = self._settings.max_trip_minutes * MINUTE
        period = start - margin, start + DAY + margin
        # Every fleet's pick-ups are found and cached together, and told apart afterwards.
        timeline = self._exact_timeline(*period, every_operator=True)
        after_gap = timeline.minutes[~timeline.follows_on()]
        whole_fleet = Availability(self._availability.settings)
        rules = f"{RULES_VERSION}{self._settings.model_dump_json()}{whole_fleet}".encode()
        fingerprint = hashlib.sha256(_key_of(timeline) + after_gap.tobytes() + rules).hexdigest()

        def derive() -> pd.DataFrame:
            if (stored := self._store.pickups.derived(day, fingerprint)) is not None:
                return stored
            sighted = FleetReader(self._store.snapshots, whole_fleet).sighted(timeline)
            found = find_pickups(sighted, set(after_gap.tolist()), self._settings)
            found = found[found["time"].between(start, start + DAY, inclusive="left")]
            # A view of the past must not replace what the whole history gives.
            latest = from_epoch_minute(self._store.snapshots.last_minute() or 0)
            if self._visible(needed := min(period[1], latest)) == needed:
                self._store.pickups.keep_derived(day, fingerprint, found)
            return found

        return self._derived.get((day, fingerprint), derive)

    def _last_at(self, now: pd.Timestamp) -> pd.Timestamp:
        if now >= self.last:
            return self.last
        return from_epoch_minute(self._store.snapshots.last_minute(epoch_minute(now)) or 0)


def _key_of(timeline: Timeline) -> bytes:
    return timeline.minutes.tobytes() + timeline.contents.tobytes()

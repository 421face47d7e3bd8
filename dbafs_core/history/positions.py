"""History from raw snapshots, which gives the distance series of any place."""

import hashlib
from collections.abc import Iterator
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
from dbafs_core.history.base import Distances, History, as_places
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
WORTH_PROCESSES = 3_000_000
"""Places times steps from which local workers repay their start-up."""

Day = tuple[bytes, IntArray, IntArray]
"""Of one UTC day: the key of its fleets, the steps it serves, and their snapshots."""


def fleet_cache() -> Memo:
    """Keyed by content, so it can outlive a history and serve the next one."""
    return Memo(FLEET_CACHE_BYTES, lambda fleets: fleets.nbytes)


class PositionHistory(History):
    """The snapshots stored when it was made; make a new one to see later ingests."""

    def __init__(
        self,
        store: Store,
        settings: HistorySettings,
        executor: Executor = SERIAL,
        fleets: Memo | None = None,
        metric: Metric = LINE,
    ) -> None:
        extremes = store.snapshots.first_minute(), store.snapshots.last_minute()
        first, last = (from_epoch_minute(minute or 0) for minute in extremes)
        super().__init__(store, settings.step_minutes * MINUTE, first, last)
        self.metric = metric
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
        shared = self._executor.scheduler or metres.size >= WORTH_PROCESSES
        executor = self._executor if shared and len(places) > 1 else SERIAL
        measure = partial(self.metric.nearest_m, places=places, count=count)
        # A few days at a time, so that a long period never sits in memory at once.
        for first in range(0, len(days), DAYS_PER_ROUND):
            batch = days[first : first + DAYS_PER_ROUND]
            jobs = [self._fleets_of(key) for key, _, _ in batch]
            for (_, steps, columns), found in zip(batch, executor.map(measure, jobs), strict=True):
                metres[:, steps] = found[:, columns]
        return metres

    def fleet_size(self, start: pd.Timestamp, end: pd.Timestamp) -> pd.Series:
        """Available vehicles at each step, NaN in gaps."""
        times = steps_between(start, end, self.step)
        timeline = self._timeline(epoch_minute(start), epoch_minute(end))
        entries = self._entries(timeline, epoch_minutes(times))
        return pd.Series(np.append(timeline.vehicles, np.nan)[entries], times, name="vehicles")

    def snapshot_at(self, time: pd.Timestamp) -> Snapshot | None:
        """The snapshot that speaks for `time`, or None in a gap."""
        minute = epoch_minute(time)
        timeline = self._timeline(minute, minute)
        (entry,) = self._entries(timeline, np.array([minute]))
        if entry < 0:
            return None
        return next(self._store.snapshots.read([timeline.minutes[entry]]), None)

    def snapshots(self, start: pd.Timestamp, end: pd.Timestamp) -> Iterator[Snapshot]:
        """Every stored snapshot of the period, frozen ones too."""
        return self._store.snapshots.read(self._exact_timeline(start, end).minutes.tolist())

    def sample(self, start: pd.Timestamp, end: pd.Timestamp, snapshots: int) -> FloatArray:
        """Latitudes and longitudes, shape (2, positions), of snapshots spread over the period."""
        minutes = self._exact_timeline(start, end).minutes
        spread = minutes[:: len(minutes) // snapshots + 1].tolist()
        found = self._store.snapshots.coordinates(spread).values()
        return np.concatenate([np.empty((2, 0)), *found], axis=1)

    def timeline(self, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
        """A row for each snapshot: time, vehicles, frozen and valid_for_minutes."""
        timeline = self._exact_timeline(start, end)
        names = "vehicles", "frozen", "valid_for_minutes"
        columns = {name: getattr(timeline, name) for name in names}
        return pd.DataFrame({"time": from_epoch_minutes(timeline.minutes), **columns})

    def idle_minutes(self, time: pd.Timestamp) -> FloatArray:
        """How long each vehicle of `snapshot_at(time)` has stood, up to three days."""
        present = self.snapshot_at(time)
        if present is None:
            return np.empty(0)
        return self._derived.get(("idle", present.time), lambda: self._idle_minutes(present))

    def _idle_minutes(self, present: Snapshot) -> FloatArray:
        timeline = self._exact_timeline(present.time - IDLE_LOOK_BACK, present.time)
        # An outage would make the vehicles that it hid look newly parked.
        recent = pd.Series(timeline.vehicles).rolling(25, min_periods=1, center=True).median()
        whole = timeline.minutes[timeline.vehicles >= (1 - self._settings.outage_share) * recent]
        _, one_a_step = np.unique(whole // self._settings.step_minutes, return_index=True)
        minutes = np.union1d(whole[one_a_step], timeline.minutes[-1:])
        idle = tracking.idle_minutes(self._store.snapshots.read(minutes.tolist()), self._settings)
        return np.zeros(len(present)) if idle is None else idle

    def _steps(self, start: pd.Timestamp, end: pd.Timestamp) -> tuple[pd.DatetimeIndex, list[Day]]:
        def find() -> tuple[pd.DatetimeIndex, list[Day]]:
            times = steps_between(start, end, self.step)
            return times, self._whole_days(epoch_minutes(times)) if len(times) else []

        return self._periods.get((start.value, end.value, self._now), find)

    def _whole_days(self, minutes: IntArray) -> list[Day]:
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
                key = np.stack([timeline.minutes[used], timeline.digests[used]]).tobytes()
                steps = (day_minutes[served] - minutes[0]) // step
                found.append((key, steps, np.searchsorted(used, entries[served])))
        return found

    def _fleets_of(self, key: bytes) -> Any:
        def load() -> Any:
            minutes = np.frombuffer(key, dtype=np.int64).reshape(2, -1)[0].tolist()
            by_minute = self._store.snapshots.coordinates(minutes)
            # A snapshot moves a minute back when another operator's poll just before it arrives.
            by_minute |= {
                minute: self._store.snapshots.coordinates([minute - 1])[minute - 1]
                for minute in set(minutes) - set(by_minute)
            }
            return self.metric.gather([by_minute[minute] for minute in minutes])

        return self._fleets.get((self.metric.fingerprint, key), load)

    def _entries(self, timeline: Timeline, minutes: IntArray) -> IntArray:
        entries = timeline.entry_at(minutes)
        if self._now is not None:
            entries[minutes > epoch_minute(self._now)] = -1
        return entries

    def _timeline(self, first_minute: int, last_minute: int) -> Timeline:
        """The period's snapshots and those of the day before, which may still hold in it."""
        first_day, last_day = first_minute // MINUTES_PER_DAY - 1, last_minute // MINUTES_PER_DAY
        start, stop = int(first_day * MINUTES_PER_DAY), int((last_day + 1) * MINUTES_PER_DAY)

        def load() -> Timeline:
            earliest = start - LOOK_BACK_MINUTES - MINUTES_PER_DAY
            return make_timeline(self._store.snapshots.index(earliest, stop - 1), self._settings)

        whole = self._timelines.get((start, stop), load)
        return whole.between(start, min(last_minute, epoch_minute(self.last)))

    def _exact_timeline(self, start: pd.Timestamp, end: pd.Timestamp) -> Timeline:
        first_minute, last_minute = epoch_minute(start.ceil(MINUTE)), epoch_minute(end)
        return self._timeline(first_minute, last_minute).between(first_minute, last_minute)

    def _derived_pickups(self, day: int) -> pd.DataFrame:
        start = from_epoch_minute(day * MINUTES_PER_DAY)
        # The margins show which trips were under way at midnight, and which ended in time.
        margin = self._settings.max_trip_minutes * MINUTE
        timeline = self._exact_timeline(start - margin, start + DAY + margin)
        after_gap = timeline.minutes[~timeline.follows_on()]
        inputs = [timeline.minutes, timeline.digests, after_gap]
        rules = f"{RULES_VERSION}{self._settings.model_dump_json()}".encode()
        fingerprint = hashlib.sha256(np.concatenate(inputs).tobytes() + rules).hexdigest()

        def derive() -> pd.DataFrame:
            if (stored := self._store.pickups.derived(day, fingerprint)) is not None:
                return stored
            snapshots = self._store.snapshots.read(timeline.minutes.tolist())
            found = find_pickups(snapshots, set(after_gap.tolist()), self._settings)
            found = found[found["time"].between(start, start + DAY, inclusive="left")]
            if self._visible(start + DAY + margin) == start + DAY + margin:
                self._store.pickups.keep_derived(day, fingerprint, found)
            return found

        return self._derived.get((day, fingerprint), derive)

    def _last_at(self, now: pd.Timestamp) -> pd.Timestamp:
        if now >= self.last:
            return self.last
        return from_epoch_minute(self._store.snapshots.last_minute(epoch_minute(now)) or 0)

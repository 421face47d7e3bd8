"""The fleet at one observed step, with all that was known of it then."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.clock import MINUTE, MINUTES_PER_DAY, epoch_minute
from dbafs_core.forecasting.inputs.calendar import Calendar, Clock
from dbafs_core.forecasting.inputs.conditions import Conditions
from dbafs_core.forecasting.methods.fleet.habits import Habits, learn_habits, slot_shares
from dbafs_core.forecasting.methods.fleet.kept_days import keep_only
from dbafs_core.forecasting.methods.fleet.linking import flat_xy
from dbafs_core.forecasting.methods.fleet.stays import Stays, linked_days, read_stays
from dbafs_core.history import PositionHistory
from dbafs_core.storage import Snapshot

WINDOW_DAYS, SHORTEST_WINDOW_DAYS, MOST_STEPS = 21, 7, 4032
MARGIN_DAYS = 2
"""Read before the window, to know which of its first vehicles were newcomers."""

LONGEST_HORIZON_DAYS = 3
"""From data older than that, the day ahead is forecast as if it were this old."""

WITHDRAWN_SHARE = 0.7
"""A fleet that falls below this share of itself, against its usual course, was withdrawn."""

_SETTLED_DAYS = 3
_DRIFT_STEPS = 8


@dataclass(frozen=True, eq=False)
class Record:
    """The stays behind some origins, on the city's clock. `conditions` is (columns, steps)."""

    history: PositionHistory
    stays: Stays
    calendar: Calendar
    clock: Clock
    conditions: FloatArray
    window_steps: int
    earliest_step: int

    def moment(self, minute: int) -> "Moment | None":
        """At the last observed step up to `minute`, if the window holds one with a vehicle."""
        origin = self.stays.step_of(minute)
        first = max(origin - self.window_steps, self.earliest_step)
        seen = np.flatnonzero(self.stays.vehicles[first : max(origin + 1, 0)] > 0)
        return Moment(self, first + int(seen[-1])) if len(seen) else None

    @cached_property
    def hours_by_slot(self) -> FloatArray:
        """Running sums, (steps, slots)."""
        return np.cumsum(slot_shares(self.clock), axis=0) * self.stays.step_minutes / 60


def read_record(
    history: PositionHistory,
    origin_minutes: IntArray,
    city_lat: float,
    calendar: Calendar,
    conditions: Conditions | None,
    condition_ranges: dict[str, float],
    earliest_minute: int | None = None,
) -> Record | None:
    step, days = history.step // MINUTE, _window_days(history)
    first, last = int(origin_minutes.min()), int(origin_minutes.max())
    first -= (days + MARGIN_DAYS) * MINUTES_PER_DAY
    stays = read_stays(history, max(first, earliest_minute or first), last, city_lat)
    if stays is None:
        return None
    steps = len(stays.observed) + (LONGEST_HORIZON_DAYS + 1) * stays.steps_per_day
    minutes = stays.start_minute + step * np.arange(steps)
    values = np.full((len(condition_ranges), steps), np.nan)
    for row, (column, value_range) in zip(values, condition_ranges.items(), strict=True):
        if conditions is not None:
            row[:] = conditions.values(column, minutes) / value_range
    earliest_step = max(0, stays.step_of((earliest_minute or 0) + step - 1))
    clock = calendar.clock(minutes, step)
    return Record(
        history, stays, calendar, clock, values, days * stays.steps_per_day, earliest_step
    )


def keep_latest_days(history: PositionHistory, city_lat: float) -> None:
    """Store the linked days behind a forecast from the end of the data, and no others."""
    last = epoch_minute(history.last)
    first = last - (_window_days(history) + MARGIN_DAYS) * MINUTES_PER_DAY
    keep_only(history.results, linked_days(history.until(history.last), first, last, city_lat))


def _window_days(history: PositionHistory) -> int:
    days = MOST_STEPS * (history.step // MINUTE) // MINUTES_PER_DAY
    return int(np.clip(days, SHORTEST_WINDOW_DAYS, WINDOW_DAYS))


@dataclass(frozen=True, eq=False)
class Moment:
    """Arrays by vehicle are in the order of `fleet`. `past` is the window, up to `now`."""

    record: Record
    now: int

    @property
    def past(self) -> slice:
        return slice(self._window_start(self.now), self.now + 1)

    @cached_property
    def fleet(self) -> Snapshot:
        snapshot = self.record.history.snapshot_at(self.record.stays.time_of(self.now))
        assert snapshot is not None
        return snapshot

    @cached_property
    def runs(self) -> IntArray:
        return self.record.stays.runs_at(self.now)

    @cached_property
    def xy(self) -> FloatArray:
        return flat_xy(self.fleet.lat, self.fleet.lon, self.record.stays.city_lat)

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.xy)

    @cached_property
    def idle_steps(self) -> IntArray:
        """Up to a week."""
        stays = self.record.stays
        return np.minimum(self.now - stays.arrival[self.runs], 7 * stays.steps_per_day)

    @cached_property
    def habits(self) -> Habits:
        """Once there are some days of history, those of the day's start serve the whole day."""
        stays = self.record.stays
        midnight = self.now - self.now % stays.steps_per_day
        seen = np.sum(stays.vehicles[self._window_start(midnight) : midnight] > 0)
        until = midnight if seen >= _SETTLED_DAYS * stays.steps_per_day / 2 else self.now
        first = self._window_start(until)
        key = first, until, self.record.calendar
        return stays.derived.get(key, lambda: learn_habits(stays, self.record.clock, first, until))

    @cached_property
    def supply(self) -> FloatArray:
        """Over `past`: the log of the fleet's size against its usual one at that time of day."""
        return self.supply_at(np.arange(self.past.start, self.past.stop))

    @cached_property
    def steps_seen(self) -> IntArray:
        """Over `past`: a running count of the observed steps, from zero."""
        return np.append(0, self.record.stays.observed[self.past].cumsum())

    def supply_at(self, steps: IntArray) -> FloatArray:
        return np.log(self.record.stays.vehicles[steps] + 3) - self.usual_size(steps)

    def usual_size(self, steps: IntArray) -> FloatArray:
        """The log of the fleet's usual size at the time of day of each step."""
        return np.log(self.habits.usual_vehicles[steps % self.record.stays.steps_per_day] + 3)

    def withdrawn(self, steps: IntArray) -> BoolArray:
        """For training: whether the fleet is withdrawn by these later steps."""
        return self.supply_at(steps) - self.supply[-1] < np.log(WITHDRAWN_SHARE)

    @cached_property
    def activity(self) -> FloatArray:
        """Logs of the city's arrivals against those of the days before: in 2 hours, in a day."""
        stays = self.record.stays
        arrivals = stays.arrivals[self.past][::-1]
        arrivals = np.append(arrivals, np.full(-len(arrivals) % stays.steps_per_day, np.nan))
        by_day = arrivals.reshape(-1, stays.steps_per_day)
        known = np.isfinite(by_day[1:]).sum(axis=0)
        both = np.isfinite(by_day[0]) & (known > 0)
        seen = np.cumsum(np.where(both, by_day[0], 0))
        usual = np.cumsum(np.where(both, np.nansum(by_day[1:], axis=0) / np.maximum(known, 1), 0))
        ends = [120 // stays.step_minutes - 1, -1]
        return np.log((seen[ends] + 10) / (usual[ends] + 10))

    @cached_property
    def drift(self) -> tuple[FloatArray, FloatArray]:
        """Each vehicle's mean place over its last few sightings, and the root mean square of
        their distances from where it is now, which is NaN for one seen only once."""
        stays, now = self.record.stays, self.now
        own, xy = stays.stay[self.runs], stays.xy_at(now)
        order = np.argsort(own)
        sums, squares, seen = np.zeros_like(xy), np.zeros(len(own)), np.zeros(len(own))
        first = max(now - _DRIFT_STEPS, self.past.start)
        for step in (first + np.flatnonzero(stays.observed[first:now])).tolist():
            earlier = stays.stay[stays.runs_at(step)]
            rows = order[np.searchsorted(own[order], earlier) % len(own)]
            same = own[rows] == earlier
            rows, apart = rows[same], stays.xy_at(step)[same] - xy[rows[same]]
            sums[rows] += apart
            squares[rows] += np.sum(apart**2, axis=1)
            seen[rows] += 1
        drift_m = np.sqrt(squares / np.where(seen > 0, seen, np.nan))
        return self.xy + sums / (seen[:, None] + 1), drift_m

    def conditions_ahead(self, horizons: IntArray) -> FloatArray:
        """Departures from the window's mean, (2 × columns, horizons): at, and up to, each."""
        values = self.record.conditions
        known = np.isfinite(values[:, self.past]).sum(axis=1, keepdims=True)
        usual = np.nansum(values[:, self.past], axis=1, keepdims=True) / np.maximum(known, 1)
        ahead = np.nan_to_num(values[:, self.now + 1 : self.now + horizons.max() + 1] - usual)
        return np.vstack([ahead[:, horizons - 1], ahead.cumsum(axis=1)[:, horizons - 1] / horizons])

    def forget(self) -> None:
        """Drop the large things that can be worked out again."""
        for name in ("fleet", "xy", "tree", "idle_steps", "drift", "habits"):
            vars(self).pop(name, None)

    def _window_start(self, step: int) -> int:
        return max(step - self.record.window_steps, self.record.earliest_step)

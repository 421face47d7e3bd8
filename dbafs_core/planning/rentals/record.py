"""Every sighting of some weeks, with how long the vehicle had stood and what became of it."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from itertools import tee

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.clock import DAY, MINUTE, epoch_minutes
from dbafs_core.errors import NotReadyError
from dbafs_core.geography import LocalPlane
from dbafs_core.history import PositionHistory, tracking
from dbafs_core.planning.rentals.slots import STEP_MINUTES
from dbafs_core.settings.history import HistorySettings
from dbafs_core.storage import Snapshot

FEW_SIGHTINGS = 1_600_000
"""Within so many, steps are shorter than usual, so that a quickly rented vehicle is seen too."""

BACK_ON_THE_SPOT_M = 50
GROUP_M, GROUP_VEHICLES = 15, 3
"""So many that turn up together so close came by van, unless all are just back from a ride."""

LOAD_M, LOAD_VEHICLES = 30, 10
"""So many that leave so close together in one step went by van, however soon they are back."""

FIRST_AGE_HOURS = 6.0
RECHARGE_PCT, LAST_RIDE_PCT = 25, 18
LONGEST_INTERVAL = 2.5
"""Times the usual one. A longer one is a gap, in which nothing counts as observed."""

NO_RENTALS = (
    "There are no pick-ups to estimate demand from. Collect more history, or give a later time "
    "as now."
)
_FAR_M = 1e6


class Fate(IntEnum):
    STAYED = 0
    RENTED = 1
    REMOVED = 2


@dataclass(frozen=True, eq=False)
class Record:
    """The first three arrays are by step; `offsets` cuts the sightings into steps.

    A stay is a vehicle's time on one spot, flicker included. `hours` is the observed time from
    each step to the next: zero before a gap, and at the end, where rides may still be under way.
    """

    minutes: IntArray
    hours: FloatArray
    offsets: IntArray
    stay: IntArray
    battery_pct: FloatArray
    fate: IntArray
    recharged: BoolArray
    stays: pd.DataFrame
    """A row for each: lat, lon, x and y (in metres), first_step, since_minute, fleet, placed (by a
    van), rented, and origin: the stay from which a ride brought it, or -1 if no id tells."""
    full_range_m: float

    @cached_property
    def step(self) -> IntArray:
        return np.repeat(np.arange(len(self.minutes), dtype=np.int32), np.diff(self.offsets))

    @cached_property
    def first_sightings(self) -> IntArray:
        """By stay."""
        rows = np.zeros(len(self.stays), np.int64)
        rows[self.stay[::-1]] = np.arange(len(self.stay))[::-1]
        return rows

    @property
    def age_hours(self) -> FloatArray:
        return (self.minutes[self.step] - self.stays["since_minute"].to_numpy()[self.stay]) / 60


def fleet_names(snapshot: Snapshot) -> np.ndarray:
    """Each vehicle's operator and type as one text."""
    return snapshot.operator + "/" + snapshot.vehicle_type


def charge_pct(battery_pct: FloatArray, range_m: FloatArray, full_range_m: float) -> FloatArray:
    """The battery's level or, where a feed gives only that, the range as a share of a full one."""
    return np.where(
        np.isnan(battery_pct), np.minimum(100 * range_m / full_range_m, 100), battery_pct
    )


def read_record(
    history: PositionHistory, settings: HistorySettings, start: pd.Timestamp, end: pd.Timestamp
) -> Record:
    """Raises `NotReadyError` if the period has no rental."""
    vehicle_minutes = np.nan_to_num(history.fleet_size(end - DAY, end).max()) * (
        (end - start) / MINUTE
    )
    step = next((each for each in (5, 10) if vehicle_minutes / each <= FEW_SIGHTINGS), STEP_MINUTES)
    snapshots = filter(len, history.snapshots_every(step * MINUTE, start, end))
    minutes, offsets, seen, first_seen = _follow(snapshots, settings)
    pickups = history.pickups(start, end)
    if len(minutes) < 2 or pickups.empty:
        raise NotReadyError(NO_RENTALS)
    plane = LocalPlane.around(*pickups[["lat", "lon"]].median())
    runs = pd.DataFrame(first_seen)
    runs["x"], runs["y"] = np.nan_to_num(plane.to_xy(runs["lat"], runs["lon"]), posinf=0, neginf=0)
    last = np.zeros(len(runs), np.int64)
    last[seen["run"]] = np.arange(len(seen["run"]))
    runs["last_step"] = np.searchsorted(offsets, last, side="right") - 1
    runs = runs.assign(**_after_absence(runs, minutes, settings))

    hours = _observed_hours(minutes, settings)
    ended = (runs["last_step"] < len(minutes) - 1) & ~runs.index.isin(runs["continues"])
    rented = _rented(runs[ended], pickups, minutes, plane, settings.min_jump_m)
    rented = rented[~np.isin(rented, _loaded(runs[ended], minutes))]
    rented = rented[hours[runs["last_step"].to_numpy()[rented]] > 0]
    if not len(rented):
        raise NotReadyError(NO_RENTALS)
    fate: np.ndarray = np.full(len(seen["run"]), Fate.STAYED, np.int8)
    fate[last[ended]], fate[last[rented]] = Fate.REMOVED, Fate.RENTED

    first_run = np.where(runs["continues"] < 0, runs.index, runs["continues"])
    while not np.array_equal(earlier := first_run[first_run], first_run):
        first_run = earlier
    heads, stay_of_run = np.unique(first_run, return_inverse=True)
    stays = runs.iloc[heads].reset_index(drop=True)
    stays["since_minute"] = minutes[stays["first_step"]] - np.where(
        stays["first_step"] == 0, 60 * FIRST_AGE_HOURS, 0
    )
    stays["placed"] = (stays["back_from_afar"] | _unloaded(stays)) & (stays["first_step"] > 0)
    ranges_m = seen["range_m"][seen["range_m"] > 0]
    full_range_m = float(np.quantile(ranges_m, 0.98)) if len(ranges_m) else np.nan
    battery_pct = charge_pct(seen["battery_pct"], seen["range_m"], full_range_m)
    before = seen["before"]
    recharged = np.zeros(len(fate), bool)
    recharged[before[(before >= 0) & (battery_pct - battery_pct[before] > RECHARGE_PCT)]] = True
    steps = np.repeat(np.arange(len(minutes)), np.diff(offsets))
    fate[_last_rides(fate, battery_pct, minutes[steps] // 60 % 24) & (hours > 0)[steps]] = (
        Fate.RENTED
    )
    stays["rented"] = stays.index.isin(stay_of_run[seen["run"][fate == Fate.RENTED]])
    origin = stay_of_run[stays["came_from"]]
    ridden = (stays["came_from"] >= 0) & stays["rented"].to_numpy()[origin] & ~stays["placed"]
    stays["origin"] = np.where(ridden, origin, -1)
    kept = ["lat", "lon", "x", "y", "first_step", "since_minute", "fleet"]
    kept += ["placed", "rented", "origin"]
    stay = stay_of_run[seen["run"]].astype(np.int32)
    return Record(
        minutes, hours, offsets, stay, battery_pct, fate, recharged, stays[kept], full_range_m
    )


def _follow(
    snapshots: Iterable[Snapshot], settings: HistorySettings
) -> tuple[IntArray, IntArray, dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Minutes, offsets, columns by sighting, and columns by unbroken run of sightings."""
    to_track, to_read = tee(snapshots)
    minutes: list[int] = []
    offsets, runs = [0], 0
    seen: list[dict[str, np.ndarray]] = []
    first_seen: list[dict[str, np.ndarray]] = []

    def add(fleet: tracking.Fleet, before: IntArray) -> None:
        nonlocal runs
        snapshot, new = next(to_read), np.flatnonzero(before < 0)
        run = seen[-1]["run"][before] if seen else before.copy()
        run[new], runs = runs + np.arange(len(new)), runs + len(new)
        earlier = np.where(before < 0, -1, before + (offsets[-2] if seen else 0))
        gauges = {name: getattr(snapshot, name).astype("f4") for name in ("battery_pct", "range_m")}
        seen.append({"run": run, "before": earlier, **gauges})
        first_seen.append(
            {
                "lat": fleet.lat[new],
                "lon": fleet.lon[new],
                "id": fleet.ids[new],
                "named": fleet.named[new],
                "docked": snapshot.station_id[new] != "",
                "first_step": np.full(len(new), len(minutes)),
                "fleet": snapshot.operator[new] + "/" + snapshot.vehicle_type[new],
            }
        )
        minutes.append(fleet.minute)
        offsets.append(offsets[-1] + len(before))

    for step in tracking.transitions(to_track, settings):
        if not seen:
            add(step.before, np.full(len(step.before.ids), -1))
        before = np.full(len(step.after.ids), -1)
        stood = np.flatnonzero(step.moved_m <= settings.min_jump_m)
        before[step.successor[stood]] = stood
        add(step.after, before)
    return np.array(minutes), np.array(offsets), _joined(seen), _joined(first_seen)


def _joined(parts: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    names = parts[0] if parts else ()
    return {name: np.concatenate([part[name] for part in parts]) for name in names}


def _after_absence(
    runs: pd.DataFrame, minutes: IntArray, settings: HistorySettings
) -> dict[str, np.ndarray]:
    """For each run, the one that it continues after a flicker, or follows after a short while."""
    named = runs[runs["named"]].assign(run=lambda table: table.index)
    earlier = named.groupby("id")[["run", "x", "y", "last_step"]].shift().reindex(runs.index)
    left_minute = minutes[earlier["last_step"].fillna(0).to_numpy(np.int64)]
    soon = minutes[runs["first_step"]] - left_minute <= settings.max_trip_minutes
    moved_m = np.hypot(runs["x"] - earlier["x"], runs["y"] - earlier["y"]).to_numpy()
    flicker = soon & (moved_m <= BACK_ON_THE_SPOT_M)
    return {
        "continues": np.where(flicker, earlier["run"], -1).astype(np.int64),
        "came_from": np.where(soon, earlier["run"].fillna(-1), -1).astype(np.int64),
        "back_from_afar": ~soon & (moved_m > settings.min_jump_m),
    }


def _observed_hours(minutes: IntArray, settings: HistorySettings) -> FloatArray:
    intervals = pd.Series(np.diff(minutes))
    usual = intervals.rolling(25, min_periods=1, center=True).median().clip(STEP_MINUTES)
    settled = minutes[1:] <= minutes[-1] - min(settings.max_trip_minutes, np.ptp(minutes) / 4)
    return (
        np.append(np.where((intervals <= LONGEST_INTERVAL * usual) & settled, intervals, 0), 0) / 60
    )


def _rented(
    ended: pd.DataFrame, pickups: pd.DataFrame, minutes: IntArray, plane: LocalPlane, reach_m: float
) -> IntArray:
    """The runs that ended in a pick-up: for each, the nearest that ended in its step."""
    steps = np.searchsorted(minutes, epoch_minutes(pd.DatetimeIndex(pickups["time"])), "right") - 1
    wanted = np.column_stack([*plane.to_xy(pickups["lat"], pickups["lon"]), _FAR_M * steps])
    ends = np.column_stack([ended["x"], ended["y"], _FAR_M * ended["last_step"]])
    # The last entry stands for "none in reach".
    tree, taken = KDTree(ends), np.append(np.zeros(len(ends), bool), True)
    for depth in (6, 60):  # only a busy station needs the second
        _, nearest = tree.query(wanted, k=depth, distance_upper_bound=reach_m)
        waiting = np.arange(len(wanted))
        for choices in nearest.T:
            able = waiting[~taken[choices[waiting]]]
            chosen, winners = np.unique(choices[able], return_index=True)
            taken[chosen], waiting = True, np.setdiff1d(waiting, able[winners])
        wanted = wanted[waiting]
    return ended.index.to_numpy()[taken[:-1]]


def _loaded(ended: pd.DataFrame, minutes: IntArray) -> IntArray:
    """The runs that ended in a van's load. A station's vehicles, on one point, may go in a rush."""
    loose = ended[~ended["docked"]]
    ends = np.column_stack([loose["x"], loose["y"], _FAR_M * loose["last_step"]])
    company = KDTree(np.unique(ends, axis=0)).query_ball_point(ends, LOAD_M, return_length=True)
    steps = np.maximum(np.diff(minutes)[loose["last_step"]] / STEP_MINUTES, 1)
    return loose.index.to_numpy()[company >= LOAD_VEHICLES * steps]


def flat_level_pct(battery_pct: FloatArray) -> float:
    """The level below which no vehicle is on offer; NaN without levels."""
    known = battery_pct[np.isfinite(battery_pct)]
    return float(np.quantile(known, 0.002)) if len(known) else np.nan


def _last_rides(fate: IntArray, battery_pct: FloatArray, hour: IntArray) -> BoolArray:
    """A ride that leaves a vehicle flat shows no pick-up, since the vehicle does not come back.

    So nearly flat vehicles count as rented in those hours of the day in which they leave at about
    the rate at which the others are rented. When they leave much faster, a crew is at work.
    """
    low = battery_pct < flat_level_pct(battery_pct) + LAST_RIDE_PCT
    if not low.any():
        return low

    def rate(happened: BoolArray, among: BoolArray) -> FloatArray:
        return np.bincount(hour[happened & among], minlength=24) / (
            np.bincount(hour[among], minlength=24) + 1
        )

    by_riders = rate(fate != Fate.STAYED, low) < 1.6 * rate(fate == Fate.RENTED, ~low)
    return low & (fate == Fate.REMOVED) & by_riders[hour]


def _unloaded(stays: pd.DataFrame) -> BoolArray:
    """Friends who ride together also turn up together, but none of theirs was away for long."""
    points = np.column_stack([stays["x"], stays["y"], _FAR_M * stays["first_step"]])

    def have_near(others: FloatArray, count: int) -> BoolArray:
        metres, _ = KDTree(others).query(points, k=[count], distance_upper_bound=GROUP_M)
        return np.isfinite(metres[:, 0])

    return have_near(points, GROUP_VEHICLES) & have_near(points[stays["came_from"] < 0], 1)

"""How the fleet changes by itself between making a plan and the end of its period.

Earlier days, taken at the same hours, show how likely a vehicle is to stay given how long it has
stood, and where riders leave new ones. A plan need not fill a gap that riders fill anyway.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression
from scipy.spatial import KDTree

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clock import DAY
from dbafs_core.history import PositionHistory, tracking
from dbafs_core.planning.rebalancing.walks import RING_MIDDLES_M
from dbafs_core.planning.territory import Territory
from dbafs_core.settings.history import HistorySettings
from dbafs_core.storage import Snapshot

DAYS_LOOKED_AT = 14
MOMENTS_A_DAY = 4
IDLE_EDGES_HOURS = np.array([2, 6, 12, 24, 48])
# With no earlier day to learn from, these stand; twenty sightings weigh as much as they do.
PRIOR_CHANCE = np.linspace(0.6, 0.85, len(IDLE_EDGES_HOURS) + 1)
PRIOR_SIGHTINGS = 20


@dataclass(frozen=True, eq=False)
class Turnover:
    """`chance_by_idle` is by class of standing time; see `DemandPoints.no_newcomer`."""

    chance_by_idle: FloatArray
    no_newcomer: FloatArray
    days: int

    def chance_of_staying(self, idle_minutes: FloatArray) -> FloatArray:
        return self.chance_by_idle[_idle_class(idle_minutes)]


def learn_turnover(
    history: PositionHistory,
    settings: HistorySettings,
    territory: Territory,
    demand_xy: FloatArray,
    *,
    now: pd.Timestamp,
    start: pd.Timestamp,
    end: pd.Timestamp,
) -> Turnover:
    """Learn from the latest days on which `history` holds both `now` and the period's hours."""
    classes = len(PRIOR_CHANCE)
    stayed, seen = PRIOR_SIGHTINGS * PRIOR_CHANCE, np.full(classes, float(PRIOR_SIGHTINGS))
    # One imagined moment without newcomers keeps a short history from promising any.
    newcomer_m, days = [np.full(len(demand_xy), np.inf)], 0
    offsets = [
        start - now + (end - start) * (n + 0.5) / MOMENTS_A_DAY for n in range(MOMENTS_A_DAY)
    ]
    for then in _same_time_on_earlier_days(now, history.last - (end - now), territory.timezone):
        fleet = history.snapshot_at(then)
        later = [found for offset in offsets if (found := history.snapshot_at(then + offset))]
        if not fleet or not later:
            continue
        days += 1
        idle_class = _idle_class(_rough_idle_minutes(history, settings, fleet))
        for snapshot, rows in zip(later, follow(fleet, later, settings), strict=True):
            seen += np.bincount(idle_class, minlength=classes)
            stayed += np.bincount(idle_class[rows >= 0], minlength=classes)
            newcomers = np.delete(territory.xy(snapshot.lat, snapshot.lon), rows[rows >= 0], axis=0)
            newcomer_m.append(KDTree(newcomers).query(demand_xy)[0])
    no_newcomer = np.mean(np.array(newcomer_m)[:, :, None] > RING_MIDDLES_M, axis=0)
    return Turnover(isotonic_regression(stayed / seen, weights=seen).x, no_newcomer, days)


def follow(
    fleet: Snapshot, later: Sequence[Snapshot], settings: HistorySettings
) -> Iterator[IntArray]:
    """For each later snapshot, the row of each vehicle of `fleet`; -1 once it has left its spot."""
    rows = np.arange(len(fleet))
    for step in tracking.transitions([fleet, *later], settings):
        standing = np.where(step.moved_m <= settings.min_jump_m, step.successor, -1)
        rows = np.append(standing, -1)[rows]
        yield rows


def _same_time_on_earlier_days(
    now: pd.Timestamp, latest: pd.Timestamp, timezone: str
) -> pd.DatetimeIndex:
    clock = now.tz_convert(timezone).tz_localize(None)
    first = max(1, int(np.ceil((now - latest) / DAY)))
    days = clock - pd.to_timedelta(np.arange(first, first + DAYS_LOOKED_AT), unit="D")
    times = days.tz_localize(timezone, ambiguous="NaT", nonexistent="NaT")
    return times.dropna().tz_convert("UTC")


def _rough_idle_minutes(
    history: PositionHistory, settings: HistorySettings, fleet: Snapshot
) -> FloatArray:
    """Exact to the class, from one snapshot at each class edge instead of from hundreds."""
    idle_minutes = np.zeros(len(fleet))
    earlier = {
        hours: snapshot
        for hours in IDLE_EDGES_HOURS.tolist()
        if (snapshot := history.snapshot_at(fleet.time - pd.Timedelta(hours=hours)))
    }
    for hours, rows in zip(earlier, follow(fleet, list(earlier.values()), settings), strict=True):
        idle_minutes[rows >= 0] = 60 * hours
    return idle_minutes


def _idle_class(idle_minutes: FloatArray) -> IntArray:
    return np.searchsorted(60 * IDLE_EDGES_HOURS, idle_minutes, side="right")

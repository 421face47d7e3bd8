"""All that is known when a plan is made. It is slow to gather, and serves any number of plans."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.clock import DAY, epoch_minute, in_words
from dbafs_core.errors import DbafsError, NotReadyError
from dbafs_core.geography.metric import Metric
from dbafs_core.geography.names import PlaceNames
from dbafs_core.geography.roads import Roads
from dbafs_core.history import PositionHistory, tracking
from dbafs_core.planning.rebalancing.sites import Sites
from dbafs_core.planning.rebalancing.walks import RING_MIDDLES_M, DemandPoints
from dbafs_core.planning.territory import Territory
from dbafs_core.settings.history import HistorySettings
from dbafs_core.storage import Snapshot

if TYPE_CHECKING:
    from dbafs_core.forecasting.methods.fleet.turnover import Turnover

MOMENTS = 4
"""At which the period is looked at."""


@dataclass(frozen=True)
class Period:
    """A plan is made at `now`, and serves the time from `start` to `end`."""

    now: pd.Timestamp
    start: pd.Timestamp
    end: pd.Timestamp

    @property
    def hours(self) -> float:
        """The length of the time that is served."""
        return (self.end - self.start) / pd.Timedelta(hours=1)


@dataclass(frozen=True, eq=False)
class Situation:
    """The chances are means over the period, for each vehicle and for one that is dropped now."""

    period: Period
    territory: Territory
    roads: Roads
    names: PlaceNames
    fleet: Snapshot
    idle_minutes: FloatArray
    stay_chances: FloatArray
    dropped_stay_chance: float
    sites: Sites
    demand: DemandPoints

    @property
    def metric(self) -> Metric:
        return self.demand.metric

    @property
    def pickups(self) -> FloatArray:
        """Expected at each site in the period."""
        return self.demand.pickups

    def collectable(self, operator: str | None) -> BoolArray:
        """The vehicles that a van may take: in or near the area, and of this operator."""
        near = self.territory.allows_collection(self.fleet.lat, self.fleet.lon)
        if operator is None:
            return near
        if operator not in self.fleet.operator:
            named = ", ".join(repr(name) for name in np.unique(self.fleet.operator) if name)
            advice = f"Choose from {named}." if named else "The data names no operators."
            raise DbafsError(f"No vehicle of operator {operator!r} is available. {advice}")
        return near & (self.fleet.operator == operator)


def target_period(now: pd.Timestamp, start: pd.Timestamp, hours: float, timezone: str) -> Period:
    """The period, checked."""
    if not 0.25 <= hours <= 24:
        raise DbafsError(f"A plan's period lasts from 0.25 to 24 hours, not {hours:g}.")
    if not now <= start <= now + DAY:
        raise DbafsError(
            f"A plan made at {in_words(now, timezone)} can serve a period that starts within the "
            f"next 24 hours, not at {in_words(start, timezone)}. Change one of the two times."
        )
    return Period(now, start, start + pd.Timedelta(hours=hours))


def latest_fleet(history: PositionHistory, now: pd.Timestamp) -> Snapshot | None:
    """The last snapshot of the day up to `now`, so that a feed's nightly pause stops no plan."""
    last = history.until(now).last
    return history.snapshot_at(last) if now - last <= DAY else None


def known_fleet(history: PositionHistory, now: pd.Timestamp, timezone: str) -> Snapshot:
    """`latest_fleet`, or a `NotReadyError`."""
    if fleet := latest_fleet(history, now):
        return fleet
    raise NotReadyError(
        f"The vehicles' positions at {in_words(now, timezone)} are unknown: the latest snapshot, "
        f"from {in_words(history.until(now).last, timezone)}, is over a day old, empty or from a "
        "frozen feed. Collect new data, or plan at another time."
    )


@dataclass(frozen=True, eq=False)
class Surveyor:
    """Assesses a city's situation at any time after its sites' demand was learned."""

    history: PositionHistory
    settings: HistorySettings
    territory: Territory
    roads: Roads
    names: PlaceNames
    sites: Sites

    def assess(self, period: Period, turnover: "Turnover") -> Situation:
        """`turnover` is as of the last step, and the fleet may have been polled again since."""
        sites, metric = self.sites, self.history.metric
        fleet = known_fleet(self.history, period.now, self.territory.timezone)
        start, end = (epoch_minute(time) - turnover.minute for time in (period.start, period.end))
        ahead = start + (end - start) * (np.arange(MOMENTS) + 0.5) / MOMENTS
        pickups = sites.rates.expected(period.start, period.end)
        busiest = np.argsort(-pickups, kind="stable")[:200]
        fresh = turnover.fresh_stay_chances(sites.lat[busiest], sites.lon[busiest], ahead)
        dropped = float(fresh.mean())
        rows = np.arange(len(fleet))
        if fleet.time != turnover.fleet.time:
            (rows,) = follow(fleet, [turnover.fleet], self.settings)
        idle_minutes = turnover.idle_minutes + max(epoch_minute(fleet.time) - turnover.minute, 0)
        no_newcomer = turnover.no_newcomer(sites.lat, sites.lon, ahead, RING_MIDDLES_M)
        return Situation(
            period=period,
            territory=self.territory,
            roads=self.roads,
            names=self.names,
            fleet=fleet,
            idle_minutes=np.append(idle_minutes, 0)[rows],
            stay_chances=np.append(turnover.stay_chances(ahead).mean(axis=1), dropped)[rows],
            dropped_stay_chance=dropped,
            sites=sites,
            demand=DemandPoints(
                metric.locate(sites.lat, sites.lon), pickups, no_newcomer.mean(axis=1), metric
            ),
        )


def follow(
    fleet: Snapshot, others: Sequence[Snapshot], settings: HistorySettings
) -> Iterator[IntArray]:
    """For each snapshot in turn, the row of each vehicle of `fleet`; -1 once it is off its spot."""
    rows = np.arange(len(fleet))
    for step in tracking.transitions([fleet, *others], settings):
        standing = np.where(step.moved_m <= settings.min_jump_m, step.successor, -1)
        rows = np.append(standing, -1)[rows]
        yield rows

"""All that is known when a plan is made. It is slow to gather, and serves any number of plans."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dbafs_core.arrays import BoolArray, FloatArray
from dbafs_core.clock import DAY, in_words
from dbafs_core.errors import DbafsError, NotReadyError
from dbafs_core.history import PositionHistory
from dbafs_core.planning.rebalancing.sites import Sites
from dbafs_core.planning.rebalancing.turnover import Turnover, learn_turnover
from dbafs_core.planning.territory import Territory
from dbafs_core.settings.history import HistorySettings
from dbafs_core.storage import Snapshot


@dataclass(frozen=True)
class Period:
    """A plan is made at `now`, and serves the time from `start` to `end`."""

    now: pd.Timestamp
    start: pd.Timestamp
    end: pd.Timestamp

    @property
    def hours(self) -> float:
        return (self.end - self.start) / pd.Timedelta(hours=1)


@dataclass(frozen=True, eq=False)
class Situation:
    """`pickups` is the demand expected at each site in the period."""

    period: Period
    territory: Territory
    fleet: Snapshot
    idle_minutes: FloatArray
    sites: Sites
    pickups: FloatArray
    turnover: Turnover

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


def assess(
    history: PositionHistory,
    settings: HistorySettings,
    territory: Territory,
    sites: Sites,
    period: Period,
) -> Situation:
    """The fleet at `period.now`, with turnover learned no later than the sites' demand was."""
    present = history.until(period.now)
    fleet = latest_fleet(history, period.now)
    if not fleet:
        raise NotReadyError(
            f"The vehicles' positions at {in_words(period.now, territory.timezone)} are unknown: "
            f"the latest snapshot, from {in_words(present.last, territory.timezone)}, is over a "
            "day old or from a frozen feed. Collect new data, or plan at another time."
        )
    since_snapshot = replace(period, now=fleet.time)
    turnover = learn_turnover(
        present.until(sites.end), settings, territory, sites.xy, **vars(since_snapshot)
    )
    pickups = sites.rates.expected(period.start, period.end)
    idle_minutes = present.idle_minutes(fleet.time)
    return Situation(period, territory, fleet, idle_minutes, sites, pickups, turnover)

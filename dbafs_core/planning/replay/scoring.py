"""Test plans on history: make each at a past time, and apply it to the snapshots that followed.

A moved vehicle stands at its drop for as long as its real counterpart stood still. Once that one
is rented or taken away, the move is over and the real snapshots count unchanged. So the fleet
keeps its true size, and no move is credited for longer than the record can vouch for.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import time

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.stats import t as student

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clock import steps_between
from dbafs_core.errors import NotReadyError
from dbafs_core.geography import Grid
from dbafs_core.history import PositionHistory
from dbafs_core.planning.rebalancing.plan import PlanRequest
from dbafs_core.planning.rebalancing.planner import make_plan
from dbafs_core.planning.rebalancing.sites import Sites
from dbafs_core.planning.rebalancing.situation import Period, Situation, assess, latest_fleet
from dbafs_core.planning.rebalancing.turnover import follow
from dbafs_core.planning.replay.rivals import NOTHING, Relocation, at_random, idle_to_busy
from dbafs_core.planning.territory import Territory
from dbafs_core.progress import Progress, silent
from dbafs_core.settings.history import HistorySettings

RANDOM_DRAWS = 20
STRATEGIES = ["plan", "nothing", "random", "idle_to_busy"]


@dataclass(frozen=True, eq=False)
class Replay:
    """`days` has a row for each day and strategy: now, strategy, walk_m, moves and cut_short.

    `cut_short` counts the moves whose real vehicle left its spot before the period ended.
    """

    days: pd.DataFrame
    fitted_until: pd.Timestamp
    days_left_out: int

    def summary(self) -> pd.DataFrame:
        """Means by strategy, and the plan's lead over each with a 95% interval across days."""
        walks = self.days.pivot(index="now", columns="strategy", values="walk_m")[STRATEGIES]
        leads = walks.sub(walks["plan"], axis=0)
        means = self.days.groupby("strategy")[["walk_m", "moves", "cut_short"]].mean()
        return (
            means.loc[STRATEGIES]
            .assign(
                plan_lead_m=leads.mean(),
                plan_lead_margin_m=student.ppf(0.975, len(leads) - 1) * leads.sem(),
                days_plan_better=(leads > 0).sum(),
            )
            .reset_index()
        )


@dataclass(frozen=True, eq=False)
class Frame:
    """A real snapshot in metres, and the row in it of each planned-on vehicle that still stands."""

    xy: FloatArray
    rows: IntArray

    def after(self, relocation: Relocation) -> FloatArray:
        rows, xy = self.rows[relocation.rows], self.xy.copy()
        xy[rows[rows >= 0]] = relocation.to_xy[rows >= 0]
        return xy


def daily_periods(
    start: pd.Timestamp,
    end: pd.Timestamp,
    plan_at: time,
    lead: pd.Timedelta,
    length: pd.Timedelta,
    timezone: str,
) -> list[Period]:
    """A period for each local day whose plan and period both fall from `start` to `end`."""
    dates = pd.date_range(start.tz_convert(timezone).date(), end.tz_convert(timezone).date())
    clocks = dates + pd.Timedelta(hours=plan_at.hour, minutes=plan_at.minute)
    times = clocks.tz_localize(timezone, ambiguous="NaT", nonexistent="NaT").dropna()
    periods = [Period(now, now + lead, now + lead + length) for now in times.tz_convert("UTC")]
    return [period for period in periods if start <= period.now and period.end <= end]


def replay(
    history: PositionHistory,
    settings: HistorySettings,
    territory: Territory,
    sites: Sites,
    grid: Grid,
    periods: Sequence[Period],
    request: PlanRequest,
    progress: Progress = silent,
) -> Replay:
    """Score the plan and three baselines on each period, with demand fitted before the first."""
    if periods and sites.end > periods[0].now:
        raise ValueError("Demand was fitted on time that the replay is to score.")
    real_xy = [_pickups_xy(history, territory, period) for period in periods]
    rows = []
    for day, period in enumerate(periods):
        progress("Replaying plans", day / len(periods))
        # A day's own pick-ups would not do: each had a vehicle at zero metres, by definition.
        demand_xy = np.vstack([np.empty((0, 2)), *real_xy[:day], *real_xy[day + 1 :]])
        if not len(demand_xy) or not latest_fleet(history, period.now):
            continue
        situation = assess(history, settings, territory, sites, period)
        if frames := frames_after(history, settings, situation):
            for strategy, draws in _relocations(situation, request, grid).items():
                scores = np.mean([score(frames, draw, demand_xy) for draw in draws], axis=0)
                rows.append((period.now.tz_convert(territory.timezone), strategy, *scores))
    days = pd.DataFrame(rows, columns=["now", "strategy", "walk_m", "moves", "cut_short"])
    if days["now"].nunique() < 2:
        raise NotReadyError(
            "A replay needs at least two days with snapshots and pick-ups in the target period. "
            "Replay a longer stretch, or other hours."
        )
    return Replay(days, sites.end, len(periods) - days["now"].nunique())


def frames_after(
    history: PositionHistory, settings: HistorySettings, situation: Situation
) -> list[Frame]:
    """The real fleet at each recorded step of the period."""
    period = situation.period
    steps = steps_between(period.now, period.end, history.step)
    later = {step: found for step in steps if (found := history.snapshot_at(step))}
    followed = follow(situation.fleet, list(later.values()), settings)
    return [
        Frame(situation.territory.xy(snapshot.lat, snapshot.lon), rows)
        for (step, snapshot), rows in zip(later.items(), followed, strict=True)
        if step >= period.start
    ]


def score(
    frames: Sequence[Frame], relocation: Relocation, demand_xy: FloatArray
) -> tuple[float, int, int]:
    """The mean walk from the demand over all frames, the moves, and how many were cut short."""
    walks_m = [KDTree(frame.after(relocation)).query(demand_xy)[0].mean() for frame in frames]
    cut_short = int(np.sum(frames[-1].rows[relocation.rows] < 0))
    return float(np.mean(walks_m)), len(relocation.rows), cut_short


def _relocations(
    situation: Situation, request: PlanRequest, grid: Grid
) -> dict[str, list[Relocation]]:
    moves = make_plan(situation, request).moves
    rows = np.array([move.vehicle.row for move in moves], dtype=np.int64)
    to_xy = situation.territory.xy([move.to.lat for move in moves], [move.to.lon for move in moves])
    random = np.random.default_rng(abs(int(situation.period.now.timestamp())))
    return {
        "plan": [Relocation(rows, to_xy)],
        "nothing": [NOTHING],
        "random": [at_random(situation, request, random) for _ in range(RANDOM_DRAWS)],
        "idle_to_busy": [idle_to_busy(situation, request, grid)],
    }


def _pickups_xy(history: PositionHistory, territory: Territory, period: Period) -> FloatArray:
    pickups = history.pickups(period.start, period.end)
    pickups = pickups[territory.contains(pickups["lat"], pickups["lon"])]
    return territory.xy(pickups["lat"], pickups["lon"])

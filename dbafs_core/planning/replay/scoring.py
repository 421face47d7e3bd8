"""Test plans on history: make each at a past time, and apply it to the snapshots that followed.

A moved vehicle stands at its drop for as long as its real counterpart stood still. Once that one
is rented or taken away, the move is over and the real snapshots count unchanged. So the fleet
keeps its true size, and no move is credited for longer than the record can vouch for.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import time

import numpy as np
import pandas as pd
from scipy.stats import t as student

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clock import iso, steps_between
from dbafs_core.errors import NotReadyError
from dbafs_core.geography import Grid
from dbafs_core.geography.metric import Metric
from dbafs_core.json_values import JsonObject, json_object
from dbafs_core.planning.rebalancing.plan import PlanRequest
from dbafs_core.planning.rebalancing.planner import make_plan
from dbafs_core.planning.rebalancing.situation import (
    Period,
    Situation,
    Surveyor,
    follow,
    latest_fleet,
)
from dbafs_core.planning.replay.rivals import NOTHING, Relocation, at_random, idle_to_busy
from dbafs_core.progress import Progress, silent

RANDOM_DRAWS = 20
STRATEGIES = ["plan", "nothing", "random", "idle_to_busy"]
LIMITS = (
    "A moved vehicle stays at its drop until its real counterpart is rented or taken away; then "
    "the move is over. The replay cannot see rentals that a move would have won, where those rides "
    "would have ended, or what a rider whose vehicle was moved would have done. Demand is the real "
    "pick-ups in the same hours of the other replayed days, so it too is seen only where vehicles "
    "stood."
)


@dataclass(frozen=True, eq=False)
class Replay:
    """Daily plans and three baselines, scored on the snapshots that followed.

    Attributes
    ----------
    days : pandas.DataFrame
        A row for each day and strategy: `now`, `strategy`, `walk_m`, `moves`, and `cut_short`,
        which counts the moves whose real vehicle left its spot before the period ended.
    walks_without_day_m : numpy.ndarray
        Shape (days, strategies): the mean walks with each day left out, both as a day to plan for
        and as a source of demand.
    """

    days: pd.DataFrame
    walks_without_day_m: FloatArray
    fitted_until: pd.Timestamp
    days_left_out: int
    metric: str

    def summary(self) -> pd.DataFrame:
        """Means by strategy, and the plan's lead over each with the margin of a 95% interval.

        Days share their demand points, so they are not independent. The margin is a jackknife's.
        """
        walks = self.days.pivot(index="now", columns="strategy", values="walk_m")[STRATEGIES]
        leads = walks.sub(walks["plan"], axis=0)
        means = self.days.groupby("strategy")[["walk_m", "moves", "cut_short"]].mean()
        without = self.walks_without_day_m - self.walks_without_day_m[:, :1]
        error_m = np.sqrt((len(without) - 1) * without.var(axis=0))
        if np.isnan(error_m).any():  # with two days, each has the other's demand to itself
            error_m = leads.sem().to_numpy()
        return (
            means.loc[STRATEGIES]
            .assign(
                plan_lead_m=leads.mean(),
                plan_lead_margin_m=student.ppf(0.975, len(leads) - 1) * error_m,
                days_plan_better=(leads > 0).sum(),
            )
            .reset_index()
        )

    def as_json(self) -> JsonObject:
        """What `dbafs replay --json` prints."""
        return json_object(
            {
                "fitted_until": iso(self.fitted_until, str(self.days["now"].dt.tz)),
                "metric": self.metric,
                "days_left_out": self.days_left_out,
                "strategies": self.summary().to_dict("records"),
                "days": self.days.to_dict("records"),
                "notes": [LIMITS],
            }
        )


@dataclass(frozen=True, eq=False)
class Frame:
    """A real snapshot as (2, vehicles), and the row in it of each planned-on one that stands."""

    coordinates: FloatArray
    rows: IntArray

    def after(self, relocation: Relocation) -> FloatArray:
        rows, coordinates = self.rows[relocation.rows], self.coordinates.copy()
        coordinates[:, rows[rows >= 0]] = relocation.to[rows >= 0].T
        return coordinates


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
    surveyor: Surveyor,
    assess: Callable[[Period], Situation],
    grid: Grid,
    periods: Sequence[Period],
    request: PlanRequest,
    progress: Progress = silent,
) -> Replay:
    """Score the plan and three baselines on each period, with demand fitted before the first."""
    history, metric = surveyor.history, surveyor.history.metric
    if periods and surveyor.sites.end > periods[0].now:
        raise ValueError("Demand was fitted on time that the replay is to score.")
    pickups = [_pickups(surveyor, period) for period in periods]
    counts = np.array([len(each) for each in pickups])
    source = np.repeat(np.arange(len(periods)), counts.tolist())
    demand = metric.locate(*np.vstack([np.empty((0, 2)), *pickups]).T)
    rows = []
    totals_m: dict[int, list[np.ndarray]] = {}
    for day, period in enumerate(periods):
        progress("Replaying plans", day / len(periods))
        # A day's own pick-ups would not do: each had a vehicle at zero metres, by definition.
        others = source != day
        if not others.any() or not latest_fleet(history, period.now):
            continue
        situation = assess(period)
        if not (frames := frames_after(surveyor, situation)):
            continue
        totals_m[day] = []
        for strategy, draws in _relocations(situation, request, grid):
            walks_m = np.mean(
                [_walks_m(metric, frames, draw, demand[others]) for draw in draws], axis=0
            )
            totals_m[day].append(np.bincount(source[others], walks_m, len(periods)))
            moves = np.mean([len(draw.rows) for draw in draws])
            cut_short = np.mean([np.sum(frames[-1].rows[draw.rows] < 0) for draw in draws])
            now = period.now.tz_convert(surveyor.territory.timezone)
            rows.append((now, strategy, walks_m.mean(), moves, cut_short))
    if len(totals_m) < 2:
        raise NotReadyError(
            "A replay needs at least two days with snapshots and pick-ups in the target period. "
            "Replay a longer stretch, or other hours."
        )
    days = pd.DataFrame(rows, columns=["now", "strategy", "walk_m", "moves", "cut_short"])
    without = leaving_each_out(np.array(list(totals_m)), np.array(list(totals_m.values())), counts)
    return Replay(days, without, surveyor.sites.end, len(periods) - len(totals_m), metric.name)


def leaving_each_out(days: IntArray, totals_m: FloatArray, counts: IntArray) -> FloatArray:
    """Mean walks (days, strategies), from their totals (days, strategies, days of demand).

    NaN where leaving a day out leaves another with no demand.
    """
    means_m = []
    for left_out in days:
        kept = days != left_out
        walks_m = totals_m[kept].sum(axis=2) - totals_m[kept, :, left_out]
        points = (counts.sum() - counts[days[kept]] - counts[left_out]).astype(float)
        means_m.append((walks_m / np.where(points > 0, points, np.nan)[:, None]).mean(axis=0))
    return np.array(means_m)


def frames_after(surveyor: Surveyor, situation: Situation) -> list[Frame]:
    """The real fleet at each recorded step of the period."""
    period, history = situation.period, surveyor.history
    steps = steps_between(period.now, period.end, history.step)
    later = {step: found for step in steps if (found := history.snapshot_at(step))}
    followed = follow(situation.fleet, list(later.values()), surveyor.settings)
    return [
        Frame(np.stack([snapshot.lat, snapshot.lon]), rows)
        for (step, snapshot), rows in zip(later.items(), followed, strict=True)
        if step >= period.start
    ]


def _walks_m(
    metric: Metric, frames: Sequence[Frame], relocation: Relocation, demand: FloatArray
) -> FloatArray:
    """From each demand point, on average over the frames."""
    fleets = metric.gather([frame.after(relocation) for frame in frames])
    return metric.nearest_m(fleets, demand, 1).mean(axis=(1, 2))


def _relocations(
    situation: Situation, request: PlanRequest, grid: Grid
) -> Iterator[tuple[str, list[Relocation]]]:
    """In the order of `STRATEGIES`."""
    moves = make_plan(situation, request).moves
    rows = np.array([move.vehicle.row for move in moves], dtype=np.int64)
    random = np.random.default_rng(abs(int(situation.period.now.timestamp())))
    yield "plan", [Relocation(rows, np.reshape([move.to for move in moves], (-1, 2)))]
    yield "nothing", [NOTHING]
    yield "random", [at_random(situation, request, random) for _ in range(RANDOM_DRAWS)]
    yield "idle_to_busy", [idle_to_busy(situation, request, grid)]


def _pickups(surveyor: Surveyor, period: Period) -> FloatArray:
    places = surveyor.history.pickups(period.start, period.end)[["lat", "lon"]].to_numpy()
    return places[surveyor.territory.contains(*places.T)]

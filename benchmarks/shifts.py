"""Shift plans and lost demand in simulated towns, where the truth is known.

The planner sees only the snapshots. Run as `python -m benchmarks.shifts [TOWN ...]`.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.harness import Row
from dbafs_core import Workspace
from dbafs_core.geography.roads import StraightRoads
from dbafs_core.planning.shift.plan import ShiftPlan
from dbafs_core.simulation import Scenario, Simulation
from dbafs_core.simulation.towns import HELD_OUT, SCENARIOS
from dbafs_core.simulation.trial import rides_won

HOURS_INTO_THE_LAST_DAY = 6, 10, 14, 19
MOVES, BATTERIES, DAYS_LIVED = 15, 20, 30


def emptiest_first(workspace: Workspace, plan: ShiftPlan) -> list[dict[str, Any]]:
    """Each battery in turn goes where it adds least driving, if any van has the time for it."""
    sighted = workspace.city.history().sighted_at(plan.period.now)  # type: ignore[attr-defined]
    fleet, request = sighted.vehicles, plan.request
    rows = np.argsort(fleet.battery_pct, kind="stable")[
        : 2 * request.batteries * request.vans.count
    ]
    lat, lon = (
        np.append(plan.depot.lat, fleet.lat[rows]),
        np.append(plan.depot.lon, fleet.lon[rows]),
    )
    minutes = StraightRoads(workspace.settings.planning.van_speed_kmh).legs(lat, lon).minutes

    def arrivals(tour: list[int]) -> np.ndarray:
        legs = minutes[[0, *tour], [*tour, 0]]
        return legs.cumsum() + request.minutes_per_swap * np.arange(len(legs))

    tours: list[list[int]] = [[] for _ in range(request.vans.count)]
    for place in range(1, len(lat)):
        options = [
            (end - arrivals(tour)[-1], van, longer)
            for van, tour in enumerate(tours)
            for longer in ([*tour[:leg], place, *tour[leg:]] for leg in range(len(tour) + 1))
            if len(tour) < request.batteries and (end := arrivals(longer)[-1]) <= request.minutes
        ]
        if options:
            _, van, tours[van] = min(options)
    return [
        {"action": "swap", "vehicles": 1, "vehicle_ids": fleet.vehicle_id[rows[place - 1]]}
        | {"lat": lat[place], "lon": lon[place], "minutes": minute}
        for tour in tours
        for place, minute in zip(tour, arrivals(tour), strict=False)
    ]


def trial(workspace: Workspace, simulation: Simulation, with_swaps: bool) -> dict[str, float]:
    """Both kinds of plan with the same van time, and swaps by either rule."""
    planning, walk = workspace.planning, workspace.planning.plan(MOVES)
    minutes = 60 * walk.van_hours / walk.request.vans.count
    # A period in common lets the plans share what they know of the fleet.
    shift = planning.shift_plan(minutes, at=walk.period.start)
    plans = {"walk": walk.as_json()["stops"], "shift": shift.as_json()["stops"]}
    found = {
        "promised": shift.rides_gained,
        "overrun": max(r.minutes for r in shift.routes) - minutes,
    }
    if with_swaps and simulation.scenario.town.batteries:
        swaps = planning.shift_plan(minutes, at=walk.period.start, moves=0, batteries=BATTERIES)
        plans |= {"swaps": swaps.as_json()["stops"], "emptiest": emptiest_first(workspace, swaps)}
        found["swaps_promised"] = swaps.rides_gained
    won = rides_won(simulation, list(plans.values()), DAYS_LIVED)
    error = (won[1] - won[0]).std() / np.sqrt(DAYS_LIVED)
    return found | dict(zip(plans, won.mean(axis=1), strict=True)) | {"error": error}


def town_rows(name: str, scenario: Scenario, folder: Path) -> list[Row]:
    workspace = Workspace.create(folder, scenario.timezone)
    workspace.configure(city={"simulated": True}, compute={"workers": 1})
    workspace.city.set_area(scenario.area)
    simulation, polls = Simulation(replace(scenario, days=22)), scenario.polls
    last_day = polls[-1].tz_convert(scenario.timezone).normalize() - pd.Timedelta(days=1)
    trials = []
    for hours in HOURS_INTO_THE_LAST_DAY:
        workspace.city.store.snapshots.add(
            simulation.positions(last_day + pd.Timedelta(hours=hours))
        )
        trials.append(trial(workspace, simulation, with_swaps=hours in (10, 19)))
    print(name, pd.DataFrame(trials).round(1), sep="\n", file=sys.stderr)
    table, unmet = pd.DataFrame(trials), workspace.planning.unmet()
    mean, name = table.mean(), f"{name}{' (held out)' * (name == HELD_OUT)}, simulated"
    seen = (simulation.scenario.polls > unmet.start) & (simulation.scenario.polls <= unmet.end)
    lost = 1 - simulation.ridden[seen].sum() / simulation.wished[seen].sum()
    low, high = unmet.lost_share_low, unmet.lost_share_high
    lead, promise = mean["shift"] / mean["walk"] - 1, mean["promised"] / mean["shift"] - 1
    error = np.sqrt((table["error"] ** 2).sum()) / len(table)
    rows = [
        Row(
            f"{name}: rides won by a shift plan",
            f"{mean['shift']:.1f} against {mean['walk']:.1f} (± {2 * error:.1f}): {lead:+.0%}",
            "20% more than by the shortest walk, in time",
            bool(lead >= 0.2 and table["overrun"].max() <= 0),
        ),
        Row(
            f"{name}: rides promised",
            f"{mean['promised']:.1f}: {promise:+.0%}",
            "within 30%",
            bool(abs(promise) <= 0.3),
        ),
        Row(
            f"{name}: lost share",
            f"{unmet.lost_share:.0%} ({low:.0%} to {high:.0%}), in truth {lost:.0%}",
            "in a range of at most 4 to 1",
            bool(low <= lost <= high <= 4 * low),
        ),
    ]
    if "swaps" in mean:
        measured = "{swaps:.1f} ({swaps_promised:.1f} promised) against {emptiest:.1f}".format(
            **mean
        )
        met = bool(mean["swaps"] > mean["emptiest"])
        rows.append(Row(f"{name}: rides won by swaps", measured, "more than emptiest first", met))
    return rows


if __name__ == "__main__":  # the figures in docs/operators.md
    for town in sys.argv[1:] or SCENARIOS:
        with tempfile.TemporaryDirectory() as scratch:
            for row in town_rows(town, SCENARIOS[town], Path(scratch)):
                print(f"{row.work}: {row.measured} ({'met' if row.met else 'NOT met'})", flush=True)

"""Shift plans and lost demand in simulated towns, where the truth is known.

The planners see only the snapshots. Run as `python -m benchmarks.shifts [TOWN ...]`, in a clone
that has release 1.0: its plan is the rival.
"""

import json
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from benchmarks.harness import Row
from benchmarks.ingest import release_source
from dbafs_core import Workspace
from dbafs_core.geography.roads import StraightRoads
from dbafs_core.planning.shift.plan import ShiftPlan
from dbafs_core.simulation import Scenario, Simulation
from dbafs_core.simulation.towns import HELD_OUT, SCENARIOS
from dbafs_core.simulation.trial import rides_won

HOURS_INTO_THE_LAST_DAY = 6, 10, 14, 19
MOVES, BATTERIES, DAYS_LIVED = 15, 20, 150


class Released:
    """A workspace of release 1.0, which that release's own code runs."""

    def __init__(self, scratch: Path, scenario: Scenario) -> None:
        if (source := release_source(scratch)) is None:
            raise SystemExit("This benchmark needs a git clone that has release 1.0.")
        self._source, self._scratch, area = source, scratch, scratch / "area.geojson"
        area.write_text(shapely.to_geojson(scenario.area))
        self._run("init", "--timezone", scenario.timezone, "--area", area)

    def add(self, positions: pd.DataFrame) -> None:
        path = self._scratch / f"positions-{positions['time'].max():%d-%H}.parquet"
        positions.to_parquet(path)
        self._run("ingest", path)

    def plan(self) -> dict[str, Any]:
        return self._run("plan", "--moves", MOVES)

    def _run(self, *arguments: object) -> dict[str, Any]:
        command = [*map(str, arguments), "-w", str(self._scratch / "released"), "--json"]
        module = [sys.executable, "-m", "dbafs_core"]
        done = subprocess.run([*module, *command], cwd=self._source, capture_output=True)
        if done.returncode:
            raise SystemExit(f"Release 1.0 failed: {done.stderr.decode()}")
        return json.loads(done.stdout)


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


def trial(
    workspace: Workspace, released: dict[str, Any], simulation: Simulation, with_swaps: bool
) -> dict[str, float]:
    """A shift with the van time of the `released` plan, today's `--moves`, and both swap rules."""
    planning, walk = workspace.planning, workspace.planning.plan(MOVES)
    minutes = sum(route["minutes"] for route in released["routes"]) / walk.request.vans.count
    # A period in common lets the plans share what they know of the fleet.
    shift = planning.shift_plan(minutes, at=walk.period.start)
    plans = {
        "shift": shift.as_json()["stops"],
        "released": released["stops"],
        "walk": walk.as_json()["stops"],
    }
    found = {
        "minutes": minutes,
        "walk_minutes": 60 * walk.van_hours / walk.request.vans.count,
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


def on_a_saturday(scenario: Scenario) -> Scenario:
    """So late that its last whole day is one. The towns' own are working days."""
    end = pd.Timestamp(scenario.end)
    return replace(scenario, end=str(end + pd.Timedelta(days=6 - end.weekday())))


def town_rows(name: str, scenario: Scenario, folder: Path) -> list[Row]:
    workspace = Workspace.create(folder / "today", scenario.timezone)
    workspace.configure(city={"simulated": True}, compute={"workers": 1})
    workspace.city.set_area(scenario.area)
    simulation, polls = Simulation(replace(scenario, days=22)), scenario.polls
    last_day = polls[-1].tz_convert(scenario.timezone).normalize() - pd.Timedelta(days=1)
    released, trials = Released(folder, scenario), []
    for hours in HOURS_INTO_THE_LAST_DAY:
        positions = list(simulation.positions(last_day + pd.Timedelta(hours=hours)))
        workspace.city.store.snapshots.add(positions)
        released.add(pd.concat(positions))
        trials.append(trial(workspace, released.plan(), simulation, with_swaps=hours in (10, 19)))
    print(name, pd.DataFrame(trials).round(1).to_string(), sep="\n", file=sys.stderr)
    table, unmet = pd.DataFrame(trials), workspace.planning.unmet()
    mean = table.mean()
    name = f"{name}{' (held out)' * (name == HELD_OUT)}, {last_day:%A}, simulated"
    seen = (simulation.scenario.polls > unmet.start) & (simulation.scenario.polls <= unmet.end)
    lost = 1 - simulation.ridden[seen].sum() / simulation.wished[seen].sum()
    low, high = unmet.lost_share_low, unmet.lost_share_high
    lead = (mean["shift"] - mean["released"]) / abs(mean["released"])  # 1.0's plan can lose rides
    promise = mean["promised"] / mean["shift"] - 1
    error = np.sqrt((table["error"] ** 2).sum()) / len(table)
    rows = [
        Row(
            f"{name}: rides won by a shift plan",
            f"{mean['shift']:.1f} against {mean['released']:.1f} (± {2 * error:.1f}): {lead:+.0%}",
            "20% more than by release 1.0, in time",
            bool(lead >= 0.2 and table["overrun"].max() <= 0),
        ),
        Row(
            f"{name}: rides won by today's `--moves {MOVES}`",
            f"{mean['walk']:.1f} in {mean['walk_minutes']:.0f} minutes a van, against 1.0's "
            f"{mean['minutes']:.0f}; the shift's lead is {mean['shift'] / mean['walk'] - 1:+.0%}",
            "no fewer than by release 1.0",
            bool(mean["walk"] >= mean["released"]),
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
        measured = "{swaps:.1f} against {emptiest:.1f}".format(**mean)
        met = bool(mean["swaps"] > mean["emptiest"])
        rows.append(Row(f"{name}: rides won by swaps", measured, "more than emptiest first", met))
        promise = mean["swaps_promised"] / mean["swaps"] - 1
        measured, met = f"{mean['swaps_promised']:.1f}: {promise:+.0%}", bool(abs(promise) <= 0.3)
        rows.append(Row(f"{name}: rides promised for swaps", measured, "within 30%", met))
    return rows


if __name__ == "__main__":  # the figures in docs/operators.md
    for town in sys.argv[1:] or SCENARIOS:
        for scenario in (SCENARIOS[town], on_a_saturday(SCENARIOS[town])):
            with tempfile.TemporaryDirectory() as scratch:
                rows = town_rows(town, scenario, Path(scratch))
            for row in rows:
                print(f"{row.work}: {row.measured} ({'met' if row.met else 'NOT met'})", flush=True)

"""Plans against brute force and on Freiburg's history, and expected pick-ups."""

import tempfile
from dataclasses import replace
from itertools import combinations, combinations_with_replacement
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from benchmarks.harness import Row, limit_row, reference_data, run_command
from benchmarks.large_city import LARGE, built
from benchmarks.tours import share_of_best_gain
from dbafs_core import Workspace
from dbafs_core.arrays import FloatArray
from dbafs_core.planning import texts
from dbafs_core.planning.outlook.cell_demand import compare_on_held_out_days
from dbafs_core.planning.rebalancing.choice import Problem, choose_moves
from dbafs_core.planning.rebalancing.walks import RING_EDGES_M, DemandPoints
from dbafs_core.simulation import simulate

FREIBURG_THREE_WEEKS = "2022-07-01T21:33"
SMALL_CASES = 300


def random_problem(seed: int, vehicles: int = 7, sites: int = 6) -> Problem:
    """Vehicles crowded in one corner of a small town."""
    random = np.random.default_rng(seed)
    return Problem(
        DemandPoints.without_newcomers(random.uniform(0, 1200, (40, 2)), random.gamma(1, size=40)),
        vehicles=random.normal(300, 200, (vehicles, 2)),
        vehicle_chance=random.uniform(0.5, 0.95, vehicles),
        reluctance_m=random.uniform(0, 1, vehicles),
        sites=random.uniform(0, 1200, (sites, 2)),
        dropped_chance=0.7,
    )


def exact_walk_m(demand: DemandPoints, xy: FloatArray, chance: FloatArray) -> float:
    """Without the planner's rings: the k-th nearest vehicle counts when all nearer are gone."""
    metres = np.minimum(cdist(demand.located, xy), RING_EDGES_M[-1])
    order = np.argsort(metres, axis=1)
    metres, chance = np.take_along_axis(metres, order, axis=1), chance[order]
    gone = np.cumprod(np.hstack([np.ones((len(metres), 1)), 1 - chance]), axis=1)
    walks = (metres * chance * gone[:, :-1]).sum(axis=1) + RING_EDGES_M[-1] * gone[:, -1]
    return float(np.average(walks, weights=demand.pickups))


def exact_worth_m(problem: Problem, collected: tuple[int, ...], dropped: tuple[int, ...]) -> float:
    """The fall in the mean walk, less the reluctance to take these vehicles."""
    xy = np.vstack([np.delete(problem.vehicles, collected, 0), problem.sites[list(dropped)]])
    chance = np.delete(problem.vehicle_chance, collected)
    chance = np.append(chance, [problem.dropped_chance] * len(dropped))
    before_m = exact_walk_m(problem.demand, problem.vehicles, problem.vehicle_chance)
    after_m = exact_walk_m(problem.demand, xy, chance)
    return before_m - after_m - float(problem.reluctance_m[list(collected)].sum())


def share_of_optimum(seed: int) -> float:
    problem, moves = random_problem(seed), 1 + seed % 3
    optimum = max(
        exact_worth_m(problem, collected, dropped)
        for count in range(1, moves + 1)
        for collected in combinations(range(len(problem.vehicles)), count)
        for dropped in combinations_with_replacement(range(len(problem.sites)), count)
    )
    choice = choose_moves(problem, moves)
    return exact_worth_m(problem, choice.collected, choice.dropped) / optimum


def brute_force_row() -> Row:
    shares = np.array([share_of_optimum(seed) for seed in range(SMALL_CASES)])
    measured = f"at worst {shares.min():.1%} of the optimum, on average {shares.mean():.2%}"
    return Row(f"Choice of moves, {SMALL_CASES} small cases", measured, "95%", shares.min() >= 0.95)


def tours_row() -> Row:
    shares = np.array([share_of_best_gain(seed) for seed in range(SMALL_CASES // 3)])
    measured = f"at worst {shares.min():.1%} of the optimum, on average {shares.mean():.2%}"
    return Row(f"Tasks and tours, {len(shares)} small cases", measured, "95%", shares.min() >= 0.95)


def large_shift_rows(folder: Path) -> list[Row]:
    scenario = replace(LARGE, days=9, poll_minutes=15)
    city = Workspace.create(folder, scenario.timezone)
    city.city.set_area(scenario.area)
    city.city.store.snapshots.add(simulate(scenario))
    command = "plan", "--shift", 120, "--vans", 5, "-w"
    updated_s, first_s = (run_command(*command, each)[0] for each in (built(LARGE).folder, folder))
    work = "`plan --shift 120 --vans 5` in the [larger city](#scale), after `update`"
    unlearned = "The same with nine days of data, straight after the ingest"
    return [limit_row(work, updated_s, 15), Row(unlearned, f"{first_s:.0f} s", "", None)]


def outlook_row(folder: Path) -> Row:
    city = Workspace.create(folder, "America/Los_Angeles")
    city.data.ingest([reference_data() / "los-angeles" / "positions.parquet"])
    city.update(prepare=False)
    return limit_row(
        "`outlook` for all of Los Angeles", run_command("outlook", "-w", folder)[0], 10
    )


def freiburg_rows(folder: Path) -> list[Row]:
    city = Workspace.create(folder, "Europe/Berlin")
    city.data.ingest([reference_data() / "freiburg" / "positions.parquet"])
    city.cluster(until=FREIBURG_THREE_WEEKS)
    summary = city.planning.replay(15, start=FREIBURG_THREE_WEEKS).summary().set_index("strategy")
    rows = [
        Row(
            f"Replay of Freiburg's last week: {texts.STRATEGY_NAMES[str(name)].lower()}",
            f"{rival['walk_m']:.1f} m against the plan's {summary['walk_m']['plan']:.1f} m",
            "the plan's walk is shorter",
            bool(rival["plan_lead_m"] > 0),
        )
        for name, rival in summary.drop("plan").iterrows()
    ]
    return [*rows, comparison_row("Freiburg", city, FREIBURG_THREE_WEEKS, city.city.history().last)]


def study_row(folder: Path) -> Row:
    study = Workspace.import_study(reference_data() / "sf-study", folder)
    return comparison_row("the study", study, "2018-10-07T23:59", study.city.time("2018-10-15"))


def comparison_row(name: str, workspace: Workspace, fitted_until: str, now: pd.Timestamp) -> Row:
    demand = workspace.demand.fit(until=fitted_until)
    record = workspace.planning.pickup_record(now)
    comparison = compare_on_held_out_days(record, demand.grid, demand.curves, demand.end)
    assert comparison is not None
    measured = (
        f"weekly rates {comparison.rates_deviance:,.0f}, curves {comparison.curves_deviance:,.0f}"
    )
    return Row(f"Poisson deviance on {comparison.days} held-out days of {name}", measured, "", None)


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        timed = [*large_shift_rows(Path(scratch) / "large"), outlook_row(Path(scratch) / "outlook")]
    return [brute_force_row(), tours_row(), *timed]


if __name__ == "__main__":  # the figures in docs/operators.md
    with tempfile.TemporaryDirectory() as scratch:
        for row in [*freiburg_rows(Path(scratch) / "freiburg"), study_row(Path(scratch) / "study")]:
            print(f"{row.work}: {row.measured}")

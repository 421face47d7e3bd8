"""Demand curves against Gervini and Khanal's simulation, and on a season of Divvy checkouts."""

import time
from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.harness import Row, limit_row, reference_data
from dbafs_core.arrays import FloatArray
from dbafs_core.parallel import Executor
from dbafs_core.patterns.demand import cluster_sites, fit_demand
from dbafs_core.patterns.demand.basis import daily_basis

DAYS = 200
SCORE_SPREADS = 0.3 * np.sqrt([0.6, 0.4])
# Tables 1 and 4 of the paper, for independent scores at rate 30 and 200 days.
PAPER_ERRORS = (0.068, 0.32, 0.40)
PAPER_CORRELATIONS = (0.79, 0.69)
GRID = (np.arange(400) + 0.5) / 400
TRUE_MEAN = np.sin(np.pi * GRID) + np.log(15)
TRUE_COMPONENTS = np.sqrt(2) * np.sin(np.pi * np.outer([1, 2], GRID))


@dataclass(frozen=True)
class SimulationErrors:
    errors: FloatArray  # root mean squared, of the mean and of each component
    correlations: FloatArray  # mean absolute, of each component's scores with the true ones


def simulate(scores: FloatArray, rng: np.random.Generator) -> pd.DataFrame:
    """Events of the paper's simulated site, on days with these scores."""
    counts = rng.poisson(np.exp(TRUE_MEAN + scores @ TRUE_COMPONENTS) / len(GRID))
    slots = np.repeat(np.arange(counts.size), counts.ravel())
    days = (slots + rng.random(len(slots))) / len(GRID)
    return pd.DataFrame(
        {"site": 1, "time": pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D")}
    )


def first_simulation(replications: int, seed: int = 0) -> SimulationErrors:
    rng, values = np.random.default_rng(seed), daily_basis(5).at(GRID)
    squared, correlations = [], []
    for _ in range(replications):
        scores = rng.normal(size=(DAYS, 2)) * SCORE_SPREADS
        events = simulate(scores, rng)
        site = fit_demand(events, components=2, knots=5, smoothing=(1e-5, 1e-5)).sites[0]
        # For unit functions f and g, the squared distance of f(s)f(t) from g(s)g(t) is 2 - 2<f,g>².
        overlaps = ((site.components @ values.T) * TRUE_COMPONENTS).mean(1)
        squared.append([((values @ site.mean - TRUE_MEAN) ** 2).mean(), *(2 - 2 * overlaps**2)])
        correlations.append(np.abs(np.diag(np.corrcoef(site.scores.T, scores.T), 2)))
    return SimulationErrors(np.sqrt(np.mean(squared, 0)), np.mean(correlations, 0))


def simulation_rows() -> list[Row]:
    found, work = first_simulation(replications=200), "Demand, the paper's simulation"
    names = ("the mean", "component 1", "component 2")
    return [
        Row(f"{work}: error of {name}", f"{ours:.3f}", f"1.25 × {paper}", ours <= 1.25 * paper)
        for name, ours, paper in zip(names, found.errors.tolist(), PAPER_ERRORS, strict=True)
    ] + [
        Row(f"{work}: scores of {name}", f"{ours:.2f}", f"{paper} ± 0.1", abs(ours - paper) <= 0.1)
        for name, ours, paper in zip(
            names[1:], found.correlations.tolist(), PAPER_CORRELATIONS, strict=True
        )
    ]


def divvy_row() -> Row:
    events = pd.read_parquet(reference_data() / "divvy" / "checkouts_2018.parquet")
    start = time.perf_counter()
    curves = fit_demand(events.set_axis(["site", "time"], axis=1), executor=Executor(workers=2))
    cluster_sites(curves)
    work = f"Demand: fit and cluster {len(curves.sites)} Divvy stations, two processes"
    return limit_row(work, time.perf_counter() - start, 180)


def run() -> list[Row]:
    return [*simulation_rows(), divvy_row()]

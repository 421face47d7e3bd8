"""Simulated grids with known partitions and changepoints, for checking the sampler."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dbafs_core.arrays import IntArray
from dbafs_core.patterns.regimes.options import RegimeOptions
from dbafs_core.patterns.regimes.schedule import clock_schedule, harmonics, wall_minute_of_week

EFFECT_DEVIATION = 0.5  # tau


@dataclass(frozen=True)
class Planted:
    series: pd.DataFrame
    neighbours: IntArray
    labels: IntArray  # (regimes, areas)
    changepoints: pd.DatetimeIndex


def plant_regimes(
    rows: int,
    columns: int,
    *,
    days: int,
    step_minutes: int,
    scheme: str,
    clusters: int,
    seed: int,
    missing_share: float = 0.0,
    t_degrees: float | None = None,
) -> Planted:
    """Draw from equations 7 to 9, with noise of scale 1 that is Gaussian or Student's t.

    Clusters gather round random cells. Day runs from 08:00 to 20:00, give or take an hour at
    each change, so the clock's default hours are wrong.
    """
    rng = np.random.default_rng(seed)
    times = pd.date_range(
        "2024-04-01", periods=days * 1440 // step_minutes, freq=f"{step_minutes}min"
    )
    minutes, hour = wall_minute_of_week(times), 60 // step_minutes
    options = RegimeOptions(scheme=scheme, morning_hour=8, evening_hour=20)
    schedule = clock_schedule(minutes, step_minutes, options)
    jitter = rng.integers(-hour, hour + 1, len(schedule.changepoints))
    schedule = replace(schedule, changepoints=schedule.changepoints + jitter)
    regime_at, design = schedule.regime_at(schedule.changepoints), harmonics(minutes, step_minutes)

    cells = np.argwhere(np.ones((rows, columns)))
    touching = np.abs(cells[:, None] - cells).max(axis=2) == 1
    leroux = 0.95 * (np.diag(touching.sum(axis=1)) - touching) + 0.05 * np.eye(len(cells))
    labels = np.stack([_regions(cells, clusters, rng) for _ in schedule.names])
    shape = len(times), len(cells)
    values = rng.standard_t(t_degrees, shape) if t_degrees else rng.standard_normal(shape)
    for regime in range(len(labels)):
        coefficients = rng.standard_normal((clusters, design.shape[1]))
        effects = np.linalg.solve(np.linalg.cholesky(leroux).T, rng.standard_normal(len(cells)))
        curves = design @ coefficients[labels[regime]].T + EFFECT_DEVIATION * effects
        values[regime_at == regime] += curves[regime_at == regime]
    values[rng.random(shape) < missing_share] = np.nan
    series = pd.DataFrame(values, index=times)
    return Planted(series, np.argwhere(touching), labels, times[schedule.changepoints])


def _regions(cells: IntArray, count: int, rng: np.random.Generator) -> IntArray:
    seeds = rng.choice(cells, count, replace=False)
    return ((cells[:, None] - seeds) ** 2).sum(axis=2).argmin(axis=1)

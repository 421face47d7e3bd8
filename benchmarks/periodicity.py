"""Sparse autoregression on Chen and others' Chicago series, and on a million simulated ones."""

import numpy as np
import pandas as pd

from benchmarks.harness import Row, best_seconds, duration, limit_row, reference_data
from dbafs_core.patterns.periodicity import sparse_autoregression
from dbafs_core.readers.inputs.series import read_series


def proved(table: pd.DataFrame | np.ndarray, order: int, sparsity: int, method: str) -> None:
    if not sparse_autoregression(table, order, sparsity, method=method).optimal:
        raise SystemExit("The search ran out of time, so its timing would mean nothing.")


def monthly_series(count: int, months: int = 120) -> np.ndarray:
    """Noise round a yearly cycle whose strength differs from series to series."""
    rng = np.random.default_rng(0)
    panel = rng.standard_normal((count, months))
    panel += rng.uniform(0, 5, (count, 1)) * np.sin(np.arange(months) * np.pi / 6)
    return panel.T


def run() -> list[Row]:
    folder = reference_data() / "chicago-rideshare"
    city, areas = read_series(folder / "city_336h.csv"), read_series(folder / "areas_1464h.csv")
    million, work = monthly_series(1_000_000), "Sparse autoregression"
    city_s = best_seconds(lambda: proved(city, 168, 4, "exact"))
    areas_s = best_seconds(lambda: proved(areas, 168, 4, "exact"), repeats=2)
    million_s = best_seconds(lambda: proved(million, 12, 3, "two-stage"), repeats=2)
    return [
        limit_row(f"{work}: Chicago, order 168, sparsity 4, proved", city_s, 1),
        Row(f"{work}: its 77 areas on shared lags, proved", duration(areas_s), "none", None),
        limit_row(f"{work}: a million simulated series of 120 steps, two-stage", million_s, 15),
    ]

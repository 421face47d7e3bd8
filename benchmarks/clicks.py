"""Forecasts for clicks in three real cities, and the time that a fit takes there.

`python -m benchmarks.clicks FOLDER...` scores workspaces that were fitted with `--until`.
"""

import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import get_args

import numpy as np

from benchmarks.boosting import LAGS, TEST_REQUESTS, compare
from benchmarks.cities import CITIES
from benchmarks.harness import Row, limit_row
from dbafs_core import Workspace
from dbafs_core.clock import DAY
from dbafs_core.evaluation.requests import outcomes
from dbafs_core.evaluation.scores import certain_crps_m
from dbafs_core.forecasting.fitting.sampling import Kind, draw_requests


def run() -> list[Row]:
    rows = []
    for city in CITIES:
        with tempfile.TemporaryDirectory() as scratch, closing(city.ingest(Path(scratch))) as built:
            started = time.perf_counter()
            built.fit(until=city.until)
            fit_s = time.perf_counter() - started
            rows += [
                *scores(built),
                limit_row(f"{city.name}: clusters and a fit", fit_s, 120),
            ]
    return rows


def scores(workspace: Workspace) -> list[Row]:
    return [*(_row(workspace, kind) for kind in get_args(Kind)), *compare(workspace)]


def _row(workspace: Workspace, kind: Kind) -> Row:
    history, loop = workspace.city.history(), workspace.forecasting.forecast_loop()
    period = loop.models.end, history.last - DAY
    requests = draw_requests(history, workspace.clusters().grid, kind, *period, TEST_REQUESTS)
    last_m, observed_m, _ = outcomes(history, requests)
    observed_m, found = observed_m[:, LAGS - 1], loop.distributions(requests, ["fleet", "adaptive"])
    known, fleet = np.isfinite(observed_m), found["fleet"][:, LAGS - 1]
    fleet_m, adaptive_m = (
        each[:, LAGS - 1].crps_m(observed_m)[known].mean() for each in found.values()
    )
    naive_m = certain_crps_m(
        np.broadcast_to(last_m[:, None], known.shape)[known], observed_m[known]
    )
    lower_m, upper_m = fleet.bounds_m(0.95)
    held = np.mean(((lower_m <= observed_m) & (observed_m <= upper_m))[known])
    measured = (
        f"CRPS {fleet_m:.1f} m, {1 - fleet_m / naive_m.mean():.0%} below the last distance's "
        f"{naive_m.mean():.1f} m; `adaptive` {adaptive_m:.1f} m; {held:.1%} in the 95% interval"
    )
    work = f"{workspace.settings.city.name}: `fleet` on {kind}"
    return Row(work, measured, "40% below", bool(fleet_m <= 0.6 * naive_m.mean()))


if __name__ == "__main__":
    for folder in sys.argv[1:]:
        for row in scores(Workspace(folder, read_only=True)):
            print(f"{row.work}: {row.measured}", flush=True)

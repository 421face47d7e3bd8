"""Whether the regime sampler converges on real data, by the commands in docs/regimes.md."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import Row, duration, reference_data
from dbafs_core import Workspace

MOST_R_HAT, LEAST_SAMPLE, MOST_SECONDS = 1.05, 100, 600
STUDY_ITERATIONS, CHICAGO_ITERATIONS = 2200, 1000


def run() -> list[Row]:
    rows = [chicago_row(CHICAGO_ITERATIONS)]  # first, so that it alone pays for compiling
    with tempfile.TemporaryDirectory() as scratch:
        study = Workspace.import_study(reference_data() / "sf-study", Path(scratch) / "study")
        study.close()
        return [*rows, _row("the study", STUDY_ITERATIONS, "-w", study.folder)]


def chicago_row(iterations: int) -> Row:
    folder = reference_data() / "chicago-rideshare"
    series, neighbours = folder / "areas_1464h.csv", folder / "area_neighbours.csv"
    return _row("Chicago", iterations, "--series", series, "--neighbours", neighbours)


def _row(name: str, iterations: int, *source: object) -> Row:
    flags = [*source, "--temperatures", 6, "--iterations", iterations, "--json"]
    start = time.perf_counter()
    printed = subprocess.check_output(
        [sys.executable, "-m", "dbafs_core", "regimes", *map(str, flags)]
    )
    seconds, table = time.perf_counter() - start, json.loads(printed)["convergence"]
    r_hat = max(row["r_hat"] or float("inf") for row in table)
    sample = min(row["ess"] for row in table if row["ess"] is not None)
    return Row(
        f"Regimes of {name}, tempered, {iterations:,} iterations",
        f"R-hat up to {r_hat:.3f}, samples from {sample:.0f}, in {duration(seconds)}",
        f"{MOST_R_HAT}, {LEAST_SAMPLE}, under {MOST_SECONDS} s",
        r_hat <= MOST_R_HAT and sample >= LEAST_SAMPLE and seconds < MOST_SECONDS,
    )

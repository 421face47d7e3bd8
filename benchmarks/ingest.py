"""Ingestion of simulated positions as text: one large file, and a file for each snapshot."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.harness import Row, duration, run_command
from dbafs_core import Workspace

VEHICLES = 1_500
SNAPSHOTS = 2_000
MEMORY_TARGET_MB = 1_000
RELEASE, SLOWEST = "a389cde", 1.25
_SNAPSHOTS_PER_BATCH = 100
_START = np.datetime64("2024-04-01T00:00:00", "s")


def run(snapshots: int = SNAPSHOTS) -> list[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        one, many = Path(scratch) / "one.csv", Path(scratch) / "many"
        with pyarrow.csv.CSVWriter(one, next(_batches(1)).schema) as writer:
            for batch in _batches(snapshots):
                writer.write_table(batch)
        _write_small_files(many, snapshots)
        _write_reports(reports := Path(scratch) / "reports.csv", snapshots)
        rows, release = snapshots * VEHICLES, release_source(Path(scratch))
        return [
            _ingest(f"Ingesting {rows:,} rows from one CSV file", one, rows, release),
            _ingest(f"The same from {snapshots:,} files", many, rows, release),
            _ingest("As many staggered reports, assembled", reports, rows, None),
        ]


def _batches(snapshots: int) -> Iterator[pa.Table]:
    random = np.random.default_rng(0)
    ids = pa.array([random.bytes(16).hex() for _ in range(VEHICLES)])
    places = random.uniform([47.95, 7.78], [48.05, 7.92], (VEHICLES, 2))
    for first in range(0, snapshots, _SNAPSHOTS_PER_BATCH):
        minutes = np.arange(first, min(first + _SNAPSHOTS_PER_BATCH, snapshots))
        jitter = random.normal(0, 3e-5, (len(minutes), VEHICLES, 2))
        lat, lon = np.round(places + jitter, 6).reshape(-1, 2).T
        times = pa.array(np.repeat(_START + 60 * minutes, VEHICLES), pa.timestamp("s", "UTC"))
        vehicle_id = ids.take(np.tile(np.arange(VEHICLES), len(minutes)))
        yield pa.table({"time": times, "vehicle_id": vehicle_id, "lat": lat, "lon": lon})


def _write_small_files(folder: Path, files: int) -> None:
    folder.mkdir()
    for batch in _batches(files):
        for start in range(0, len(batch), VEHICLES):
            snapshot = batch.slice(start, VEHICLES)
            name = f"{snapshot['time'][0].as_py():%Y%m%dT%H%M%SZ}.csv"
            pyarrow.csv.write_csv(snapshot.drop_columns("time"), folder / name)


def _write_reports(path: Path, snapshots: int) -> None:
    """Each vehicle gets its own second in five minutes at which to report."""
    seconds = np.random.default_rng(0).integers(0, 300, VEHICLES).astype("timedelta64[s]")
    with pyarrow.csv.CSVWriter(path, next(_batches(1)).schema) as writer:
        for batch in _batches(snapshots):
            times = (
                _START + 5 * (batch["time"].to_numpy() - _START) + np.resize(seconds, len(batch))
            )
            writer.write_table(batch.set_column(0, "time", pa.array(times, batch["time"].type)))


def release_source(scratch: Path) -> Path | None:
    """The source of release 1.0, if this is a clone that has it."""
    command = ["git", "archive", "--output", str(scratch / "release.zip"), RELEASE, "dbafs_core"]
    try:
        subprocess.run(command, cwd=Path(__file__).parents[1], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    shutil.unpack_archive(scratch / "release.zip", scratch / "release")
    return scratch / "release"


def _measure(path: Path, source: Path | None) -> tuple[float, float, int]:
    """Seconds, peak megabytes and the positions stored."""
    with tempfile.TemporaryDirectory() as folder:
        run_command("init", "-w", folder, "--timezone", "Europe/Berlin", source=source)
        seconds, peak_mb = run_command("ingest", path, "-w", folder, source=source)
        workspace = Workspace(folder)
        positions = workspace.status().positions
        workspace.close()
    return seconds, peak_mb, positions


def _ingest(work: str, path: Path, expected: int, release: Path | None) -> Row:
    seconds, peak_mb, stored = _measure(path, None)
    if not 0.99 * expected <= stored <= expected:
        raise SystemExit(f"{work}: {stored:,} positions were stored.")
    measured, met = f"{duration(seconds)}; {peak_mb:,.0f} MB", peak_mb < MEMORY_TARGET_MB
    if release is None:
        return Row(work, measured, "under 1 GB", met)
    ratio = seconds / _measure(path, release)[0]
    target = f"under 1 GB; at most {SLOWEST:g}× release 1.0's time"
    return Row(work, f"{measured}; {ratio:.2f}×", target, met and ratio <= SLOWEST)

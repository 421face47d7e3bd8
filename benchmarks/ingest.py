"""Ingestion of simulated positions as text: one large file, and a file for each snapshot."""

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
_SNAPSHOTS_PER_BATCH = 100
_START = np.datetime64("2024-04-01T00:00:00", "s")


def run(snapshots: int = SNAPSHOTS) -> list[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        one, many = Path(scratch) / "one.csv", Path(scratch) / "many"
        with pyarrow.csv.CSVWriter(one, next(_batches(1)).schema) as writer:
            for batch in _batches(snapshots):
                writer.write_table(batch)
        _write_small_files(many, snapshots)
        rows = snapshots * VEHICLES
        return [
            _ingest(f"Ingesting {rows:,} rows from one CSV file", one, rows),
            _ingest(f"The same from {snapshots:,} files", many, rows),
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


def _ingest(work: str, path: Path, expected: int) -> Row:
    workspace = Workspace.create(path.with_name(f"city of {path.stem}"), "Europe/Berlin")
    seconds, peak_mb = run_command("ingest", path, "-w", workspace.folder)
    if (stored := workspace.status().positions) != expected:
        raise SystemExit(f"{work}: {stored:,} positions were stored.")
    workspace.close()
    measured = f"{duration(seconds)}; {peak_mb:,.0f} MB"
    return Row(work, measured, "under 1 GB", peak_mb < MEMORY_TARGET_MB)

"""Ingestion of simulated positions: four weeks of 1,500 vehicles, polled every minute."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from benchmarks.harness import Row, duration
from dbafs_core import Workspace

VEHICLES = 1_500
SNAPSHOTS = 40_000
SMALL_FILES = 5_000
MEMORY_TARGET_MB = 1_000
_SNAPSHOTS_PER_BATCH = 100
_START = np.datetime64("2024-04-01T00:00:00", "s")


def run(snapshots: int = SNAPSHOTS) -> list[Row]:
    rows = []
    for kind, open_writer in (
        ("CSV", pyarrow.csv.CSVWriter),
        ("Parquet", pyarrow.parquet.ParquetWriter),
    ):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "positions"
            with open_writer(path, next(_batches(1)).schema) as writer:
                for batch in _batches(snapshots):
                    writer.write_table(batch)
            rows.append(
                _ingest(f"{snapshots * VEHICLES:,} rows of {kind}", path, snapshots * VEHICLES)
            )
    with tempfile.TemporaryDirectory() as folder:
        files = min(SMALL_FILES, snapshots)
        _write_small_files(Path(folder) / "positions", files)
        rows.append(
            _ingest(
                f"{files:,} CSV files of one snapshot", Path(folder) / "positions", files * VEHICLES
            )
        )
    return rows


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
    """In a process of its own, so that the peak memory is that of the command."""
    city = path.with_name("city")
    Workspace.create(city, "Europe/Berlin").close()
    command = [
        str(Path(sys.executable).with_name("dbafs")),
        "ingest",
        str(path),
        "-w",
        str(city),
        "--json",
    ]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        report = json.loads(b"".join(process.stdout or ()))
        usage = os.wait4(process.pid, 0)[2]
    seconds = time.perf_counter() - start
    if report["positions_added"] != expected:
        raise SystemExit(f"{work}: {report['positions_added']:,} positions were stored.")
    peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    cpu_s = usage.ru_utime + usage.ru_stime
    measured = f"{duration(seconds)} ({duration(cpu_s)} of CPU), {peak_mb:.0f} MB"
    return Row(f"Ingest {work}", measured, "under 1 GB", peak_mb < MEMORY_TARGET_MB)

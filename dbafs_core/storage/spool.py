"""Sorts any amount of positions into minutes, on disk, in bounded memory."""

import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from dbafs_core.storage.vehicles import SIGHTINGS

Minutes = Iterator[tuple[int, pa.Table]]


@contextmanager
def spooled(batches: Iterable[pd.DataFrame], folder: Path | None) -> Iterator[Minutes]:
    """Read all batches first, then give each minute's sightings in order of time.

    Input that is sorted by vehicle thus costs no more than input sorted by time, and the
    database is not locked while slow files are parsed. The file has no name, so it
    disappears with the process.
    """
    parts_by_hour: dict[int, list[int]] = defaultdict(list)
    with tempfile.TemporaryFile(dir=folder) as file:
        options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
        with pa.ipc.new_file(file, SIGHTINGS, options=options) as writer:
            parts = (part for batch in batches for part in _split(_sightings(batch), 3600))
            for number, (hour, part) in enumerate(parts):
                writer.write_batch(part.combine_chunks().to_batches()[0])
                parts_by_hour[hour].append(number)
        yield _minutes(pa.ipc.open_file(file), parts_by_hour)


def _minutes(reader: pa.ipc.RecordBatchFileReader, parts_by_hour: dict[int, list[int]]) -> Minutes:
    for _, numbers in sorted(parts_by_hour.items()):
        yield from _split(pa.Table.from_batches(map(reader.get_batch, numbers)), 60)


def _sightings(batch: pd.DataFrame) -> pa.Table:
    microseconds = pd.DatetimeIndex(batch["time"]).as_unit("us").asi8
    texts = [
        pa.array(batch[name]).cast(pa.string()).fill_null("")
        if name in batch
        else pa.repeat("", len(batch))
        for name in ("operator", "vehicle_id")
    ]
    numbers = [microseconds / 1e6, batch["lat"].to_numpy(float), batch["lon"].to_numpy(float)]
    return pa.table([*texts, *numbers], schema=SIGHTINGS)


def _split(sightings: pa.Table, length_s: int) -> Minutes:
    periods = (sightings["second"].to_numpy() // length_s).astype(np.int64)
    if np.any(np.diff(periods) < 0):
        order = np.argsort(periods, kind="stable")
        sightings, periods = sightings.take(order), periods[order]
    for period, start, count in zip(
        *np.unique(periods, return_index=True, return_counts=True), strict=True
    ):
        yield int(period), sightings.slice(start, count)

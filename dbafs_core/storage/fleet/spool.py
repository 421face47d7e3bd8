"""Sorts any amount of positions into minutes, on disk, in bounded memory."""

import os
import tempfile
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa

from dbafs_core.storage.fleet.packing import from_stream, to_stream
from dbafs_core.storage.fleet.sightings import from_frame, joined

Minutes = Iterator[tuple[int, pa.Table]]


class Spool:
    """Tables in a scratch file, which the caller opens and closes."""

    def __init__(self, file: IO[bytes], codec: str | None = "lz4") -> None:
        self._file, self._codec = file, codec
        self._extents: dict[Hashable, list[tuple[int, int]]] = defaultdict(list)
        self._hours: dict[str, set[int]] = defaultdict(set)

    def put(self, key: Hashable, table: pa.Table) -> None:
        start = self._file.seek(0, os.SEEK_END)
        self._extents[key].append((start, self._file.write(to_stream(table, self._codec))))

    def get(self, key: Hashable) -> pa.Table:
        """All that was put under the key."""
        return joined(self._read(*extent) for extent in self._extents[key])

    def put_by_hour(self, table: pa.Table, name: str = "") -> None:
        """Add rows that have a "second" to those kept under a name."""
        for hour, part in split(table, 3600):
            self._hours[name].add(hour)
            self.put((name, hour), part)

    def hours(self, name: str = "") -> Iterator[pa.Table]:
        """The rows of each hour, earliest first."""
        return (self.get((name, hour)) for hour in sorted(self._hours[name]))

    def _read(self, start: int, length: int) -> pa.Table:
        self._file.seek(start)
        return from_stream(self._file.read(length))


@contextmanager
def spooled(batches: Iterable[pd.DataFrame], folder: Path | None) -> Iterator[Minutes]:
    """Read all batches first, then give each minute's sightings in order of time.

    Input that is sorted by vehicle thus costs no more than input sorted by time, and the
    database is not locked while slow files are parsed. The file has no name, so it
    disappears with the process.
    """
    with tempfile.TemporaryFile(dir=folder) as file:
        spool = Spool(file)
        for batch in filter(len, batches):
            spool.put_by_hour(from_frame(batch))
        yield (minute for hour in spool.hours() for minute in split(hour, 60))


def split(sightings: pa.Table, length_s: int) -> Minutes:
    """The sightings of each period of that length, with the period's number since 1970."""
    periods = (sightings["second"].to_numpy() // length_s).astype(np.int64)
    if np.any(np.diff(periods) < 0):
        order = np.argsort(periods, kind="stable")
        sightings, periods = sightings.take(order), periods[order]
    for period, start, count in zip(
        *np.unique(periods, return_index=True, return_counts=True), strict=True
    ):
        yield int(period), sightings.slice(start, count)

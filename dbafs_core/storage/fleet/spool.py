"""Sorts any amount of positions into minutes, on disk, in bounded memory."""

import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa

from dbafs_core.storage.fleet.packing import from_stream, to_stream
from dbafs_core.storage.fleet.sightings import from_frame, joined

Minutes = Iterator[tuple[int, pa.Table]]
Extents = dict[int, list[tuple[int, int]]]
"""By hour, where each of its parts starts in the file, and its length in bytes."""


@contextmanager
def spooled(batches: Iterable[pd.DataFrame], folder: Path | None) -> Iterator[Minutes]:
    """Read all batches first, then give each minute's sightings in order of time.

    Input that is sorted by vehicle thus costs no more than input sorted by time, and the
    database is not locked while slow files are parsed. The file has no name, so it
    disappears with the process.
    """
    extents: Extents = defaultdict(list)
    with tempfile.TemporaryFile(dir=folder) as file:
        for batch in filter(len, batches):
            for hour, part in split(from_frame(batch), 3600):
                extents[hour].append((file.tell(), file.write(to_stream(part, "lz4"))))
        yield _minutes(file, extents)


def _minutes(file: IO[bytes], extents: Extents) -> Minutes:
    def read(start: int, length: int) -> pa.Table:
        file.seek(start)
        return from_stream(file.read(length))

    for _, parts in sorted(extents.items()):
        yield from split(joined(read(*part) for part in parts), 60)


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

"""The account of a reading: what was read, what was skipped and why, and what was assumed."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from dbafs_core.arrays import BoolArray
from dbafs_core.readers.parsing.values import as_strings
from dbafs_core.readers.problems import quoted

REASONS = {
    "reserved": "reserved",
    "disabled": "disabled",
    "unavailable": "not available",
    "no_vehicles": "with a count of 0",
    "duplicate": "repeated, or already stored",
    "partial_sweep": "of a sweep that began before the data does",
    "malformed": "not shaped like the other rows",
    "unreadable_flag": "with a flag that is neither true nor false",
    "unreadable_count": "with a count that is no number of vehicles",
    "unreadable_time": "with no readable time",
    "implausible_time": "dated before 2000 or over ten years ahead",
    "repeated_hour": "in the hour that the clocks repeat",
    "nonexistent_time": "in the hour that the clocks skip",
    "no_coordinates": "with no readable coordinates",
    "zero_coordinates": "at 0, 0",
    "impossible_coordinates": "with coordinates that are not on Earth",
    "outside_area": "far outside the system area",
}
"""Why a row is skipped: the key that scripts see, and the words that people see."""

FROM_THE_NAME = "the file's name"
NOT_FAULTS = frozenset(["reserved", "disabled", "unavailable", "no_vehicles", "duplicate"])


@dataclass(frozen=True)
class Layout:
    """How one or more files were understood. `columns` gives the source of each role."""

    format: str
    trips: bool
    columns: tuple[tuple[str, str], ...]
    is_specified: bool = False

    def __str__(self) -> str:
        if self.is_specified:
            named = (
                ""
                if dict(self.columns)["time"] != FROM_THE_NAME
                else f": time from {FROM_THE_NAME}"
            )
            return f"{'trips' if self.trips else 'positions'} ({self.format}){named}"
        sources = ", ".join(
            role if role == name else f"{role} from {name}" for role, name in self.columns
        )
        return f"{'trips' if self.trips else 'positions'} ({self.format}): {sources}"


@dataclass
class Tally:
    """Filled in while rows are read."""

    rows_read: int = 0
    rows_kept: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    layouts: Counter[Layout] = field(default_factory=Counter)
    files_skipped: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def note(self, *sentences: str) -> None:
        self.notes += [sentence for sentence in sentences if sentence not in self.notes]

    def use_departures(self, rows: int) -> None:
        """Take back rows that were skipped as not available: in a log they are events."""
        for reason in ("unavailable", "reserved"):
            used = min(rows, self.skipped[reason])
            self.skipped[reason] -= used
            self.rows_kept += used
            rows -= used

    def skip(self, reason: str, rows: int, example: str | None = None) -> None:
        if rows:
            self.skipped[reason] += rows
            if example is not None:
                self.examples.setdefault(reason, example)


class Sieve:
    """Takes rows out of one batch, each for the first reason that applies to it."""

    def __init__(self, table: pa.Table, tally: Tally, source: str) -> None:
        self.kept: BoolArray = np.ones(table.num_rows, dtype=bool)
        self._table = table
        self._tally = tally
        self._source = source

    def drop(self, reason: str, rows: BoolArray, *shown: str | None) -> bool:
        """Whether any row was taken out. The first one's cells in `shown` serve as the example."""
        rows = rows & self.kept
        if not rows.any():
            return False
        first = int(rows.argmax())
        cells = [
            as_strings(self._table[name][first : first + 1])[0].as_py() for name in shown if name
        ]
        example = f"{', '.join(map(quoted, cells))} in {self._source}" if cells else None
        self._tally.skip(reason, int(rows.sum()), example)
        self.kept &= ~rows
        return True

"""A database column of times that carry no zone."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pyarrow as pa

from dbafs_core.clock import check_timezone
from dbafs_core.readers.problems import quoted
from dbafs_core.readers.tally import Tally

_LONGEST_FOLD = pd.Timedelta(hours=3)
_LAST_SECOND = 2**33  # in the year 2242; what lies beyond is skipped later, as implausible


class WallClock:
    """Reads them in the zone that the user gave, in UTC if their name says so, or else locally."""

    def __init__(self, column: str, assumed_zone: str, city_zone: str, tally: Tally) -> None:
        self._zone = check_timezone(
            assumed_zone or ("UTC" if "utc" in column.lower() else city_zone)
        )
        self._tally = tally
        if not assumed_zone:
            tally.note(
                f"{quoted(column)} carries no zone, and was read as {self._zone}. "
                "For another zone, use --assume-timezone."
            )

    def earliest_after(self, time: pd.Timestamp) -> pd.Timestamp:
        """The least that the clock shows from `time` on. It may be about to go back."""
        now, later = (
            moment.tz_convert(self._zone).tz_localize(None)
            for moment in (time, time + _LONGEST_FOLD)
        )
        return min(now, later - _LONGEST_FOLD)

    def to_utc(self, table: pa.Table) -> pa.Table:
        """The first column holds the clock's seconds from 1970. Rows with no one time are skipped.

        A table's rows have no order, so nothing tells the two passes of a repeated hour apart.
        """
        seconds = table[0].to_numpy().copy()
        readable = (seconds > 0) & (seconds < _LAST_SECOND)
        shown = pd.DatetimeIndex(np.floor(seconds[readable]).astype("datetime64[s]"))
        first, second = (
            shown.tz_localize(self._zone, np.full(len(shown), summer), "NaT")
            for summer in (True, False)
        )
        skipped, repeated = np.zeros((2, len(seconds)), dtype=bool)
        skipped[readable], repeated[readable] = first.isna(), first.notna() & (first != second)
        seconds[readable] += np.where(first.isna(), 0, first.asi8 - shown.asi8)
        self._skip(
            "repeated_hour",
            repeated,
            f"Some times happened twice in {self._zone}, as the clocks went back, and were "
            "skipped. A timestamptz column would tell them apart.",
        )
        self._skip(
            "nonexistent_time",
            skipped,
            f"Some times never happened in {self._zone}, as the clocks went forward. "
            "The table is probably in another zone, such as UTC (--assume-timezone).",
        )
        return table.set_column(0, table.field(0), [seconds]).filter(~(skipped | repeated))

    def _skip(self, reason: str, rows: np.ndarray, note: str) -> None:
        if count := int(rows.sum()):
            self._tally.rows_read += count
            self._tally.skip(reason, count)
            self._tally.note(note)

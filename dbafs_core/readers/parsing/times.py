"""Turn a column of times into UTC, and say what had to be assumed on the way."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dbafs_core.arrays import BoolArray, FloatArray
from dbafs_core.readers.parsing.time_spellings import Spelled, read_spelling
from dbafs_core.readers.parsing.values import as_arrow, as_strings, parse_numbers
from dbafs_core.readers.problems import AmbiguousDatesError, AmbiguousError, quoted

TimeArray = NDArray[np.datetime64]
RepeatedHour = Literal["first", "second"]

NO_TIME = np.datetime64("NaT", "us")
_UNIT = "datetime64[us]"
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30", "us")
_PLAIN_NUMBER = r"^\s*\d+([.,]\d+)?([eE]\+?\d+)?\s*$"
_COMPACT_DATE = r"^\s*(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?\s*$"
_COMPACT_HOUR = r"^\s*(20\d\d(?:0[1-9]|1[0-2])[0-3]\d[0-2]\d)\s*$"  # as seconds: 2033 or later
_HOUR = np.timedelta64(1, "h")


@dataclass(frozen=True)
class WrittenTimes:
    """Times as a file has them: UTC where `has_zone`, else readings of some wall clock."""

    times: TimeArray
    has_zone: BoolArray


@dataclass(frozen=True)
class UtcTimes:
    """Times in UTC. Those in an hour that the clocks repeated or skipped may be missing."""

    times: TimeArray
    repeated: BoolArray
    skipped_by_clocks: BoolArray
    settled_by_order: bool = False


class TimeParser:
    """Reads the batches of one column, and remembers whether its days or months come first."""

    def __init__(self, day_first: bool | None = None) -> None:
        self.day_first = day_first
        self._told = day_first is not None

    def read(self, values: Any) -> WrittenTimes:
        """Read times, dates, numbers or text. Cells that hold no time become NaT."""
        column = as_arrow(values)
        if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
            return _from_timestamps(column)
        if pa.types.is_floating(column.type) and (pc.max(column).as_py() or 0) < 1e7:
            return _from_numbers(parse_numbers(column))
        # Many rows share a time, so each distinct spelling is read once.
        encoded = as_strings(column).dictionary_encode()
        distinct, rows = self._read_texts(encoded.dictionary), encoded.indices.to_numpy()
        return WrittenTimes(distinct.times[rows], distinct.has_zone[rows])

    def _read_texts(self, texts: pa.Array) -> WrittenTimes:
        for iso in (pa.timestamp("us", "UTC"), pa.timestamp("us")):
            try:
                return _from_timestamps(pc.if_else(pc.equal(texts, ""), None, texts).cast(iso))
            except pa.ArrowInvalid:
                continue
        if (_matches(texts, _COMPACT_HOUR) | _matches(texts, "^$")).all():
            texts = pc.replace_substring_regex(texts, _COMPACT_HOUR, r"\100")
        is_number = _matches(texts, _PLAIN_NUMBER) & ~_matches(texts, _COMPACT_DATE)
        result = _from_numbers(
            parse_numbers(pc.if_else(is_number, texts, ""), comma_is_decimal=True)
        )
        spelled = self._read_spellings(texts.filter(~is_number).to_pylist())
        result.times[~is_number], result.has_zone[~is_number] = spelled.times, spelled.has_zone
        return result

    def _read_spellings(self, texts: Sequence[str]) -> WrittenTimes:
        spelled = [read_spelling(text) for text in texts]
        if not self._told:
            self._settle_order(
                [pair for pair in zip(texts, spelled, strict=True) if pair[1].order_is_open]
            )
        chosen = [
            time.month_first if self.day_first is False else time.day_first for time in spelled
        ]
        offsets = np.array([time.offset_minutes or 0 for time in spelled], dtype="timedelta64[m]")
        has_zone = np.array([time.offset_minutes is not None for time in spelled], dtype=bool)
        return WrittenTimes(np.array(chosen, dtype=_UNIT) - offsets, has_zone)

    def _settle_order(self, dates: Sequence[tuple[str, Spelled]]) -> None:
        proofs = {
            time.month_first is None: text
            for text, time in dates
            if (time.day_first is None) != (time.month_first is None)
        }
        if len(proofs.keys() | {self.day_first} - {None}) > 1:
            raise AmbiguousError(
                "Some dates have the day first and others the month "
                f"({', '.join(map(quoted, proofs.values()))}). Write them all as 2024-01-31."
            )
        self.day_first = next(iter(proofs), self.day_first)
        example = next((text for text, time in dates if time.day_first != time.month_first), None)
        if self.day_first is None and example is not None:
            raise AmbiguousDatesError(
                f"In {quoted(example)} the day or the month may come first, "
                "and no other date shows which."
            )


def localize(
    written: WrittenTimes, timezone: str, repeated_hour: RepeatedHour | None = None
) -> UtcTimes:
    """Read the times that carry no zone as the wall clock of `timezone`."""
    nowhere = np.zeros(len(written.times), dtype=bool)
    local = ~written.has_zone & ~np.isnat(written.times)
    if not local.any():
        return UtcTimes(written.times, nowhere, nowhere)
    earlier, later = written.times.copy(), written.times.copy()
    earlier[local], later[local] = _both_readings(written.times[local], timezone)
    skipped = local & np.isnat(earlier)
    repeated = local & ~skipped & (earlier != later)
    if not repeated.any():
        return UtcTimes(earlier, nowhere, skipped)
    if (in_order := _follow_row_order(earlier, later, repeated)) is not None:
        return UtcTimes(in_order, nowhere, skipped, settled_by_order=True)
    if repeated_hour is not None:
        return UtcTimes(earlier if repeated_hour == "first" else later, nowhere, skipped)
    return UtcTimes(np.where(repeated, NO_TIME, earlier), repeated, skipped)


def _both_readings(wall: TimeArray, timezone: str) -> tuple[TimeArray, TimeArray]:
    codes, distinct = pd.factorize(wall)
    one, other = (
        pd.DatetimeIndex(distinct)
        .tz_localize(timezone, ambiguous=np.full(len(distinct), summer), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy(_UNIT)
        for summer in (True, False)
    )
    return np.minimum(one, other)[codes], np.maximum(one, other)[codes]


def _follow_row_order(
    earlier: TimeArray, later: TimeArray, repeated: BoolArray
) -> TimeArray | None:
    """In rows sorted by time, the clock's one step back parts the first pass from the second."""
    rows = np.flatnonzero(repeated)
    times = earlier.copy()
    for hour in np.split(rows, np.flatnonzero(np.diff(earlier[rows]) > 2 * _HOUR) + 1):
        steps_back = np.flatnonzero(np.diff(earlier[hour]) < np.timedelta64(0, "us"))
        if len(steps_back) != 1:
            return None
        second_pass = hour[steps_back[0] + 1 :]
        times[second_pass] = later[second_pass]
    known = times[~np.isnat(times)]
    in_order = len(known) > len(rows) and (np.diff(known) >= np.timedelta64(0, "us")).all()
    return times if in_order else None


def _from_timestamps(column: pa.Array) -> WrittenTimes:
    zone = getattr(column.type, "tz", None)
    times = column.cast(pa.timestamp("us", zone), safe=False).to_numpy(zero_copy_only=False)
    return WrittenTimes(times, np.full(len(times), zone is not None))


def _from_numbers(numbers: FloatArray) -> WrittenTimes:
    """Spreadsheet days, or seconds to nanoseconds since 1970: their sizes do not overlap."""
    times = np.full(len(numbers), NO_TIME)
    days = (numbers > 20_000) & (numbers < 80_000)
    # Spreadsheets round their fractions of a day, which must not move 08:15 to 08:14.
    times[days] = _SPREADSHEET_EPOCH + np.round(numbers[days] * 86_400).astype("timedelta64[s]")
    for per_second in (1, 1e3, 1e6, 1e9):
        fits = (numbers > 1e8 * per_second) & (numbers < 7e9 * per_second)
        times[fits] = np.round(numbers[fits] * (1e6 / per_second)).astype(np.int64).astype(_UNIT)
    return WrittenTimes(times, ~days)


def _matches(texts: pa.Array, pattern: str) -> BoolArray:
    return np.asarray(pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False))

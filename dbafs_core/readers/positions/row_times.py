"""The time of each row of a file: from one column, from several, or from the file's name."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dbafs_core.arrays import FloatArray
from dbafs_core.readers.options import ReadOptions
from dbafs_core.readers.parsing.time_spellings import (
    date_in_name,
    month_number,
    read_spelling,
    time_in_name,
)
from dbafs_core.readers.parsing.times import NO_TIME, TimeArray, TimeParser, WrittenTimes, localize
from dbafs_core.readers.parsing.values import as_strings, look_up, parse_numbers
from dbafs_core.readers.positions.column_roles import (
    CLOCK_DIGITS,
    CLOCK_PARTS,
    DATE_PARTS,
    TIME_ROLES,
    Columns,
)
from dbafs_core.readers.problems import AmbiguousDatesError, quoted
from dbafs_core.readers.tally import FROM_THE_NAME, Sieve, Tally

_ANY_DAY = "2000-01-01"
_EARLIEST = np.datetime64("2000-01-01")
_FURTHEST_AHEAD = np.timedelta64(3653, "D")
_CLOCK_ALONE = r"^\s*\d{1,2}([:h]\d\d|\.\d\d\.\d\d\s*$|\.\d\d\s*$)"
_FRACTION_OF_A_DAY = r"^\s*0([.,]\d{3,})?\s*$"
_NAMES_UTC = re.compile(r"(utc|gmt)(?!\s*[-+\u2212]\s*0*[1-9])", re.IGNORECASE)  # not UTC+2
_MINUTE, _DAY = np.timedelta64(1, "m"), np.timedelta64(1, "D")


class RowTimes:
    """Reads the batches of one file.

    `find_date_order` is asked whether days come first when the rows so far cannot tell.
    """

    def __init__(
        self,
        columns: Columns,
        file_name: str,
        timezone: str,
        options: ReadOptions,
        find_date_order: Callable[[], bool | None] = lambda: None,
    ) -> None:
        self._time, self._date = columns.by_role.get("time"), columns.by_role.get("date")
        self._reported = columns.by_role.get("reported")
        self._roles = {
            role: columns.by_role[role] for role in TIME_ROLES if role in columns.by_role
        }
        self._file_name = file_name
        self._has_clock_parts = bool(self._roles.keys() & {*CLOCK_PARTS, *CLOCK_DIGITS})
        has_clock = self._time or self._has_clock_parts
        self._named_time = None if has_clock or columns.trips else time_in_name(file_name)
        self._city_zone = timezone
        self._options = options
        self._find_date_order = find_date_order
        self._zone = options.assume_timezone
        self.parser = TimeParser(options.day_first)

    @property
    def source(self) -> str | None:
        """Where the times come from, in words; None if from nowhere."""
        if self._named_time:
            return FROM_THE_NAME
        return " and ".join(self._roles.values()) or None

    def read(self, table: pa.Table, sieve: Sieve, tally: Tally) -> TimeArray:
        """UTC times. Rows that have none are dropped from the sieve."""
        written = self._written_in_settled_order(table)
        shown = tuple(self._roles.values())
        sieve.drop("unreadable_time", np.isnat(written.times), *shown)
        too_late = written.times > np.datetime64("now") + _FURTHEST_AHEAD
        implausible = (written.times < _EARLIEST) | too_late
        sieve.drop("implausible_time", implausible, *shown)
        written = WrittenTimes(np.where(implausible, NO_TIME, written.times), written.has_zone)
        self._note_ambiguities(written.times[sieve.kept], tally)
        if self._zone is None and (~written.has_zone & sieve.kept).any():
            self._zone = self._likely_zone(written, table, tally)
        utc = localize(written, self._zone or "UTC", self._options.repeated_hour)
        if utc.settled_by_order:
            tally.note("The order of the rows told the two passes of a repeated hour apart.")
        if sieve.drop("repeated_hour", utc.repeated, *shown):
            tally.note(
                f"Some times are ambiguous: they happened twice in {self._zone}, as the clocks "
                "went back. To add those rows, ingest again with --repeated-hour first or second."
            )
        if sieve.drop("nonexistent_time", utc.skipped_by_clocks, *shown):
            tally.note(
                f"Some times never happened in {self._zone}, as the clocks went forward. "
                "The file is probably in another zone, such as UTC (--assume-timezone)."
            )
        return utc.times

    def written(self, table: pa.Table) -> WrittenTimes:
        """The times as the file has them."""
        if self._named_time and self._date and _says_more_than_one_day(table[self._date]):
            self._named_time = None  # the name holds the time of an export, not of the rows
        if self._named_time:
            once = _time_of_a_name(self._named_time)
            return WrittenTimes(once.times.repeat(len(table)), once.has_zone.repeat(len(table)))
        if self._time and not is_clock_alone(table[self._time]):
            return self.parser.read(table[self._time])
        days = self._days(table)
        if self._time:
            return _on_days(days, as_strings(table[self._time]))
        if not self._has_clock_parts:
            return days
        parts = {role: table[column] for role, column in self._roles.items()}
        times = days.times.astype("datetime64[D]") + _since_midnight(parts)
        return WrittenTimes(times, np.zeros(len(times), dtype=bool))

    def _days(self, table: pa.Table) -> WrittenTimes:
        if self._date:
            return self.parser.read(table[self._date])
        if all(part in self._roles for part in DATE_PARTS):
            return _from_date_parts(*(table[self._roles[part]] for part in DATE_PARTS))
        return self.parser.read(pa.repeat(date_in_name(self._file_name) or "", len(table)))

    def _written_in_settled_order(self, table: pa.Table) -> WrittenTimes:
        try:
            return self.written(table)
        except AmbiguousDatesError as error:
            self.parser.day_first = self._find_date_order()
            if self.parser.day_first is None:
                raise AmbiguousDatesError(
                    f"{self._file_name} has ambiguous dates. {error} "
                    "Add --date-order day-first or --date-order month-first."
                ) from None
        return self.written(table)

    def _note_ambiguities(self, times: TimeArray, tally: Tally) -> None:
        if (times > np.datetime64("now") + _DAY).any():
            tally.note(
                "Some times lie in the future. Forecasts start from the latest time stored, "
                "so check the dates and their order of day and month."
            )
        has_clock = self._time or self._has_clock_parts or self._named_time
        if len(times) and not (has_clock or has_time_of_day(times)):
            tally.note(
                f"{quoted(self.source)} holds no time of day, so each day's rows were read as one "
                "moment at midnight. If another column holds it, name that with --time-column."
            )

    def _likely_zone(self, written: WrittenTimes, table: pa.Table, tally: Tally) -> str:
        if _NAMES_UTC.search(self.source or ""):
            tally.note(f"Read the times as UTC, as the name {quoted(self.source)} says.")
            return "UTC"
        if self._reported and self._reports_show_utc(written, table):
            tally.note(
                f"The times carry no zone. They were read as UTC, since that agrees with "
                f"{quoted(self._reported)}; --assume-timezone overrides this."
            )
            return "UTC"
        tally.note(
            f"The times carry no zone, and were read as the city's local time ({self._city_zone}). "
            "For another zone, such as UTC, use --assume-timezone."
        )
        return self._city_zone

    def _reports_show_utc(self, written: WrittenTimes, table: pa.Table) -> bool:
        """In any fleet, some vehicle has reported within the last few minutes."""
        reports = TimeParser(day_first=True).read(table[self._reported])
        known = reports.has_zone & ~np.isnat(reports.times) & ~np.isnat(written.times)
        if not known.any():
            return False
        as_local = localize(written, self._city_zone, "first").times
        newest = reports.times[known].max()
        off_as_utc, off_as_local = (abs(t[known].max() - newest) for t in (written.times, as_local))
        return bool(off_as_utc <= 10 * _MINUTE and off_as_local > 30 * _MINUTE)


def _time_of_a_name(text: str) -> WrittenTimes:
    """Much quicker than a column's parser, which tells where each snapshot has a file."""
    if text.isdecimal():
        return WrittenTimes(np.array([int(text) * 10**6], "datetime64[us]"), np.array([True]))
    spelled = read_spelling(text)
    time = np.array([spelled.day_first], "datetime64[us]") - (spelled.offset_minutes or 0) * _MINUTE
    return WrittenTimes(time, np.array([spelled.offset_minutes is not None]))


def has_time_of_day(times: TimeArray) -> bool:
    """Whether any of these times is not a midnight."""
    return bool((times != times.astype("datetime64[D]")).any())


def _says_more_than_one_day(dates: pa.ChunkedArray) -> bool:
    """Whether a column holds several dates or a time of day, in either order of day and month."""
    readings = (TimeParser(day_first).read(dates).times for day_first in (True, False))
    distinct = (np.unique(times[~np.isnat(times)]) for times in readings)
    return any(len(times) > 1 or has_time_of_day(times) for times in distinct)


def month_numbers(months: pa.Array | pa.ChunkedArray) -> FloatArray:
    """Months from 1, given as numbers or by name; NaN for anything else."""
    return look_up(months, lambda word: month_number(word) or np.nan)


def _from_date_parts(
    year: pa.ChunkedArray, month: pa.ChunkedArray, day: pa.ChunkedArray
) -> WrittenTimes:
    years, days = (parse_numbers(part, comma_is_decimal=True) for part in (year, day))
    digits = np.where(years < 100, years + 2000, years) * 10_000 + month_numbers(month) * 100
    plausible = (days >= 1) & (days <= 31) & (digits > 19e6) & (digits < 21e6)
    return TimeParser().read(as_strings(np.where(plausible, digits + days, np.nan)))


def _since_midnight(parts: dict[str, pa.ChunkedArray]) -> NDArray[np.timedelta64]:
    """From a column for each part of the clock, or from one of digits such as 0820."""
    numbers = {
        role: parse_numbers(parts[role], comma_is_decimal=True)
        for role in (*CLOCK_PARTS, *CLOCK_DIGITS)
        if role in parts
    }
    hours, minutes, seconds = (numbers.get(part, np.zeros(1)) for part in CLOCK_PARTS)
    if numbers.keys() & CLOCK_DIGITS:
        digits = numbers["hhmmss"] if "hhmmss" in numbers else numbers["hhmm"] * 100
        hours, minutes, seconds = digits // 10_000, digits // 100 % 100, digits % 100
    total = hours * 3600 + minutes * 60 + seconds
    valid = (total >= 0) & (total <= 86_400) & (minutes < 60) & (seconds < 61)
    return np.where(valid, np.round(total * 1e6), np.nan).astype("timedelta64[us]")


def is_clock_alone(column: pa.Array | pa.ChunkedArray) -> bool:
    """Whether a column holds times of day with no date."""
    if pa.types.is_timestamp(column.type):
        return False
    sample = as_strings(column[:1000])
    pattern = f"{_CLOCK_ALONE}|{_FRACTION_OF_A_DAY}"
    clocks = sample.filter(pc.match_substring_regex(sample, pattern))
    # Among whole times, a 0 stands for a missing one.
    return 2 * len(clocks) > len(sample.filter(pc.not_equal(sample, "")))


def _on_days(days: WrittenTimes, clocks: pa.Array) -> WrittenTimes:
    """Join dates with times of day, which spreadsheets may write as fractions."""
    is_clock = pc.match_substring_regex(clocks, _CLOCK_ALONE)
    on_any_day = pc.binary_join_element_wise(_ANY_DAY, clocks, " ")
    read = TimeParser().read(pc.if_else(is_clock, on_any_day, ""))
    since_midnight = read.times - np.datetime64(_ANY_DAY)
    rest = np.isnat(since_midnight)
    fractions = parse_numbers(clocks.filter(rest), comma_is_decimal=True)
    seconds = np.where((fractions >= 0) & (fractions < 1), np.round(fractions * 86_400), np.nan)
    since_midnight[rest] = seconds.astype("timedelta64[s]")
    return WrittenTimes(days.times.astype("datetime64[D]") + since_midnight, read.has_zone & ~rest)

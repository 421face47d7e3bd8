"""Which columns say when a row was true: one, a date and a clock, or a column for each part."""

from __future__ import annotations

import re
from functools import cache
from typing import Literal

import numpy as np

from dbafs_core.readers.formats.header import name_key, name_words
from dbafs_core.readers.parsing.time_spellings import date_in_name, time_in_name
from dbafs_core.readers.parsing.times import TimeArray, TimeParser, localize
from dbafs_core.readers.positions.column_roles import CLOCK_PARTS, DATE_PARTS
from dbafs_core.readers.positions.recognition.names import Candidates, names_an_end
from dbafs_core.readers.positions.recognition.sample import Sample
from dbafs_core.readers.positions.row_times import has_time_of_day, is_clock_alone, month_numbers
from dbafs_core.readers.problems import AmbiguousError, quoted

Kind = Literal["moment", "date", "clock"] | None

_NAMES_A_TIME = re.compile(
    r"time|date|stamp|epoch|\b(at|ts|dt|utc|when|seen|polled|fetched|updated?)\b|zeit|fecha|"
    r"hor[ao]|^column|时间"
)
_NOT_THE_SNAPSHOTS = re.compile(
    r"\blast\b|^last|since|until|expir|birth|regist|purchas|install|servic|duration|elapsed|valid"
)
_HIGHEST = {"year": 2200, "month": 12, "day": 31, "hour": 24, "minute": 59, "second": 61}
_MINUTE, _HOUR = np.timedelta64(1, "m"), np.timedelta64(1, "h")


class TimeColumns:
    """Finds the columns for `column_roles.TIME_ROLES` in one table."""

    def __init__(self, sample: Sample, named: Candidates, file_name: str, taken: set[str]) -> None:
        self._sample = sample
        self._named = named
        self._file_name = file_name
        self.kind = cache(self._kind)
        self._others = [
            column
            for column in sample.columns
            if column not in taken | {*named["reported"]}
            and not names_an_end(column)
            and not _NOT_THE_SNAPSHOTS.search(" ".join(name_words(column)))
        ]

    def find(self, given: dict[str, str], ids_repeat: bool) -> dict[str, str]:
        """The user's choices, completed. With nothing found, the file's name may hold the time.

        Raises
        ------
        AmbiguousError
            If several columns with unusual names hold times.
        """
        usual = [given["time"]] if "time" in given else self._named["time"]
        best = next(filter(self.kind, usual), None)
        parts_given = given.keys() & {*CLOCK_PARTS, *DATE_PARTS}
        if best and self.kind(best) == "moment" and not parts_given:
            return {"time": best}
        day, clock = self._day(given), self._clock(given)
        if clock and (day or date_in_name(self._file_name)):
            return day | clock
        if best and self.kind(best) == "date":
            return {"time": best}
        is_named = time_in_name(self._file_name) is not None
        needs_column = ids_repeat or not is_named or not self._sample.has_header
        has_moments = any(self.kind(column) == "moment" for column in day.values())
        if not given and not has_moments and needs_column and (c := self._unusual()):
            return {"time": c}
        if "date" not in day and (dates := self._named["date"]) and not (day or is_named):
            day = {"date": dates[0]}
        return day | ({"time": usual[0]} if usual and (given or not is_named) else {})

    def _day(self, given: dict[str, str]) -> dict[str, str]:
        if chosen := {role: given[role] for role in ("date", *DATE_PARTS) if role in given}:
            return chosen
        if dated := [c for c in self._named["date"] if self.kind(c) in ("date", "moment")]:
            return {"date": dated[0]}
        if len(parts := self._parts(DATE_PARTS)) == len(DATE_PARTS):
            return parts
        unusual = [c for c in (*self._named["time"], *self._others) if self.kind(c) == "date"]
        return {"date": unusual[0]} if unusual else {}

    def _clock(self, given: dict[str, str]) -> dict[str, str]:
        if chosen := {role: given[role] for role in CLOCK_PARTS if role in given}:
            return chosen
        usual = [given["time"]] if "time" in given else self._named["time"] + self._named["hour"]
        if clocks := [column for column in usual if self.kind(column) == "clock"]:
            return {"time": clocks[0]}
        if "time" not in given and any(self.kind(c) == "moment" for c in self._named["date"]):
            return {}
        if "time" not in given and (parts := self._parts(CLOCK_PARTS)):
            return parts
        for column in [*usual, *(c for c in self._others if name_key(c) in ("hhmm", "hhmmss"))]:
            if role := self._digits_role(column):
                return (
                    self._parts(CLOCK_PARTS[1:]) | {role: column}
                    if role == "hour"
                    else {role: column}
                )
        clocks = [column for column in self._others if self.kind(column) == "clock"]
        return {"time": clocks[0]} if clocks and "time" not in given else {}

    def _parts(self, roles: tuple[str, ...]) -> dict[str, str]:
        """As many of these parts as there are, largest first."""
        found = {}
        for role in roles:
            column = next((c for c in self._named[role] if self._is_part(c, role)), None)
            if column is None:
                break
            found[role] = column
        return found

    def _is_part(self, column: str, role: str) -> bool:
        if role == "month":
            numbers = month_numbers(self._sample.texts(column))
        else:
            numbers = self._sample.numbers(column)
        return bool(len(numbers) and ((numbers >= 0) & (numbers <= _HIGHEST[role])).mean() >= 0.9)

    def _digits_role(self, column: str) -> str | None:
        """A clock with no separators, as in 8, 0820 and 082000."""
        numbers, digits = (
            self._sample.numbers(column),
            max(map(len, self._sample.words(column)), default=0),
        )
        if not len(numbers) or numbers.min() < 0 or (numbers != np.round(numbers)).any():
            return None
        if numbers.max() <= 24 and digits <= 2:
            return "hour"
        if (numbers % 100).max() >= 60 or (numbers // 100 % 100).max() >= 60:
            return None
        return "hhmm" if digits <= 4 else "hhmmss" if numbers.max() <= 240_000 else None

    def _unusual(self) -> str | None:
        """Of several columns of times, the snapshot's is the one that many rows share."""
        found = [column for column in self._others if self.kind(column) == "moment"]
        found.sort(key=self._sample.distinct)
        if len(found) < 2 or name_key(found[0]).startswith("column"):
            return next(iter(found), None)
        fewest, next_fewest = map(self._sample.distinct, found[:2])
        if 3 * fewest <= next_fewest and not _is_earlier(self._sample, found[0], found[1]):
            return found[0]
        raise AmbiguousError(
            f"{self._file_name} has times in {', '.join(map(quoted, found))}. Name the one at "
            f"which its vehicles stood there, as in --time-column {quoted(found[0])}."
        )

    def _kind(self, column: str) -> Kind:
        texts = self._sample.texts(column)
        if not len(texts):
            return None
        is_usual = column in self._named["time"] + self._named["date"] + self._named["hour"]
        is_named = is_usual or _NAMES_A_TIME.search(" ".join(name_words(column)))
        numbers = self._sample.numbers(column)
        if len(numbers) and not (is_usual or (is_named and numbers.min() >= 1e7)):
            return None  # many numbers would pass for days, and 8.25 for a time of day
        if is_clock_alone(texts) and not (len(numbers) and (numbers == np.round(numbers)).all()):
            return "clock"
        readings = [TimeParser(day_first).read(texts).times for day_first in (True, False)]
        plausible = [
            t[(t >= np.datetime64("2000")) & (t < np.datetime64("2100"))] for t in readings
        ]
        times = max(plausible, key=len)
        if len(times) < (0.3 if is_usual else 0.75) * len(texts):
            return None
        return "moment" if has_time_of_day(times) else "date"


def with_the_snapshots_time(
    roles: dict[str, str], sample: Sample, times: TimeColumns, file_name: str, timezone: str
) -> dict[str, str]:
    """Notice a column of times that only says when each vehicle last reported.

    Then another column, or the file's name, has a later time at which every vehicle is listed once.
    """
    own, identity = roles.get("time"), roles.get("id")
    if not (own and identity) or "event" in roles or times.kind(own) != "moment":
        return roles
    if sample.distinct(own) < max(2, len(sample) / 20):
        return roles
    reported, rest = _in_utc(sample, own, timezone), {r: c for r, c in roles.items() if r != "time"}
    for column in sample.columns:
        is_shared = 2 * sample.distinct(column) <= sample.distinct(own)
        if is_shared and times.kind(column) == "moment":
            lists_each_once = sample.distinct(column, identity) >= 0.95 * len(sample)
            if lists_each_once and _follows(_in_utc(sample, column, timezone), reported):
                return rest | {"time": column, "reported": own}
    if (named := time_in_name(file_name)) and sample.distinct(identity) >= 0.95 * len(sample):
        saved = localize(TimeParser().read([named]), timezone, "first").times
        if _follows(saved, reported):
            return rest | {"reported": own}
    return roles


def _in_utc(sample: Sample, column: str, timezone: str) -> TimeArray:
    readings = (TimeParser(day_first).read(sample.table[column]) for day_first in (True, False))
    written = min(readings, key=lambda reading: int(np.isnat(reading.times).sum()))
    return localize(written, timezone, "first").times


def _follows(snapshots: TimeArray, reported: TimeArray) -> bool:
    """Whether no vehicle reported after its snapshot, and the latest did so not long before."""
    ages = snapshots - reported
    ages = ages[~np.isnat(ages)]
    return bool(len(ages) and (ages >= -2 * _MINUTE).mean() >= 0.98 and ages.min() <= 3 * _HOUR)


def _is_earlier(sample: Sample, one: str, other: str) -> bool:
    return bool(
        (_in_utc(sample, one, "UTC") < _in_utc(sample, other, "UTC") - 3 * _HOUR).mean() > 0.5
    )

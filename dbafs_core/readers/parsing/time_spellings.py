"""The ways in which one time is written: ISO 8601, local orders, month names, plain numbers."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache

_MONTH_NAMES = (
    "jan ene gen jän|feb fév fev|mar mär mrz mrt maa|apr avr abr|may mai mei mag|jun juin giu|"
    "jul juil lug|aug aoû aou ago|sep set|oct okt ott out|nov|dec dez déc dic"
)
_MONTHS = {
    prefix: number
    for number, names in enumerate(_MONTH_NAMES.split("|"), start=1)
    for prefix in names.split()
}
# Only abbreviations with one common meaning: CST, IST and BST each have several, and times
# marked so are read as the wall clock that they show.
_ZONE_HOURS = {
    **dict.fromkeys(["z", "utc", "gmt", "wet"], 0),
    "west": 1,
    "cet": 1,
    "mez": 1,
    "cest": 2,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
    "jst": 9,
    "edt": -4,
    "est": -5,
    "cdt": -5,
    "mdt": -6,
    "mst": -7,
    "pdt": -7,
    "pst": -8,
}
_CLOCK = re.compile(
    r"(?<![\d:.])t?(?P<hour>\d{1,2})(?:[:h]|(?<=\s\d\d)\.)(?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d)(?P<fraction>[.,]\d+)?)?(?![\d/]|\.\d)"
    r"\s*(?:(?P<half>[ap])\.?m\b\.?|uhr)?"
    r"\s*(?P<zone>[a-z]{1,4}\b)?"
    r"\s*(?:(?P<sign>[-+])(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?)?"
    r"\s*(?:utc|\[.*\]|\(.*\))?"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[t_ -]?(\d\d)(\d\d)(\d\d)?(?!\d)")
_DATE_PART = re.compile(r"\d+|[^\W\d]+")
_DATE_IN_NAME = re.compile(r"(?<!\d)(20\d\d)[-_./]?(\d\d)[-_./]?(\d\d)(?!\d)")
_NAME_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?<!\d)(20\d\d)[-_./]?(\d\d)[-_./]?(\d\d)[-T_ ./]{0,2}"
        r"(?!20\d\d[-_.]\d\d[-_.]\d\d)(\d\d)[-:_.h\uf03a\uf022]?(\d\d)"
        r"(?:[-:_.m\uf03a\uf022]?(\d\d)(?:\.\d+)?)?(?!\d)(Z|[_ -]?UTC|[-+]\d\d:\d\d|\+\d{4})?",
        r"(?<![\da-f])(1\d{9})(?:\d{3}|\.\d+)?(?![\da-f])",
    )
]


@dataclass(frozen=True, slots=True)
class Spelled:
    """A time as written. Where the day or the month may come first, it has both readings."""

    day_first: datetime | None
    month_first: datetime | None
    offset_minutes: int | None = None
    order_is_open: bool = False


UNREADABLE = Spelled(None, None)


def read_spelling(text: str) -> Spelled:
    """Read one written time, with or without a clock time and a zone."""
    text = unicodedata.normalize("NFKC", text).strip(" \t\0\"'").lower()
    if compact := _COMPACT.match(text):
        year, month, day, hour, minute, second = compact.groups("00")
        text = f"{year}-{month}-{day} {hour}:{minute}:{second}{text[compact.end() :]}"
    clock = _CLOCK.search(text)
    date_text = f"{text[: clock.start()]} {text[clock.end() :]}" if clock else text
    day_first, month_first, is_open = _read_date(date_text)
    try:
        since_midnight, offset = _read_clock(clock) if clock else (timedelta(), None)
    except ValueError:
        return UNREADABLE
    return Spelled(
        day_first and day_first + since_midnight,
        month_first and month_first + since_midnight,
        offset,
        is_open,
    )


def month_number(word: str) -> int | None:
    """A month from 1, given in lower case as a number or by its name."""
    digits = word.removesuffix(".0")
    if digits.isdecimal():
        return int(digits) if len(digits) <= 2 and 1 <= int(digits) <= 12 else None
    return _MONTHS.get(word[:4], _MONTHS.get(word[:3]))


def time_in_name(name: str) -> str | None:
    """The time in a file's path as text that can be parsed."""
    dated, epoch = (list(_overlapping(pattern, name)) for pattern in _NAME_PATTERNS)
    # The last one wins: a folder or a prefix often repeats the day.
    for match in reversed(dated):
        year, month, day, hour, minute, second, zone = match.groups("")
        text = f"{year}-{month}-{day} {hour}:{minute}:{second or '00'}{zone.strip('_ ')}"
        text = re.sub("-UTC", "UTC", text, flags=re.IGNORECASE)
        if read_spelling(text).day_first is not None:
            return text
    return epoch[-1].group(1) if epoch else None


def date_in_name(name: str) -> str | None:
    """The last date in a file's path, as 2024-05-21."""
    dates = ("-".join(parts) for parts in reversed(_DATE_IN_NAME.findall(name)))
    return next((date for date in dates if read_spelling(date).day_first is not None), None)


def _overlapping(pattern: re.Pattern[str], text: str) -> list[re.Match[str]]:
    matches: list[re.Match[str]] = []
    while match := pattern.search(text, matches[-1].start() + 1 if matches else 0):
        matches.append(match)
    return matches


@lru_cache(maxsize=4096)
def _read_date(text: str) -> tuple[datetime | None, datetime | None, bool]:
    """The date read day first and month first, and whether its spelling leaves that open."""
    parts = _DATE_PART.findall(text)
    numbers = [part for part in parts if part.isdecimal()]
    months = [month for part in parts if (month := _MONTHS.get(part[:4], _MONTHS.get(part[:3])))]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if months and len(numbers) == 2:
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        date = _date(year, str(months[-1]), day)  # the last, as "mar" is also a Tuesday
        return date, date, False
    if len(numbers) != 3:
        return None, None, False
    first, second, third = numbers
    if len(first) == 4:
        date = _date(first, second, third)
        return date, date, False
    day_first, month_first = _date(third, second, first), _date(third, first, second)
    if f"{first}.{second}." in text and day_first:  # nobody puts the month first with dots
        return day_first, day_first, False
    return day_first, month_first, True


def _date(year: str, month: str, day: str) -> datetime | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    try:
        date = datetime(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))
    except ValueError:
        return None
    return date if 1900 <= date.year < 2200 else None


def _read_clock(clock: re.Match[str]) -> tuple[timedelta, int | None]:
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if hour > (12 if clock["half"] else 24) or minute > 59 or second > 60:
        raise ValueError("not a time of day")
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    fraction = float((clock["fraction"] or ".0").replace(",", "."))
    return timedelta(hours=hour, minutes=minute, seconds=second + fraction), _offset_minutes(clock)


def _offset_minutes(clock: re.Match[str]) -> int | None:
    if clock["sign"]:
        minutes = int(clock["zone_hours"]) * 60 + int(clock["zone_minutes"] or 0)
        if minutes > 14 * 60:
            raise ValueError("not an offset")
        return -minutes if clock["sign"] == "-" else minutes
    return None if clock["zone"] not in _ZONE_HOURS else _ZONE_HOURS[clock["zone"]] * 60

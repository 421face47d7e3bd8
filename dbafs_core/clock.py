"""Times: UTC inside, the city's local clock outside."""

from datetime import datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from dbafs_core.arrays import IntArray
from dbafs_core.errors import DbafsError

TimeLike = str | datetime

MINUTE = pd.Timedelta(minutes=1)
DAY = pd.Timedelta(days=1)
WEEK = pd.Timedelta(weeks=1)
MINUTES_PER_DAY = 1440


def check_timezone(name: str) -> str:
    """`name`, if the Time Zone database knows it."""
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise DbafsError(
            f"{name!r} is not a time zone. Use a name such as Europe/Berlin or UTC."
        ) from error
    return name


def to_utc(value: TimeLike, timezone: str) -> pd.Timestamp:
    """An ISO 8601 text or a datetime in UTC. Without an offset it is local to `timezone`."""
    try:
        moment = datetime.fromisoformat(value.strip()) if isinstance(value, str) else value
        time = pd.Timestamp(moment).as_unit("ns")
    except (ValueError, TypeError) as error:
        raise DbafsError(
            f"Cannot read {value!r} as a time. Write it like 2024-05-21T17:30, "
            "or with an offset: 2024-05-21T17:30+02:00."
        ) from error
    if time.tzinfo is None:
        time = _localise(time, timezone)
    return time.tz_convert("UTC").as_unit("us")


def _localise(time: pd.Timestamp, timezone: str) -> pd.Timestamp:
    local = time.tz_localize(timezone, ambiguous="NaT", nonexistent="NaT")
    if local is pd.NaT:
        example = time.to_pydatetime().replace(tzinfo=ZoneInfo(timezone)).isoformat()
        raise DbafsError(
            f"The clocks change in {timezone} at {time:%Y-%m-%d %H:%M}, so that time is "
            f"skipped or repeated. Add an offset, as in {example}."
        )
    return local


def iso(time: pd.Timestamp, timezone: str) -> str:
    """ISO 8601 on the local clock, with its offset."""
    return time.tz_convert(timezone).isoformat(timespec="seconds")


def in_words(time: pd.Timestamp, timezone: str) -> str:
    """For people: "Tue 21 May 2024, 17:30 CEST"."""
    local = time.tz_convert(timezone)
    return f"{local:%a} {local.day} {local:%b %Y, %H:%M %Z}"


def period_in_words(start: pd.Timestamp, end: pd.Timestamp, timezone: str) -> str:
    """For people: "17 Sep 2018 to 14 Oct 2018"."""
    first, last = start.tz_convert(timezone), end.tz_convert(timezone)
    return f"{first.day} {first:%b %Y} to {last.day} {last:%b %Y}"


def steps_between(start: pd.Timestamp, end: pd.Timestamp, step: pd.Timedelta) -> pd.DatetimeIndex:
    """The multiples of `step` since the epoch from `start` to `end`, both included."""
    first, last = start.tz_convert("UTC").ceil(step), end.tz_convert("UTC").floor(step)
    return pd.date_range(first, last, freq=step, unit="us")


def minute_of_week(times: pd.DatetimeIndex, timezone: str) -> IntArray:
    """Minutes since Monday 00:00 on the local clock."""
    wall_minutes = epoch_minutes(times.tz_convert(timezone).tz_localize(None))
    return (wall_minutes + 3 * MINUTES_PER_DAY) % (7 * MINUTES_PER_DAY)  # 1970 began on a Thursday


def epoch_minutes(times: pd.DatetimeIndex) -> IntArray:
    """Whole minutes since 1970, rounded down."""
    return times.asi8 // (np.timedelta64(1, "m") // np.timedelta64(1, times.unit))


def epoch_minute(time: pd.Timestamp) -> int:
    """Whole minutes since 1970, rounded down."""
    return int(time.timestamp() // 60)


def from_epoch_minutes(minutes: IntArray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(minutes.astype("datetime64[m]").astype("datetime64[us]"), tz="UTC")


def from_epoch_minute(minute: int) -> pd.Timestamp:
    return pd.Timestamp(int(minute) * 60, unit="s", tz="UTC").as_unit("us")

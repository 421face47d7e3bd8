"""Where each step falls on the local clock, and what kind of day it belongs to."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.clock import MINUTES_PER_DAY, epoch_minutes, from_epoch_minutes
from dbafs_core.errors import DbafsError

if TYPE_CHECKING:
    from holidays import HolidayBase

DAY_STARTS_AT_MINUTE = 4 * 60
"""The small hours of Saturday belong to Friday night."""

TURN_MINUTES = 120
"""One day fades into the next over so long on either side, so that no forecast has a step."""

FINEST_SLOT_MINUTES = 5
_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True, eq=False)
class Days:
    """`cells` (requests, steps) is day × slots + slot. The others have shape (requests, days)."""

    slots: int
    cells: IntArray
    weekday: IntArray
    day_off: BoolArray


@dataclass(frozen=True, eq=False)
class Clock:
    """For a row of steps: the local hour, and from 0 to 1 how much each belongs to a day off."""

    hour: FloatArray
    day_off: FloatArray

    def phases(self, steps: IntArray | int) -> list[FloatArray]:
        """The time of day as a sine and a cosine."""
        angle = self.hour[np.maximum(steps, 0)] * np.pi / 12
        return [np.sin(angle), np.cos(angle)]


@dataclass(frozen=True)
class Calendar:
    """A city's clock and weekend (Monday is 0), and the country whose holidays are days off."""

    timezone: str
    weekend: tuple[int, ...] = (5, 6)
    holidays_of: str = ""

    @classmethod
    def for_country(cls, timezone: str, country: str) -> "Calendar":
        """The country's weekend, without its holidays."""
        if not country:
            return cls(timezone)
        return cls(timezone, tuple(sorted(_public_holidays(country, None).weekend)))

    def days(self, minutes: IntArray, step_minutes: int) -> Days:
        """For rows of evenly spaced epoch minutes."""
        slot_minutes = max(step_minutes, FINEST_SLOT_MINUTES)
        slots = MINUTES_PER_DAY // slot_minutes
        cells = self._clock_minutes(minutes, step_minutes) // slot_minutes
        first_day = cells.min(axis=1, keepdims=True) // slots
        cells = cells - first_day * slots
        day_numbers = first_day + np.arange(cells.max() // slots + 1)
        weekday = (day_numbers + _EPOCH.weekday()) % 7
        if self.holidays_of:
            weekday = np.where(self._is_holiday(day_numbers), self.weekend[-1], weekday)
        return Days(slots, cells, weekday, np.isin(weekday, self.weekend))

    def clock(self, minutes: IntArray, step_minutes: int) -> Clock:
        """For one row of evenly spaced epoch minutes."""
        days, reach = self.days(minutes[None], step_minutes), TURN_MINUTES // step_minutes
        day_off = np.pad(days.day_off[0, days.cells[0] // days.slots], reach, mode="edge")
        faded = np.convolve(day_off, np.ones(2 * reach + 1), mode="valid") / (2 * reach + 1)
        wall = self._clock_minutes(minutes[None], step_minutes)[0] + DAY_STARTS_AT_MINUTE
        return Clock(wall % MINUTES_PER_DAY / 60, faded)

    def touches_holiday(self, minutes: IntArray, step_minutes: int) -> BoolArray:
        """For each row, whether it holds a holiday that would otherwise be a working day."""
        day_numbers = self._clock_minutes(minutes, step_minutes) // MINUTES_PER_DAY
        working = ~np.isin((day_numbers + _EPOCH.weekday()) % 7, self.weekend)
        return np.any(self._is_holiday(day_numbers) & working, axis=1)

    def _clock_minutes(self, minutes: IntArray, step_minutes: int) -> IntArray:
        first = minutes[:, 0].min()
        times = from_epoch_minutes(np.arange(first, minutes[:, -1].max() + 1, step_minutes))
        wall = epoch_minutes(times.tz_convert(self.timezone).tz_localize(None))
        return (wall - DAY_STARTS_AT_MINUTE)[(minutes - first) // step_minutes]

    def _is_holiday(self, day_numbers: IntArray) -> BoolArray:
        extremes = np.array([day_numbers.min(), day_numbers.max()], dtype="datetime64[D]").tolist()
        years = range(extremes[0].year, extremes[1].year + 1)
        dates = [day for year in years for day in _public_holidays(self.holidays_of, year)]
        return np.isin(day_numbers, [(day - _EPOCH).days for day in dates])


@lru_cache(maxsize=32)
def _public_holidays(country: str, year: int | None) -> "HolidayBase":
    import holidays

    code, _, subdivision = country.strip().upper().partition("-")
    # Many regions have no calendar of their own, and keep their country's.
    for region in (subdivision or None, None):
        with suppress(NotImplementedError, TypeError):
            return holidays.country_holidays(code, region, years=year, expand=False)
    raise DbafsError(
        f"No public holidays are known for {country!r}. Set city.country to an ISO 3166 "
        'code such as "DE" or "US-CA", or leave it empty.'
    )

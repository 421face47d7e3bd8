"""The clock's part in the model: harmonics, and which regime follows which."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clock import MINUTES_PER_DAY
from dbafs_core.errors import DbafsError
from dbafs_core.patterns.regimes.options import RegimeOptions

HARMONIC_PERIODS_MINUTES = (7 * MINUTES_PER_DAY, MINUTES_PER_DAY, 720, 60)  # equation 1
SATURDAY = 5

REGIME_NAMES = {
    "week": ("weekday day", "weekday night", "weekend day", "weekend night"),
    "day-night": ("day", "night"),
    "weekday-weekend": ("weekday", "weekend"),
    "single": ("all times",),
}


@dataclass(frozen=True)
class Schedule:
    """Time cut into spells. Changepoint m is the first time of spell m + 1."""

    names: tuple[str, ...]
    spell_regimes: IntArray  # (spells,) positions in `names`
    changepoints: IntArray  # (spells - 1,)
    length: int  # the number of times

    def regime_at(self, changepoints: IntArray) -> IntArray:
        """The regime of every time, were the changepoints these."""
        spells = np.searchsorted(changepoints, np.arange(self.length), side="right")
        return self.spell_regimes[spells]

    def windows(self, half_width: int) -> IntArray:
        """Each changepoint's earliest and latest time, cut so that no spell can vanish."""
        centres = self.changepoints
        midpoints = (centres[:-1] + centres[1:]) // 2
        earliest = np.maximum(centres - half_width, np.r_[1, midpoints + 1])
        latest = np.minimum(centres + half_width, np.r_[midpoints, self.length - 1])
        return np.column_stack([earliest, latest]).astype(np.int64)


def harmonics(minute_of_week: IntArray, step_minutes: float) -> FloatArray:
    """A cosine and a sine for each period that is longer than two steps: (times, terms)."""
    periods = [period for period in HARMONIC_PERIODS_MINUTES if period > 2 * step_minutes]
    angles = 2 * np.pi * minute_of_week[:, None] / np.array(periods)
    return np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(angles), -1)


def wall_minute_of_week(times: pd.DatetimeIndex) -> IntArray:
    """Minutes since Monday 00:00 on the clock that `times` are written in."""
    minutes = times.day_of_week * MINUTES_PER_DAY + times.hour * 60 + times.minute
    return np.array(minutes, dtype=np.int64)


def clock_schedule(
    minute_of_week: IntArray, step_minutes: float, options: RegimeOptions
) -> Schedule:
    """The spells as the clock has them. Regimes that never occur are left out."""
    day, minute = np.divmod(minute_of_week, MINUTES_PER_DAY)
    evening = minute >= options.evening_hour * 60
    night = evening | (minute < options.morning_hour * 60)
    regimes = {
        # A night belongs to the day it leads into: Friday's is weekend and Sunday's is not.
        "week": 2 * ((day + evening) % 7 >= SATURDAY) + night,
        "day-night": night,
        "weekday-weekend": day >= SATURDAY,
        "single": np.zeros(len(day)),
    }[options.scheme].astype(np.int64)
    if options.scheme in ("week", "day-night"):
        _check_day_and_night_fit(step_minutes, options)
    present, regimes = np.unique(regimes, return_inverse=True)
    changepoints = np.flatnonzero(np.diff(regimes)) + 1
    names = tuple(REGIME_NAMES[options.scheme][regime] for regime in present)
    return Schedule(names, regimes[np.r_[0, changepoints]], changepoints, len(regimes))


def _check_day_and_night_fit(step_minutes: float, options: RegimeOptions) -> None:
    day_hours = options.evening_hour - options.morning_hour
    if 2 * step_minutes > 60 * min(day_hours, 24 - day_hours):
        raise DbafsError(
            f"Steps of {step_minutes / 60:g} hours are too long to tell day from night. "
            "Give finer data, or choose the scheme weekday-weekend or single."
        )

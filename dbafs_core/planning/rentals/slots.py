"""The 48 hours that stand for all others: those of a working day, then those of a day off."""

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clock import MINUTES_PER_DAY, from_epoch_minutes, minute_of_week
from dbafs_core.forecasting.inputs.calendar import DAY_STARTS_AT_MINUTE, Calendar

SLOTS = 48
STEP_MINUTES = 15
"""Days are played out in steps this long, and rentals are learned in none longer."""


def slots_of(minutes: IntArray, calendar: Calendar) -> IntArray:
    """For minutes since 1970."""
    in_week = minute_of_week(from_epoch_minutes(minutes), calendar.timezone)
    weekday = (in_week - DAY_STARTS_AT_MINUTE) // MINUTES_PER_DAY % 7
    return in_week // 60 % 24 + 24 * np.isin(weekday, calendar.weekend)


def slot_smoother(bandwidth_hours: float, other_kind_of_day: float) -> FloatArray:
    """Weights (slots, slots) with which each slot borrows from the others; its own is one."""
    slot = np.arange(SLOTS)
    apart_hours = (slot[:, None] - slot + 12) % 24 - 12
    kind = np.where(slot[:, None] // 24 == slot // 24, 1, other_kind_of_day)
    return kind * np.exp(-0.5 * np.minimum(np.abs(apart_hours) / bandwidth_hours, 8) ** 2)

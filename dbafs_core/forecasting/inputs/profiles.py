"""The usual value of a series at each time of day, by kernel means over its other days."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clock import MINUTES_PER_DAY
from dbafs_core.forecasting.inputs.calendar import TURN_MINUTES, Days

HALF_LIFE_DAYS = 14
PRIOR_DAYS = 0.1
"""The weight of the fallback, which takes over at hours of the day that were never seen."""


@dataclass(frozen=True)
class Kernel:
    """A bandwidth on the clock, and the weight of a day against one of the target's own kind."""

    bandwidth_minutes: float
    other_kind_of_day: float
    same_weekday: float = 1.0


USUAL = Kernel(45, 0.1)


@dataclass(frozen=True, eq=False)
class Profile:
    """Usual values at the past steps and at the lags, and each series' mean, (requests, 1).

    No step's own day enters its usual value, so `series - past` are out-of-sample errors.
    """

    past: FloatArray
    future: FloatArray
    level: FloatArray


class Profiler:
    """Finds profiles of any series that lie on the given days, of which `steps` are past."""

    def __init__(self, days: Days, steps: int) -> None:
        self._days, self._steps = days, steps
        requests, day_count = days.weekday.shape
        self._shape = requests, day_count, days.slots
        self._cells = days.cells + np.arange(requests)[:, None] * day_count * days.slots
        self._past_cells = self._cells[:, :steps].ravel()
        self._steps_per_slot = (days.cells.shape[1] - steps) / days.slots
        today = days.cells[:, steps - 1 : steps] // days.slots
        self._recency = 0.5 ** ((today - np.arange(day_count)) / HALF_LIFE_DAYS)
        self._turning_cells, self._turning_share = self._across_the_turn()

    def profiles(
        self, series: FloatArray, *kernels: Kernel, fallback: FloatArray | None = None
    ) -> list[Profile]:
        """One for each kernel. The fallback is by default the series' own mean."""
        known = np.isfinite(series)
        totals = np.stack([self._by_cell(np.where(known, series, 0)), self._by_cell(known * 1.0)])
        total, weight = totals.sum(axis=(2, 3))[:, :, None]
        level = total / np.where(weight > 0, weight, np.nan)
        prior = (level if fallback is None else fallback)[:, :, None]
        found = []
        for kernel in kernels:
            mixed = (self._day_weights(kernel) @ totals).reshape(-1, self._days.slots)
            smoother = _smoother(self._days.slots, kernel.bandwidth_minutes)
            sums, days_seen = (mixed @ smoother).reshape(totals.shape)
            usual = ((sums + PRIOR_DAYS * prior) / (days_seen + PRIOR_DAYS)).ravel()
            past, future = np.hsplit(usual[self._cells], [self._steps])
            future = future + self._turning_share * (usual[self._turning_cells] - future)
            found.append(Profile(past, future, level))
        return found

    def _across_the_turn(self) -> tuple[IntArray, FloatArray]:
        """For each lag, its time on the day across the nearest turn, and that day's share in it."""
        _, day_count, slots = self._shape
        day, slot = np.divmod(self._days.cells[:, self._steps :], slots)
        other_day = np.clip(day + np.where(slot < slots / 2, -1, 1), 0, day_count - 1)
        from_turn_minutes = np.minimum(slot + 0.5, slots - slot - 0.5) * MINUTES_PER_DAY / slots
        share = np.maximum(1 - from_turn_minutes / TURN_MINUTES, 0) / 2
        return self._cells[:, self._steps :] + (other_day - day) * slots, share

    def _by_cell(self, values: FloatArray) -> FloatArray:
        sums = np.bincount(self._past_cells, values.ravel(), int(np.prod(self._shape)))
        return sums.reshape(self._shape) * (self._recency / self._steps_per_slot)[:, :, None]

    def _day_weights(self, kernel: Kernel) -> FloatArray:
        """Shape (requests, target day, source day)."""
        day_off, weekday = self._days.day_off, self._days.weekday
        weights = np.where(day_off[:, :, None] == day_off[:, None], 1.0, kernel.other_kind_of_day)
        weights[weekday[:, :, None] == weekday[:, None]] = kernel.same_weekday
        return weights * (1 - np.eye(weekday.shape[1]))


@lru_cache(maxsize=32)
def _smoother(slots: int, bandwidth_minutes: float) -> FloatArray:
    """A Gaussian kernel round the clock, in which one whole day weighs 1."""
    apart = np.abs(np.arange(slots)[:, None] - np.arange(slots))
    apart_minutes = np.minimum(apart, slots - apart) * MINUTES_PER_DAY / slots
    # The cap keeps subnormal numbers, which are slow, out of the matrix.
    weights = np.exp(-0.5 * np.minimum(apart_minutes / bandwidth_minutes, 10) ** 2)
    return weights / weights.sum(axis=0)


def recent_means(series: FloatArray, half_lives_steps: FloatArray) -> FloatArray:
    """Means that fade with age, shape (requests, half-lives). NaN where all is missing."""
    known = np.isfinite(series)
    weights = _fading(series.shape[1], tuple(half_lives_steps))
    seen = known @ weights
    return np.where(known, series, 0) @ weights / np.where(seen > 0, seen, np.nan)


@lru_cache(maxsize=32)
def _fading(steps: int, half_lives_steps: tuple[float, ...]) -> FloatArray:
    ages = np.arange(steps - 1, -1, -1)[:, None]
    return 0.5 ** np.minimum(ages / np.array(half_lives_steps), 900)


def latest(series: FloatArray) -> FloatArray:
    """The last known value of each row, shape (requests, 1)."""
    age = np.isfinite(series[:, ::-1]).argmax(axis=1, keepdims=True)
    return np.take_along_axis(series, series.shape[1] - 1 - age, axis=1)

"""Which snapshot speaks for which moment. Every verdict rests on earlier snapshots only."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dbafs_core.arrays import BoolArray, IntArray
from dbafs_core.clock import MINUTES_PER_DAY, from_epoch_minutes
from dbafs_core.settings.history import HistorySettings

LOOK_BACK_MINUTES = 2 * MINUTES_PER_DAY
"""The usual polling interval is the median over this long, so it follows a change of pace."""

LONGEST_POLLING_INTERVAL_MINUTES = 180
MIN_FROZEN_FLEET = 20
"""A smaller fleet can well stand still for a night."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """One entry for each snapshot, in order."""

    minutes: IntArray
    vehicles: IntArray
    digests: IntArray
    valid_for_minutes: IntArray
    frozen: BoolArray

    def between(self, first_minute: int, last_minute: int) -> "Timeline":
        part = slice(*np.searchsorted(self.minutes, [first_minute, last_minute + 1]))
        return Timeline(*(column[part] for column in vars(self).values()))

    def entry_at(self, minutes: IntArray) -> IntArray:
        """The latest snapshot at or before each minute, or -1 if it is too old or frozen."""
        entries = np.searchsorted(self.minutes, minutes, side="right") - 1
        if not len(self.minutes):
            return entries
        fresh = minutes - self.minutes[entries] <= self.valid_for_minutes[entries]
        return np.where(fresh & ~self.frozen[entries], entries, -1)

    def follows_on(self) -> BoolArray:
        """Whether each snapshot came soon enough after the last to date the moves between."""
        in_time = np.diff(self.minutes) <= 2 * np.maximum(
            self.valid_for_minutes[:-1], self.valid_for_minutes[1:]
        )
        return np.concatenate([[False], in_time & ~self.frozen[:-1]])[: len(self.minutes)]


def make_timeline(index: IntArray, settings: HistorySettings) -> Timeline:
    """From rows of minute, vehicles and digest."""
    minutes, vehicles, digests = (np.ascontiguousarray(column) for column in index.T)
    frozen = _frozen(minutes, vehicles, digests, settings.frozen_after_minutes)
    return Timeline(minutes, vehicles, digests, _valid_for(minutes, settings), frozen)


def _valid_for(minutes: IntArray, settings: HistorySettings) -> IntArray:
    if settings.max_age_minutes is not None:
        return np.full(len(minutes), settings.max_age_minutes)
    gaps = pd.Series(minutes, index=from_epoch_minutes(minutes)).diff()
    gaps = gaps.where(gaps <= LONGEST_POLLING_INTERVAL_MINUTES)
    usual = gaps.rolling(f"{LOOK_BACK_MINUTES}min").quantile(0.5, interpolation="lower")
    return np.maximum(2 * usual.fillna(0).to_numpy(np.int64), settings.step_minutes)


def _frozen(
    minutes: IntArray, vehicles: IntArray, digests: IntArray, after_minutes: int
) -> BoolArray:
    changed = np.ones(len(minutes), dtype=bool)
    changed[1:] = digests[1:] != digests[:-1]
    unchanged_minutes = minutes - np.maximum.accumulate(np.where(changed, minutes, 0))
    return (
        (unchanged_minutes > after_minutes) & (vehicles >= MIN_FROZEN_FLEET) & (after_minutes > 0)
    )

"""Which snapshot speaks for which moment. Every verdict rests on earlier snapshots only."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dbafs_core.arrays import BoolArray, IntArray
from dbafs_core.clock import MINUTES_PER_DAY, from_epoch_minutes
from dbafs_core.settings.history import HistorySettings
from dbafs_core.storage.snapshots import Index

LOOK_BACK_MINUTES = 2 * MINUTES_PER_DAY
"""The usual polling interval is the median over this long, so it follows a change of pace."""

LONGEST_POLLING_INTERVAL_MINUTES = 180
LONGEST_FIRST_ROUND_MINUTES = 60
MIN_FROZEN_FLEET = 20
"""A smaller fleet can well stand still for a night."""

_NEVER = 2**40


@dataclass(frozen=True, eq=False)
class Timeline:
    """One entry for each snapshot, in order.

    An entry's fleet is its own snapshot and, where operators are polled at different times, the
    others' latest: `carried` holds a minute and an operator for each of those. `contents`
    change with anything in that fleet. Until each operator has been polled, at the start or after
    a gap, an entry holds only part of the fleet: `found_partial_at` is the minute that showed it.
    """

    minutes: IntArray
    contents: IntArray
    carried: NDArray[np.object_]
    valid_for_minutes: IntArray
    frozen: BoolArray
    found_partial_at: IntArray

    def take(self, entries: slice | IntArray | BoolArray) -> "Timeline":
        return Timeline(*(column[entries] for column in vars(self).values()))

    def between(self, first_minute: int, last_minute: int) -> "Timeline":
        return self.take(slice(*np.searchsorted(self.minutes, [first_minute, last_minute + 1])))

    def entry_at(self, minutes: IntArray, now_minute: int) -> IntArray:
        """The latest snapshot at or before each minute; -1 if it is too old, frozen or partial."""
        entries = np.searchsorted(self.minutes, minutes, side="right") - 1
        if not len(self.minutes):
            return entries
        fresh = minutes - self.minutes[entries] <= self.valid_for_minutes[entries]
        whole = self.found_partial_at[entries] > now_minute
        return np.where(fresh & whole & ~self.frozen[entries], entries, -1)

    def follows_on(self) -> BoolArray:
        """Whether each snapshot came soon enough after the last to date the moves between."""
        in_time = np.diff(self.minutes) <= 2 * np.maximum(
            self.valid_for_minutes[:-1], self.valid_for_minutes[1:]
        )
        return np.concatenate([[False], in_time & ~self.frozen[:-1]])[: len(self.minutes)]


def make_timeline(index: Index, settings: HistorySettings, operator: str | None = None) -> Timeline:
    """Of all snapshots, or of those that hold one operator."""
    polled = {name: index.holding(name) for name in index.operators()}
    rows = slice(None) if operator is None else index.holding(operator)
    minutes, vehicles, digests, contents = (column[rows] for column in index[:4])
    carried = np.empty(len(minutes), dtype=object)
    carried.fill(())
    if operator is not None or all(own.all() for own in polled.values()):
        valid_for, partial_at = _valid_for(minutes, settings), np.full(len(minutes), _NEVER)
    else:
        valid_for, sources = _join_operators(minutes, list(polled.values()), settings)
        partial_at = _found_partial_at(minutes, valid_for, np.array([*polled.values()]), sources)
        for name, source in zip(polled, sources, strict=True):
            for entry in np.flatnonzero(source >= 0):
                carried[entry] += ((int(minutes[source[entry]]), name),)
        vehicles, digests, contents = (
            own + _sum_over(sources, own) for own in (vehicles, digests, contents)
        )
    frozen = _frozen(minutes, vehicles, digests, settings.frozen_after_minutes)
    return Timeline(minutes, contents, carried, valid_for, frozen, partial_at)


def _join_operators(
    minutes: IntArray, polled: list[BoolArray], settings: HistorySettings
) -> tuple[IntArray, IntArray]:
    """How long each entry holds and, for each operator, the entry to carry into it, or -1.

    Each operator keeps its own pace, and its last snapshot holds as it would if it were alone.
    """
    valid_for = np.full(len(minutes), _NEVER)
    sources = np.full((len(polled), len(minutes)), -1)
    for own, source in zip(polled, sources, strict=True):
        entries, lasts = np.flatnonzero(own), _valid_for(minutes[own], settings)
        valid_for[own] = np.minimum(valid_for[own], lasts)
        if settings.max_age_minutes is None:
            lasts = np.maximum(lasts, _first_round_minutes(minutes, entries, polled))
        latest = np.cumsum(own) - 1
        holds = ~own & (latest >= 0) & (minutes - minutes[entries[latest]] < lasts[latest])
        source[holds] = entries[latest[holds]]
    return valid_for, sources


def _first_round_minutes(minutes: IntArray, entries: IntArray, polled: list[BoolArray]) -> IntArray:
    """A poll whose pace is not known yet holds until another operator is polled a second time."""
    lasts = np.zeros(len(entries), dtype=np.int64)
    since_last = np.diff(minutes[entries], prepend=-_NEVER)
    for poll in np.flatnonzero(since_last > LOOK_BACK_MINUTES):
        entry = entries[poll]
        again = [at for own in polled for at in minutes[entry + 1 :][own[entry + 1 :]][1:2]]
        lasts[poll] = min([LONGEST_FIRST_ROUND_MINUTES, *(at - minutes[entry] for at in again)])
    return lasts


def _found_partial_at(
    minutes: IntArray, valid_for: IntArray, polled: BoolArray, sources: IntArray
) -> IntArray:
    """An operator that is first heard before the opening ones are polled again was missing."""
    found_at = np.full(len(minutes), _NEVER)
    starts = np.flatnonzero(np.append(True, np.diff(minutes) > valid_for[:-1]))
    for start, stop in pairwise([*starts, len(minutes)]):
        known = polled[:, start] | (sources[:, start] >= 0)
        for entry in range(start + 1, stop):
            if (polled[:, entry] & polled[:, start]).any():
                break
            if (polled[:, entry] & ~known).any():
                found_at[start:entry] = np.minimum(found_at[start:entry], minutes[entry])
                known |= polled[:, entry]
    return found_at


def _sum_over(sources: IntArray, values: IntArray) -> IntArray:
    """For each entry, the sum over the snapshots carried into it. Digests just wrap around."""
    ordered = np.sort(sources, axis=0)
    distinct = np.diff(ordered, axis=0, prepend=-1) > 0
    return np.where(distinct, values[ordered], 0).sum(axis=0)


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

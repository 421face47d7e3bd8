"""Snapshots from sweeps, which list the fleet a little at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from dbafs_core.arrays import BoolArray, FloatArray
from dbafs_core.assembly.forms import Rhythm
from dbafs_core.assembly.rows import (
    HOUR_S,
    MINUTE_S,
    SEPARATE_SIGHTING_S,
    as_snapshots,
    id_keys,
    in_the_street,
    joined,
    place_keys,
    successions,
    whole_minute_from,
)

_CUT_SHORT = 0.9
_FEWEST_IN_A_PAGE = 5
_PERIODS_CARRIED = 2.2
_LONGEST_CARRIED_S = 3 * HOUR_S
_LONGEST_SWEEP_S = 24 * HOUR_S


class Sweeps:
    """Makes each sweep one snapshot, at the whole minute at which it is over.

    What a sweep failed to reach is taken from the one before. A first sweep that began before
    the data does has none before it, and is left out.

    Attributes
    ----------
    lengths_s
        How long each sweep took.
    completed
        How many sweeps were completed from the one before.
    rows_left_out
        The rows of a first sweep that was not whole.
    made
        For each snapshot: when its sweep began, its moment, and its vehicles.
    """

    def __init__(self, rhythm: Rhythm, first_new_second: float) -> None:
        self._rhythm = rhythm
        self._first_new_second = first_new_second
        self.lengths_s: list[float] = []
        self.completed = self.rows_left_out = 0
        self.made: list[tuple[float, float, int]] = []

    def snapshots(self, chunks: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        """From rows in order of time. Sweeps with no new row only serve to complete the next."""
        before = None
        sweeps = self._split(chunks)
        sweep, following = next(sweeps, None), next(sweeps, None)
        while sweep is not None:
            start, end = sweep["second"].iloc[[0, -1]]
            if before is None and following is not None and _falls_short(sweep, following):
                self.rows_left_out += int(in_the_street(sweep).sum()) * (
                    start >= self._first_new_second
                )
            else:
                carried = (
                    sweep.iloc[:0]
                    if before is None
                    else self._missed(before, sweep, following is None)
                )
                before = joined(carried, sweep)
                if end >= self._first_new_second:
                    yield self._snapshot(before, start, end)
                    self.completed += len(carried) > 0
            sweep, following = following, next(sweeps, None)

    def _snapshot(self, rows: pd.DataFrame, start: float, end: float) -> pd.DataFrame:
        self.lengths_s.append(end - start)
        moment = end if end - start < SEPARATE_SIGHTING_S else whole_minute_from(end)
        self.made.append((start, moment, len(rows)))
        return as_snapshots(rows[in_the_street(rows)], moment)

    def _split(self, chunks: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        rest = pd.DataFrame()
        for chunk in chunks:
            rows = joined(rest, chunk)
            start = 0
            for end in self._ends(rows["second"].to_numpy()):
                yield self._listed_once(rows.iloc[start:end])
                start = end
            rest = rows.iloc[start:]
        if len(rest):
            yield self._listed_once(rest)

    def _ends(self, second: FloatArray) -> Iterator[int]:
        """The row after each sweep but the last: at a silence, or once the next sweep is due."""
        gaps_s, rhythm = np.diff(second), self._rhythm
        silences = np.append(np.flatnonzero(gaps_s > rhythm.silence_s) + 1, len(second))
        if np.isfinite(rhythm.silence_s):
            longest_s = max(2 * rhythm.period_s, rhythm.silence_s)
        else:
            pauses_s = gaps_s[gaps_s > 0]
            usual_pause_s = np.median(pauses_s) if len(pauses_s) else 0
            longest_s = rhythm.period_s - min(usual_pause_s, rhythm.period_s) / 2
        start = 0
        while True:
            due = np.searchsorted(second, second[start] + min(longest_s, _LONGEST_SWEEP_S))
            start = int(min(silences[np.searchsorted(silences, start, "right")], due))
            if start == len(second):
                return
            yield start

    def _listed_once(self, sweep: pd.DataFrame) -> pd.DataFrame:
        """Tiles overlap, and vehicles move during a sweep: the last row of each counts."""
        if not self._rhythm.by_id:
            return sweep
        listed_again, _ = successions(id_keys(sweep))
        if len(listed_again):
            return sweep.iloc[np.delete(np.arange(len(sweep)), listed_again)]
        return sweep

    def _missed(self, before: pd.DataFrame, sweep: pd.DataFrame, is_last: bool) -> pd.DataFrame:
        """The vehicles that a sweep did not reach, as opposed to those that have left."""
        both = joined(before, sweep)
        keys = id_keys(both) if self._rhythm.by_id else place_keys(both)
        missing = ~np.isin(keys[: len(before)], keys[len(before) :])
        second = before["second"].to_numpy()
        _, page, sizes = np.unique(second // MINUTE_S, return_inverse=True, return_counts=True)
        share_missing = (np.bincount(page, missing) / sizes)[page]
        missed: BoolArray = (share_missing >= 0.95) & (sizes[page] >= _FEWEST_IN_A_PAGE)
        if _falls_short(sweep, before, 0.99 if is_last else _CUT_SHORT):
            not_yet_due = second - second[0] > _length_s(sweep)
            missed |= share_missing >= missing.mean() / 2 if self._rhythm.by_id else not_yet_due
        oldest_s = min(_PERIODS_CARRIED * self._rhythm.period_s, _LONGEST_CARRIED_S)
        missed &= missing & (sweep["second"].iloc[-1] - second <= oldest_s)
        # If the fleet grew by them, they would be here already, under new names.
        return before[missed & (len(sweep) + missed.sum() <= 1.2 * len(before))]


def _falls_short(sweep: pd.DataFrame, other: pd.DataFrame, share: float = _CUT_SHORT) -> bool:
    return len(sweep) < share * len(other) and _length_s(sweep) < share * _length_s(other)


def _length_s(sweep: pd.DataFrame) -> float:
    return float(np.ptp(sweep["second"].to_numpy()))

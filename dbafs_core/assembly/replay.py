"""Snapshots from reports and events: at regular moments, each vehicle as it was last heard of."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dbafs_core.arrays import BoolArray, FloatArray
from dbafs_core.assembly.forms import Rhythm
from dbafs_core.assembly.rows import (
    DAY_S,
    HOUR_S,
    as_snapshots,
    id_keys,
    in_the_street,
    joined,
    successions,
    whole_minute_from,
)

EVENT_HOLDS_S = 14 * DAY_S
LONGEST_LULL_S = DAY_S
"""A log that is silent for longer has a gap."""

_ROWS_AT_ONCE = 300_000


@dataclass(frozen=True)
class Patience:
    """How long what was heard stays true, in seconds.

    Attributes
    ----------
    holds_s
        A vehicle that is not heard of for so long is gone.
    silence_s
        Of a pause in all reports, no more than this counts toward that. A vehicle whose report
        fell due in a longer pause is given another round.
    lull_s
        After a longer pause there are no snapshots.
    outage_s
        After a longer pause nothing is known, as at the start.
    round_s
        The time within which the whole fleet is heard of.
    """

    holds_s: float
    silence_s: float = np.inf
    lull_s: float = LONGEST_LULL_S
    outage_s: float = np.inf
    round_s: float = 0

    @classmethod
    def with_reports(cls, rhythm: Rhythm) -> Patience:
        """A report holds a little longer than the next one usually takes."""
        holds_s = 1.15 * rhythm.round_s + 30
        lull_s = max(1.5 * rhythm.silence_s, rhythm.period_s / 2)
        outage_s = max(3 * rhythm.period_s, 3 * holds_s, HOUR_S)
        return cls(holds_s, rhythm.silence_s, lull_s, outage_s, rhythm.round_s)


def replay(
    chunks: Iterable[pd.DataFrame],
    known: pd.DataFrame,
    patience: Patience,
    step_s: float,
    first_moment: float,
) -> Iterator[pd.DataFrame]:
    """A snapshot at every step from `first_moment`, and one after the last row.

    Parameters
    ----------
    chunks
        Rows in order of time.
    known
        The whole fleet just before them, or nothing.
    """
    player = _Player(known, patience)
    rows, next_moment = None, np.ceil(first_moment / step_s) * step_s
    for chunk in chunks:
        if rows is not None:
            moments = np.arange(next_moment, chunk["second"].iloc[0], step_s)
            next_moment += len(moments) * step_s
            yield from player.play(rows, moments)
        rows = chunk
    if rows is not None:
        end = whole_minute_from(rows["second"].iloc[-1])
        moments = np.append(np.arange(next_moment, end, step_s), end)
        yield from player.play(rows, moments[moments >= first_moment])


class _Player:
    """Keeps a clock that stands still while the source is silent, and ages vehicles by that."""

    def __init__(self, known: pd.DataFrame, patience: Patience) -> None:
        self._patience = patience
        self._last_second: float | None = None
        self._clock, self._whole_from = 0.0, patience.round_s
        self._fleet = known
        if len(known):
            self._fleet = known.assign(clock=self._advance(known["second"].to_numpy())[0])
            self._whole_from = -np.inf

    def play(self, chunk: pd.DataFrame, moments: FloatArray) -> Iterator[pd.DataFrame]:
        before = self._last_second or -np.inf, self._clock, self._whole_from
        second = chunk["second"].to_numpy()
        clock, whole_from = self._advance(second)
        latest = np.searchsorted(second, moments, "right")
        heard_s, heard_clock, whole_from = (
            np.append(first, rest)[latest]
            for first, rest in zip(before, (second, clock, whole_from), strict=True)
        )
        clocks = heard_clock + np.minimum(moments - heard_s, self._patience.silence_s)
        known = (moments - heard_s <= max(self._patience.lull_s, 60)) & (clocks >= whole_from)
        rows = joined(self._fleet, chunk.assign(clock=clock))
        pauses = np.diff(second, prepend=before[0]) > 1.5 * self._patience.silence_s
        rows["clock"] += self._patience.round_s * self._fell_due(rows, clock[pauses])
        replaced_s = np.full(len(rows), np.inf)
        earlier, later = successions(id_keys(rows))
        replaced_s[earlier] = rows["second"].to_numpy()[later]
        stands = in_the_street(rows) & (rows["vehicle_id"] != "").to_numpy()
        yield from self._at(moments[known], clocks[known], rows[stands], replaced_s[stands])
        fresh: BoolArray = rows["clock"].to_numpy() + self._patience.holds_s >= self._clock
        self._fleet = rows[stands & np.isinf(replaced_s) & fresh]

    def _fell_due(self, rows: pd.DataFrame, pauses_end: FloatArray) -> BoolArray:
        """Which rows still held when the next pause began."""
        heard = rows["clock"].to_numpy()
        next_end = np.append(pauses_end, np.inf)[np.searchsorted(pauses_end, heard, "right")]
        return next_end <= heard + self._patience.holds_s + min(self._patience.silence_s, DAY_S)

    def _advance(self, second: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The clock at each row, and its reading from which the fleet is known whole."""
        patience = self._patience
        gaps_s = np.diff(second, prepend=self._last_second or second[0])
        outages = gaps_s > patience.outage_s
        steps = np.where(outages, 2 * patience.holds_s, np.minimum(gaps_s, patience.silence_s))
        clock = self._clock + np.cumsum(steps)
        restarts = np.where(outages, clock + patience.round_s, self._whole_from)
        whole_from = np.maximum.accumulate(restarts)
        self._last_second, self._clock, self._whole_from = second[-1], clock[-1], whole_from[-1]
        return clock, whole_from

    def _at(
        self, moments: FloatArray, clocks: FloatArray, rows: pd.DataFrame, replaced_s: FloatArray
    ) -> Iterator[pd.DataFrame]:
        first = np.searchsorted(moments, rows["second"].to_numpy())
        expiry = np.searchsorted(clocks, rows["clock"].to_numpy() + self._patience.holds_s, "right")
        end = np.minimum(np.searchsorted(moments, replaced_s), expiry)
        total = np.maximum(end - first, 0).sum()
        at_once = max(1, len(moments) * _ROWS_AT_ONCE // max(total, 1))
        for start in range(0, len(moments), at_once):
            since = np.maximum(first, start)
            counts = np.maximum(np.minimum(end, start + at_once) - since, 0)
            row = np.repeat(np.arange(len(rows)), counts)
            moment = np.arange(len(row)) - (np.cumsum(counts) - counts - since)[row]
            order = np.argsort(moment, kind="stable")
            yield as_snapshots(rows.iloc[row[order]], moments[moment[order]])

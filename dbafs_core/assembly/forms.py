"""Recognises how one operator's rows report its fleet.

The evidence is the parked vehicle. A poll lists it every time. If moments pass that leave it out,
and it is then listed on the same spot again, those moments held only part of the fleet.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.assembly.rows import (
    HOUR_S,
    MINUTE_S,
    Returns,
    flags,
    id_keys,
    in_the_street,
    place_keys,
    states_of,
)
from dbafs_core.readers.options import Form
from dbafs_core.storage.merging import ONE_MOMENT_S

_WHOLE = 0.75
"""A group of rows is the whole fleet if it lists this share of the vehicles known to be there."""

_PARTIAL_IN_CLEAN_POLLS = 0.02
_PARTIAL_IN_TROUBLED_POLLS = 0.4
_CHANGES_IN_A_LOG = 0.4
_ENOUGH_RETURNS = 0.3
_SELDOM_STANDING, _MOSTLY_STANDING = 0.2, 0.7
_SILENCES_S = 4 * 1.25 ** np.arange(36)
_LONGEST_SWEEP_S = HOUR_S
_LONGEST_PAUSE_IN_A_SWEEP_S = 5 * MINUTE_S
_FEWEST_IN_A_LOG = 5
_FEWEST_RETURNS = 8


@dataclass(frozen=True)
class Rhythm:
    """How a source reports. `form` is None where the rows do not show it.

    Attributes
    ----------
    by_id
        Whether ids last. If not, vehicles are told apart by their places.
    period_s
        From one report of a parked vehicle to the next.
    silence_s
        A longer pause ends a sweep. Among reports it is an outage.
    round_s
        The time within which nearly every parked vehicle reports.
    """

    form: Form | None
    by_id: bool = True
    period_s: float = np.inf
    silence_s: float = np.inf
    round_s: float = np.inf


def shows_its_rhythm(rows: pd.DataFrame) -> bool:
    """Whether some rows, in order of time, list their vehicles often enough to be judged alone."""
    return bool(flags(rows, "logged").any()) or any(
        len(Returns.of(rows, keys(rows))) >= _ENOUGH_RETURNS * len(rows)
        for keys in (id_keys, place_keys)
    )


def is_polled_with(rows: pd.DataFrame, polls: pd.DataFrame) -> bool:
    """Whether some rows have the very times of another operator's polls."""
    own, theirs = rows["second"].to_numpy(), polls["second"].to_numpy()
    own = own[np.isin(own // HOUR_S, theirs // HOUR_S)]
    return bool(len(own) and np.isin(own, theirs).mean() >= 0.95)


def looks_like_a_log(polls: pd.DataFrame) -> bool:
    """Whether rows that pass for polls list many vehicles in all, but only one or two at once."""
    moments = len(np.unique(polls["second"] // MINUTE_S))
    return moments >= 20 and len(polls) < 3 * moments and polls["vehicle_id"].nunique() >= 20


def recognise(rows: pd.DataFrame, form: Form | None = None) -> Rhythm:
    """The rhythm of some rows in order of time. Given sweeps or reports, it is measured."""
    evidence = _Evidence(rows)
    if form == "sweeps":
        return evidence.sweeps() or evidence.rounds()
    if form == "reports":
        return evidence.reports()
    if evidence.is_a_log():
        return Rhythm("events")
    if not len(evidence.returns):
        return evidence.without_returns()
    if evidence.partial_moments <= _PARTIAL_IN_CLEAN_POLLS:
        return Rhythm("polls", evidence.by_id)
    if len(evidence.returns) >= _FEWEST_RETURNS / 2 and (sweeps := evidence.sweeps()):
        return sweeps
    is_too_little = len(evidence.returns) < _FEWEST_RETURNS and len(rows) < 2 * _FEWEST_RETURNS
    if evidence.partial_moments <= _PARTIAL_IN_TROUBLED_POLLS or is_too_little:
        return Rhythm("polls", evidence.by_id)
    if evidence.is_regular() or (evidence.by_id and evidence.mostly_stand):
        return evidence.reports()
    return replace(evidence.without_returns(), by_id=evidence.by_id)


class _Evidence:
    def __init__(self, rows: pd.DataFrame) -> None:
        self._rows = rows
        self._second: FloatArray = rows["second"].to_numpy()
        self._gap_s = np.diff(self._second)
        self._of_ids = returns = Returns.of(rows, id_keys(rows))
        self.by_id = True
        self._moments = _moments(self._second)
        self.mostly_stand = returns.standing_share >= _MOSTLY_STANDING
        if len(returns) < _ENOUGH_RETURNS * len(rows) or not self.mostly_stand:
            of_places = Returns.of(rows, place_keys(rows))
            # Ids that move while the places stay are numbers of rows, or shared by two fleets.
            lasting = returns.stood.sum() if len(of_places) > len(returns) / 2 else len(returns)
            # A few places always come up again by chance, and at stations many do.
            by_chance = (0.05 if self._is_bulky() else 0.7) * len(rows)
            enough = (_ENOUGH_RETURNS if self.mostly_stand else _MOSTLY_STANDING) * len(of_places)
            if lasting < enough and len(of_places) > by_chance:
                returns, self.by_id = of_places, False
        parked = self.by_id and returns.standing_share >= _SELDOM_STANDING
        self.returns = returns.take(returns.stood) if parked else returns
        self.partial_moments = self._partial_share(self._moments)

    def is_a_log(self) -> bool:
        """In a log, a vehicle's next row mostly shows another state."""
        states, again = states_of(self._rows), self._of_ids
        changes = (states[again.before] != states[again.after]).mean() if len(again) else 0
        is_whole = self.partial_moments <= _PARTIAL_IN_CLEAN_POLLS and self._is_bulky()
        is_logged = flags(self._rows, "logged").any()
        if changes >= _CHANGES_IN_A_LOG:
            return bool(is_logged or not is_whole)
        # Polls and reports may name each vehicle's last event.
        lists_the_parked = again.stood.sum() >= _ENOUGH_RETURNS * len(states)
        has_departures = not in_the_street(self._rows).all()
        return bool(is_logged and not (lists_the_parked and (is_whole or not has_departures)))

    def without_returns(self) -> Rhythm:
        """No vehicle is seen twice, or by no rule: one sweep, unrelated polls, or who knows."""
        moments, span_s = int(self._moments[-1]) + 1, np.ptp(self._second)
        if moments == 1:
            return Rhythm("polls")
        longest_pause_s = _LONGEST_PAUSE_IN_A_SWEEP_S if self._is_bulky(5) else MINUTE_S
        is_brief = span_s <= _LONGEST_SWEEP_S and self._gap_s.max() <= longest_pause_s
        lists_each_once = len(self._of_ids) < 0.1 * len(self._rows)
        if is_brief and lists_each_once and self._is_bulky(2):
            return Rhythm("sweeps")
        are_instants = (
            len(np.unique(self._second)) <= 2 * moments
            or np.median(self._gap_s[np.diff(self._moments) > 0]) > 2 * MINUTE_S
        )
        if not len(self.returns) and self._is_bulky() and are_instants:
            return Rhythm("polls", by_id=False)
        if "state" in self._rows and states_of(self._rows).any():
            return Rhythm("events")
        return Rhythm("polls" if moments < _FEWEST_IN_A_LOG or self._is_on_a_timer() else None)

    def sweeps(self) -> Rhythm | None:
        """Bursts between silences, each of which lists the whole fleet about once."""
        best, fewest_partial, tried = None, min(0.1, self.partial_moments / 3), set()
        for silence_s in _SILENCES_S[::-1]:
            breaks = self._gap_s > silence_s
            if (count := int(breaks.sum())) in tried or count == 0 or breaks.all():
                continue
            tried.add(count)
            bursts = np.append(0, np.cumsum(breaks))
            partial = self._partial_share(bursts)
            if partial <= fewest_partial and self._are_sweeps(bursts, breaks):
                best, fewest_partial = breaks, partial
        if best is None:
            return None
        silence_s = np.sqrt(max(self._gap_s[~best].max(), 1) * self._gap_s[best].min())
        starts = self._second[np.append(True, best)]
        return Rhythm("sweeps", self.by_id, float(np.median(np.diff(starts))), float(silence_s))

    def rounds(self) -> Rhythm:
        """Sweeps that follow each other with no pause, and so end by the clock."""
        period_s = float(np.median(self.returns.gap_s)) if len(self.returns) else np.inf
        return Rhythm("sweeps", self.by_id, period_s)

    def reports(self) -> Rhythm:
        """Without lasting ids no report can replace another, so those are cut into rounds."""
        if not self.by_id or not len(self.returns):
            return self.rounds()
        period_s = float(np.median(self.returns.gap_s))
        periods = pd.Series(self._gap_s).groupby(self._second[1:] // period_s)
        silence_s = max(float(periods.max().median()), 1)
        clock = np.append(0, np.cumsum(np.minimum(self._gap_s, silence_s)))
        gaps_s = np.sort(clock[self.returns.after] - clock[self.returns.before])
        # By the time that they cover, lest vehicles that report often decide for the others.
        covered = np.cumsum(gaps_s) / gaps_s.sum()
        usual_s, long_s = gaps_s[np.searchsorted(covered, [0.5, 0.9])]
        return Rhythm("reports", True, period_s, silence_s, float(min(long_s, 4 * usual_s)))

    def is_regular(self) -> bool:
        """Whether most vehicles come round again, and at about one pace."""
        low, high = np.quantile(self.returns.gap_s, [0.3, 0.7])
        return bool(high <= 1.5 * low and len(self.returns) >= 0.15 * len(self._rows))

    def _is_on_a_timer(self) -> bool:
        """Whether a handful of vehicles, some seen twice, are listed together at a fixed pace."""
        pauses_s = self._gap_s[self._gap_s > 0]
        on_time = np.abs(pauses_s / np.median(pauses_s) - 1) <= 0.1
        again = max(len(self._of_ids), len(Returns.of(self._rows, place_keys(self._rows))))
        return bool(on_time.mean() >= 0.6 and again and len(self._rows) > 1.2 * len(pauses_s) + 1)

    def _is_bulky(self, rows: int = 3) -> bool:
        return bool(np.median(np.bincount(self._moments)) >= rows)

    def _partial_share(self, groups: IntArray) -> float:
        """The share of the groups of rows that hold only part of the fleet."""
        first, last = groups[self.returns.before], groups[self.returns.after]
        count, apart = int(groups[-1]) + 1, last > first
        first, last = first[apart], last[apart]
        if self.by_id:
            left_out = np.cumsum(
                np.bincount(first + 1, minlength=count + 1) - np.bincount(last, minlength=count + 1)
            )[:count]
            listed = np.bincount(groups)
            partial = (listed < _WHOLE * (listed + left_out))[1:-1]
        else:
            partial = _skips_the_last_group(first, last, count)[2:]
        return float(partial.mean()) if len(partial) else 0.0

    def _are_sweeps(self, bursts: IntArray, breaks: BoolArray) -> bool:
        starts = np.flatnonzero(np.append(True, breaks))
        inner = np.append(np.where(breaks, 0, self._gap_s), 0)
        longest_pause_s = np.quantile(np.maximum.reduceat(inner, starts), 0.5, method="higher")
        length_s = np.median(np.add.reduceat(inner, starts))
        silence_s = np.median(self._gap_s[breaks])
        if silence_s < 1.5 * longest_pause_s:
            return False
        if longest_pause_s > _LONGEST_PAUSE_IN_A_SWEEP_S and not self._is_bulky():
            return False
        # Reports at random phases, too, leave one gap in each round that is the longest.
        stamps = (np.count_nonzero(self._gap_s) + 1) / len(starts)
        by_chance = stamps * (1 - silence_s / (silence_s + length_s)) ** (stamps - 1)
        is_paged = len(self._second) >= 3 * stamps * len(starts)
        if by_chance > 1e-4 and silence_s < 3 * longest_pause_s and not is_paged:
            return False
        within = bursts[self.returns.before] == bursts[self.returns.after]
        again = np.bincount(bursts[self.returns.after[within]], minlength=len(starts))
        repeats = np.median((again / np.bincount(bursts))[bursts])
        # A sweep over tiles that overlap lists a vehicle several times, but it is soon over.
        is_tiled = self.partial_moments > 0.5 and length_s <= min(silence_s, _LONGEST_SWEEP_S / 2)
        return bool(repeats <= (0.85 if is_tiled else 0.3))


def _moments(second: FloatArray) -> IntArray:
    """For each row, the number of the snapshot that the store would put it in."""
    new_minute = np.append(True, np.diff(second // MINUTE_S) > 0)
    starts = np.flatnonzero(new_minute)
    first, last = second[starts], second[np.append(starts[1:], len(second)) - 1]
    new_minute[starts[1:][last[1:] - first[:-1] < ONE_MOMENT_S]] = False
    return np.cumsum(new_minute) - 1


def _skips_the_last_group(first: IntArray, last: IntArray, count: int) -> BoolArray:
    """For each group, whether its places come less from the one before than from an earlier one.

    Jitter hides many returns to a place, but it hides those from every earlier group alike.
    """
    pairs, returns = np.unique(last * count + first, return_counts=True)
    group, is_last = pairs // count, pairs // count - pairs % count == 1
    most, from_last = np.zeros((2, count))
    np.maximum.at(most, group, returns)
    from_last[group[is_last]] = returns[is_last]
    return from_last < most / 2

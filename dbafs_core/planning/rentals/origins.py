"""Guesses where rides began, in a feed that renames its vehicles but shows their batteries.

Among all pairs of a rental and an arrival soon after it, the true ones have a length, a time and a
use of the battery that fit each other. Expectation-maximisation learns how, as in Fellegi and
Sunter's "A Theory for Record Linkage". Belief propagation gives each rental one end only, as in
Williams and Lau's "Approximate Evaluation of Marginal Association Probabilities with Belief
Propagation". Without batteries, the guesses are hardly better than chance.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.planning.rentals.record import Fate, Record

LONGEST_RIDE_MINUTES, MINUTES_PER_CLASS = 60, 5
SHORTEST_M, LENGTH_CLASSES = 100.0, 16
"""Each class of lengths is longer than the last by the root of two."""

MOST_USED_PCT = 30
MOST_PAIRS, PAIRS_TO_LEARN_FROM = 4_000_000, 600_000
ROUNDS, LAST_ROUNDS = 25, 5
MATCHED_ODDS = 50.0
"""Of a ride with both its ends seen, against a rental and an arrival that each lack the other."""

_TIMES = LENGTH_CLASSES, LONGEST_RIDE_MINUTES // MINUTES_PER_CLASS + 1
_USES = LENGTH_CLASSES, MOST_USED_PCT + 4


class _Pairs(NamedTuple):
    """In the order of their arrivals. `time` and `use` are flat indices into tables by length."""

    arrival: IntArray
    rental: IntArray
    time: IntArray
    use: IntArray

    @property
    def even_chance(self) -> FloatArray:
        return 1 / np.bincount(self.arrival)[self.arrival]


def ride_origins(record: Record) -> IntArray:
    """For each stay, the one from which a ride brought the vehicle, or -1.

    Ids tell where they can. The rest is guessed in a fleet whose ids mostly cannot.
    """
    stays, origins = record.stays, record.stays["origin"].to_numpy(copy=True)

    def sightings(rows: IntArray) -> pd.DataFrame:
        rows = rows[np.isfinite(record.battery_pct[rows])]
        minute, battery_pct = record.minutes[record.step[rows]], record.battery_pct[rows]
        return stays.iloc[record.stay[rows]].assign(minute=minute, battery_pct=battery_pct)

    rentals = sightings(np.flatnonzero(record.fate == Fate.RENTED))
    rentals = rentals[~rentals.index.isin(origins)]
    arrivals = sightings(record.first_sightings).query("first_step > 0 and not placed")
    for fleet, own in arrivals.groupby("fleet"):
        unknown, open_rentals = own[own["origin"] < 0], rentals[rentals["fleet"] == fleet]
        if 2 * len(unknown) > len(own):
            origins[unknown.index] = np.append(open_rentals.index, -1)[match(open_rentals, unknown)]
    return origins


def match(rentals: pd.DataFrame, arrivals: pd.DataFrame) -> IntArray:
    """For each arrival a row of `rentals`, drawn by its chance, or -1.

    Both have `minute`, in rising order, `x` and `y` in metres, and `battery_pct`. Of a large fleet,
    only the latest arrivals get a row.
    """
    matched, pairs = np.full(len(arrivals), -1), _pairs(rentals, arrivals, MOST_PAIRS)
    if not len(pairs.arrival):
        return matched
    chances, _ = _chances(pairs, _learned_odds(rentals, arrivals), 1, LAST_ROUNDS)
    rows, starts = np.unique(pairs.arrival, return_index=True)
    running = np.append(0, chances.cumsum())
    luck = np.random.default_rng(0).random(len(rows))
    drawn = running.searchsorted(running[starts] + luck, side="right") - 1
    found = drawn < np.append(starts[1:], len(chances))
    matched[rows[found]] = pairs.rental[drawn[found]]
    return matched


def _pairs(rentals: pd.DataFrame, arrivals: pd.DataFrame, most: int) -> _Pairs:
    left, came = rentals["minute"].to_numpy(), arrivals["minute"].to_numpy()
    first = left.searchsorted(came - LONGEST_RIDE_MINUTES)
    counts = left.searchsorted(came) - first
    counts *= counts[::-1].cumsum()[::-1] <= most
    arrival = np.repeat(np.arange(len(came)), counts)
    rental = np.arange(len(arrival)) + (first + counts - counts.cumsum())[arrival]

    def change(column: str) -> FloatArray:
        return arrivals[column].to_numpy()[arrival] - rentals[column].to_numpy()[rental]

    metres = np.maximum(np.hypot(change("x"), change("y")), SHORTEST_M)
    length = np.minimum(2 * np.log2(metres / SHORTEST_M), LENGTH_CLASSES - 1).astype(np.int64)
    time = change("minute") // MINUTES_PER_CLASS
    # The first class is a battery that has gained, and the last one that has lost too much.
    use = np.rint(-change("battery_pct")).clip(-2, MOST_USED_PCT + 1).astype(np.int64) + 2
    return _Pairs(arrival, rental, length * _TIMES[1] + time, length * _USES[1] + use)


def _learned_odds(rentals: pd.DataFrame, arrivals: pd.DataFrame) -> tuple[FloatArray, FloatArray]:
    """How much commoner each time, and each use, is among true pairs than among false ones."""
    pairs = _pairs(rentals, arrivals, PAIRS_TO_LEARN_FROM)
    too_early = rentals.assign(minute=rentals["minute"] + LONGEST_RIDE_MINUTES)
    false = _pairs(too_early, arrivals.iloc[pairs.arrival[0] :], MOST_PAIRS)
    false_uses = _tally(false.use, false.even_chance, _USES)
    # Polls allow only some times, and not the same ones for the pairs that are too early.
    waits = _tally(pairs.time, pairs.even_chance, _TIMES).sum(axis=0)
    false_times = np.outer(false_uses.sum(axis=1), waits / waits.sum())
    by_time, by_use, free = np.ones(_TIMES), np.ones(_USES), np.ones(len(pairs.arrival))
    by_use[:, [0, -1]] = 0.1
    for _ in range(ROUNDS):
        chances, free = _chances(pairs, (by_time, by_use), free, 1)
        uses = _tally(pairs.use, chances, _USES)
        by_length = (uses.sum(axis=1) + 1) / (false_uses.sum(axis=1) + 1)
        by_time = (_tally(pairs.time, chances, _TIMES) + by_length[:, None]) / (false_times + 1)
        # Where rides of one length are few, those of all lengths say what a ride uses.
        due = by_length[:, None] * false_uses
        by_use = (uses + (uses.sum(axis=0) + 0.1) / (due.sum(axis=0) + 0.1)) / (due + 1)
    return by_time, by_use


def _tally(classes: IntArray, weights: FloatArray, shape: tuple[int, int]) -> FloatArray:
    return np.bincount(classes, weights, shape[0] * shape[1]).astype(float).reshape(shape)


def _chances(
    pairs: _Pairs, odds: tuple[FloatArray, FloatArray], free: FloatArray | float, rounds: int
) -> tuple[FloatArray, FloatArray]:
    """That each pair is true, and how `free` of the other arrivals its rental is."""
    by_time, by_use = odds
    weights = MATCHED_ODDS * pairs.even_chance * by_time.flat[pairs.time] * by_use.flat[pairs.use]
    for _ in range(rounds):
        own = weights * free
        claims = weights / (1 + np.bincount(pairs.arrival, own)[pairs.arrival] - own)
        free = 1 / (1 + np.bincount(pairs.rental, claims)[pairs.rental] - claims)
    own = weights * free
    return own / (1 + np.bincount(pairs.arrival, own)[pairs.arrival]), np.asarray(free)

"""What one more or one less vehicle, or a full battery, is worth in rides over the next day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.planning.rentals.appeal import age_classes
from dbafs_core.planning.rentals.model import Reading
from dbafs_core.planning.shift.futures import STEPS, Change, Day, Futures

ALL_DAY, UNTIL_RECHARGED = 0, 1
"""The columns of a worth."""

RIDE_STEPS = 1
"""As in the played days, where a rented vehicle is back at the next step."""

_LEVELS_PCT = np.arange(101.0)
_DRAINS = (0.4, 0.9, 1.7)
"""Of the mean: the thirds of all rides."""

_TENDED_WITHIN_PCT = 15


@dataclass(frozen=True, eq=False)
class Appraisal:
    """Means over some days, or a row for each day where the array is by vehicle."""

    futures: Futures
    by_spot: FloatArray
    typical: FloatArray
    rented_share: FloatArray
    by_vehicle: FloatArray
    left: IntArray
    rented: BoolArray

    def still_there(self, steps: IntArray) -> FloatArray:
        """For each vehicle, the chance that a van finds it at its step."""
        return (self.left >= steps).mean(axis=0)

    def loss_if_taken(self, steps: IntArray) -> FloatArray:
        return (self.by_vehicle * (self.left >= steps)).mean(axis=0)

    def later_shortfall(self, battery_pct: FloatArray, steps: IntArray) -> FloatArray:
        """For each vehicle, what its battery will cost in rides once it is next rented."""
        back = np.minimum(self.left + RIDE_STEPS, STEPS)
        return (self.shortfall(battery_pct, back) * self.rented * (self.left >= steps)).mean(axis=0)

    def shortfall(self, battery_pct: FloatArray, back_at_step: IntArray) -> FloatArray:
        """The rides lost against a full battery, after a ride that sets out with this level."""
        level = np.nan_to_num(battery_pct, nan=100).clip(0, 100).astype(int)
        return self._shortfalls[back_at_step, level]

    @cached_property
    def _shortfalls(self) -> FloatArray:
        """Shape (steps, levels). From then on the vehicle fares as a usual arrival does."""
        model, table = self.futures.model, np.zeros((STEPS + RIDE_STEPS + 1, len(_LEVELS_PCT)))
        flat_pct, drain_pct = model.routine.flat_pct, model.routine.drain_pct
        if np.isnan(flat_pct):
            return table
        usable = model.appeal.at_charge(_LEVELS_PCT) * (flat_pct <= _LEVELS_PCT)
        lower = np.rint(_LEVELS_PCT - drain_pct * np.array(_DRAINS)[:, None]).clip(0).astype(int)
        tended = flat_pct + _TENDED_WITHIN_PCT > _LEVELS_PCT
        recharged, waiting = self.futures.recharged, np.zeros(len(_LEVELS_PCT))
        untended = np.exp(recharged - recharged.cumsum())
        for step in range(STEPS - 1, -1, -1):
            share = self.rented_share[step]
            waiting = (1 - share) * waiting * np.exp(-recharged[step] * tended)
            waiting += share * table[step + RIDE_STEPS]
            stranded = self.typical[step, UNTIL_RECHARGED] / untended[step]
            table[step] = ((1 - usable) * stranded + usable * waiting)[lower].mean(axis=0)
        return table - table[:, -1:]


def appraise(futures: Futures, changes: Sequence[Change], days: range) -> Appraisal:
    """With these changes made. Each number of `days` seeds one."""
    readings, count = central_readings(futures), len(futures.fleet.spot)
    by_spot, played = np.zeros((futures.kept_steps, len(futures.model.spots), 2)), []

    def play(seed: int) -> Day:
        return futures.play(readings[seed % 2], changes, seed)

    for day in futures.executor.on_threads(play, days):
        by_spot += day.by_spot
        played.append(replace(day, by_spot=by_spot))  # a long shift's are too large to keep
    return Appraisal(
        futures=futures,
        by_spot=by_spot / len(days),
        typical=np.mean([day.typical for day in played], axis=0),
        rented_share=np.mean([day.rented_share for day in played], axis=0),
        by_vehicle=np.array([day.by_vehicle[:count, ALL_DAY] for day in played]),
        left=np.array([day.left[:count] for day in played]),
        rented=np.array([day.rented[:count] for day in played]),
    )


def central_readings(futures: Futures) -> tuple[Reading, Reading]:
    """The two between which rentals cannot decide. Plans are made for both alike."""
    return futures.model.fitted, futures.model.likely


def share_out(
    futures: Futures,
    readings: Sequence[Reading],
    made: Sequence[Change],
    changes: Sequence[Change],
    columns: IntArray,
    days: range,
) -> FloatArray:
    """Each change's part of what they win together, on top of those `made`: (days, changes).

    These are Shapley values, which add up to the whole. Each day makes a random share of the
    changes, and asks of every one what it adds to the others. `columns` says which worth counts.
    """
    if not changes:
        return np.zeros((len(days), 0))
    count = len(futures.fleet.spot)
    taken, taken_at, spot, put_at = np.array([each[:4] for each in changes]).T
    appeal = np.array([each.appeal for each in changes])
    origin = np.append(futures.fleet.spot, -1)[taken]

    def parts_on(seed: int) -> FloatArray:
        random = np.random.default_rng(seed).random(len(changes))
        active = random < (days.index(seed) + 0.5) / len(days)
        chosen = [each for each, on in zip(changes, active, strict=True) if on]
        day = futures.play(readings[seed % len(readings)], [*made, *chosen], seed)
        by_vehicle = np.vstack([day.by_vehicle, [0, 0]])
        put = np.where(active, count + len(made) + active.cumsum() - 1, -1)
        on_spot = day.by_spot[put_at, spot, columns] * usefulness(appeal)
        gain = np.where(active, by_vehicle[put, columns], on_spot) * (spot >= 0)
        at_origin = day.by_spot[taken_at, origin, ALL_DAY] * (origin >= 0)
        loss = np.where(
            active, at_origin * _present_appeal(futures, taken), by_vehicle[taken, ALL_DAY]
        )
        left, rented = np.append(day.left, STEPS)[taken], np.append(day.rented, False)[taken]
        found = (left > taken_at) | ((left == taken_at) & ~(active & rented))
        return found * (gain - loss)

    return np.array(list(futures.executor.on_threads(parts_on, days)))


def usefulness(appeal: FloatArray) -> FloatArray:
    """A vehicle's worth against a usual one's. One with little appeal only waits longer."""
    return np.sqrt(np.minimum(appeal, 1))


def _present_appeal(futures: Futures, vehicles: IntArray) -> FloatArray:
    fleet = futures.fleet
    by_age = futures.model.appeal.by_age[age_classes(fleet.age_hours, fleet.placed)]
    return np.append(usefulness(fleet.appeal * by_age), 0)[vehicles]

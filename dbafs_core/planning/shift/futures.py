"""The next 24 hours as the model of rentals plays them out, from the fleet as it stands."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.clock import MINUTES_PER_DAY
from dbafs_core.parallel import SERIAL, Executor
from dbafs_core.planning.rentals.appeal import AGE_EDGES_HOURS, age_classes
from dbafs_core.planning.rentals.model import Reading, RentalModel
from dbafs_core.planning.rentals.slots import STEP_MINUTES, slots_of
from dbafs_core.planning.shift import kernels
from dbafs_core.planning.shift.arrivals import pooled_arrivals
from dbafs_core.planning.shift.kernels import NEVER, Course, Vehicles, Wishes

STEPS = MINUTES_PER_DAY // STEP_MINUTES
STEP_HOURS = STEP_MINUTES / 60


class Standing(NamedTuple):
    """The vehicles on offer. `appeal` leaves out that of their age; a `spot` of -1 is none."""

    spot: IntArray
    appeal: FloatArray
    age_hours: FloatArray
    placed: BoolArray


class Change(NamedTuple):
    """A van takes `vehicle` at one step, puts one out on `spot` at another, or both; -1 is none."""

    vehicle: int = -1
    taken_at: int = 0
    spot: int = -1
    put_at: int = 0
    appeal: float = 1.0


@dataclass(frozen=True, eq=False)
class Day:
    """One way that the day may go. Worths are as in `kernels.work_backward`.

    The arrays by vehicle hold those standing now, then one for each change.
    """

    by_spot: FloatArray
    by_vehicle: FloatArray
    typical: FloatArray
    left: IntArray
    rented: BoolArray
    rented_share: FloatArray
    """By step: the share of the day's arrivals then standing that was rented."""


class Futures:
    """Days that begin at `minute`. Worths by spot are kept for the first `kept_steps`."""

    def __init__(
        self,
        model: RentalModel,
        minute: int,
        fleet: Standing,
        kept_steps: int,
        steps: int = STEPS,
        executor: Executor = SERIAL,
    ) -> None:
        self.model, self.fleet, self.kept_steps, self.executor = model, fleet, kept_steps, executor
        self._middles = minute + STEP_MINUTES * np.arange(steps) + STEP_MINUTES // 2
        self._slots = slots_of(self._middles, model.calendar)
        self._arrivals = pooled_arrivals(model, self._slots)
        self._courses: dict[Reading, Course] = {}

    @property
    def recharged(self) -> FloatArray:
        """By step: how fast crews get to a flat vehicle, over and above any other."""
        routine = self.model.routine
        beyond = routine.recharged_per_hour - routine.removed_per_hour
        return _hazard(np.maximum(beyond, 0)[self._slots] * STEP_HOURS * 4) / 4

    def wishes_by_spot(self, reading: Reading) -> FloatArray:
        """Over the whole day."""
        return reading.wishes[self._slots].sum(axis=0) * STEP_HOURS

    def play(self, reading: Reading, changes: Sequence[Change], seed: int) -> Day:
        course, reach = self._course(reading), self.model.spots.reach
        offsets = np.append(0, np.random.default_rng(seed).poisson(course.wishes).cumsum())
        spot, kind, first, second = np.zeros((4, offsets[-1]), np.int64)
        wishes = Wishes(offsets, spot, kind, first, second, np.zeros(offsets[-1]))
        counts = len(self.fleet.spot), len(self.fleet.spot) + len(changes)
        turnover = course.removed.sum() * counts[1] + np.abs(course.growth).sum()
        vehicles = self._vehicles(changes, room=offsets[-1] + int(3 * turnover) + 10)
        used = kernels.play_forward(reach, course, vehicles, counts, wishes, seed)
        by_spot = np.zeros((self.kept_steps, len(self.model.spots), 2))
        by_vehicle, typical = np.zeros((used, 2)), np.zeros((len(offsets), 2))
        kernels.work_backward(reach, course, vehicles, wishes, by_spot, by_vehicle, typical)
        came, left, rented = (
            each[counts[1] : used] for each in (vehicles.came, vehicles.left, vehicles.rented)
        )
        steps = len(offsets) + 1
        flow = np.bincount(came, minlength=steps) - np.bincount(
            left[left < NEVER] + 1, minlength=steps
        )
        share = np.bincount(left[rented], minlength=steps) / np.maximum(flow.cumsum(), 1)
        known = slice(counts[1])
        left, rented = vehicles.left[known].copy(), vehicles.rented[known].copy()
        return Day(by_spot, by_vehicle[known].copy(), typical, left, rented, share[:-2])

    def _vehicles(self, changes: Sequence[Change], room: int) -> Vehicles:
        fleet, count = self.fleet, len(self.fleet.spot)
        taken, taken_at, spot, put_at, appeal = np.reshape(changes, (-1, 5)).T

        def column(standing: object, changed: object, rest: float, kind: type) -> np.ndarray:
            values: np.ndarray = np.full(count + len(changes) + room, rest, kind)
            values[:count], values[count : count + len(changes)] = standing, changed
            return values

        collected = column(NEVER, NEVER, NEVER, np.int64)
        collected[taken[taken >= 0].astype(int)] = taken_at[taken >= 0]
        return Vehicles(
            spot=column(fleet.spot, spot, 0, np.int64),
            appeal=column(fleet.appeal, appeal, 1, np.float64),
            placed=column(fleet.placed, 1, 0, np.int64),
            came=column(
                -fleet.age_hours / STEP_HOURS, np.where(spot < 0, NEVER, put_at), 0, np.int64
            ),
            collected=collected,
            source=column(-1, taken, -1, np.int64),
            left=column(NEVER, NEVER, NEVER, np.int64),
            rented=column(False, False, False, np.bool_),
        )

    def _course(self, reading: Reading) -> Course:
        if reading not in self._courses:
            model, routine, slots = self.model, self.model.routine, self._slots
            by_spot = reading.wishes[slots].cumsum(axis=1)
            ages_hours = np.arange(AGE_EDGES_HOURS[-1] / STEP_HOURS + 2) * STEP_HOURS
            ages = np.array([age_classes(ages_hours, placed) for placed in (False, True)])
            self._courses[reading] = Course(
                wishes=by_spot[:, -1] * STEP_HOURS,
                spot_shares=by_spot / np.maximum(by_spot[:, -1:], 1e-30),
                kind_shares=reading.mix.cumsum(),
                removed=_hazard(routine.removed_per_hour[slots] * STEP_HOURS),
                removal_by_spot=routine.removal_by_spot,
                recharged=self.recharged,
                growth=self._growth(),
                arrivals=self._arrivals,
                appeal_by_age=model.appeal.by_age[ages],
            )
        return self._courses[reading]

    def _growth(self) -> FloatArray:
        """The change of the fleet's size in each step.

        A fleet that was taken in before rain comes back. So a swing like those seen before fades,
        and only what goes beyond them is taken for a fleet of another size.
        """
        edges = np.append(self._middles, self._middles[-1] + STEP_MINUTES) - STEP_MINUTES // 2
        routine, size = self.model.routine, np.sum(self.fleet.spot >= 0)
        usual = routine.vehicles[slots_of(edges + STEP_MINUTES, self.model.calendar)]
        swing = np.clip(size - usual[0], -routine.widest_swing, routine.widest_swing)
        fading = routine.swing_kept_per_hour ** (STEP_HOURS * np.arange(len(usual)))
        scale = np.clip((size - swing) / max(usual[0], 1), 0.5, 1.5)
        return np.diff(scale * usual + swing * fading)


def step_at(minutes: FloatArray | float) -> IntArray:
    """The step that begins nearest to so many minutes from now."""
    return np.rint(np.asarray(minutes) / STEP_MINUTES).astype(np.int64)


def _hazard(share: FloatArray) -> FloatArray:
    return -np.log1p(-np.minimum(share, 0.95))

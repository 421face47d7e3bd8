"""What each possible task is worth at each step of the shift, from the days that were played.

A second vehicle in one place wins less than the first, so tasks near each other overlap. A rule of
thumb says by how much. Days that are played with a draft's tasks done correct that rule where it
matters, and with the rule taken out again they all estimate the same thing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.planning.shift.appraisal import (
    ALL_DAY,
    UNTIL_RECHARGED,
    Appraisal,
    appraise,
    central_readings,
    usefulness,
)
from dbafs_core.planning.shift.scene import Scene
from dbafs_core.planning.shift.tasks import Task

OVERLAP_M = 500.0
"""The overlap of two vehicles falls by a factor of e over this distance."""

OVERLAP_RIDES, LEAST_OVERLAP_RIDES, MOST_OVERLAP_RIDES = 0.9, 0.04, 0.25
"""On one spot. The first is divided by the root of the day's wishes nearby, as a Poisson count's
likeliest value is. Nor can a vehicle that wins next to nothing take much from another."""

NEARBY_M, OVERLAP_SHARE = 300.0, 0.25

RENTED_AFTER_STEPS = 8
"""How soon a dropped vehicle is taken to be back from its first ride."""


class Tables(NamedTuple):
    """Rides by step, and then by spot (the first two) or by vehicle on offer.

    Attributes
    ----------
    dropped, woken
        Of one more vehicle: all day, and until crews would have recharged a flat one.
    taken, found
        What collecting a vehicle loses, and the chance that it is still there.
    recharged, hastened
        What its battery will cost if it stays, and how much more if it is moved to a busy place.
    """

    dropped: FloatArray
    woken: FloatArray
    taken: FloatArray
    found: FloatArray
    recharged: FloatArray
    hastened: FloatArray


@dataclass(frozen=True, eq=False)
class Worths:
    """`tables` hold for a task that is done alone."""

    scene: Scene
    tables: Tables
    depth: FloatArray
    """By spot, with a last entry for none: the root of the overlap of two vehicles there."""

    @classmethod
    def of(cls, scene: Scene, days: range) -> "Worths":
        appraisal = appraise(scene.futures, scene.made, days)
        return cls(scene, _tables(scene, appraisal, []), _depth(scene, appraisal))

    def revised(self, tasks: Sequence[Task], days: range) -> "Worths":
        """The mean of these worths and those of more days, in which the tasks are done."""
        scene = self.scene
        changes = [*scene.made, *(task.change(scene) for task in tasks)]
        collected = [task.vehicle.row for task in tasks if task.action == "collect"]
        seen = _tables(scene, appraise(scene.futures, changes, days), collected)
        by_spot, spots = self.crowding(tasks), scene.futures.fleet.spot
        by_vehicle = by_spot[spots]
        by_vehicle[collected] += self.depth[spots[collected]] ** 2
        alone = seen._replace(
            dropped=seen.dropped + by_spot,
            woken=seen.woken + by_spot,
            taken=seen.taken + by_vehicle * seen.found,
        )
        means = ((old + new) / 2 for old, new in zip(self.tables, alone, strict=True))
        return replace(self, tables=Tables(*means))

    def crowding(self, tasks: Sequence[Task]) -> FloatArray:
        """By spot, how much less one more vehicle wins once these tasks are done."""
        spots, vehicles = self._footprints(tasks)
        return self.depth * (self.nearness(spots) * vehicles * self.depth[spots]).sum(axis=1)

    def nearness(self, spots: IntArray | list[int], among: IntArray | None = None) -> FloatArray:
        """Shape (all spots or `among`, `spots`): from one on the same spot to zero far away."""
        others = self._xy if among is None else self._xy[among]
        return np.exp(-cdist(others, self._xy[spots]) / OVERLAP_M)

    def overlap(self, tasks: Sequence[Task]) -> FloatArray:
        spots, vehicles = self._footprints(tasks)
        sizes = np.outer(self.depth[spots], self.depth[spots])
        overlap = self.nearness(spots, spots) * sizes * np.outer(vehicles, vehicles)
        np.fill_diagonal(overlap, 0)
        return overlap

    def rides(self, tasks: Sequence[Task]) -> FloatArray:
        """Shape (steps, tasks). A collection's include the drop that is lost if it is missed."""
        rides = np.zeros((len(self.tables.dropped), len(tasks)))
        for column, task in zip(rides.T, tasks, strict=True):
            if task.action == "drop":
                column[:] = self.tables.dropped[:, task.spot]
            elif task.action == "collect":
                column[:] = self.collections[:, task.vehicle.row]
            elif task.action == "swap" and task.vehicle.row >= 0:
                column[:] = self.swaps[:, task.vehicle.row]
            elif task.action == "swap":
                column[:] = self.tables.woken[:, task.spot]
            column += self._fresh_battery(task)
        return rides

    def battery_rides(self, tasks: Sequence[Task]) -> float:
        """What the tasks change by the vehicles' charge. Played days leave that out."""
        by_action, rides = {"swap": self.tables.recharged, "collect": -self.tables.hastened}, 0.0
        for task in tasks:
            step = int(self.scene.step_of(task.minute))
            rides += self._fresh_battery(task)[step]
            if task.action in by_action and task.vehicle.row >= 0:
                rides += by_action[task.action][step, task.vehicle.row]
        return float(rides)

    @cached_property
    def usual_drop_rides(self) -> float:
        """Of a spot that a plan might choose."""
        dropped = self.tables.dropped
        rides = dropped[len(dropped) // 2, :-1][self.scene.open_spots]
        return float(np.quantile(rides, 0.9)) if len(rides) else 0.0

    @cached_property
    def collections(self) -> FloatArray:
        """Shape (steps, vehicles)."""
        tables = self.tables
        delivered = tables.found * usefulness(self.scene.futures.fleet.appeal)
        missed = (1 - delivered) * self.usual_drop_rides
        return -tables.taken - missed - tables.hastened

    @cached_property
    def weakness(self) -> FloatArray:
        """For each vehicle on offer, the share of its appeal that its battery costs it."""
        return (1 - self.scene.model.appeal.at_charge(self.scene.battery_pct)).clip(0)

    @cached_property
    def swaps(self) -> FloatArray:
        """Shape (steps, vehicles on offer)."""
        tables, spots = self.tables, self.scene.futures.fleet.spot
        return self.weakness * tables.found * tables.woken[:, spots] + tables.recharged

    @cached_property
    def _xy(self) -> FloatArray:
        return np.vstack([self.scene.model.spots.xy, [0, 0]])

    def _fresh_battery(self, task: Task) -> FloatArray:
        """By step. A vehicle that a task puts on offer is full, and so outlasts a usual one."""
        if task.action == "load":
            return self._full_over_usual
        if task.action == "swap" and task.vehicle.row < 0:
            # A full battery is of no use where nobody wants the vehicle.
            return np.minimum(self._full_over_usual, self.tables.woken[:, task.spot].clip(0))
        return np.zeros_like(self._full_over_usual)

    @cached_property
    def _full_over_usual(self) -> FloatArray:
        return self.tables.recharged.sum(axis=1) / np.maximum(self.tables.found.sum(axis=1), 1)

    def _footprints(self, tasks: Sequence[Task]) -> tuple[IntArray, FloatArray]:
        """Each task's spot, and the vehicles that it adds there."""
        spots = np.array([task.spot for task in tasks], np.int64)
        vehicles = np.array([-1 if task.action == "collect" else task.woken for task in tasks])
        return spots, vehicles * (spots >= 0)


def _tables(scene: Scene, appraisal: Appraisal, collected: list[int]) -> Tables:
    by_spot = np.pad(appraisal.by_spot, ((0, 0), (0, 1), (0, 0)))
    spots, battery_pct = scene.futures.fleet.spot, scene.battery_pct
    steps = [np.full(len(spots), step) for step in range(len(by_spot))]
    found = np.array([appraisal.still_there(step) for step in steps])
    taken = np.array([appraisal.loss_if_taken(step) for step in steps])
    recharged = np.array([appraisal.later_shortfall(battery_pct, step) for step in steps])
    moved = [appraisal.shortfall(battery_pct, step + RENTED_AFTER_STEPS) for step in steps]
    # A vehicle that is collected in these days is worth what putting it back would win.
    taken[:, collected] = by_spot[:, spots[collected], ALL_DAY] * found[:, collected]
    return Tables(
        dropped=by_spot[:, :, ALL_DAY],
        woken=by_spot[:, :, UNTIL_RECHARGED],
        taken=taken,
        found=found,
        recharged=recharged,
        hastened=np.maximum(moved * found - recharged, 0),
    )


def _depth(scene: Scene, appraisal: Appraisal) -> FloatArray:
    futures, near = scene.futures, scene.model.spots.smoother(NEARBY_M)
    wishes = np.mean([futures.wishes_by_spot(each) for each in central_readings(futures)], axis=0)
    worth = near @ appraisal.by_spot[0, :, ALL_DAY] / near.sum(axis=1)
    overlap = np.minimum(OVERLAP_RIDES / np.sqrt(near @ wishes + 1), OVERLAP_SHARE * worth)
    return np.append(np.sqrt(overlap.clip(LEAST_OVERLAP_RIDES, MOST_OVERLAP_RIDES)), 0)

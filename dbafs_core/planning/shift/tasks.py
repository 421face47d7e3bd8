"""The tasks that a van could do, and the rides that a set of tours would win."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.planning.rebalancing.plan import Action, Vehicle
from dbafs_core.planning.rentals.model import Reading
from dbafs_core.planning.shift.appraisal import ALL_DAY, UNTIL_RECHARGED, share_out
from dbafs_core.planning.shift.futures import Change
from dbafs_core.planning.shift.scene import Scene, unnamed
from dbafs_core.planning.shift.tours import TourProblem, Tours, Work
from dbafs_core.planning.territory import Place

PIN_BONUS, MINIMUM_BONUS = 10_000, 100
_NOT_YET_KNOWN = unnamed(Place(0, 0))
WORK: dict[Action, Work] = {
    "collect": Work.COLLECT,
    "load": Work.COLLECT,
    "drop": Work.DROP,
    "swap": Work.SWAP,
}


@dataclass(frozen=True)
class Task:
    """One vehicle's handling. `bonus` puts it before the tasks that are optional.

    A drop or a swap adds the share `woken` of a vehicle on its spot. Once it is in a tour, a task
    has its `minute` of the shift.
    """

    action: Action
    place: Place
    spot: int = -1
    vehicle: Vehicle = _NOT_YET_KNOWN
    bonus: float = 0
    woken: float = 1
    minute: float = 0

    def change(self, scene: Scene) -> Change:
        step = int(scene.step_of(self.minute))
        if WORK[self.action] == Work.COLLECT:
            return Change(vehicle=self.vehicle.row, taken_at=step)
        return Change(spot=self.spot, put_at=step, appeal=max(self.woken, 0.01))


Rounds = list[list[Task]]
"""For each van, its tasks in order, with their minutes."""


def timed(scene: Scene, tasks: Sequence[Task], problem: TourProblem, tours: Tours) -> Rounds:
    """Each drop gets its vehicle, too."""
    rounds = []
    for number, (van, tour) in enumerate(zip(scene.vans, tours, strict=True)):
        minutes, aboard, own = problem.arrival_minutes(number, tour), list(van.aboard), []
        for index, minute in zip(tour, van.minutes + minutes, strict=True):
            task = replace(tasks[index], minute=float(minute))
            if task.action == "drop":
                task = replace(task, vehicle=aboard.pop())
            elif task.action != "swap":
                aboard.append(task.vehicle)
            own.append(task)
        rounds.append(own)
    return rounds


def rides_by_task(
    scene: Scene, rounds: Rounds, readings: Sequence[Reading], days: range
) -> FloatArray:
    """Shape (days, tasks), van after van. A move's net rides stand with its drop."""
    tasks = [task for own in rounds for task in own]
    taken_at = {
        task.vehicle.row: task.change(scene).taken_at for task in tasks if task.action == "collect"
    }
    counted = [number for number, task in enumerate(tasks) if task.action in ("drop", "swap")]
    changes, appeal = [], scene.futures.fleet.appeal
    for task in (tasks[number] for number in counted):
        change, row = task.change(scene), task.vehicle.row
        if task.action == "drop" and row in taken_at:
            change = change._replace(vehicle=row, taken_at=taken_at[row], appeal=appeal[row])
        changes.append(change)
    swaps = np.array([tasks[number].action == "swap" for number in counted], dtype=bool)
    columns = np.where(swaps, UNTIL_RECHARGED, ALL_DAY)
    rides = np.zeros((len(days), len(tasks)))
    rides[:, counted] = share_out(scene.futures, readings, scene.made, changes, columns, days)
    return rides * np.sqrt([task.woken for task in tasks])

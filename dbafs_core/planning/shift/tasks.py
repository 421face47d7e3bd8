"""The tasks that a van could do, and the rides that a set of tours would win."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.planning.rebalancing.itinerary import legs_between
from dbafs_core.planning.rebalancing.plan import Action, Vehicle
from dbafs_core.planning.rentals.model import Reading
from dbafs_core.planning.shift.appraisal import ALL_DAY, UNTIL_RECHARGED, share_out
from dbafs_core.planning.shift.futures import Change
from dbafs_core.planning.shift.scene import Scene, unnamed
from dbafs_core.planning.shift.tours import Crew, TourProblem, Tours, Work
from dbafs_core.planning.territory import Place

CAUTION = 1.25
"""Losses weigh this much more than gains. The best of many uncertain drops is not as good as it
looks, nor the cheapest of many collections as cheap, and a move lives on their difference."""

PIN_BONUS, MINIMUM_BONUS = 10_000, 100
_NOT_YET_KNOWN = unnamed(Place(0, 0))
_WORK: dict[Action, Work] = {
    "collect": Work.COLLECT,
    "load": Work.COLLECT,
    "drop": Work.DROP,
    "swap": Work.SWAP,
}


@dataclass(frozen=True)
class Task:
    """One vehicle's handling, about `minute` into the shift.

    `rides` is what it should win, or lose, and `bonus` puts it before tasks that are optional.
    A swap adds the share `woken` of a vehicle on its spot, and saves rides `later` as well.
    """

    action: Action
    place: Place
    rides: float
    minute: float
    spot: int = -1
    vehicle: Vehicle = _NOT_YET_KNOWN
    bonus: float = 0
    woken: float = 1
    later: float = 0

    def change(self, scene: Scene) -> Change:
        step = int(scene.step_of(self.minute))
        if _WORK[self.action] == Work.COLLECT:
            return Change(vehicle=self.vehicle.row, taken_at=step)
        return Change(spot=self.spot, put_at=step, appeal=max(self.woken, 0.01))


def pose(scene: Scene, tasks: Sequence[Task]) -> TourProblem:
    request = scene.request
    places = [*(task.place for task in tasks), *(van.place for van in scene.vans), scene.depot]
    work = np.array([_WORK[task.action] for task in tasks], dtype=np.int64)
    crews = (
        Crew(len(tasks) + number, request.minutes - van.minutes, len(van.aboard), van.batteries)
        for number, van in enumerate(scene.vans)
    )
    return TourProblem(
        work=work,
        prizes=np.array(
            [task.rides * (CAUTION if task.rides < 0 else 1) + task.bonus for task in tasks]
        ),
        task_minutes=np.where(
            work == Work.SWAP, request.minutes_per_swap, request.vans.minutes_per_vehicle
        ),
        drive_minutes=legs_between(scene.situation.roads, places).minutes,
        crews=tuple(crews),
        capacity=request.vans.capacity,
        most_drops=max(
            request.moves - scene.done_count("drop"), sum(len(van.aboard) for van in scene.vans)
        ),
    )


def timed(
    scene: Scene, tasks: Sequence[Task], problem: TourProblem, tours: Tours
) -> list[list[Task]]:
    """Each van's tasks, at the minutes at which it gets to them. Each drop has its vehicle."""
    rounds = []
    for number, (van, tour) in enumerate(zip(scene.vans, tours, strict=True)):
        path, aboard, own = problem.path(number, tour), list(van.aboard), []
        legs = (
            problem.drive_minutes[path[:-2], tour] + np.append(0, problem.task_minutes[tour])[:-1]
        )
        for index, minute in zip(tour, van.minutes + legs.cumsum(), strict=True):
            task = replace(tasks[index], minute=float(minute))
            if task.action == "drop":
                task = replace(task, vehicle=aboard.pop())
            elif task.action != "swap":
                aboard.append(task.vehicle)
            own.append(task)
        rounds.append(own)
    return rounds


def rides_by_task(
    scene: Scene, rounds: list[list[Task]], readings: Sequence[Reading], days: range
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
    return rides * np.sqrt([task.woken for task in tasks]) + [task.later for task in tasks]

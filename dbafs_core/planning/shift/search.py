"""Finds the tours: once among tasks from the whole city, then again among those along them."""

from dataclasses import dataclass, replace

import numpy as np

from dbafs_core.planning.rentals.model import Reading
from dbafs_core.planning.shift.appraisal import central_readings
from dbafs_core.planning.shift.candidates import Proposals
from dbafs_core.planning.shift.scene import Scene
from dbafs_core.planning.shift.solver import solve
from dbafs_core.planning.shift.tasks import Task, pose, rides_by_task, timed
from dbafs_core.planning.shift.tours import TourProblem, Tours

FIRST_ROUNDS, SECOND_ROUNDS = 5, 3
WISHES_PER_APPRAISAL, FEWEST_DAYS, MOST_DAYS = 130_000, 6, 48
"""A large city is played out fewer times, each of which says more."""


@dataclass(frozen=True, eq=False)
class Solution:
    """`tours` hold numbers of the `offered` tasks, and `rounds` those tasks with their times."""

    offered: list[Task]
    problem: TourProblem
    tours: Tours
    rounds: list[list[Task]]

    @property
    def tasks(self) -> list[Task]:
        return [task for own in self.rounds for task in own]


def days_for(scene: Scene, readings: tuple[Reading, ...]) -> int:
    """How many days one appraisal plays: an even number, so that both readings get half."""
    wishes = np.mean([scene.futures.wishes_a_day(each) for each in readings])
    return 2 * int(np.clip(WISHES_PER_APPRAISAL / (wishes + 1), FEWEST_DAYS, MOST_DAYS) / 2)


def search(scene: Scene, bound: bool) -> tuple[Solution, Solution]:
    """The first solution, whose tasks cover the city, and the second."""
    readings = central_readings(scene.futures)
    days = days_for(scene, readings)
    first = _solved(scene, Proposals(scene, [], bound).add_rounds(FIRST_ROUNDS, days, 0))
    if not first.tasks:
        return first, first
    # Fresh days correct the prizes of the chosen tasks, which were chosen partly for their luck.
    rides = rides_by_task(scene, first.rounds, readings, range(1000, 1000 + 2 * days)).mean(axis=0)
    losses = {task.vehicle.row: task.rides for task in first.tasks if task.action == "collect"}
    kept = []
    for task, net in zip(first.tasks, rides, strict=True):
        fresh = {"drop": net - losses.get(task.vehicle.row, 0), "swap": net}
        kept.append(replace(task, rides=(task.rides + fresh.get(task.action, task.rides)) / 2))
    ends = np.cumsum([len(own) for own in first.rounds])
    start = [each.tolist() for each in np.split(np.arange(len(kept)), ends[:-1])]
    tasks = Proposals(scene, kept, bound).add_rounds(SECOND_ROUNDS, days, 2000)
    return first, _solved(scene, tasks, start)


def _solved(scene: Scene, tasks: list[Task], start: Tours | None = None) -> Solution:
    problem = pose(scene, tasks)
    tours = solve(problem, start)
    return Solution(tasks, problem, tours, timed(scene, tasks, problem, tours))

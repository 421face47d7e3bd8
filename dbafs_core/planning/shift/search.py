"""Finds the tours: it drafts them, plays the day with the draft, and drafts them again."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dbafs_core.planning.rebalancing.itinerary import legs_between
from dbafs_core.planning.rentals.slots import STEP_MINUTES
from dbafs_core.planning.shift.appraisal import central_readings
from dbafs_core.planning.shift.candidates import Candidates
from dbafs_core.planning.shift.scene import Scene
from dbafs_core.planning.shift.solver import polished, solve
from dbafs_core.planning.shift.tasks import WORK, Rounds, Task, timed
from dbafs_core.planning.shift.tours import Crew, TourProblem, Tours, Work
from dbafs_core.planning.shift.worths import Worths

FEWEST_STARTS, DAYS_PER_START = 3, 20
WISHES_PER_APPRAISAL, FEWEST_DAYS, MOST_DAYS = 600_000, 16, 200
"""A large city is played out fewer times, each of which says more, and gets fewer starts."""


@dataclass(frozen=True, eq=False)
class Solution:
    """`tours` hold numbers of the `offered` tasks."""

    worths: Worths
    offered: list[Task]
    problem: TourProblem
    tours: Tours

    @cached_property
    def rounds(self) -> Rounds:
        return timed(self.worths.scene, self.offered, self.problem, self.tours)

    @property
    def tasks(self) -> list[Task]:
        return [task for own in self.rounds for task in own]


def days_for(scene: Scene) -> int:
    """How many days one appraisal plays: an even number, so that both readings get half."""
    futures = scene.futures
    wishes = np.mean([futures.wishes_by_spot(each).sum() for each in central_readings(futures)])
    return 2 * int(np.clip(WISHES_PER_APPRAISAL / (wishes + 1), FEWEST_DAYS, MOST_DAYS) / 2)


def search(scene: Scene, bound: bool) -> Solution:
    """With `bound`, the tours work towards the districts' minimums."""
    days = days_for(scene)
    starts = max(FEWEST_STARTS, days // DAYS_PER_START)
    draft = _drafted(Worths.of(scene, range(days)), [[] for _ in scene.vans], bound, starts)
    revised = draft.worths.revised(draft.tasks, range(days, 2 * days))
    final = _drafted(revised, draft.rounds, bound, starts)
    return replace(final, tours=polished(final.problem, final.tours))


def _drafted(worths: Worths, rounds: Rounds, bound: bool, starts: int) -> Solution:
    """From the `rounds` if they hold tasks, or else the best of so many fresh `starts`."""
    tasks = Candidates(worths, rounds, bound).tasks()
    problem = _pose(worths, tasks)
    if any(rounds):
        ends = np.cumsum([len(own) for own in rounds])
        kept = [each.tolist() for each in np.split(np.arange(ends[-1]), ends[:-1])]
        return Solution(worths, tasks, problem, solve(problem, kept))
    # Which parts of the city the vans go to hardly changes later, so several are tried.
    executor = worths.scene.executor
    tried = executor.on_threads(lambda seed: solve(problem, effort=0.5, seed=seed), range(starts))
    return Solution(worths, tasks, problem, max(tried, key=problem.value))


def _pose(worths: Worths, tasks: list[Task]) -> TourProblem:
    scene, request = worths.scene, worths.scene.request
    places = [*(task.place for task in tasks), *(van.place for van in scene.vans), scene.depot]
    work = np.array([WORK[task.action] for task in tasks], dtype=np.int64)
    crews = (
        Crew(
            start=len(tasks) + number,
            minutes=request.minutes - van.minutes,
            load=len(van.aboard),
            batteries=van.batteries,
            waits_minutes=max(van.minutes - request.elapsed_minutes, 0),
        )
        for number, van in enumerate(scene.vans)
    )
    return TourProblem(
        work=work,
        prizes=worths.rides(tasks) + [task.bonus for task in tasks],
        moment_minutes=STEP_MINUTES,
        overlap=worths.overlap(tasks),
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

"""The choice of tasks and their order as a problem of its own, with prizes in place of rides."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray

Tours = list[list[int]]
"""For each van, its tasks in order."""

PRIZE_PER_MINUTE = 0.005
"""Work that wins less is not worth doing, and of two equal plans the shorter is better."""


class Work(IntEnum):
    COLLECT = 0
    DROP = 1
    SWAP = 2


class Crew(NamedTuple):
    """A van at place `start`, with the minutes that it has left and what it has aboard."""

    start: int
    minutes: float
    load: int = 0
    batteries: int = 0


@dataclass(frozen=True, eq=False)
class TourProblem:
    """Tasks are the first places of `drive_minutes`, and the depot is the last.

    Any collected vehicle serves any drop. A van ends at the depot, with no more aboard than it had.
    """

    work: IntArray
    prizes: FloatArray
    task_minutes: FloatArray
    drive_minutes: FloatArray
    crews: tuple[Crew, ...]
    capacity: int
    most_drops: int

    @cached_property
    def loading(self) -> IntArray:
        return np.array([1, -1, 0])[self.work]

    def path(self, van: int, tour: list[int]) -> list[int]:
        return [self.crews[van].start, *tour, len(self.drive_minutes) - 1]

    def minutes(self, van: int, tour: list[int]) -> float:
        path = self.path(van, tour)
        return float(self.drive_minutes[path[:-1], path[1:]].sum() + self.task_minutes[tour].sum())

    def loads(self, van: int, tour: list[int]) -> IntArray:
        """On each leg."""
        return self.crews[van].load + np.append(0, self.loading[tour].cumsum())

    def count(self, work: Work, tasks: list[int]) -> int:
        return int(np.sum(self.work[tasks] == work))

    def value(self, tours: Tours) -> float:
        minutes = sum(self.minutes(van, tour) for van, tour in enumerate(tours))
        return float(self.prizes[flat(tours)].sum() - PRIZE_PER_MINUTE * minutes)

    def allows(self, tours: Tours) -> bool:
        """A van that is already late may still drive home."""
        tasks = flat(tours)
        if len(set(tasks)) < len(tasks) or self.count(Work.DROP, tasks) > self.most_drops:
            return False
        return all(
            self.minutes(van, tour) <= crew.minutes
            and self.count(Work.SWAP, tour) <= crew.batteries
            and (loads := self.loads(van, tour)).min() >= 0
            and loads.max() <= self.capacity
            and loads[-1] <= crew.load
            for van, (crew, tour) in enumerate(zip(self.crews, tours, strict=True))
            if tour
        )


def flat(tours: Tours) -> list[int]:
    return [task for tour in tours for task in tour]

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
    """A van that leaves place `start` after `waits_minutes`, with the `minutes` then left."""

    start: int
    minutes: float
    load: int = 0
    batteries: int = 0
    waits_minutes: float = 0


@dataclass(frozen=True, eq=False)
class TourProblem:
    """Tasks are the first places of `drive_minutes`, and the depot is the last.

    Any collected vehicle serves any drop. A van ends at the depot, with no more aboard than it had.

    Attributes
    ----------
    prizes
        Shape (moments, tasks), for two or more moments that lie `moment_minutes` apart.
    overlap
        What two tasks win less together than each alone. It is symmetric, with a zero diagonal.
    """

    work: IntArray
    prizes: FloatArray
    moment_minutes: float
    overlap: FloatArray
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

    def arrival_minutes(self, van: int, tour: list[int]) -> FloatArray:
        """At each task, from when the van leaves."""
        handling = self.task_minutes[tour]
        return (self.drive_minutes[self.path(van, tour)[:-2], tour] + handling).cumsum() - handling

    def prize(self, tours: Tours) -> float:
        moments, tasks = self.moment_minutes * np.arange(len(self.prizes)), flat(tours)
        alone = sum(
            np.interp(crew.waits_minutes + minutes, moments, self.prizes[:, task])
            for van, (crew, tour) in enumerate(zip(self.crews, tours, strict=True))
            for task, minutes in zip(tour, self.arrival_minutes(van, tour), strict=True)
        )
        return float(alone - self.overlap[np.ix_(tasks, tasks)].sum() / 2)

    def value(self, tours: Tours) -> float:
        minutes = sum(self.minutes(van, tour) for van, tour in enumerate(tours))
        return self.prize(tours) - PRIZE_PER_MINUTE * minutes


def flat(tours: Tours) -> list[int]:
    return [task for tour in tours for task in tour]

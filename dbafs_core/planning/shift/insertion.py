"""Takes stretches out of tours and fills them up again.

A collection pays only together with a drop, and OR-Tools adds one task at a time. So this is what
brings new moves into a tour.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.planning.shift.tours import PRIZE_PER_MINUTE, TourProblem, Tours, Work, flat

SHORTLIST = 3
"""Of collections and of drops, for each leg."""


class _Insertion(NamedTuple):
    """Tasks with the leg that each goes into, in driving order."""

    prize_per_minute: float
    placed: tuple[tuple[int, int], ...]


def ruined(problem: TourProblem, tours: Tours, random: np.random.Generator) -> Tours:
    """Without a stretch of one or two tours, and whatever the loads then rule out."""
    tours = list(tours)
    for van in random.permutation(len(tours))[: random.integers(1, 3)].tolist():
        tour = tours[van]
        length = len(tour) if random.random() < 0.1 else random.integers(1, 9)
        first = random.integers(max(len(tour) - length, 0) + 1)
        tours[van] = balanced(problem, van, tour[:first] + tour[first + length :])
    return tours


def balanced(problem: TourProblem, van: int, tour: list[int]) -> list[int]:
    """Without the drops that lack a vehicle, and the collections that lack room or a drop."""
    kept, load = [], problem.crews[van].load
    for task in tour:
        if 0 <= load + problem.loading[task] <= problem.capacity:
            kept.append(task)
            load += problem.loading[task]
    for task in kept[::-1]:
        if load > 0 and problem.work[task] == Work.COLLECT:
            kept.remove(task)
            load -= 1
    return kept


def filled(
    problem: TourProblem, tours: Tours, random: np.random.Generator, price_per_minute: float
) -> Tours:
    """Adds what wins most for its time, until nothing fits. Noise makes each call differ."""
    tours = [list(tour) for tour in tours]
    noise = random.uniform(0, 0.3) * random.standard_normal(len(problem.prizes))
    liking = problem.prizes + noise * np.minimum(np.abs(problem.prizes), 1)
    free = np.ones(len(liking), dtype=bool)
    free[flat(tours)] = False
    for van in random.permutation(len(tours)).tolist():
        # A new tour begins with a task drawn by lot, or it would always head for the same place.
        lots = random.random(len(free)) < (1 if tours[van] else random.choice([0.1, 0.3, 1]))
        while True:
            offered = free & (lots | (problem.work == Work.COLLECT))
            options = _Options(problem, tours, van, liking, price_per_minute)
            best = max(options.among(offered), default=None)
            if best is not None and best.prize_per_minute > PRIZE_PER_MINUTE:
                for leg, task in best.placed[::-1]:
                    tours[van].insert(leg, task)
                    free[task] = False
            elif lots.all():
                break
            lots[:] = True
    return tours


class _Options:
    """The best insertion of each sort into one tour."""

    def __init__(
        self, problem: TourProblem, tours: Tours, van: int, prizes: FloatArray, price: float
    ) -> None:
        tour, crew = tours[van], problem.crews[van]
        self._problem, self._prizes, self._price = problem, prizes, price
        self._path = np.array(problem.path(van, tour))
        self._slack = crew.minutes - problem.minutes(van, tour)
        self._loads = problem.loads(van, tour)
        self._may_drop = problem.count(Work.DROP, flat(tours)) < problem.most_drops
        self._may_swap = problem.count(Work.SWAP, tour) < crew.batteries

    def among(self, offered: BoolArray) -> Iterator[_Insertion]:
        collections, drops, swaps = (
            np.flatnonzero(offered & (self._problem.work == work)) for work in Work
        )
        if self._may_swap and len(swaps):
            yield self._single(swaps, np.ones(len(self._loads), dtype=bool))
        if self._may_drop and len(drops):
            if self._loads[-1] > 0:
                yield self._single(drops, np.minimum.accumulate(self._loads[::-1])[::-1] > 0)
            if len(collections):
                yield from self._pairs(collections, drops)

    def _detours(self, tasks: IntArray) -> FloatArray:
        """Shape (legs, tasks): the minutes that each adds."""
        drive, before, after = self._problem.drive_minutes, self._path[:-1], self._path[1:]
        there_and_on = drive[before][:, tasks] + drive[:, after][tasks].T
        return there_and_on - drive[before, after][:, None] + self._problem.task_minutes[tasks]

    def _best(
        self, prizes: FloatArray, minutes: FloatArray, allowed: BoolArray
    ) -> tuple[float, tuple[int, ...]]:
        rates = np.where(allowed & (minutes <= self._slack), prizes / (minutes + 1e-6), -np.inf)
        where = np.unravel_index(rates.argmax(), rates.shape)
        return float(rates[where]), tuple(map(int, where))

    def _single(self, tasks: IntArray, legs: BoolArray) -> _Insertion:
        rate, (leg, column) = self._best(self._prizes[tasks], self._detours(tasks), legs[:, None])
        return _Insertion(rate, ((leg, int(tasks[column])),))

    def _shortlist(self, tasks: IntArray) -> tuple[IntArray, FloatArray]:
        """Shape (legs, few): the most promising tasks that fit, and their detours."""
        detours = self._detours(tasks)
        costs = np.where(
            detours <= self._slack, self._price * detours - self._prizes[tasks], np.inf
        )
        few = min(SHORTLIST if len(detours) > 3 else 4 * SHORTLIST, len(tasks))
        columns = np.argpartition(costs, few - 1, axis=1)[:, :few]
        return tasks[columns], detours[np.arange(len(detours))[:, None], columns]

    def _pairs(self, collections: IntArray, drops: IntArray) -> Iterator[_Insertion]:
        problem, prizes, loads = self._problem, self._prizes, self._loads
        (takes, take_minutes), (puts, put_minutes) = map(self._shortlist, (collections, drops))
        # The load rises from the collection's leg to the drop's, or falls the other way round.
        full, empty = (
            np.append(0, each.cumsum()) for each in (loads >= problem.capacity, loads < 1)
        )
        onward = np.arange(len(loads))[:, None] < np.arange(len(loads))
        room, spare = ((each[:-1, None] == each[1:]) & onward for each in (full, empty))
        rate, (leg, take, other, put) = self._best(
            prizes[takes][:, :, None, None] + prizes[puts],
            take_minutes[:, :, None, None] + put_minutes,
            (room | spare.T)[:, None, :, None],
        )
        placed = (leg, int(takes[leg, take])), (other, int(puts[other, put]))
        yield _Insertion(rate, tuple(sorted(placed)))

        drive, before, after = (
            problem.drive_minutes,
            self._path[:-1, None, None],
            self._path[1:, None, None],
        )
        for firsts, seconds, allowed in (
            (takes, puts, loads < problem.capacity),
            (puts, takes, loads > 0),
        ):
            first, second = firsts[:, :, None], seconds[:, None, :]
            minutes = drive[before, first] + drive[first, second] + drive[second, after]
            minutes += (
                problem.task_minutes[first] + problem.task_minutes[second] - drive[before, after]
            )
            rate, (leg, one, two) = self._best(
                prizes[first] + prizes[second], minutes, allowed[:, None, None]
            )
            yield _Insertion(rate, ((leg, int(firsts[leg, one])), (leg, int(seconds[leg, two]))))

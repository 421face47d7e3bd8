"""Small problems of tasks and tours, and their best solutions by brute force."""

from itertools import permutations

import numpy as np
from scipy.spatial.distance import cdist

from dbafs_core.planning.shift.solver import polished, solve
from dbafs_core.planning.shift.tours import PRIZE_PER_MINUTE, Crew, TourProblem

HOUR = 60


def random_tours(seed: int) -> TourProblem:
    """Three collections, three drops and a swap on one-way streets, for one van or two.

    Prizes fall as the hour goes by, and tasks near each other overlap.
    """
    random = np.random.default_rng(seed)
    work, vans = np.array([0, 0, 0, 1, 1, 1, 2]), 1 + seed % 2
    xy = random.uniform(0, 12, (len(work) + vans + 1, 2))
    minutes = cdist(xy, xy) + 0.5 * np.maximum(xy[:, None, 0] - xy[:, 0], 0)
    crews = (
        Crew(
            len(work) + van,
            random.uniform(30, 60) / vans**0.5,
            int(random.random() < 0.3),
            van % 2 == 0,
        )
        for van in range(vans)
    )
    first = np.where(work == 0, -random.uniform(0, 0.6, 7), random.uniform(0.3, 2, 7))
    capacity, most_drops = random.integers([1, 2], [3, 5]).tolist()
    prizes = np.array([first, first - random.uniform(0, 0.5, 7)])
    added = np.where(work == 0, -1, 1)
    overlap = 0.2 * np.exp(-cdist(xy[:7], xy[:7]) / 3) * np.outer(added, added) * (1 - np.eye(7))
    return TourProblem(
        work, prizes, HOUR, overlap, np.full(7, 2.0), minutes, tuple(crews), capacity, most_drops
    )


def best_gain(problem: TourProblem) -> float:
    """Over driving straight home. It tries every order of every set of tasks, by its own rules."""
    drive, work = problem.drive_minutes.tolist(), problem.work.tolist()
    first, last = problem.prizes.tolist()
    best: list[dict[tuple[int, ...], float]] = [{(): 0.0}, {(): 0.0}]
    for van, crew in enumerate(problem.crews):
        by_set = best[van]
        for tour in (each for n in range(1, 8) for each in permutations(range(7), n)):
            load, minutes, here, prize = crew.load, 0.0, crew.start, 0.0
            for task in tour:
                load += (1, -1, 0)[work[task]]
                minutes, here = minutes + drive[here][task] + 2, task
                prize += first[task] + (last[task] - first[task]) * (minutes - 2) / HOUR
                if not 0 <= load <= problem.capacity or (work[task] == 2 and not crew.batteries):
                    break
            else:
                minutes += drive[here][-1]
                if minutes <= crew.minutes and load <= crew.load:
                    extra = minutes - drive[crew.start][-1]
                    gain = prize - PRIZE_PER_MINUTE * extra
                    by_set[tuple(sorted(tour))] = max(gain, by_set.get(tuple(sorted(tour)), -9))
    return max(
        gain + other - problem.overlap[np.ix_(one + two, one + two)].sum() / 2
        for one, gain in best[0].items()
        for two, other in best[1].items()
        if not set(one) & set(two) and sum(work[t] == 1 for t in one + two) <= problem.most_drops
    )


def share_of_best_gain(seed: int) -> float:
    problem = random_tours(seed)
    gain = problem.value(polished(problem, solve(problem))) - problem.value(
        [[] for _ in problem.crews]
    )
    return (gain + 1e-6) / (best_gain(problem) + 1e-6)

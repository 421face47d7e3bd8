from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from benchmarks.tours import random_tours, share_of_best_gain
from dbafs_core.planning.shift.solver import polished, solve, with_minutes
from dbafs_core.planning.shift.tours import Crew, TourProblem, Work, flat


@pytest.mark.parametrize("seed", range(10))
def test_small_cases_come_out_as_by_brute_force(seed):
    assert 0.98 <= share_of_best_gain(seed) <= 1 + 1e-9


def test_the_same_problem_gets_the_same_tours():
    assert solve(random_tours(1)) == solve(random_tours(1))


def test_a_van_with_no_time_or_nothing_to_win_stays_idle():
    problem = random_tours(0)
    assert solve(problem) != [[]]
    assert solve(with_minutes(problem, [-5])) == [[]]
    assert solve(replace(problem, prizes=problem.prizes - 3)) == [[]]


def test_a_long_tour_among_many_tasks_keeps_every_limit():
    random = np.random.default_rng(0)
    work, xy = np.arange(90) % 3, random.uniform(0, 15, (93, 2))
    prizes = np.tile(np.where(work == 0, -0.3, 1) * random.uniform(0.5, 2, 90), (2, 1))
    crews = Crew(90, 120, load=2, batteries=4), Crew(91, 70)
    problem = TourProblem(
        work, prizes, 60, np.zeros((90, 90)), np.full(90, 2.0), cdist(xy, xy), crews, 3, 15
    )
    tours = polished(problem, solve(problem))
    assert len(set(flat(tours))) == len(flat(tours))
    assert np.sum(work[flat(tours)] == Work.DROP) == 15
    for van, (crew, tour) in enumerate(zip(crews, tours, strict=True)):
        loads = crew.load + np.append(0, problem.loading[tour].cumsum())
        assert problem.minutes(van, tour) <= crew.minutes
        assert loads.min() >= 0
        assert loads.max() <= 3
        assert loads[-1] <= crew.load
        assert np.sum(work[tour] == Work.SWAP) == crew.batteries

from dataclasses import replace

import pytest

from benchmarks.tours import random_tours, share_of_best_gain
from dbafs_core.planning.shift.solver import solve, with_minutes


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

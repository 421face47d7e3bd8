from itertools import permutations

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from dbafs_core.planning.rebalancing.routing import Vans, pair_visits, route_vans

DEPOT = np.zeros(2)


def places(seed, moves):
    # Rounding makes several vehicles share a place, often more than a van holds.
    return np.random.default_rng(seed).uniform(-3000, 3000, (2, moves, 2)).round(-3)


def routed(collections, drops, vans):
    xy = np.vstack([DEPOT, collections, drops])
    return route_vans(xy, cdist(xy, xy) / 250, vans)


def length_m(xy):
    return np.linalg.norm(np.diff(np.vstack([DEPOT, xy, DEPOT]), axis=0), axis=1).sum()


def route_length_m(visits, collections, drops):
    return length_m([(collections if visit.collects else drops)[visit.number] for visit in visits])


@pytest.mark.parametrize("seed", range(25))
def test_every_stop_is_served_once_and_no_van_is_over_capacity(seed):
    moves, count, capacity = np.random.default_rng(seed).integers(1, [14, 5, 6]).tolist()
    rounds = routed(*places(seed, moves), Vans(count, capacity))
    assert len(rounds) <= count
    for visits in rounds:
        load = np.cumsum([1 if visit.collects else -1 for visit in visits])
        assert load.min() == load[-1] == 0
        assert load.max() <= capacity
    collected, dropped = zip(
        *(pair for visits in rounds for pair in pair_visits(visits)), strict=True
    )
    assert sorted(collected) == sorted(dropped) == list(range(moves))


@pytest.mark.parametrize("seed", range(8))
def test_one_van_is_close_to_the_shortest_feasible_round(seed):
    collections, drops = np.random.default_rng(seed).uniform(-3000, 3000, (2, 3, 2))
    xy, loading = np.vstack([collections, drops]), np.repeat([1, -1], 3)
    shortest = min(
        length_m(xy[list(order)])
        for order in permutations(range(6))
        if set(np.cumsum(loading[list(order)])) <= {0, 1, 2}
    )
    (visits,) = routed(collections, drops, Vans(1, 2))
    assert route_length_m(visits, collections, drops) <= 1.05 * shortest


def test_two_vans_share_the_work_and_do_so_alike_each_time():
    rounds = routed(*places(1, 16), Vans(2, 6))
    assert min(len(visits) for visits in rounds) >= 10
    assert len(rounds) == 2
    assert rounds == routed(*places(1, 16), Vans(2, 6))


def test_no_moves_need_no_van():
    assert routed(np.empty((0, 2)), np.empty((0, 2)), Vans(2, 6)) == []

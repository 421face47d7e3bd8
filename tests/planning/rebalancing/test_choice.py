from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from benchmarks.planning import exact_worth_m, random_problem, share_of_optimum
from dbafs_core.planning.rebalancing.choice import Problem, choose_moves
from dbafs_core.planning.rebalancing.walks import RING_EDGES_M, DemandPoints, Spots, WalkField

LONGEST_M = RING_EDGES_M[-1]


def street(demand_at, pickups, vehicles_at, sites_at, **changes):
    def on_line(places):
        return np.column_stack([places, np.zeros(len(places))])

    fields = {
        "demand": DemandPoints.without_newcomers(
            on_line(demand_at), np.array(pickups, dtype=float)
        ),
        "vehicles": on_line(vehicles_at),
        "vehicle_chance": np.full(len(vehicles_at), 0.7),
        "reluctance_m": np.zeros(len(vehicles_at)),
        "sites": on_line(sites_at),
        "dropped_chance": 0.7,
    }
    return Problem(**fields | changes)


def test_the_field_equals_an_enumeration_of_who_is_still_there():
    problem = random_problem(0, vehicles=5)
    field = WalkField(problem.demand)
    spots = Spots(problem.demand, problem.vehicles, problem.vehicle_chance)
    for vehicle in range(5):
        field.add(spots, vehicle)
    metres = np.minimum(cdist(problem.demand.located, problem.vehicles), LONGEST_M)
    enumerated = 0.0
    for there in map(np.array, product([False, True], repeat=5)):
        chance = np.where(there, problem.vehicle_chance, 1 - problem.vehicle_chance).prod()
        walks = metres[:, there].min(axis=1, initial=LONGEST_M)
        enumerated += chance * np.average(walks, weights=problem.demand.pickups)
    assert field.mean_walk_m == pytest.approx(enumerated, rel=0.01)


@pytest.mark.parametrize("seed", range(30))
def test_choice_is_within_five_percent_of_brute_force(seed):
    assert 0.95 <= share_of_optimum(seed) <= 1 + 1e-9


@pytest.mark.parametrize("seed", range(15))
def test_vehicles_are_conserved_and_none_moves_twice(seed):
    reluctance = np.where(np.arange(25) < 5, np.inf, 0.0)
    problem = replace(random_problem(seed, vehicles=25, sites=15), reluctance_m=reluctance)
    choice = choose_moves(problem, 2 * seed + 1)
    assert 0 < len(set(choice.collected)) == len(choice.collected) == len(choice.dropped)
    assert len(choice.collected) <= 2 * seed + 1
    assert min(choice.collected) >= 5
    promised = choice.mean_walk_m[0] - choice.mean_walk_m[-1]
    assert promised == pytest.approx(
        exact_worth_m(problem, choice.collected, choice.dropped), abs=5
    )


def test_a_lone_vehicle_is_not_taken_while_a_crowd_has_some_to_spare():
    problem = street([0, 4000, 8000], [1, 1, 5], [0, 4000, 4000, 4000], [8000])
    assert choose_moves(problem, 1).collected[0] in {1, 2, 3}


def test_a_second_vehicle_goes_to_the_same_place_only_where_demand_is_far_higher():
    spare = [20000] * 3
    assert choose_moves(street([0, 4000], [2, 1], spare, [0, 4000]), 2).dropped == (0, 1)
    assert choose_moves(street([0, 4000], [9, 1], spare, [0, 4000]), 2).dropped == (0, 0)


def test_of_two_like_vehicles_the_one_with_less_reluctance_goes():
    problem = street([0], [1], [5000, 5000], [0], reluctance_m=np.array([0.5, 0.1]))
    assert choose_moves(problem, 1).collected == (1,)


def test_no_move_is_made_when_none_helps():
    choice = choose_moves(street([0, 4000], [1, 1], [0, 4000], [0, 2000, 4000]), 2)
    assert choice.collected == choice.dropped == ()


def test_a_pinned_site_is_served_even_where_it_is_useless():
    problem = street([0], [1], [5000] * 4, [0, 9000], pinned=(1, 1))
    assert sorted(choose_moves(problem, 3).dropped) == [0, 1, 1]


def test_the_curve_runs_on_past_the_plan_without_changing_it():
    problem = random_problem(3, vehicles=25, sites=15)
    short, long = choose_moves(problem, 3), choose_moves(problem, 3, further=2)
    assert (short.collected, short.dropped) == (long.collected, long.dropped)
    assert len(long.mean_walk_m) == 6
    assert np.all(np.diff(long.mean_walk_m) < 0)

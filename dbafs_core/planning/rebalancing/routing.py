"""Order the collections and drops for each van, with OR-Tools.

Vehicles are interchangeable, so any collected vehicle may serve any drop. Vans leave the depot
empty and come back empty.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.errors import DbafsError

# The search is limited by counts, never by time, so that a plan is the same on any machine.
SOLUTION_LIMIT = 400
MOST_STARTS = 8
MOVES_OVER_ALL_STARTS = 120
# No van handles more than this multiple of an even share, or one van would do all the work.
FAIR_SHARE = 1.15


@dataclass(frozen=True)
class Vans:
    """The vans at hand, and how fast they work."""

    count: int
    capacity: int
    minutes_per_vehicle: float = 2.0


class Visit(NamedTuple):
    """One vehicle loaded or unloaded; `number` counts within the collections or the drops."""

    collects: bool
    number: int


def route_vans(xy: FloatArray, drive_minutes: FloatArray, vans: Vans) -> list[list[Visit]]:
    """The visits of each van that has work, in order.

    The places are the depot, the collections, and as many drops.
    """
    moves = len(xy) // 2
    if moves == 0:
        return []
    loading = np.concatenate([[0], np.ones(moves), -np.ones(moves)]).astype(np.int64)
    driving_s = 60 * drive_minutes
    seconds = np.rint(driving_s + 60 * vans.minutes_per_vehicle * np.abs(loading)).astype(np.int64)
    count, capacity = min(vans.count, moves), min(vans.capacity, moves)
    starts = int(np.clip(MOVES_OVER_ALL_STARTS // moves, 1, min(moves, MOST_STARTS)))
    attempts = [
        _improve(seconds, loading, _first_rounds(xy, seconds, count, capacity, turn), capacity)
        for turn in np.arange(starts) / starts
    ]
    rounds = min(attempts, key=lambda attempt: _longest_and_mean_s(seconds, attempt))
    return [
        [Visit(node <= moves, (node - 1) % moves) for node in nodes] for nodes in rounds if nodes
    ]


def pair_visits(visits: list[Visit]) -> list[tuple[int, int]]:
    """Which collection goes to which drop, when the vehicle loaded last comes off first."""
    aboard: list[int] = []
    pairs = []
    for visit in visits:
        if visit.collects:
            aboard.append(visit.number)
        else:
            pairs.append((aboard.pop(), visit.number))
    return pairs


def _longest_and_mean_s(seconds: IntArray, rounds: list[list[int]]) -> float:
    durations = [seconds[[0, *nodes], [*nodes, 0]].sum() for nodes in rounds]
    return float(np.max(durations) + np.mean(durations))


def _first_rounds(
    xy: FloatArray, seconds: IntArray, count: int, capacity: int, turn: float
) -> list[list[int]]:
    """A start that is sure to be feasible: a sector for each van, begun `turn` of the way round."""
    moves = len(xy) // 2
    collections, drops = np.arange(1, moves + 1), np.arange(moves + 1, 2 * moves + 1)
    drops = drops[linear_sum_assignment(seconds[np.ix_(collections, drops)])[1]]
    middles = (xy[collections] + xy[drops]) / 2
    east, north = (middles - middles.mean(axis=0)).T
    by_bearing = np.argsort(np.arctan2(north, east), kind="stable")
    sectors = np.array_split(np.roll(by_bearing, round(turn * moves)), count)
    return [
        _nearest_next(seconds, collections[sector].tolist(), drops[sector].tolist(), capacity)
        for sector in sectors
    ]


def _nearest_next(
    seconds: IntArray, collections: list[int], drops: list[int], capacity: int
) -> list[int]:
    nodes = [collections.pop(0)]
    while drops:
        load = len(drops) - len(collections)
        possible = (collections if load < capacity else []) + (drops if load > 0 else [])
        nodes.append(possible[int(np.argmin(seconds[nodes[-1], possible]))])
        (collections if nodes[-1] in collections else drops).remove(nodes[-1])
    return nodes


def _improve(
    seconds: IntArray, loading: IntArray, rounds: list[list[int]], capacity: int
) -> list[list[int]]:
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    manager = pywrapcp.RoutingIndexManager(len(seconds), len(rounds), 0)
    model = pywrapcp.RoutingModel(manager)
    duration = model.RegisterTransitMatrix(seconds.tolist())
    model.SetArcCostEvaluatorOfAllVehicles(duration)
    handling = model.RegisterUnaryTransitVector(np.abs(loading).tolist())
    most_moves = int(np.ceil(FAIR_SHARE * (len(loading) // 2) / len(rounds)))
    model.AddDimension(handling, 0, 2 * most_moves, True, "handled")
    model.AddDimension(
        model.RegisterUnaryTransitVector(loading.tolist()), 0, capacity, True, "load"
    )
    for van in range(len(rounds)):
        model.GetDimensionOrDie("load").CumulVar(model.End(van)).SetValue(0)

    parameters = pywrapcp.DefaultRoutingSearchParameters()
    parameters.local_search_metaheuristic = (
        routing_enums_pb2.LocalSearchMetaheuristic.GREEDY_DESCENT
    )
    parameters.solution_limit = SOLUTION_LIMIT
    model.CloseModelWithParameters(parameters)
    indices = [[manager.NodeToIndex(node) for node in nodes] for nodes in rounds]
    start = model.ReadAssignmentFromRoutes(indices, True)
    solution = model.SolveFromAssignmentWithParameters(start, parameters)
    if solution is None:
        raise DbafsError("The routing solver found no routes. Try more vans or fewer moves.")

    improved = []
    for van in range(len(rounds)):
        nodes, index = [], solution.Value(model.NextVar(model.Start(van)))
        while not model.IsEnd(index):
            nodes.append(manager.IndexToNode(index))
            index = solution.Value(model.NextVar(index))
        improved.append(nodes)
    return improved

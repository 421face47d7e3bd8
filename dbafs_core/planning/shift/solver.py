"""Chooses tasks and their order together: OR-Tools improves the tours that insertion proposes.

Every search is limited by counts, never by time, so that a plan is the same on any machine.
"""

from dataclasses import replace

import numpy as np

from dbafs_core.planning.shift.insertion import balanced, filled, ruined
from dbafs_core.planning.shift.tours import PRIZE_PER_MINUTE, TourProblem, Tours, Work, flat

SOLUTION_LIMIT = 150
OPERATORS = ["relocate", "exchange", "cross", "two_opt", "or_opt", "swap_active"]
"""Of OR-Tools. Those that add tasks or rebuild tours take a hundred times as long, for no gain."""

TOLERATED_LOSS = 0.03
"""Of a tour's prize, at first: accepting a worse one lets the search leave a dead end."""

_TICKS_PER_MINUTE, _POINTS_PER_PRIZE = 600, 1_000_000


def solve(
    problem: TourProblem,
    start: Tours | None = None,
    rounds: int = 6,
    attempts: int = 30,
    polish: bool = True,
) -> Tours:
    """The best tours found in `rounds` of so many `attempts` each, from `start` if it is given.

    Without `polish`, OR-Tools is left out, which is quicker and a little worse.
    """
    random = np.random.default_rng(0)
    best: Tours = [[] for _ in problem.crews]
    if not len(problem.work):
        return best
    if start is not None:
        best = [_cut_to_fit(problem, van, tour) for van, tour in enumerate(start)]
    for number in range(rounds):
        current, value, best_value = best, problem.value(best), problem.value(best)
        for attempt in range(attempts):
            price = _price_per_minute(problem, current) * random.uniform(0.3, 1.5)
            tried = filled(problem, ruined(problem, current, random), random, price)
            heat = TOLERATED_LOSS * (1 - attempt / attempts) / (1 + number) / len(best)
            tried_value = problem.value(tried)
            if tried_value > value - heat * _plain_prize(problem, current) and problem.allows(
                tried
            ):
                current, value = tried, tried_value
                if value > best_value:
                    best, best_value = current, value
        # Time has a price, so that OR-Tools trades a little prize for room to add more.
        for price in (0.5 * _price_per_minute(problem, best), PRIZE_PER_MINUTE) if polish else ():
            improved = _improved(problem, best, price)
            refills = [filled(problem, improved, random, price) for _ in range(3)]
            best = max(filter(problem.allows, [best, improved, *refills]), key=problem.value)
    return best


def with_minutes(problem: TourProblem, minutes: list[float]) -> TourProblem:
    """The same tasks for vans that have other times."""
    crews = (crew._replace(minutes=each) for crew, each in zip(problem.crews, minutes, strict=True))
    return replace(problem, crews=tuple(crews))


def _plain_prize(problem: TourProblem, tours: Tours) -> float:
    """Without the bonuses of tasks that have to be done."""
    return max(float(np.minimum(problem.prizes[flat(tours)], 4).sum()), 0.0)


def _price_per_minute(problem: TourProblem, tours: Tours) -> float:
    minutes = sum(problem.minutes(van, tour) for van, tour in enumerate(tours))
    return (_plain_prize(problem, tours) + 1) / (minutes + 10)


def _cut_to_fit(problem: TourProblem, van: int, tour: list[int]) -> list[int]:
    tour = balanced(problem, van, tour)
    while tour and problem.minutes(van, tour) > problem.crews[van].minutes:
        tour = balanced(problem, van, tour[:-1])
    return tour


def _improved(problem: TourProblem, tours: Tours, price_per_minute: float) -> Tours:
    """OR-Tools' local search, which reorders tasks, exchanges them and passes them between vans."""
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    places, tasks, vans = len(problem.drive_minutes), len(problem.work), len(tours)
    starts = [crew.start for crew in problem.crews]
    manager = pywrapcp.RoutingIndexManager(places, vans, starts, [places - 1] * vans)
    model = pywrapcp.RoutingModel(manager)

    def by_place(values: np.ndarray) -> np.ndarray:
        return np.pad(values, (0, places - tasks))

    def counter(values: np.ndarray) -> int:
        return model.RegisterUnaryTransitVector(by_place(values.astype(int)).tolist())

    minutes = problem.drive_minutes + by_place(problem.task_minutes)[:, None]
    # A prize becomes a cost of leaving the task out, and a loss one of doing it.
    costs = price_per_minute * minutes + by_place(np.maximum(-problem.prizes, 0))[:, None]
    points = np.rint(_POINTS_PER_PRIZE * costs).astype(int).tolist()
    model.SetArcCostEvaluatorOfAllVehicles(model.RegisterTransitMatrix(points))
    for task, prize in enumerate(problem.prizes):
        model.AddDisjunction([manager.NodeToIndex(task)], int(_POINTS_PER_PRIZE * max(prize, 0)))
    ticks = np.ceil(_TICKS_PER_MINUTE * minutes).astype(int)
    limits = []
    for van, (crew, tour) in enumerate(zip(problem.crews, tours, strict=True)):
        path = problem.path(van, tour)
        limits.append(int(max(_TICKS_PER_MINUTE * crew.minutes, ticks[path[:-1], path[1:]].sum())))
    add = model.AddDimensionWithVehicleCapacity
    add(model.RegisterTransitMatrix(ticks.tolist()), 0, limits, True, "time")
    add(counter(problem.work == Work.SWAP), 0, [c.batteries for c in problem.crews], True, "swaps")
    add(counter(problem.loading), 0, [problem.capacity] * vans, False, "load")
    load = model.GetDimensionOrDie("load")
    for van, crew in enumerate(problem.crews):
        load.CumulVar(model.Start(van)).SetValue(crew.load)
        load.CumulVar(model.End(van)).SetMax(crew.load)
    drops = np.flatnonzero(problem.work == Work.DROP).tolist()
    if problem.most_drops < len(drops):
        made = [model.ActiveVar(manager.NodeToIndex(task)) for task in drops]
        model.solver().Add(model.solver().Sum(made) <= problem.most_drops)

    parameters = pywrapcp.DefaultRoutingSearchParameters()
    parameters.local_search_metaheuristic = (
        routing_enums_pb2.LocalSearchMetaheuristic.GREEDY_DESCENT
    )
    parameters.solution_limit = SOLUTION_LIMIT
    operators = parameters.local_search_operators
    for field in operators.DESCRIPTOR.fields:
        wanted = field.name.removeprefix("use_") in OPERATORS
        setattr(operators, field.name, pywrapcp.BOOL_TRUE if wanted else pywrapcp.BOOL_FALSE)
    model.CloseModelWithParameters(parameters)
    indices = [[manager.NodeToIndex(task) for task in tour] for tour in tours]
    start = model.ReadAssignmentFromRoutes(indices, True)
    solution = start and model.SolveFromAssignmentWithParameters(start, parameters)
    if solution is None:
        return tours
    improved: Tours = [[] for _ in tours]
    for van, tour in enumerate(improved):
        index = solution.Value(model.NextVar(model.Start(van)))
        while not model.IsEnd(index):
            tour.append(manager.IndexToNode(index))
            index = solution.Value(model.NextVar(index))
    return improved

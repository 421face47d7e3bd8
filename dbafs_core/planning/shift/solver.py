"""Chooses tasks and their order together: insertion proposes tours, and OR-Tools shortens them.

Every search is limited by counts, never by time, so that a plan is the same on any machine.
"""

from dataclasses import replace

import numpy as np

from dbafs_core.planning.shift.insertion import Draft, Rules, anneal
from dbafs_core.planning.shift.tours import PRIZE_PER_MINUTE, TourProblem, Tours, Work, flat

ATTEMPTS_PER_VAN, MOST_LOOKS = 1500, 40_000_000
"""An attempt looks at each task on each leg, so long tours among many tasks get fewer."""

USUAL_LEG_MINUTES = 4
HEAT_MINUTES, POLISHING_HEAT_MINUTES = 1.5, 0.5
SOLUTION_LIMIT = 150
OPERATORS = ["relocate", "exchange", "cross", "two_opt", "or_opt"]
"""Of OR-Tools. Those that rebuild tours take a hundred times as long, for no gain."""

_TICKS_PER_MINUTE = 600


def solve(
    problem: TourProblem, start: Tours | None = None, effort: float = 1, seed: int = 0
) -> Tours:
    """The best tours found, from `start` if it is given. Tours that are too long are cut."""
    return _annealed(problem, start or [[] for _ in problem.crews], effort, HEAT_MINUTES, seed)


def polished(problem: TourProblem, tours: Tours) -> Tours:
    """With the same tasks in their quickest order, and more in the time saved, if that wins."""
    if not flat(tours):
        return tours
    refilled = _annealed(problem, _shortened(problem, tours), 0.3, POLISHING_HEAT_MINUTES, 0)
    return max(tours, refilled, key=problem.value)


def with_minutes(problem: TourProblem, minutes: list[float]) -> TourProblem:
    """The same tasks for vans that have other times."""
    crews = (crew._replace(minutes=each) for crew, each in zip(problem.crews, minutes, strict=True))
    return replace(problem, crews=tuple(crews))


def _annealed(
    problem: TourProblem, start: Tours, effort: float, heat_minutes: float, seed: int
) -> Tours:
    vans, tasks = len(problem.crews), len(problem.work)
    legs = 1 + max(0, *(crew.minutes for crew in problem.crews)) / USUAL_LEG_MINUTES
    attempts = effort * min(ATTEMPTS_PER_VAN * vans, MOST_LOOKS / (legs * tasks + 1))
    best, current, tried = (_draft(problem, start) for _ in range(3))
    anneal(_rules(problem), (best, current, tried), vans + int(attempts), heat_minutes, seed)
    return [tour[:length].tolist() for tour, length in zip(best.tours, best.lengths, strict=True)]


def _rules(problem: TourProblem) -> Rules:
    start, minutes, load, batteries, waits_minutes = np.array(problem.crews, float).T.copy()
    return Rules(
        work=problem.work,
        loading=problem.loading,
        prizes=np.ascontiguousarray(problem.prizes, float),
        overlap=np.ascontiguousarray(problem.overlap, float),
        task_minutes=problem.task_minutes.astype(float),
        drive_minutes=np.ascontiguousarray(problem.drive_minutes, float),
        inbound_minutes=np.ascontiguousarray(problem.drive_minutes.T, float),
        start=start.astype(np.int64),
        minutes=minutes,
        load=load.astype(np.int64),
        batteries=batteries.astype(np.int64),
        waits_minutes=waits_minutes,
        capacity=int(problem.capacity),
        most_drops=int(problem.most_drops),
        moment_minutes=float(problem.moment_minutes),
        least_prize_per_minute=PRIZE_PER_MINUTE,
    )


def _draft(problem: TourProblem, tours: Tours) -> Draft:
    rows = np.zeros((len(tours), len(problem.work)), np.int64)
    for row, tour in zip(rows, tours, strict=True):
        row[: len(tour)] = tour
    taken = np.isin(np.arange(len(problem.work)), flat(tours))
    lengths = np.array([len(tour) for tour in tours], np.int64)
    return Draft(rows, lengths, taken, problem.overlap[taken].sum(axis=0))


def _shortened(problem: TourProblem, tours: Tours) -> Tours:
    """OR-Tools' local search, which reorders the tasks and passes them between vans."""
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    tasks, crews, vans = flat(tours), problem.crews, len(tours)
    places = [*tasks, *(crew.start for crew in crews), len(problem.drive_minutes) - 1]
    starts = list(range(len(tasks), len(tasks) + vans))
    manager = pywrapcp.RoutingIndexManager(len(places), vans, starts, [len(places) - 1] * vans)
    model = pywrapcp.RoutingModel(manager)

    def by_place(values: np.ndarray) -> np.ndarray:
        return np.pad(values[tasks], (0, vans + 1))

    def counter(values: np.ndarray) -> int:
        return model.RegisterUnaryTransitVector(by_place(values.astype(int)).tolist())

    minutes = problem.drive_minutes[np.ix_(places, places)]
    minutes = minutes + by_place(problem.task_minutes)[:, None]
    # Rounded down, so that the given tours fit. A tour that then overruns is cut when it is filled.
    ticks = model.RegisterTransitMatrix((_TICKS_PER_MINUTE * minutes).astype(int).tolist())
    model.SetArcCostEvaluatorOfAllVehicles(ticks)
    limits = [
        int(_TICKS_PER_MINUTE * max(crew.minutes, problem.minutes(van, []))) + 1
        for van, crew in enumerate(crews)
    ]
    add = model.AddDimensionWithVehicleCapacity
    add(ticks, 0, limits, True, "time")
    add(counter(problem.work == Work.SWAP), 0, [crew.batteries for crew in crews], True, "swaps")
    add(counter(problem.loading), 0, [problem.capacity] * vans, False, "load")
    load = model.GetDimensionOrDie("load")
    for van, crew in enumerate(crews):
        load.CumulVar(model.Start(van)).SetValue(crew.load)
        load.CumulVar(model.End(van)).SetMax(crew.load)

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
    indices = [[manager.NodeToIndex(tasks.index(task)) for task in tour] for tour in tours]
    start = model.ReadAssignmentFromRoutes(indices, True)
    solution = start and model.SolveFromAssignmentWithParameters(start, parameters)
    if solution is None:
        return tours
    shortened: Tours = [[] for _ in tours]
    for van, tour in enumerate(shortened):
        index = solution.Value(model.NextVar(model.Start(van)))
        while not model.IsEnd(index):
            tour.append(tasks[manager.IndexToNode(index)])
            index = solution.Value(model.NextVar(index))
    return shortened

"""From a scene to a plan for the shift, with what it should win."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.planning.rebalancing.itinerary import LOADING, Handling, lay_route, moves_of
from dbafs_core.planning.rebalancing.plan import Route
from dbafs_core.planning.rebalancing.planner import cautions
from dbafs_core.planning.rebalancing.walks import Spots, WalkField
from dbafs_core.planning.rentals.model import Reading
from dbafs_core.planning.shift import notes
from dbafs_core.planning.shift.appraisal import central_readings
from dbafs_core.planning.shift.plan import ShiftPlan
from dbafs_core.planning.shift.scene import Scene
from dbafs_core.planning.shift.search import Solution, days_for, search
from dbafs_core.planning.shift.solver import solve, with_minutes
from dbafs_core.planning.shift.tasks import PIN_BONUS, Task, rides_by_task
from dbafs_core.planning.shift.tours import Tours, flat
from dbafs_core.progress import Progress, silent

OTHER_SHIFTS = (0.25, 0.5, 0.75, 1.5, 2.0)
"""Of the time that is left, for the curve of rides against van time."""

CURVE_EFFORT = 0.3
FEWEST_COUNTED_DAYS, MOST_COUNTED_DAYS = 24, 120

_UNSEEN_DAYS = 10_000
"""Seeds from here on played no part in choosing the tasks, so they do not flatter them."""


def plan_shift(scene: Scene, progress: Progress = silent) -> ShiftPlan:
    situation, request = scene.situation, scene.request
    for place in request.pinned:
        situation.territory.check_drop(place)
    progress("Choosing tasks and routes", 0.0)
    best = search(scene, bound=False)
    rides, cost = _central_rides(scene, best), 0.0
    if (_counts_after(scene, best.tasks) < scene.minimums).any():
        progress("Meeting the districts' minimums", 0.4)
        best = search(scene, bound=True)
        free_rides, rides = rides, _central_rides(scene, best)
        cost = max(free_rides.mean() - rides.mean(), 0)
    progress("Counting the rides", 0.8)
    outer = [
        _rides(best, [reading], len(rides) // 3).mean()
        for reading in (scene.model.patient, scene.model.impatient)
    ]
    estimates = [*outer, rides[::2].mean(), rides[1::2].mean()]
    routes = tuple(_routes(scene, best))
    before_m, after_m = _walks_m(scene, best.tasks)
    minimums = _minimums(scene, best.tasks)
    hours = sum(route.minutes - route.start_minutes for route in routes) / 60
    return ShiftPlan(
        situation=situation,
        request=request,
        depot=scene.depot,
        moves=moves_of(routes),
        routes=routes,
        mean_walk_m=np.average([before_m, after_m], axis=1, weights=situation.pickups),
        walks_before_m=before_m,
        walks_after_m=after_m,
        notes=(
            *notes.unmet_requests(scene, best.tasks, minimums, cost),
            *cautions(situation, request),
            *notes.hints(scene, routes),
        ),
        rides_gained=float(rides.mean()),
        rides_low=float(min(estimates)),
        rides_high=float(max(estimates)),
        curve=_curve(scene, best, hours, float(rides.mean())),
        minimums=minimums,
        minimums_cost_rides=float(cost),
    )


def _central_rides(scene: Scene, solution: Solution) -> FloatArray:
    """A total for each day; the two central readings take turns."""
    days = int(np.clip(days_for(scene), FEWEST_COUNTED_DAYS, MOST_COUNTED_DAYS))
    return _rides(solution, central_readings(scene.futures), days)


def _rides(solution: Solution, readings: Sequence[Reading], days: int) -> FloatArray:
    worths, unseen = solution.worths, range(_UNSEEN_DAYS, _UNSEEN_DAYS + days)
    played = rides_by_task(worths.scene, solution.rounds, readings, unseen).sum(axis=1)
    return played + worths.battery_rides(solution.tasks)


def _routes(scene: Scene, solution: Solution) -> Iterator[Route]:
    for van, (start, tour, own) in enumerate(
        zip(scene.vans, solution.tours, solution.rounds, strict=True), start=1
    ):
        handlings = [
            Handling(task.action, task.place, task.vehicle, minutes, task.bonus == PIN_BONUS)
            for task, minutes in zip(own, solution.problem.task_minutes[tour].tolist(), strict=True)
        ]
        if handlings:
            yield lay_route(scene.situation, van, start, handlings, scene.depot)


def _walks_m(scene: Scene, tasks: list[Task]) -> tuple[FloatArray, FloatArray]:
    """At each site, before and after, just as a plan for the shortest walk reckons them."""
    situation, locate = scene.situation, scene.situation.metric.locate
    fleet, field = situation.fleet, WalkField(situation.demand)
    vehicles = Spots(situation.demand, locate(fleet.lat, fleet.lon), situation.stay_chances)
    for row in range(len(vehicles)):
        field.add(vehicles, row)
    before_m, added = field.walks_m(), []
    for task in tasks:
        if task.action == "collect":
            field.remove(vehicles, task.vehicle.row)
        elif task.action == "drop" or (task.action == "swap" and task.vehicle.row < 0):
            added.append(task.place)
    if added:
        drops = Spots(situation.demand, locate(*np.transpose(added)), situation.dropped_stay_chance)
        for row in range(len(drops)):
            field.add(drops, row)
    return before_m, field.walks_m()


def _counts_after(scene: Scene, tasks: list[Task]) -> IntArray:
    counts = scene.district_counts.copy()
    for task in tasks:
        if task.action != "load":
            woken = task.action == "swap" and task.vehicle.row < 0
            counts[scene.district_of(*task.place)] += woken - LOADING[task.action]
    return counts


def _minimums(scene: Scene, tasks: list[Task]) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "district": [*(scene.districts.names if scene.districts else ()), ""],
            "minimum": scene.minimums,
            "before": scene.district_counts,
            "after": _counts_after(scene, tasks),
        }
    )
    table["met"] = table["after"] >= table["minimum"]
    return table[table["minimum"] > 0].reset_index(drop=True)


def _curve(scene: Scene, best: Solution, van_hours: float, rides: float) -> pd.DataFrame:
    problem, request = best.problem, scene.request

    def expected(tours: Tours) -> float:
        return problem.prize(tours) - sum(best.offered[task].bonus for task in flat(tours))

    scale = rides / max(expected(best.tours), 1e-9) if rides > 0 else 1
    longest = max(crew.minutes for crew in problem.crews)

    def point(share: float) -> tuple[float, float, float]:
        other = with_minutes(problem, [share * crew.minutes for crew in problem.crews])
        tours = solve(other, best.tours, CURVE_EFFORT)
        hours = sum(other.minutes(van, tour) for van, tour in enumerate(tours) if tour) / 60
        won = min(scale, 1.5) * expected(tours)
        minutes = request.minutes + (share - 1) * longest
        return minutes, hours, min(won, rides) if share < 1 else max(won, rides)

    rows = [(request.minutes - longest, 0.0, 0.0), (request.minutes, van_hours, rides)]
    rows += scene.executor.on_threads(point, OTHER_SHIFTS if longest > 0 else ())
    curve = pd.DataFrame(sorted(rows), columns=["shift_minutes", "van_hours", "rides"])
    if request.fare and request.van_hour_cost:
        curve["profit"] = request.fare * curve["rides"] - request.van_hour_cost * curve["van_hours"]
    return curve

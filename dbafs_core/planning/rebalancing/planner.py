"""From a situation and a request to a plan."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from dbafs_core.arrays import BoolArray
from dbafs_core.clock import DAY, MINUTE
from dbafs_core.errors import DbafsError
from dbafs_core.geography import great_circle_m
from dbafs_core.planning.rebalancing.choice import Problem, choose_moves
from dbafs_core.planning.rebalancing.itinerary import Drop, route_moves
from dbafs_core.planning.rebalancing.plan import Plan, PlanRequest, Route, Vehicle
from dbafs_core.planning.rebalancing.situation import Situation
from dbafs_core.planning.territory import Place
from dbafs_core.progress import Progress, silent
from dbafs_core.words import counted

STRUCK_RADIUS_M = 100
FURTHEST_DEPOT_M = 100_000
MOST_FURTHER_MOVES = 25
FEW_DAYS = 5
STALE_MINUTES = 45
# Too small to outweigh anything: among equals, the vehicle that has stood longest goes.
TIE_BREAK_M = 1e-4


def make_plan(situation: Situation, request: PlanRequest, progress: Progress = silent) -> Plan:
    depot = choose_depot(situation, request)
    drops = _open_drops(situation, request)
    progress("Choosing moves", 0.0)
    problem = _problem(situation, request, drops)
    choice = choose_moves(problem, request.moves, further=min(request.moves, MOST_FURTHER_MOVES))
    progress("Routing the vans", 0.7)
    vehicles = [vehicle_in(situation, row) for row in choice.collected]
    chosen_drops = [drops[site] for site in choice.dropped]
    routes, moves = route_moves(situation, depot, vehicles, chosen_drops, request.vans)
    return Plan(
        situation=situation,
        request=request,
        depot=depot,
        moves=moves,
        routes=routes,
        mean_walk_m=choice.mean_walk_m,
        walks_before_m=choice.walks_before_m,
        walks_after_m=choice.walks_after_m,
        notes=(
            *_shortfall(problem, request, len(moves)),
            *cautions(situation, request),
            *_lateness(situation, routes),
        ),
    )


def _problem(situation: Situation, request: PlanRequest, drops: list[Drop]) -> Problem:
    fleet, locate, chance = situation.fleet, situation.metric.locate, situation.stay_chances
    movable = situation.collectable(request.operator) & ~is_struck(request, fleet.lat, fleet.lon)
    if movable.sum() < len(request.pinned):
        raise DbafsError(
            f"{len(request.pinned)} drops are pinned, but only {movable.sum()} vehicles may be "
            "collected. Pin fewer drops, or strike out fewer stops."
        )
    reluctance_m = request.lost_rental_m * (1 - chance) / situation.pickups.sum()
    reluctance_m += TIE_BREAK_M / (1 + situation.idle_minutes / 1440)
    return Problem(
        demand=situation.demand,
        vehicles=locate(fleet.lat, fleet.lon),
        vehicle_chance=chance,
        reluctance_m=np.where(movable, reluctance_m, np.inf),
        sites=locate(*np.reshape([drop.place for drop in drops], (-1, 2)).T),
        dropped_chance=situation.dropped_stay_chance,
        pinned=[drops.index(Drop(place, pinned=True)) for place in request.pinned],
    )


def _open_drops(situation: Situation, request: PlanRequest) -> list[Drop]:
    """The pinned places, then the sites where parking is allowed and no stop was struck out."""
    for place in request.pinned:
        situation.territory.check_drop(place)
    sites = situation.sites
    is_open = sites.allows_drop & ~is_struck(request, sites.lat, sites.lon)
    places = map(Place, sites.lat[is_open].tolist(), sites.lon[is_open].tolist())
    pins = [Drop(place, pinned=True) for place in dict.fromkeys(request.pinned)]
    return pins + [Drop(place, pinned=False) for place in places]


def is_struck(request: PlanRequest, lat: ArrayLike, lon: ArrayLike) -> BoolArray:
    struck = np.zeros(np.size(lat), dtype=bool)
    for place in request.struck:
        struck |= great_circle_m(lat, lon, *place) <= STRUCK_RADIUS_M
    return struck


def choose_depot(situation: Situation, request: PlanRequest) -> Place:
    sites = situation.sites
    centre = np.average(sites.xy, axis=0, weights=sites.rates.weekly.sum(axis=1))
    central = int(np.argmin(np.linalg.norm(sites.xy - centre, axis=1)))
    middle = Place(float(sites.lat[central]), float(sites.lon[central]))
    if request.depot and (away_m := great_circle_m(*request.depot, *middle)) > FURTHEST_DEPOT_M:
        raise DbafsError(
            f"The depot {request.depot} is {away_m / 1000:,.0f} km from the city, whose centre is "
            f"{middle}. Give the latitude first, then the longitude."
        )
    return request.depot or middle


def vehicle_in(situation: Situation, row: int) -> Vehicle:
    fleet = situation.fleet
    place = Place(float(fleet.lat[row]), float(fleet.lon[row]))
    idle_hours = float(situation.idle_minutes[row]) / 60
    return Vehicle(row, str(fleet.vehicle_id[row]), str(fleet.operator[row]), place, idle_hours)


def _shortfall(problem: Problem, request: PlanRequest, made: int) -> list[str]:
    if made == request.moves:
        return []
    if not len(problem.sites):
        reason = "every known drop site is struck out or in a no-parking zone"
    elif made == np.isfinite(problem.reluctance_m).sum():
        reason = "no other vehicle may be collected"
    else:
        reason = "no further move would shorten the walk"
    return [f"The plan moves {made} of the {request.moves} vehicles asked for: {reason}."]


def _lateness(situation: Situation, routes: Sequence[Route]) -> list[str]:
    needed = max((route.stops[-1].minutes for route in routes), default=0.0)
    if needed <= (lead := (situation.period.start - situation.period.now) / MINUTE):
        return []
    return [
        f"The last drop comes {needed:.0f} minutes after setting out, but the period starts "
        f"after {lead:.0f}. The gain assumes that all moves are done by then: add a van, "
        "or start the period later."
    ]


def cautions(situation: Situation, request: PlanRequest) -> list[str]:
    """What to know about any plan from this situation."""
    notes, sites = [], situation.sites
    if (age := (situation.period.now - situation.fleet.time) / MINUTE) > STALE_MINUTES:
        notes.append(
            f"The positions are stale: the latest snapshot was {age / 60:.1f} hours old when the "
            "plan was made, so some vehicles may have gone."
        )
    if (days := (sites.end - sites.start) // DAY) < FEW_DAYS:
        notes.append(
            f"The plan rests on little history: {sites.pickup_count:,} pick-ups in "
            f"{counted(days, 'whole day')}. A week or more gives a steadier plan."
        )
    if request.depot is None:
        notes.append("No depot is set, so the vans start and end at the centre of demand.")
    return notes

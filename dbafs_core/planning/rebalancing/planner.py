"""From a situation and a request to a plan."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from dbafs_core.arrays import BoolArray, FloatArray
from dbafs_core.clock import MINUTE
from dbafs_core.errors import DbafsError
from dbafs_core.geography import great_circle_m
from dbafs_core.planning.rebalancing.choice import Problem, choose_moves
from dbafs_core.planning.rebalancing.itinerary import Drop, lay_routes
from dbafs_core.planning.rebalancing.plan import Plan, PlanRequest, Route, Vehicle
from dbafs_core.planning.rebalancing.situation import Situation
from dbafs_core.planning.rebalancing.walks import DemandPoints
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
    depot = _depot(situation, request)
    drops = _open_drops(situation, request)
    progress("Choosing moves", 0.0)
    problem = _problem(situation, request, drops)
    choice = choose_moves(problem, request.moves, further=min(request.moves, MOST_FURTHER_MOVES))
    progress("Routing the vans", 0.7)
    vehicles = [_vehicle(situation, row) for row in choice.collected]
    chosen_drops = [drops[site] for site in choice.dropped]
    routes, moves = lay_routes(situation.territory, depot, vehicles, chosen_drops, request.vans)
    return Plan(
        situation=situation,
        request=request,
        depot=depot,
        moves=moves,
        routes=routes,
        mean_walk_m=choice.mean_walk_m,
        walks_before_m=choice.walks_before_m,
        walks_after_m=choice.walks_after_m,
        notes=(*_shortfall(problem, request, len(moves)), *_cautions(situation, request, routes)),
    )


def _problem(situation: Situation, request: PlanRequest, drops: list[Drop]) -> Problem:
    fleet, territory, turnover = situation.fleet, situation.territory, situation.turnover
    vehicle_xy = territory.xy(fleet.lat, fleet.lon)
    movable = situation.collectable(request.operator) & ~_struck(situation, request, vehicle_xy)
    if movable.sum() < len(request.pinned):
        raise DbafsError(
            f"{len(request.pinned)} drops are pinned, but only {movable.sum()} vehicles may be "
            "collected. Pin fewer drops, or strike out fewer stops."
        )
    chance = turnover.chance_of_staying(situation.idle_minutes)
    reluctance_m = request.lost_rental_m * (1 - chance) / situation.pickups.sum()
    reluctance_m += TIE_BREAK_M / (1 + situation.idle_minutes / 1440)
    return Problem(
        demand=DemandPoints(situation.sites.xy, situation.pickups, turnover.no_newcomer),
        vehicle_xy=vehicle_xy,
        vehicle_chance=chance,
        reluctance_m=np.where(movable, reluctance_m, np.inf),
        site_xy=_xy(situation, [drop.place for drop in drops]),
        dropped_chance=float(turnover.chance_by_idle[0]),
        pinned=[drops.index(Drop(place, pinned=True)) for place in request.pinned],
    )


def _open_drops(situation: Situation, request: PlanRequest) -> list[Drop]:
    """The pinned places, then the sites where parking is allowed and no stop was struck out."""
    for place in request.pinned:
        situation.territory.check_drop(place)
    sites = situation.sites
    is_open = sites.allows_drop & ~_struck(situation, request, sites.xy)
    places = map(Place, sites.lat[is_open].tolist(), sites.lon[is_open].tolist())
    pins = [Drop(place, pinned=True) for place in dict.fromkeys(request.pinned)]
    return pins + [Drop(place, pinned=False) for place in places]


def _struck(situation: Situation, request: PlanRequest, xy: FloatArray) -> BoolArray:
    return (cdist(xy, _xy(situation, request.struck)) <= STRUCK_RADIUS_M).any(axis=1)


def _xy(situation: Situation, places: Sequence[Place]) -> FloatArray:
    return situation.territory.xy(*np.reshape(places, (-1, 2)).T)


def _depot(situation: Situation, request: PlanRequest) -> Place:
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


def _vehicle(situation: Situation, row: int) -> Vehicle:
    fleet = situation.fleet
    place = Place(float(fleet.lat[row]), float(fleet.lon[row]))
    idle_hours = float(situation.idle_minutes[row]) / 60
    return Vehicle(row, str(fleet.vehicle_id[row]), str(fleet.operator[row]), place, idle_hours)


def _shortfall(problem: Problem, request: PlanRequest, made: int) -> list[str]:
    if made == request.moves:
        return []
    if not len(problem.site_xy):
        reason = "every known drop site is struck out or in a no-parking zone"
    elif made == np.isfinite(problem.reluctance_m).sum():
        reason = "no other vehicle may be collected"
    else:
        reason = "no further move would shorten the walk"
    return [f"The plan moves {made} of the {request.moves} vehicles asked for: {reason}."]


def _cautions(situation: Situation, request: PlanRequest, routes: Sequence[Route]) -> list[str]:
    notes = []
    period, sites = situation.period, situation.sites
    if (age := (period.now - situation.fleet.time) / MINUTE) > STALE_MINUTES:
        notes.append(
            f"The positions are stale: the latest snapshot was {age / 60:.1f} hours old when the "
            "plan was made, so some vehicles may have gone."
        )
    needed = max((route.stops[-1].minutes for route in routes), default=0.0)
    if needed > (lead := (period.start - period.now) / MINUTE):
        notes.append(
            f"The last drop comes {needed:.0f} minutes after setting out, but the period starts "
            f"after {lead:.0f}. The gain assumes that all moves are done by then: add a van, "
            "or start the period later."
        )
    if situation.turnover.days < FEW_DAYS:
        notes.append(
            f"The plan rests on little history: {sites.pickup_count:,} pick-ups, and these hours "
            f"on {counted(situation.turnover.days, 'earlier day')}. A week or more gives a "
            "steadier plan."
        )
    if request.depot is None:
        notes.append("No depot is set, so the vans start and end at the centre of demand.")
    return notes

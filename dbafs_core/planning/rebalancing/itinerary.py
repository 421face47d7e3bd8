"""The solver's order of visits as routes that a driver can follow."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dbafs_core.geography import great_circle_m
from dbafs_core.planning.rebalancing.plan import Move, Route, Stop, Vehicle
from dbafs_core.planning.rebalancing.routing import Vans, pair_visits, route_vans
from dbafs_core.planning.territory import Place, Territory, bearing_in_words

# Vehicles this close are fetched on foot from one stop.
SAME_STOP_M = 40


@dataclass(frozen=True)
class Drop:
    place: Place
    pinned: bool


@dataclass(frozen=True)
class _Handling:
    """One vehicle going on or off the van."""

    collects: bool
    place: Place
    vehicle: Vehicle
    pinned: bool = False

    def shares_stop_with(self, first: "_Handling") -> bool:
        reach_m = SAME_STOP_M if self.collects else 0
        apart_m = float(great_circle_m(*self.place, *first.place))
        return self.collects == first.collects and apart_m <= reach_m


def lay_routes(
    territory: Territory,
    depot: Place,
    vehicles: Sequence[Vehicle],
    drops: Sequence[Drop],
    vans: Vans,
) -> tuple[tuple[Route, ...], tuple[Move, ...]]:
    """The routes, and the moves that follow from their order."""
    places = [depot, *(vehicle.place for vehicle in vehicles), *(drop.place for drop in drops)]
    xy = territory.xy(*np.transpose(places))
    rounds = route_vans(xy[0], xy[1 : 1 + len(vehicles)], xy[1 + len(vehicles) :], vans)
    routes, moves = [], []
    for van, visits in enumerate(rounds, start=1):
        carried = {drop: vehicles[collection] for collection, drop in pair_visits(visits)}
        moves += [Move(vehicle, drops[drop].place, van) for drop, vehicle in carried.items()]
        handlings = [
            _Handling(True, vehicles[visit.index].place, vehicles[visit.index])
            if visit.collects
            else _Handling(
                False, drops[visit.index].place, carried[visit.index], drops[visit.index].pinned
            )
            for visit in visits
        ]
        routes.append(_route(van, territory, depot, handlings, vans))
    return tuple(routes), tuple(moves)


def _route(
    van: int, territory: Territory, depot: Place, handlings: list[_Handling], vans: Vans
) -> Route:
    groups = list(_by_stop(handlings))
    path = [depot, *(group[0].place for group in groups), depot]
    legs = np.diff(territory.xy(*np.transpose(path)), axis=0)
    legs_km = np.linalg.norm(legs, axis=1) / 1000
    driving_minutes = 60 * legs_km / vans.speed_kmh
    stops, load, minutes = [], 0, 0.0
    for index, group in enumerate(groups):
        first, vehicles = group[0], tuple(handling.vehicle for handling in group)
        load += len(group) if first.collects else -len(group)
        minutes += float(driving_minutes[index])
        leg, pinned = bearing_in_words(*legs[index]), any(each.pinned for each in group)
        stops.append(
            Stop(van, index + 1, first.collects, first.place, vehicles, load, leg, minutes, pinned)
        )
        minutes += len(group) * vans.minutes_per_vehicle
    return Route(van, tuple(stops), float(legs_km.sum()), minutes + float(driving_minutes[-1]))


def _by_stop(handlings: list[_Handling]) -> Iterator[list[_Handling]]:
    group = handlings[:1]
    for handling in handlings[1:]:
        if not handling.shares_stop_with(group[0]):
            yield group
            group = []
        group.append(handling)
    yield group

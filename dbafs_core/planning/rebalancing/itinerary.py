"""A solver's order of tasks as routes that a driver can follow."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dbafs_core.geography import great_circle_m
from dbafs_core.geography.roads import Legs, Roads
from dbafs_core.planning.rebalancing.plan import Action, Move, Route, Stop, Vehicle
from dbafs_core.planning.rebalancing.routing import Vans, pair_visits, route_vans
from dbafs_core.planning.rebalancing.situation import Situation
from dbafs_core.planning.territory import Place, bearing_in_words

# Vehicles this close are reached on foot from one stop.
SAME_STOP_M = 40
WALKING_M_PER_MINUTE = 80
LOADING: dict[Action, int] = {"collect": 1, "load": 1, "drop": -1, "swap": 0}


@dataclass(frozen=True)
class Drop:
    place: Place
    pinned: bool


@dataclass(frozen=True)
class Handling:
    """What is done to one vehicle, and how long that takes."""

    action: Action
    place: Place
    vehicle: Vehicle
    minutes: float
    pinned: bool = False

    def shares_stop_with(self, first: "Handling") -> bool:
        reach_m = 0 if self.action == "drop" else SAME_STOP_M
        apart_m = float(great_circle_m(*self.place, *first.place))
        return self.action == first.action and apart_m <= reach_m


@dataclass(frozen=True)
class VanStart:
    """Where a van is, `minutes` after setting out. `aboard` is in the order of loading."""

    place: Place
    minutes: float = 0
    aboard: tuple[Vehicle, ...] = ()
    stops_made: int = 0
    batteries: int = 0


def legs_between(roads: Roads, places: Sequence[Place]) -> Legs:
    """The drives, with the time to walk from the road to each place and back."""
    lat, lon = np.transpose(places)
    metres, minutes = roads.legs(lat, lon)
    on_foot = roads.off_road_m(lat, lon) / WALKING_M_PER_MINUTE
    elsewhere = (lat[:, None] != lat) | (lon[:, None] != lon)
    return Legs(metres, (minutes + on_foot[:, None] + on_foot) * elsewhere)


def route_moves(
    situation: Situation,
    depot: Place,
    vehicles: Sequence[Vehicle],
    drops: Sequence[Drop],
    vans: Vans,
) -> tuple[tuple[Route, ...], tuple[Move, ...]]:
    """The shortest routes that make all these moves, and which vehicle then goes where."""
    places = [depot, *(vehicle.place for vehicle in vehicles), *(drop.place for drop in drops)]
    xy, minutes = situation.territory.xy(*np.transpose(places)), vans.minutes_per_vehicle
    routes = []
    rounds = route_vans(xy, legs_between(situation.roads, places).minutes, vans)
    for van, visits in enumerate(rounds, start=1):
        carried = {drop: vehicles[collection] for collection, drop in pair_visits(visits)}
        handlings = [
            Handling("collect", vehicles[index].place, vehicles[index], minutes)
            if collects
            else Handling("drop", drops[index].place, carried[index], minutes, drops[index].pinned)
            for collects, index in visits
        ]
        routes.append(lay_route(situation, van, VanStart(depot), handlings, depot))
    return tuple(routes), moves_of(routes)


def lay_route(
    situation: Situation, van: int, start: VanStart, handlings: list[Handling], depot: Place
) -> Route:
    groups = list(_by_stop(handlings))
    places = [start.place, *(group[0].place for group in groups), depot]
    lat, lon = np.transpose(places)
    metres, driving = (np.diagonal(each, 1) for each in legs_between(situation.roads, places))
    ways, names = np.diff(situation.territory.xy(lat, lon), axis=0), situation.names.of(lat, lon)
    stops, load, minutes = [], len(start.aboard), start.minutes
    for index, group in enumerate(groups):
        load += LOADING[group[0].action] * len(group)
        minutes += float(driving[index])
        stop = Stop(
            van=van,
            number=start.stops_made + index + 1,
            action=group[0].action,
            place=group[0].place,
            name=names[index + 1],
            vehicles=tuple(handling.vehicle for handling in group),
            load=load,
            leg=_leg_in_words(ways[index, 0], ways[index, 1], metres[index]),
            minutes=minutes,
            pinned=any(handling.pinned for handling in group),
        )
        stops.append(stop)
        minutes += sum(handling.minutes for handling in group)
    length_km, back = float(metres.sum()) / 1000, minutes + float(driving[-1])
    path = situation.roads.path(lat, lon)
    return Route(van, start.place, tuple(stops), length_km, start.minutes, back, path)


def _leg_in_words(east_m: float, north_m: float, metres: float) -> str:
    """A hop to the next corner would read "0.0 km"."""
    words = bearing_in_words(east_m, north_m, metres)
    if metres >= 95:
        return words
    return f"{round(metres, -1):.0f} m {words.split()[-1]}" if metres >= 5 else "Here"


def moves_of(routes: Sequence[Route]) -> tuple[Move, ...]:
    moves = []
    for route in routes:
        loaded = {
            each: stop.minutes
            for stop in route.stops
            if LOADING[stop.action] > 0
            for each in stop.vehicles
        }
        moves += [
            Move(
                each,
                stop.place,
                route.van,
                min(loaded.get(each, route.start_minutes), stop.minutes),
                stop.minutes,
            )
            for stop in route.stops
            if stop.action == "drop"
            for each in stop.vehicles
        ]
    return tuple(moves)


def _by_stop(handlings: list[Handling]) -> Iterator[list[Handling]]:
    group = handlings[:1]
    for handling in handlings[1:]:
        if not handling.shares_stop_with(group[0]):
            yield group
            group = []
        group.append(handling)
    yield group

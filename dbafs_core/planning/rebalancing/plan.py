"""What is asked of a plan, and what a plan holds."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.clock import iso
from dbafs_core.errors import DbafsError
from dbafs_core.geography import to_wgs84
from dbafs_core.geography.frames import point_frame
from dbafs_core.json_values import JsonObject, json_object
from dbafs_core.planning.rebalancing.routing import Vans
from dbafs_core.planning.rebalancing.situation import Period, Situation
from dbafs_core.planning.territory import Place
from dbafs_core.settings.planning import MOST_MOVES, MOST_VANS

if TYPE_CHECKING:
    import geopandas

Action = Literal["collect", "drop", "swap", "load"]


@dataclass(frozen=True)
class PlanRequest:
    """No van stops near a `struck` place. A `pinned` place gets a vehicle for each mention."""

    moves: int
    vans: Vans
    lost_rental_m: float
    depot: Place | None = None
    operator: str | None = None
    vehicle_type: str | None = None
    struck: tuple[Place, ...] = ()
    pinned: tuple[Place, ...] = ()

    FEWEST_MOVES: ClassVar[int] = 1

    def __post_init__(self) -> None:
        for name, value, least, most in (
            ("vehicles to move", self.moves, self.FEWEST_MOVES, MOST_MOVES),
            ("vans", self.vans.count, 1, MOST_VANS),
            ("vehicles a van holds", self.vans.capacity, 1, MOST_MOVES),
        ):
            if not least <= value <= most or value != int(value):
                raise DbafsError(
                    f"The number of {name} must be from {least} to {most}, not {value}."
                )
        if len(self.pinned) > self.moves:
            raise DbafsError(
                f"{len(self.pinned)} pinned drops need as many moves, but the plan has "
                f"{self.moves}. Move more vehicles, or pin fewer."
            )
        for place in (*self.struck, *self.pinned, *filter(None, [self.depot])):
            to_wgs84(*place)


@dataclass(frozen=True)
class Vehicle:
    """`row` is its place in the snapshot that the plan was made from; negative if it has none."""

    row: int
    id: str
    operator: str
    place: Place
    idle_hours: float


@dataclass(frozen=True)
class Move:
    """One vehicle, from where it stands to its drop.

    Attributes
    ----------
    vehicle
        With its `id`, `operator`, `place` and `idle_hours`. One from the depot has no id.
    collect_minutes, drop_minutes
        When the van gets to each end, from the time at which the vans set out.
    """

    vehicle: Vehicle
    to: Place
    van: int
    collect_minutes: float
    drop_minutes: float


@dataclass(frozen=True)
class Stop:
    """One halt of a van.

    Attributes
    ----------
    action : {"collect", "drop", "swap", "load"}
        A swap is of batteries, and a load is of spare vehicles at the depot.
    name : str
        From the city's streets and districts; empty if it has none.
    load : int
        What the van holds afterwards.
    leg : str
        The drive to it, such as "1.2 km NE".
    minutes : float
        From setting out to arrival.
    """

    van: int
    number: int
    action: Action
    place: Place
    name: str
    vehicles: tuple[Vehicle, ...]
    load: int
    leg: str
    minutes: float
    pinned: bool

    @property
    def collects(self) -> bool:
        """Whether vehicles are taken from the street."""
        return self.action == "collect"

    @property
    def label(self) -> str:
        """The same on maps, in tables and on sheets: "2.5" is the fifth stop of van 2."""
        return f"{self.van}.{self.number}"


@dataclass(frozen=True)
class Route:
    """A van's round, which ends at the depot. Vans and stops are numbered from 1.

    Attributes
    ----------
    start : Place
        The depot or, in a plan for the rest of a shift, where the van is.
    start_minutes, minutes : float
        When it leaves there and when it is back, from the time at which the vans set out.
    path : numpy.ndarray
        The way that it drives: (points, 2) of latitude and longitude.
    """

    van: int
    start: Place
    stops: tuple[Stop, ...]
    length_km: float
    start_minutes: float
    minutes: float
    path: FloatArray = field(compare=False, repr=False)

    @property
    def vehicles(self) -> int:
        """How many it drops."""
        return self._count("drop")

    @property
    def swaps(self) -> int:
        """How many batteries it swaps."""
        return self._count("swap")

    def _count(self, action: Action) -> int:
        return sum(len(stop.vehicles) for stop in self.stops if stop.action == action)


@dataclass(frozen=True, eq=False)
class Plan:
    """Moves and routes, with the walk that the planner expects before and after them.

    Attributes
    ----------
    mean_walk_m : numpy.ndarray
        The demand-weighted walk after the n most useful moves. It runs on past the plan's own.
    walks_before_m, walks_after_m : numpy.ndarray
        The expected walk from each place where people rent.
    notes : tuple of str
        What falls short of the request, and why the plan deserves less trust than usual.
    """

    situation: Situation
    request: PlanRequest
    depot: Place
    moves: tuple[Move, ...]
    routes: tuple[Route, ...]
    mean_walk_m: FloatArray
    walks_before_m: FloatArray
    walks_after_m: FloatArray
    notes: tuple[str, ...]

    @property
    def period(self) -> Period:
        """When the plan was made, and the time for which its walks hold."""
        return self.situation.period

    @property
    def timezone(self) -> str:
        """The city's."""
        return self.situation.territory.timezone

    @property
    def metric(self) -> str:
        """How walks are measured: "line" or "streets"."""
        return self.situation.metric.name

    @property
    def stops(self) -> tuple[Stop, ...]:
        """Van after van, in driving order."""
        return tuple(stop for route in self.routes for stop in route.stops)

    @property
    def walk_before_m(self) -> float:
        """The expected walk in the period without the plan, weighted by demand."""
        return float(np.average(self.walks_before_m, weights=self.situation.pickups))

    @property
    def walk_after_m(self) -> float:
        """The same with the plan."""
        return float(np.average(self.walks_after_m, weights=self.situation.pickups))

    @property
    def van_hours(self) -> float:
        """The time of all routes together."""
        return sum(route.minutes - route.start_minutes for route in self.routes) / 60

    @property
    def basis(self) -> str:
        """What the plan takes for granted."""
        return (
            f"{self._measures()} Demand is seen only where vehicles stood: a place that never had "
            "one looks as if nobody wants one."
        )

    def route_table(self) -> pd.DataFrame:
        """A row for each van: `van`, `vehicles`, `stops`, `length_km`, `minutes` and `swaps`."""
        rows = [
            (
                each.van,
                each.vehicles,
                len(each.stops),
                round(each.length_km, 2),
                round(each.minutes),
                each.swaps,
            )
            for each in self.routes
        ]
        names = "van vehicles stops length_km minutes swaps"
        return pd.DataFrame(rows, columns=names.split())

    def stop_table(self) -> pd.DataFrame:
        """A row for each stop, in driving order, with the columns of the JSON's `stops`."""
        rows = [
            (
                stop.van,
                stop.number,
                stop.action,
                len(stop.vehicles),
                *stop.place,
                stop.load,
                round(stop.minutes),
                " ".join(filter(None, (vehicle.id for vehicle in stop.vehicles))),
                stop.pinned,
                stop.name,
            )
            for stop in self.stops
        ]
        names = "van stop action vehicles lat lon load_after minutes vehicle_ids pinned name"
        return pd.DataFrame(rows, columns=names.split())

    def to_geodataframe(self) -> "geopandas.GeoDataFrame":
        """`stop_table`, with a point for each stop."""
        return point_frame(self.stop_table())

    def as_json(self) -> JsonObject:
        """What `dbafs plan --json` prints."""
        return json_object(
            {
                **period_as_json(self.period, self.timezone),
                "metric": self.metric,
                "roads": self.situation.roads.name,
                "walk_before_m": self.walk_before_m,
                "walk_after_m": self.walk_after_m,
                "van_hours": self.van_hours,
                "depot": self.depot._asdict(),
                "moves": _merged_moves(self.moves),
                "routes": self.route_table().to_dict("records"),
                "stops": self.stop_table().to_dict("records"),
                "notes": [*self.notes, self.basis],
            }
        )

    def _measures(self) -> str:
        if self.metric == "streets":
            return "Walks and drives follow the streets."
        if self.situation.roads.name == "streets":
            return "Drives follow the streets. Walks are straight lines, so real ones are longer."
        return "Walks and drives are straight lines, so real ones are longer."


def period_as_json(period: Period, timezone: str) -> dict[str, str]:
    times = {"now": period.now, "at": period.start, "until": period.end}
    return {name: iso(time, timezone) for name, time in times.items()}


def _merged_moves(moves: tuple[Move, ...]) -> list[JsonObject]:
    together: dict[tuple[int, Place, Place, int, int], list[str]] = defaultdict(list)
    for move in moves:
        minutes = round(move.collect_minutes), round(move.drop_minutes)
        together[move.van, move.vehicle.place, move.to, *minutes].append(move.vehicle.id)
    return [
        {
            "from_lat": origin.lat,
            "from_lon": origin.lon,
            "to_lat": target.lat,
            "to_lon": target.lon,
            "vehicles": len(ids),
            "vehicle_ids": ids,
            "van": van,
            "collect_minutes": collect_minutes,
            "drop_minutes": drop_minutes,
        }
        for (van, origin, target, collect_minutes, drop_minutes), ids in together.items()
    ]

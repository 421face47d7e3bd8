"""What is asked of a plan, and what a plan holds."""

from dataclasses import dataclass

import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.errors import DbafsError
from dbafs_core.geography import to_wgs84
from dbafs_core.planning.rebalancing.routing import Vans
from dbafs_core.planning.rebalancing.situation import Period, Situation
from dbafs_core.planning.territory import Place
from dbafs_core.settings.planning import MOST_MOVES, MOST_VANS


@dataclass(frozen=True)
class PlanRequest:
    """No van stops near a `struck` place. A `pinned` place gets a vehicle for each mention."""

    moves: int
    vans: Vans
    lost_rental_m: float
    depot: Place | None = None
    operator: str | None = None
    struck: tuple[Place, ...] = ()
    pinned: tuple[Place, ...] = ()

    def __post_init__(self) -> None:
        for name, value, most in (
            ("vehicles to move", self.moves, MOST_MOVES),
            ("vans", self.vans.count, MOST_VANS),
            ("vehicles a van holds", self.vans.capacity, MOST_MOVES),
        ):
            if not 1 <= value <= most or value != int(value):
                raise DbafsError(f"The number of {name} must be from 1 to {most}, not {value}.")
        if len(self.pinned) > self.moves:
            raise DbafsError(
                f"{len(self.pinned)} pinned drops need as many moves, but the plan has "
                f"{self.moves}. Move more vehicles, or pin fewer."
            )
        for place in (*self.struck, *self.pinned, *filter(None, [self.depot])):
            to_wgs84(*place)


@dataclass(frozen=True)
class Vehicle:
    """`row` is its place in the snapshot that the plan was made from."""

    row: int
    id: str
    operator: str
    place: Place
    idle_hours: float


@dataclass(frozen=True)
class Move:
    """One vehicle, from where it stands to its drop."""

    vehicle: Vehicle
    to: Place
    van: int


@dataclass(frozen=True)
class Stop:
    """`load` is what the van holds afterwards, and `minutes` the time from the depot to arrival."""

    van: int
    number: int
    collects: bool
    place: Place
    vehicles: tuple[Vehicle, ...]
    load: int
    leg: str
    minutes: float
    pinned: bool

    @property
    def action(self) -> str:
        return "collect" if self.collects else "drop"

    @property
    def label(self) -> str:
        """The same on maps, in tables and on sheets: "2.5" is the fifth stop of van 2."""
        return f"{self.van}.{self.number}"


@dataclass(frozen=True)
class Route:
    """A van's round from the depot and back. Vans and stops are numbered from 1."""

    van: int
    stops: tuple[Stop, ...]
    length_km: float
    minutes: float

    @property
    def vehicles(self) -> int:
        return sum(len(stop.vehicles) for stop in self.stops if stop.collects)


@dataclass(frozen=True, eq=False)
class Plan:
    """Moves and routes, with the walk that the planner expects before and after them.

    `mean_walk_m[n]` is the demand-weighted walk after the n most useful moves, and runs on past
    the plan's own. `walks_before_m` and `walks_after_m` have an entry for each of the sites.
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
        return self.situation.period

    @property
    def timezone(self) -> str:
        return self.situation.territory.timezone

    @property
    def stops(self) -> tuple[Stop, ...]:
        return tuple(stop for route in self.routes for stop in route.stops)

    @property
    def walk_before_m(self) -> float:
        return float(self.mean_walk_m[0])

    @property
    def walk_after_m(self) -> float:
        return float(self.mean_walk_m[len(self.moves)])

    def route_table(self) -> pd.DataFrame:
        """A row for each van."""
        rows = [
            (
                each.van,
                each.vehicles,
                len(each.stops),
                round(each.length_km, 2),
                round(each.minutes),
            )
            for each in self.routes
        ]
        return pd.DataFrame(rows, columns=["van", "vehicles", "stops", "length_km", "minutes"])

    def stop_table(self) -> pd.DataFrame:
        """A row for each stop, in driving order."""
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
            )
            for stop in self.stops
        ]
        names = "van stop action vehicles lat lon load_after minutes vehicle_ids pinned"
        return pd.DataFrame(rows, columns=names.split())

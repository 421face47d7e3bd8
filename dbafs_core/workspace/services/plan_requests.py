"""Completes what is asked of a plan from the `planning` settings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from dbafs_core.history import FleetChoice
from dbafs_core.history.availability import WHOLE_FLEET
from dbafs_core.planning.rebalancing.plan import PlanRequest
from dbafs_core.planning.rebalancing.routing import Vans
from dbafs_core.planning.shift.request import DoneStop, ShiftRequest, parse_minimums
from dbafs_core.planning.territory import Place
from dbafs_core.settings.planning import MOST_MOVES, PlanningSettings

LatLon = tuple[float, float]


@dataclass(frozen=True)
class RequestForm:
    """The fields that both kinds of request have. None stands for the setting."""

    settings: PlanningSettings
    vans: int | None = None
    capacity: int | None = None
    depot: LatLon | None = None
    strike: Iterable[LatLon] = ()
    pin: Iterable[LatLon] = ()

    def for_shortest_walk(self, moves: int | None, operator: str | None) -> PlanRequest:
        moves = self.settings.moves if moves is None else moves
        return PlanRequest(moves, operator=operator, **self._shared())

    def for_shift(
        self,
        fleet: FleetChoice = WHOLE_FLEET,
        *,
        minutes: float | None = None,
        moves: int | None = None,
        batteries: int | None = None,
        depot_vehicles: int = 0,
        minimums: Mapping[str, int] | None = None,
        fare: float | None = None,
        van_hour_cost: float | None = None,
        done: Iterable[DoneStop] = (),
        elapsed_minutes: float = 0.0,
    ) -> ShiftRequest:
        settings = self.settings
        minimums = parse_minimums(settings.minimums) if minimums is None else minimums
        return ShiftRequest(
            moves=MOST_MOVES if moves is None else moves,
            **self._shared(),
            **vars(fleet),
            minutes=settings.shift_minutes if minutes is None else minutes,
            batteries=settings.van_batteries if batteries is None else batteries,
            minutes_per_swap=settings.minutes_per_swap,
            depot_vehicles=depot_vehicles,
            minimums=tuple(minimums.items()),
            fare=settings.fare if fare is None else fare,
            van_hour_cost=settings.van_hour_cost if van_hour_cost is None else van_hour_cost,
            done=tuple(done),
            elapsed_minutes=elapsed_minutes,
        )

    def _shared(self) -> dict[str, Any]:
        settings, depot = self.settings, self.depot
        if depot is None and settings.depot_lat is not None and settings.depot_lon is not None:
            depot = settings.depot_lat, settings.depot_lon
        return {
            "vans": Vans(
                count=settings.vans if self.vans is None else self.vans,
                capacity=settings.van_capacity if self.capacity is None else self.capacity,
                minutes_per_vehicle=settings.minutes_per_vehicle,
            ),
            "lost_rental_m": settings.lost_rental_m,
            "depot": None if depot is None else Place(*depot),
            "struck": tuple(Place(*place) for place in self.strike),
            "pinned": tuple(Place(*place) for place in self.pin),
        }

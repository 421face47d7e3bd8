"""The fleet, the vans and the ground as a shift plan finds them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.clock import MINUTE, epoch_minute
from dbafs_core.errors import DbafsError
from dbafs_core.geography import great_circle_m
from dbafs_core.geography.districts import Districts
from dbafs_core.parallel import SERIAL, Executor
from dbafs_core.planning.rebalancing.itinerary import SAME_STOP_M, VanStart
from dbafs_core.planning.rebalancing.plan import Vehicle
from dbafs_core.planning.rebalancing.planner import choose_depot, is_struck, vehicle_in
from dbafs_core.planning.rebalancing.situation import Situation
from dbafs_core.planning.rentals.model import RentalModel
from dbafs_core.planning.rentals.record import charge_pct, fleet_names
from dbafs_core.planning.shift.futures import Change, Futures, Standing, step_at
from dbafs_core.planning.shift.request import DoneStop, ShiftRequest
from dbafs_core.planning.territory import Place
from dbafs_core.storage import Snapshot

LOW_RIDES = 2.5
"""A battery is low if so many rides would leave it flat."""

FLAT_MARGIN_PCT = 5
"""A vehicle that is out of service with more charge than flat ones have is broken, not flat."""

FURTHEST_OFF_ROAD_M = 150


@dataclass(frozen=True, eq=False)
class Scene:
    """`out_of_service` are the vehicles that are not on offer, other than in excluded places."""

    situation: Situation
    request: ShiftRequest
    model: RentalModel
    out_of_service: Snapshot
    districts: Districts | None
    executor: Executor = SERIAL

    @cached_property
    def depot(self) -> Place:
        return choose_depot(self.situation, self.request)

    @cached_property
    def battery_pct(self) -> FloatArray:
        return self._charge_pct(self.situation.fleet)

    @cached_property
    def futures(self) -> Futures:
        fleet, appeal = self.situation.fleet, self.model.appeal
        standing = Standing(
            spot=self.model.spots.of(fleet.lat, fleet.lon),
            appeal=appeal.by_fleet[appeal.fleet_classes(fleet_names(fleet))]
            * appeal.at_charge(self.battery_pct),
            age_hours=self.situation.idle_minutes / 60,
            placed=np.zeros(len(fleet), dtype=bool),
        )
        minute = epoch_minute(self.situation.period.now)
        kept_steps = int(step_at(self.request.minutes)) + 1
        return Futures(self.model, minute, standing, kept_steps, executor=self.executor)

    def step_of(self, shift_minutes: FloatArray | float) -> IntArray:
        """The step of `futures` at so many minutes into the shift."""
        ahead = np.asarray(shift_minutes) - self.request.elapsed_minutes
        return step_at(np.clip(ahead, 0, self.request.minutes))

    @cached_property
    def low(self) -> BoolArray:
        """For each vehicle on offer, whether it needs a battery rather than another place."""
        routine = self.model.routine
        return self.battery_pct < routine.flat_pct + LOW_RIDES * routine.drain_pct

    @cached_property
    def flat(self) -> Snapshot:
        """The vehicles that a battery would put back on offer."""
        others, flat_pct = self.out_of_service, self.model.routine.flat_pct
        flat = self._charge_pct(others) <= np.nan_to_num(flat_pct) + FLAT_MARGIN_PCT
        return others.take(flat & self._may_visit(others))

    @cached_property
    def untouched(self) -> BoolArray:
        """For each vehicle on offer, whether a van may go to it, and none has."""
        untouched = self._may_visit(self.situation.fleet)
        untouched[[row for rows in self._done_rows for row in rows]] = False
        return untouched

    @cached_property
    def open_spots(self) -> BoolArray:
        """Where a vehicle has been rented, may be left, and a van gets close."""
        spots, situation = self.model.spots, self.situation
        allowed = spots.proven & situation.territory.allows_drop(spots.lat, spots.lon)
        allowed &= ~is_struck(self.request, spots.lat, spots.lon)
        return allowed & (situation.roads.off_road_m(spots.lat, spots.lon) <= FURTHEST_OFF_ROAD_M)

    @cached_property
    def vans(self) -> tuple[VanStart, ...]:
        request = self.request
        fresh = VanStart(self.depot, request.elapsed_minutes, batteries=request.batteries)
        states = [fresh] * request.vans.count
        for stop, rows in zip(request.done, self._done_rows, strict=True):
            van, each = states[stop.van - 1], request.vans.minutes_per_vehicle
            aboard, batteries = van.aboard, van.batteries
            if stop.action == "swap":
                batteries, each = max(batteries - stop.vehicles, 0), request.minutes_per_swap
            elif stop.action == "drop":
                aboard = aboard[: -stop.vehicles]
            else:
                named = [vehicle_in(self.situation, row) for row in rows]
                aboard = (*aboard, *named, *[unnamed(stop.place)] * (stop.vehicles - len(named)))
            minutes = max(van.minutes, stop.minutes + each * stop.vehicles)
            states[stop.van - 1] = VanStart(
                stop.place, minutes, aboard, van.stops_made + 1, batteries
            )
        return tuple(states)

    @cached_property
    def made(self) -> list[Change]:
        """What the stops that are done have changed since the snapshot."""
        changes = []
        for stop, rows in zip(self.request.done, self._done_rows, strict=True):
            if stop.action == "collect":
                changes += [Change(vehicle=row) for row in rows]
            elif stop.action != "load" and self._is_unseen(stop):
                changes += [Change(spot=int(self.model.spots.of(*stop.place)[0]))] * stop.vehicles
        return changes

    @cached_property
    def open_pins(self) -> list[Place]:
        """One for each pinned drop that is still to make."""
        pins = list(self.request.pinned)
        for stop in self.request.done:
            here = [pin for pin in pins if stop.action == "drop" and str(pin) == str(stop.place)]
            for pin in here[: stop.vehicles]:
                pins.remove(pin)
        return pins

    @property
    def has_levels(self) -> bool:
        return bool(np.isfinite(self.battery_pct).any())

    def done_count(self, action: str) -> int:
        return sum(stop.vehicles for stop in self.request.done if stop.action == action)

    @cached_property
    def district_counts(self) -> IntArray:
        """The vehicles on offer in each district, and last those outside all."""
        fleet = self.situation.fleet
        counts = np.bincount(self.district_of(fleet.lat, fleet.lon), minlength=len(self.minimums))
        for stop in filter(self._is_unseen, self.request.done):
            change = {"collect": -1, "drop": 1}.get(stop.action, 0)
            counts[self.district_of(*stop.place)] += change * stop.vehicles
        return counts

    @cached_property
    def minimums(self) -> IntArray:
        """In the order of `district_counts`."""
        names = [name.casefold() for name in self.districts.names] if self.districts else []
        minimums = np.zeros(len(names) + 1, np.int64)
        for name, count in self.request.minimums:
            if self.districts is None:
                raise DbafsError("Minimums need districts. Add them with `dbafs districts FILE`.")
            if name == "*":
                minimums[:-1] = np.maximum(minimums[:-1], count)
            elif name.casefold() in names:
                minimums[names.index(name.casefold())] = count
            else:
                some = ", ".join(self.districts.names[:12]) + ", ..." * (len(names) > 12)
                raise DbafsError(f"No district is called {name!r}. The city has {some}.")
        return minimums

    def district_of(self, lat: FloatArray | float, lon: FloatArray | float) -> IntArray:
        if not self.districts or not self.request.minimums:
            return np.full(np.size(lat), len(self.minimums) - 1)
        return self.districts.index_of(lat, lon) % len(self.minimums)

    @cached_property
    def _done_rows(self) -> list[list[int]]:
        """For each stop that is done, its vehicles as far as the snapshot still shows them."""
        fleet, found = self.situation.fleet, []
        free = np.ones(len(fleet), dtype=bool)
        for stop in self.request.done:
            metres = great_circle_m(fleet.lat, fleet.lon, *stop.place)
            near = free & (metres <= SAME_STOP_M) & (self.low == (stop.action == "swap"))
            near &= stop.action in ("collect", "swap") and self._is_unseen(stop)
            rows = np.flatnonzero(near)[np.argsort(metres[near], kind="stable")][: stop.vehicles]
            free[rows] = False
            found.append(rows.tolist())
        return found

    def _is_unseen(self, stop: DoneStop) -> bool:
        age_minutes = (self.situation.period.now - self.situation.fleet.time) / MINUTE
        return stop.minutes >= self.request.elapsed_minutes - age_minutes

    def _may_visit(self, vehicles: Snapshot) -> BoolArray:
        situation, places = self.situation, (vehicles.lat, vehicles.lon)
        allowed = situation.territory.allows_collection(*places)
        allowed &= ~is_struck(self.request, *places)
        for stop in self.request.done:
            if stop.action == "swap":
                allowed &= great_circle_m(*places, *stop.place) > SAME_STOP_M
        return allowed

    def _charge_pct(self, vehicles: Snapshot) -> FloatArray:
        return charge_pct(vehicles.battery_pct, vehicles.range_m, self.model.full_range_m)


def unnamed(place: Place) -> Vehicle:
    """One that is in no snapshot: a spare, or one that was aboard before."""
    return Vehicle(-1, "", "", place, 0)

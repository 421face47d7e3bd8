"""The city's outlook, its lost demand, plans for its vans, and their replay on history."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import time
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from dbafs_core.clock import MINUTE, WEEK, TimeLike, in_words
from dbafs_core.errors import DbafsError, NotReadyError
from dbafs_core.geography import great_circle_m
from dbafs_core.history import FleetChoice, PositionHistory
from dbafs_core.memo import Memo
from dbafs_core.planning.outlook.cell_demand import PickupRecord
from dbafs_core.planning.outlook.cells import cell_sizes_m, lay_cells
from dbafs_core.planning.outlook.city_outlook import Outlook
from dbafs_core.planning.rebalancing.plan import Plan, PlanRequest
from dbafs_core.planning.rebalancing.planner import make_plan
from dbafs_core.planning.rebalancing.routing import Vans
from dbafs_core.planning.rebalancing.situation import Period, latest_fleet, target_period
from dbafs_core.planning.rentals.unmet import Unmet, estimate_unmet
from dbafs_core.planning.shift.plan import ShiftPlan
from dbafs_core.planning.shift.request import DoneStop, ShiftRequest, parse_minimums
from dbafs_core.planning.territory import Place
from dbafs_core.progress import Progress, part, silent
from dbafs_core.settings.planning import LONGEST_WALK_M, MOST_MOVES
from dbafs_core.workspace.city import City
from dbafs_core.workspace.data.piles import Piles
from dbafs_core.workspace.services.groundwork import Groundwork
from dbafs_core.workspace.services.outlooks import Outlooks
from dbafs_core.workspace.services.rentals import Rentals
from dbafs_core.workspace.staleness import stale_notes

if TYPE_CHECKING:
    from dbafs_core.planning.replay.scoring import Replay

LatLon = tuple[float, float]
AnyPlan = TypeVar("AnyPlan", bound=Plan)


class Planning:
    """Outlooks, lost demand and plans, as `Workspace.planning`.

    Whatever is left out of a call comes from the `planning` settings. Places are (lat, lon), and
    `now` is the time up to which data is used: by default, the last snapshot's.
    """

    def __init__(self, city: City) -> None:
        self._city, self._groundwork = city, city.service(Groundwork)
        self._plans, self._unmet = Memo(8), Memo(4)

    def outlook(
        self,
        *,
        now: TimeLike | None = None,
        method: str | None = None,
        walk_m: float | None = None,
        cell_size_m: float | None = None,
        operator: str | None = None,
        vehicle_type: str | None = None,
        progress: Progress = silent,
    ) -> Outlook:
        """Every cell over the day after `now`.

        Parameters
        ----------
        method : str, optional
            A forecasting method; by default the city's best.
        walk_m : float, optional
            A pick-up is at risk when no vehicle stands this close.
        cell_size_m : float, optional
            Up to the clustering's, which is the default.
        operator, vehicle_type : str, optional
            Count only this fleet's vehicles and pick-ups.

        Raises
        ------
        NotReadyError
            If the city has not been fitted.
        """
        within_m = self._city.settings.planning.walk_m if walk_m is None else walk_m
        if not 0 < within_m <= LONGEST_WALK_M:
            raise DbafsError(
                f"The walk must be above 0 and at most {LONGEST_WALK_M} m, not {walk_m}."
            )
        fleet, outlooks = FleetChoice(operator, vehicle_type), self._city.service(Outlooks)
        return outlooks.outlook(now, method, within_m, cell_size_m, fleet, progress)

    def unmet(
        self,
        *,
        now: TimeLike | None = None,
        operator: str | None = None,
        vehicle_type: str | None = None,
        progress: Progress = silent,
    ) -> Unmet:
        """Where and when people wanted a vehicle and found none, in the weeks before `now`.

        Parameters
        ----------
        operator, vehicle_type : str, optional
            Count only this fleet's vehicles and rentals.

        Raises
        ------
        NotReadyError
            If the data has no positions, or no rentals.
        """
        city, history = self._city, self._groundwork.positions(FleetChoice(operator, vehicle_type))
        until = history.last if now is None else city.time(now)
        model = city.service(Rentals).model(history, until, progress)

        def estimate() -> Unmet:
            area, spots = self._groundwork.area(until), model.spots
            grid = city.lay_grid(area)
            xy = np.column_stack(grid.plane.to_xy(spots.lat, spots.lon))
            centre_xy = np.average(xy, axis=0, weights=model.hours @ model.likely.wishes)
            return estimate_unmet(model, lay_cells(grid, area, centre_xy, city.place_names()))

        return self._unmet.get((self._groundwork.version(), model, until), estimate)

    def shift_plan(
        self,
        minutes: float | None = None,
        *,
        now: TimeLike | None = None,
        vans: int | None = None,
        capacity: int | None = None,
        depot: LatLon | None = None,
        operator: str | None = None,
        vehicle_type: str | None = None,
        moves: int | None = None,
        batteries: int | None = None,
        depot_vehicles: int = 0,
        minimums: Mapping[str, int] | None = None,
        fare: float | None = None,
        van_hour_cost: float | None = None,
        strike: Iterable[LatLon] = (),
        pin: Iterable[LatLon] = (),
        done: Iterable[DoneStop] = (),
        started: TimeLike | None = None,
        at: TimeLike | None = None,
        hours: float | None = None,
        progress: Progress = silent,
    ) -> ShiftPlan:
        """The tasks and routes that win most rides over the 24 hours from `now`.

        Parameters
        ----------
        minutes : float, optional
            Each van's time, from leaving the depot to being back.
        vans, capacity, batteries : int, optional
            How many vans there are, the vehicles that each holds, and its charged batteries.
        operator, vehicle_type : str, optional
            Plan for this fleet alone: its vehicles, its parking rules and its rides.
        moves : int, optional
            The most vehicles to drop. With 0, the vans only swap batteries.
        depot_vehicles : int
            Spare vehicles that the vans may load at the depot.
        minimums : mapping of str to int, optional
            The fewest vehicles to leave in each named district; "*" names them all.
        fare, van_hour_cost : float, optional
            In one currency. Together they show where more work stops paying.
        strike, pin : iterable of (lat, lon)
            No van stops within 100 m of a struck place. Each pin gets a vehicle.
        done, started : optional
            To plan the rest of a shift: from `ShiftPlan.done_through` and `ShiftPlan.started`.
        at, hours : optional
            The period for which walks are reported; by default it starts when the shift ends.

        Raises
        ------
        NotReadyError
            If the data has no positions within a day of `now`, or no rentals.
        DbafsError
            For a number out of range, an unknown name, a pin where nothing may be left, or a
            shift that is over.
        """
        from dbafs_core.planning.shift.planner import plan_shift
        from dbafs_core.planning.shift.scene import Scene

        city, settings = self._city, self._city.settings.planning
        history = self._groundwork.positions(FleetChoice(operator, vehicle_type))
        made = history.last if now is None else city.time(now)
        begun = made if started is None else city.time(started)
        request = ShiftRequest(
            moves=MOST_MOVES if moves is None else moves,
            **self._common(vans, capacity, depot, strike, pin),
            **vars(history.fleet),
            minutes=settings.shift_minutes if minutes is None else minutes,
            batteries=settings.van_batteries if batteries is None else batteries,
            minutes_per_swap=settings.minutes_per_swap,
            depot_vehicles=depot_vehicles,
            minimums=tuple(
                (parse_minimums(settings.minimums) if minimums is None else minimums).items()
            ),
            fare=settings.fare if fare is None else fare,
            van_hour_cost=settings.van_hour_cost if van_hour_cost is None else van_hour_cost,
            done=tuple(done),
            elapsed_minutes=(made - begun) / MINUTE,
        )
        if not 0 <= request.elapsed_minutes < request.minutes:
            raise DbafsError(
                f"The shift that starts on {in_words(begun, city.timezone)} is not under way on "
                f"{in_words(made, city.timezone)}. Start a new one."
            )
        period = self.period(made, at or begun + request.minutes * MINUTE, hours)
        situation = self._groundwork.situation(period, history.fleet, None, part(progress, 0, 0.2))
        model = city.service(Rentals).model(history, made, part(progress, 0.2, 0.6))

        def build() -> ShiftPlan:
            sighted = history.sighted_at(situation.fleet.time)
            assert sighted is not None
            unfit = sighted.vehicles.take(~sighted.fit & ~sighted.excluded)
            if not history.fleet.vehicle_type:
                excluded = list(city.settings.availability.excluded_types)
                unfit = unfit.take(~np.isin(unfit.vehicle_type, excluded))
            scene = Scene(situation, request, model, unfit, city.districts())
            return self._with_pile_note(plan_shift(scene, part(progress, 0.6, 1)))

        return self._with_stale_note(self._plans.get((situation, model, request), build), now)

    def plan(
        self,
        moves: int | None = None,
        *,
        now: TimeLike | None = None,
        at: TimeLike | None = None,
        hours: float | None = None,
        vans: int | None = None,
        capacity: int | None = None,
        depot: LatLon | None = None,
        operator: str | None = None,
        vehicle_type: str | None = None,
        strike: Iterable[LatLon] = (),
        pin: Iterable[LatLon] = (),
        progress: Progress = silent,
    ) -> Plan:
        """The moves that shorten the walk most, however long the vans take.

        Parameters
        ----------
        moves : int, optional
            The most vehicles to move, as they stand at `now`.
        at, hours : optional
            The period to serve.
        operator : str, optional
            Move only this operator's vehicles. The walk still counts everyone's.
        vehicle_type : str, optional
            Move and count only this type.
        vans, capacity, depot, strike, pin : optional
            As for `shift_plan`.

        Raises
        ------
        NotReadyError, DbafsError
            As `shift_plan` does.
        """
        request = self._walk_request(
            moves, operator, self._common(vans, capacity, depot, strike, pin)
        )
        fleet, period = FleetChoice(None, vehicle_type), self.period(now, at, hours)
        situation = self._groundwork.situation(period, fleet, operator, part(progress, 0, 0.6))
        plan = self._plans.get(
            (situation, request),
            lambda: self._with_pile_note(make_plan(situation, request, part(progress, 0.6, 1))),
        )
        return self._with_stale_note(plan, now)

    def replay(
        self,
        moves: int | None = None,
        *,
        start: TimeLike | None = None,
        end: TimeLike | None = None,
        plan_at: time = time(6),
        hours: float | None = None,
        operator: str | None = None,
        progress: Progress = silent,
    ) -> "Replay":
        """Make a `plan` on each past day, and score it on the snapshots that followed.

        Parameters
        ----------
        start, end : str or datetime, optional
            By default the data's last week. Demand and the area are learned before `start`.
        plan_at : datetime.time
            The local time of each plan.

        Raises
        ------
        NotReadyError
            Without data before `start`, or with fewer than two days to score.
        """
        from dbafs_core.planning.replay.scoring import daily_periods, replay

        city, history = self._city, self._groundwork.positions(FleetChoice())
        request = self._walk_request(moves, operator, self._common(None, None, None, (), ()))
        last = history.last if end is None else min(city.time(end), history.last)
        first = last - WEEK if start is None else city.time(start)
        if first <= history.first:
            raise NotReadyError(
                "A replay learns from the data before its start, and there is none. Collect more "
                "history, or start it later with --from."
            )
        usual = self.period(first, hours=hours)
        lead, length = city.settings.planning.lead_minutes * MINUTE, usual.end - usual.start
        periods = daily_periods(first, last, plan_at, lead, length, city.timezone)
        surveyor = self._groundwork.surveyor(usual, FleetChoice(), operator, part(progress, 0, 0.2))
        grid, assess = (
            city.lay_grid(surveyor.territory.area),
            partial(self._groundwork.assess, surveyor),
        )
        return replay(surveyor, assess, grid, periods, request, part(progress, 0.2, 1))

    def prepare(self, progress: Progress = silent) -> None:
        """Fit and store the model of rentals if it is due, which is once a day."""
        with suppress(NotReadyError):
            history = self._groundwork.positions(FleetChoice())
            self._city.service(Rentals).model(history, history.last, progress)

    def cell_sizes_m(self) -> list[float]:
        """Cell sizes to offer for the outlook, the clustering's first."""
        return cell_sizes_m(self._city.clusters())

    def has_positions(self) -> bool:
        """Whether the data allows plans. Recorded series allow only the outlook."""
        return isinstance(self._city.history(), PositionHistory)

    def operators(self, now: TimeLike | None = None) -> list[str]:
        """The named operators that have vehicles at `now`."""
        return self._names("operator", now)

    def vehicle_types(self, now: TimeLike | None = None) -> list[str]:
        """The known types of the vehicles at `now`."""
        return self._names("vehicle_type", now)

    def district_names(self) -> tuple[str, ...]:
        """The districts for which a minimum can be set."""
        return districts.names if (districts := self._city.districts()) else ()

    def period(
        self, now: TimeLike | None = None, at: TimeLike | None = None, hours: float | None = None
    ) -> Period:
        """The time that a plan made at `now` is to serve."""
        city, settings, history = self._city, self._city.settings.planning, self._city.history()
        made = history.last if now is None else city.time(now)
        soonest = (made + settings.lead_minutes * MINUTE).floor(history.step)
        start = max(soonest, made) if at is None else city.time(at)
        hours = settings.period_hours if hours is None else hours
        return target_period(made, start, hours, city.timezone)

    def pickup_record(self, now: pd.Timestamp, progress: Progress = silent) -> PickupRecord:
        """The pick-ups from which demand is estimated at `now`."""
        return self._groundwork.pickup_record(now, FleetChoice(), progress)

    def _names(self, attribute: str, now: TimeLike | None) -> list[str]:
        history = self._city.history()
        fleet = isinstance(history, PositionHistory) and latest_fleet(history, self.period(now).now)
        return sorted(set(getattr(fleet, attribute)) - {""}) if fleet else []

    def _common(
        self,
        vans: int | None,
        capacity: int | None,
        depot: LatLon | None,
        strike: Iterable[LatLon],
        pin: Iterable[LatLon],
    ) -> dict[str, Any]:
        """The fields that both kinds of request have."""
        settings = self._city.settings.planning
        if depot is None and settings.depot_lat is not None and settings.depot_lon is not None:
            depot = settings.depot_lat, settings.depot_lon
        return {
            "vans": Vans(
                count=settings.vans if vans is None else vans,
                capacity=settings.van_capacity if capacity is None else capacity,
                minutes_per_vehicle=settings.minutes_per_vehicle,
            ),
            "lost_rental_m": settings.lost_rental_m,
            "depot": None if depot is None else Place(*depot),
            "struck": tuple(Place(*place) for place in strike),
            "pinned": tuple(Place(*place) for place in pin),
        }

    def _walk_request(
        self, moves: int | None, operator: str | None, common: dict[str, Any]
    ) -> PlanRequest:
        moves = self._city.settings.planning.moves if moves is None else moves
        return PlanRequest(moves, operator=operator, **common)

    def _with_pile_note(self, plan: AnyPlan) -> AnyPlan:
        origins = np.reshape([m.vehicle.place for m in plan.moves if m.vehicle.row >= 0], (-1, 2))
        lat, lon = origins.T
        taken = sum(
            int(np.sum(great_circle_m(lat, lon, pile.lat, pile.lon) <= pile.radius_m))
            for pile in self._city.service(Piles).find()
            if not pile.excluded
        )
        note = f"{taken} of the moves take from a pile that may be a warehouse: see `dbafs piles`."
        return replace(plan, notes=(*plan.notes, note)) if taken else plan

    def _with_stale_note(self, plan: AnyPlan, now: TimeLike | None) -> AnyPlan:
        stale = stale_notes(self._city, now, "plan")
        return replace(plan, notes=(*stale, *plan.notes)) if stale else plan

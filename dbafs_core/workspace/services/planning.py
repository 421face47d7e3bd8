"""The city's outlook, its lost demand, plans for its vans, and their replay on history."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import time
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from dbafs_core.clock import MINUTE, WEEK, TimeLike, in_words
from dbafs_core.errors import DbafsError, NotReadyError
from dbafs_core.history import FleetChoice, PositionHistory
from dbafs_core.planning.outlook.cell_demand import PickupRecord
from dbafs_core.planning.outlook.cells import cell_sizes_m
from dbafs_core.planning.outlook.city_outlook import Outlook
from dbafs_core.planning.rebalancing.plan import Plan
from dbafs_core.planning.rebalancing.situation import Period, latest_fleet, target_period
from dbafs_core.planning.rentals.unmet import Unmet
from dbafs_core.planning.shift.plan import ShiftPlan
from dbafs_core.planning.shift.request import DoneStop
from dbafs_core.progress import Progress, part, silent
from dbafs_core.settings.planning import LONGEST_WALK_M
from dbafs_core.workspace.city import City
from dbafs_core.workspace.services.groundwork import Groundwork
from dbafs_core.workspace.services.outlooks import Outlooks
from dbafs_core.workspace.services.plan_requests import LatLon, RequestForm
from dbafs_core.workspace.services.plans import AnyPlan, Plans
from dbafs_core.workspace.services.rentals import Rentals
from dbafs_core.workspace.staleness import stale_notes

if TYPE_CHECKING:
    from dbafs_core.planning.replay.scoring import Replay


class Planning:
    """Outlooks, lost demand and plans, as `Workspace.planning`.

    Whatever is left out of a call comes from the `planning` settings. Places are (lat, lon), and
    `now` is the time up to which data is used: by default, the last snapshot's.
    """

    def __init__(self, city: City) -> None:
        self._city, self._groundwork = city, city.service(Groundwork)
        self._plans = city.service(Plans)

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
        return city.service(Rentals).unmet(history, until, progress)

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
        city = self._city
        history = self._groundwork.positions(FleetChoice(operator, vehicle_type))
        made = history.last if now is None else city.time(now)
        begun = made if started is None else city.time(started)
        request = RequestForm(city.settings.planning, vans, capacity, depot, strike, pin).for_shift(
            history.fleet,
            minutes=minutes,
            moves=moves,
            batteries=batteries,
            depot_vehicles=depot_vehicles,
            minimums=minimums,
            fare=fare,
            van_hour_cost=van_hour_cost,
            done=done,
            elapsed_minutes=(made - begun) / MINUTE,
        )
        if not 0 <= request.elapsed_minutes < request.minutes:
            raise DbafsError(
                f"The shift that starts on {in_words(begun, city.timezone)} is not under way on "
                f"{in_words(made, city.timezone)}. Start a new one."
            )
        period = self.period(made, at or begun + request.minutes * MINUTE, hours)
        return self._with_stale_note(self._plans.most_rides(request, period, progress), now)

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
        form = RequestForm(self._city.settings.planning, vans, capacity, depot, strike, pin)
        request, period = form.for_shortest_walk(moves, operator), self.period(now, at, hours)
        plan = self._plans.shortest_walk(request, period, FleetChoice(None, vehicle_type), progress)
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
        request = RequestForm(city.settings.planning).for_shortest_walk(moves, operator)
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
        """Store the shift plan that the settings describe, as of the last snapshot."""
        if self.has_positions():
            request, now = RequestForm(self._city.settings.planning).for_shift(), self.period().now
            self._plans.prepare(request, self.period(now, now + request.minutes * MINUTE), progress)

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

    def _with_stale_note(self, plan: AnyPlan, now: TimeLike | None) -> AnyPlan:
        stale = stale_notes(self._city, now, "plan")
        return replace(plan, notes=(*stale, *plan.notes)) if stale else plan

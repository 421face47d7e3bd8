"""The city's outlook, rebalancing plans, and their replay on history."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from datetime import time
from typing import TYPE_CHECKING

import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.clock import MINUTE, WEEK, TimeLike
from dbafs_core.errors import DbafsError, NotReadyError
from dbafs_core.geography import Grid, LocalPlane
from dbafs_core.history import PositionHistory
from dbafs_core.memo import Memo
from dbafs_core.planning.outlook.cell_demand import (
    PickupRecord,
    compare_on_held_out_days,
    from_curves,
)
from dbafs_core.planning.outlook.cells import OutlookCells, cell_sizes_m, lay_cells
from dbafs_core.planning.outlook.city_outlook import Outlook, borrowed_series_note
from dbafs_core.planning.rebalancing.plan import Plan, PlanRequest
from dbafs_core.planning.rebalancing.planner import make_plan
from dbafs_core.planning.rebalancing.routing import Vans
from dbafs_core.planning.rebalancing.sites import Sites, find_sites
from dbafs_core.planning.rebalancing.situation import (
    Period,
    Situation,
    assess,
    latest_fleet,
    target_period,
)
from dbafs_core.planning.territory import Place, Territory
from dbafs_core.planning.texts import NO_POSITIONS
from dbafs_core.progress import Progress, part, silent
from dbafs_core.settings.planning import LONGEST_WALK_M
from dbafs_core.workspace.city import City
from dbafs_core.workspace.data.service import Data
from dbafs_core.workspace.services import demand
from dbafs_core.workspace.services.forecasting import Forecasting
from dbafs_core.workspace.services.observed import observed_steps
from dbafs_core.workspace.staleness import stale_notes
from dbafs_core.workspace.stored import models as stored_models

if TYPE_CHECKING:
    from dbafs_core.forecasting.results import PlaceForecasts
    from dbafs_core.planning.replay.scoring import Replay

LatLon = tuple[float, float]

FITS_BEHIND_AN_OUTLOOK = stored_models.MODELS_KIND, stored_models.CONDITIONS_KIND, demand.KIND


class Planning:
    """Whatever is left out of a call comes from the `planning` settings."""

    def __init__(self, city: City) -> None:
        self._city = city
        self._forecasts, self._outlooks = Memo(4), Memo(8)
        self._records, self._sites, self._situations, self._plans = (Memo(8) for _ in range(4))

    def outlook(
        self,
        *,
        now: TimeLike | None = None,
        method: str | None = None,
        walk_m: float | None = None,
        cell_size_m: float | None = None,
        progress: Progress = silent,
    ) -> Outlook:
        """Every cell over the day after `now`, with the chance of no vehicle within `walk_m`."""
        city = self._city
        within_m = city.settings.planning.walk_m if walk_m is None else walk_m
        if not 0 < within_m <= LONGEST_WALK_M:
            raise DbafsError(
                f"The walk must be above 0 and at most {LONGEST_WALK_M} m, not {walk_m}."
            )
        fits = tuple(map(city.store.results.revision, FITS_BEHIND_AN_OUTLOOK))
        # Data turns stale by the clock alone, with no change of its version.
        key = self._version(), fits, now, method, cell_size_m, stale_notes(city, now)

        def build() -> Outlook:
            cells, forecasts, pickups_per_hour, notes = self._forecasts.get(
                key, lambda: self._forecast_cells(now, method, cell_size_m, progress)
            )
            return Outlook(
                now=forecasts.now,
                timezone=city.timezone,
                method=forecasts.method,
                cells=cells,
                times=forecasts.times,
                within_m=within_m,
                walk_m=forecasts.forecast_m,
                chance_of_none=1 - forecasts.chance_within(within_m),
                pickups_per_hour=pickups_per_hour,
                notes=(*forecasts.notes, *borrowed_series_note(forecasts.offset_m), *notes),
            )

        return self._outlooks.get((key, within_m), build)

    def cell_sizes_m(self) -> list[float]:
        """Cell sizes to offer for the outlook, the clustering's first."""
        return cell_sizes_m(self._city.clusters())

    def has_positions(self) -> bool:
        """Whether the data allows plans. Recorded series allow only the outlook."""
        return isinstance(self._city.history(), PositionHistory)

    def operators(self, now: TimeLike | None = None) -> list[str]:
        """The named operators that have vehicles at `now`."""
        fleet = latest_fleet(self._positions(), self.period(now).now)
        return sorted(set(fleet.operator) - {""}) if fleet else []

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
        strike: Iterable[LatLon] = (),
        pin: Iterable[LatLon] = (),
        progress: Progress = silent,
    ) -> Plan:
        """Move up to `moves` vehicles, as they stand at `now`, for the `hours` from `at`."""
        request = replace(
            self._request(moves, vans, capacity, depot, operator),
            struck=tuple(Place(*place) for place in strike),
            pinned=tuple(Place(*place) for place in pin),
        )
        situation = self._situation(self.period(now, at, hours), part(progress, 0, 0.6))
        plan = self._plans.get(
            (situation, request), lambda: make_plan(situation, request, part(progress, 0.6, 1))
        )
        stale = stale_notes(self._city, now, "plan")
        return replace(plan, notes=(*stale, *plan.notes)) if stale else plan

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
        """Plan at `plan_at` on each day from `start` to `end`, by default the data's last week."""
        from dbafs_core.planning.replay.scoring import daily_periods, replay

        city, history = self._city, self._positions()
        request = self._request(moves, None, None, None, operator)
        last = history.last if end is None else min(city.time(end), history.last)
        first = last - WEEK if start is None else city.time(start)
        if first <= history.first:
            raise NotReadyError(
                "A replay learns from the data before its start, and there is none. Collect more "
                "history, or start it later with --from."
            )
        usual = self.period(hours=hours)
        lead, length = city.settings.planning.lead_minutes * MINUTE, usual.end - usual.start
        periods = daily_periods(first, last, plan_at, lead, length, city.timezone)
        territory = self._territory(first)
        sites = self._sites_until(first, territory, part(progress, 0, 0.2))
        grid, settings = city.lay_grid(territory.area), city.settings.history
        return replay(
            history, settings, territory, sites, grid, periods, request, part(progress, 0.2, 1)
        )

    def _forecast_cells(
        self, now: TimeLike | None, method: str | None, size_m: float | None, progress: Progress
    ) -> tuple[OutlookCells, "PlaceForecasts", FloatArray, tuple[str, ...]]:
        cells = lay_cells(self._city.clusters(), size_m)
        progress("Forecasting every cell", 0.0)
        forecasting = self._city.service(Forecasting)
        forecasts = forecasting.forecast_places(cells.lat, cells.lon, now, method)
        record = self.pickup_record(forecasts.now, part(progress, 0.7, 1))
        return cells, forecasts, *self._expected_pickups(record, cells.grid, forecasts.times)

    def _expected_pickups(
        self, record: PickupRecord, grid: Grid, times: pd.DatetimeIndex
    ) -> tuple[FloatArray, tuple[str, ...]]:
        stored = self._city.service(demand.Demand).stored()
        comparison = stored and compare_on_held_out_days(
            record, stored.grid, stored.curves, stored.end
        )
        if stored and comparison and comparison.curves_win:
            return from_curves(record, grid, stored.grid, stored.curves, times), (
                comparison.verdict,
            )
        return record.rates(grid).per_hour(times), (comparison.verdict,) if comparison else ()

    def _request(
        self,
        moves: int | None,
        vans: int | None,
        capacity: int | None,
        depot: LatLon | None,
        operator: str | None,
    ) -> PlanRequest:
        settings = self._city.settings.planning
        if depot is None and settings.depot_lat is not None and settings.depot_lon is not None:
            depot = settings.depot_lat, settings.depot_lon
        fleet = Vans(
            count=settings.vans if vans is None else vans,
            capacity=settings.van_capacity if capacity is None else capacity,
            speed_kmh=settings.van_speed_kmh,
            minutes_per_vehicle=settings.minutes_per_vehicle,
        )
        moves = settings.moves if moves is None else moves
        base = None if depot is None else Place(*depot)
        return PlanRequest(moves, fleet, settings.lost_rental_m, base, operator)

    def _situation(self, period: Period, progress: Progress) -> Situation:
        history, territory = self._positions(), self._territory(period.now)

        def gather() -> Situation:
            sites = self._sites_until(period.now, territory, part(progress, 0, 0.5))
            progress("Learning how the fleet turns over", 0.5)
            return assess(history, self._city.settings.history, territory, sites, period)

        return self._situations.get((self._version(), territory.no_parking, period), gather)

    def _sites_until(self, now: pd.Timestamp, territory: Territory, progress: Progress) -> Sites:
        key = self._version(), territory.no_parking, now
        return self._sites.get(
            key, lambda: find_sites(self.pickup_record(now, progress), territory)
        )

    def pickup_record(self, now: pd.Timestamp, progress: Progress = silent) -> PickupRecord:
        """The pick-ups from which demand is estimated at `now`."""
        city = self._city

        def read() -> PickupRecord:
            history = city.history().until(now)
            start, end = city.training_period(city.settings.planning.demand_weeks, now)
            observed = observed_steps(history, city.grid(), start, end)
            gaps = pd.DatetimeIndex(observed.index[~observed])
            return PickupRecord(
                history.pickups(start, end, progress), gaps, start, end, city.timezone
            )

        return self._records.get((self._version(), now), read)

    def _territory(self, now: pd.Timestamp) -> Territory:
        """A newly given area binds drops at once, without waiting for the next cluster loop."""
        city, clusters = self._city, self._city.clusters_if_any()
        area = city.given_area() or (clusters.area if clusters else None)
        area = area or city.derived_area(*city.training_period(city.settings.clustering.weeks, now))
        plane = LocalPlane.for_area(area, city.settings.clustering.crs)
        return Territory(area, city.service(Data).no_parking(), plane, city.timezone)

    def _positions(self) -> PositionHistory:
        history = self._city.history()
        if not isinstance(history, PositionHistory):
            raise NotReadyError(NO_POSITIONS)
        return history

    def _version(self) -> Hashable:
        city = self._city
        return (
            city.history(),
            city.clusters_if_any(),
            city.given_area(),
            city.settings.model_dump_json(),
        )

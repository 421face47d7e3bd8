"""Puts the forecasts of every cell together with the pick-ups expected there."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.clock import TimeLike
from dbafs_core.geography import Grid
from dbafs_core.history import FleetChoice
from dbafs_core.memo import Memo
from dbafs_core.planning.outlook.cell_demand import compare_on_held_out_days, from_curves
from dbafs_core.planning.outlook.cells import OutlookCells, outlook_cells
from dbafs_core.planning.outlook.city_outlook import Outlook, borrowed_series_note
from dbafs_core.progress import Progress, part, silent
from dbafs_core.storage.trees import Supplied
from dbafs_core.workspace.city import City
from dbafs_core.workspace.services.demand import Demand
from dbafs_core.workspace.services.forecasting import Forecasting
from dbafs_core.workspace.services.groundwork import Groundwork
from dbafs_core.workspace.staleness import stale_notes
from dbafs_core.workspace.stored import models as stored_models
from dbafs_core.workspace.stored.current import Current
from dbafs_core.workspace.stored.demand import KIND as DEMAND_KIND

if TYPE_CHECKING:
    from dbafs_core.forecasting.results import PlaceForecasts

FITS_BEHIND_AN_OUTLOOK = stored_models.MODELS_KIND, stored_models.CONDITIONS_KIND, DEMAND_KIND


class _Asked(NamedTuple):
    """None stands for the default, so that a default has one spelling."""

    now: pd.Timestamp
    method: str | None
    size_m: float | None
    fleet: FleetChoice
    within_m: float


class Outlooks:
    def __init__(self, city: City) -> None:
        self._city, self._groundwork = city, city.service(Groundwork)
        self._forecasts, self._outlooks = Memo(4), Memo(8)
        self._prepared: Current[Outlook] = Current(city, "outlook", [Outlook])

    def outlook(
        self,
        now: TimeLike | None,
        method: str | None,
        within_m: float,
        size_m: float | None,
        fleet: FleetChoice,
        progress: Progress,
    ) -> Outlook:
        city, asked = self._city, self._asked(now, method, within_m, size_m, fleet)
        found = self._prepared.find(asked, self._supplied(asked)) or self._made(asked, progress)
        # Data turns stale by the clock alone, so that note is never kept.
        stale = stale_notes(city, now)
        return replace(found, notes=(*stale, *found.notes)) if stale else found

    def prepare(self, progress: Progress = silent) -> None:
        asked = self._asked(None, None, self._city.settings.planning.walk_m, None, FleetChoice())
        self._prepared.ensure(asked, self._supplied(asked), lambda: self._made(asked, progress))

    def _asked(
        self,
        now: TimeLike | None,
        method: str | None,
        within_m: float,
        size_m: float | None,
        fleet: FleetChoice,
    ) -> _Asked:
        city = self._city
        default = city.service(Forecasting).default_method()
        return _Asked(
            city.history().last if now is None else city.time(now),
            None if method == default else method,
            None if size_m == city.clusters().grid.cell_size_m else size_m,
            fleet,
            within_m,
        )

    def _supplied(self, asked: _Asked) -> Supplied:
        return {OutlookCells: lambda: self._cells(asked)}

    def _cells(self, asked: _Asked) -> OutlookCells:
        return outlook_cells(self._city.clusters(), asked.size_m, self._city.place_names())

    def _made(self, asked: _Asked, progress: Progress) -> Outlook:
        city = self._city
        fits = tuple(map(city.store.results.revision, FITS_BEHIND_AN_OUTLOOK))
        key = self._groundwork.version(), fits, asked._replace(within_m=0)

        def forecast() -> tuple[OutlookCells, "PlaceForecasts", FloatArray, tuple[str, ...]]:
            cells = self._cells(asked)
            progress("Forecasting every cell", 0.0)
            found = city.service(Forecasting).forecast_places(
                cells.lat, cells.lon, asked.now, asked.method, **vars(asked.fleet)
            )
            pickups = self._pickups(
                found.now, asked.fleet, cells.grid, found.times, part(progress, 0.7, 1)
            )
            return cells, found, *pickups

        def build() -> Outlook:
            cells, forecasts, pickups_per_hour, notes = self._forecasts.get(key, forecast)
            return Outlook(
                now=forecasts.now,
                timezone=city.timezone,
                method=forecasts.method,
                metric=forecasts.metric,
                cells=cells,
                times=forecasts.times,
                within_m=asked.within_m,
                walk_m=forecasts.forecast_m,
                chance_of_none=1 - forecasts.chance_within(asked.within_m),
                pickups_per_hour=pickups_per_hour,
                notes=(*forecasts.notes, *borrowed_series_note(forecasts.offset_m), *notes),
            )

        return self._outlooks.get((key, asked.within_m), build)

    def _pickups(
        self,
        now: pd.Timestamp,
        fleet: FleetChoice,
        grid: Grid,
        times: pd.DatetimeIndex,
        progress: Progress,
    ) -> tuple[FloatArray, tuple[str, ...]]:
        """An hour, with a note on their source. Stored curves are those of the whole fleet."""
        record = self._groundwork.pickup_record(now, fleet, progress)
        stored = self._city.service(Demand).stored() if fleet == FleetChoice() else None
        comparison = stored and compare_on_held_out_days(
            record, stored.grid, stored.curves, stored.end
        )
        notes = (comparison.verdict,) if comparison else ()
        if stored and comparison and comparison.curves_win:
            return from_curves(record, grid, stored.grid, stored.curves, times), notes
        return record.rates(grid).per_hour(times), notes

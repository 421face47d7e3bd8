"""The model of rentals for a city's fleet at any time, and the lost demand that it implies."""

import hashlib
from contextlib import suppress

import numpy as np
import pandas as pd

from dbafs_core.clock import DAY, MINUTES_PER_DAY, WEEK
from dbafs_core.errors import NotReadyError
from dbafs_core.forecasting.inputs.calendar import Calendar
from dbafs_core.history import FleetChoice, PositionHistory
from dbafs_core.history.pickups import RULES_VERSION
from dbafs_core.memo import Memo
from dbafs_core.planning.outlook.cells import lay_cells
from dbafs_core.planning.rentals.model import RentalModel
from dbafs_core.planning.rentals.slots import STEP_MINUTES
from dbafs_core.planning.rentals.unmet import Unmet, estimate_unmet
from dbafs_core.progress import Progress, part, silent
from dbafs_core.storage.results import PREPARED
from dbafs_core.workspace.city import City
from dbafs_core.workspace.services.groundwork import Groundwork
from dbafs_core.workspace.stored.prepared import data_digest
from dbafs_core.workspace.stored.rentals import load_model, save_model

MODEL_VERSION = 3
"""Raise it when the fit changes, so that stored models are fitted again."""

MOST_SIGHTINGS = 3_000_000
"""A large fleet is learned from fewer days, but from a week at least."""


class Rentals:
    def __init__(self, city: City) -> None:
        self._city = city
        self._groundwork = city.service(Groundwork)
        self._models, self._unmet = Memo(4), Memo(4)

    def model(
        self, history: PositionHistory, now: pd.Timestamp, progress: Progress = silent
    ) -> RentalModel:
        """From the weeks up to the last local midnight before `now`."""
        start, end = self._period(history, now)
        return self._models.get(
            (history, start, end, self._calendar()),
            lambda: self._stored_or_fitted(history, start, end, progress),
        )

    def unmet(self, history: PositionHistory, now: pd.Timestamp, progress: Progress) -> Unmet:
        city, model = self._city, self.model(history, now, progress)

        def estimate() -> Unmet:
            area, spots = self._groundwork.area(now), model.spots
            grid = city.lay_grid(area)
            xy = np.column_stack(grid.plane.to_xy(spots.lat, spots.lon))
            centre_xy = np.average(xy, axis=0, weights=model.hours @ model.likely.wishes)
            return estimate_unmet(model, lay_cells(grid, area, centre_xy, city.place_names()))

        return self._unmet.get((self._groundwork.version(), model, now), estimate)

    def prepare(self, progress: Progress = silent) -> None:
        """Fit and store the whole fleet's model if it is due."""
        with suppress(NotReadyError):
            history = self._groundwork.positions(FleetChoice())
            self.model(history, history.last, progress)

    def _period(
        self, history: PositionHistory, now: pd.Timestamp
    ) -> tuple[pd.Timestamp, pd.Timestamp]:
        last = history.until(now).last
        local = last.tz_convert(self._city.timezone)
        midnight = last - pd.Timedelta(hours=local.hour, minutes=local.minute)
        end = midnight if midnight - history.first >= WEEK else last
        vehicles = np.nan_to_num(history.until(end).fleet_size(end - DAY, end).max(), nan=1)
        days = max(7, MOST_SIGHTINGS // (max(vehicles, 1) * MINUTES_PER_DAY / STEP_MINUTES))
        days = min(days, 7 * self._city.settings.planning.demand_weeks)
        return max(history.first, end - days * DAY), end

    def _stored_or_fitted(
        self, history: PositionHistory, start: pd.Timestamp, end: pd.Timestamp, progress: Progress
    ) -> RentalModel:
        city, past, calendar = self._city, history.until(end), self._calendar()
        kind, fingerprint = _kind(history.fleet), self._fingerprint(past, start, end)
        if model := load_model(city.store, kind, fingerprint, history.metric, calendar):
            return model
        from dbafs_core.planning.rentals.fitting import fit_rentals
        from dbafs_core.planning.rentals.record import read_record

        progress("Following the vehicles", 0.0)
        record = read_record(past, city.settings.history, start, end)
        model = fit_rentals(record, history.metric, calendar, part(progress, 0.4, 1))
        if not city.read_only and end == self._period(history, history.last)[1]:
            save_model(city.store, kind, fingerprint, model)
        return model

    def _fingerprint(self, past: PositionHistory, start: pd.Timestamp, end: pd.Timestamp) -> str:
        settings, data = self._city.settings, data_digest(self._city, (start, end))
        rules = (
            RULES_VERSION,
            MODEL_VERSION,
            settings.history,
            settings.availability,
            self._calendar(),
        )
        return hashlib.sha256(repr((data, rules, past.metric.fingerprint)).encode()).hexdigest()

    def _calendar(self) -> Calendar:
        return Calendar.for_country(self._city.timezone, self._city.settings.city.country)


def _kind(fleet: FleetChoice) -> str:
    return f"{PREPARED}rentals " + hashlib.sha256(repr(fleet).encode()).hexdigest()[:12]

"""Fits a city's models, keeps them, and answers requests for forecasts."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from dbafs_core.arrays import FloatArray
from dbafs_core.clock import MINUTE, WEEK, TimeLike, epoch_minute
from dbafs_core.clustering import Clusters
from dbafs_core.errors import DbafsError, NotReadyError, OutsideAreaError
from dbafs_core.forecasting.fitting.model_loop import ModelLoop
from dbafs_core.forecasting.fitting.models import FittedModels
from dbafs_core.forecasting.forecast_loop import ForecastLoop
from dbafs_core.forecasting.inputs.calendar import Calendar
from dbafs_core.forecasting.inputs.conditions import Conditions
from dbafs_core.forecasting.inputs.gathering import Gatherer
from dbafs_core.forecasting.inputs.requests import Context
from dbafs_core.forecasting.methods.fleet.method import turnover_at, unfitted_turnover
from dbafs_core.forecasting.results import Forecast, PlaceForecasts
from dbafs_core.geography import to_wgs84
from dbafs_core.geography.sphere import great_circle_m
from dbafs_core.history import FleetChoice, PositionHistory
from dbafs_core.history.availability import WHOLE_FLEET
from dbafs_core.history.base import as_places
from dbafs_core.memo import Memo
from dbafs_core.progress import Progress, silent
from dbafs_core.workspace.basis import learning
from dbafs_core.workspace.city import City
from dbafs_core.workspace.staleness import stale_notes
from dbafs_core.workspace.stored import models as stored_models
from dbafs_core.workspace.stored.clusters import REPLACED_KIND, load_clusters

if TYPE_CHECKING:
    from dbafs_core.forecasting.methods.fleet.turnover import Turnover

EDGE_TOLERANCE_DEGREES = 0.0005
"""About 50 m: GPS puts vehicles that stand on the boundary to either side of it."""


class Forecasting:
    """Fits and forecasts, as `Workspace.forecasting`. Times that come back are UTC."""

    def __init__(self, city: City) -> None:
        self._city = city
        self._models, self._conditions, self._loops = Memo(1), Memo(1), Memo(2)
        self._replaced_clusters = Memo(1)

    def fit(self, until: TimeLike | None = None, progress: Progress = silent) -> FittedModels:
        """Validate, calibrate and fit every method on the latest weeks, and store the result.

        Parameters
        ----------
        until : str or datetime, optional
            Learn from nothing later. By default the end of the data.
        progress : callable, optional

        Returns
        -------
        FittedModels

        Raises
        ------
        NotReadyError
            If there are no clusters.
        """
        self._city.require_writable()
        with learning(self._city, "model"):
            models = self.model_loop(until).run(progress)
            stored_models.save_models(self._city.store, models)
        return models

    def model_loop(self, until: TimeLike | None = None) -> ModelLoop:
        city, settings = self._city, self._city.settings
        clusters = city.clusters()
        start, end = city.training_period(settings.forecast.training_weeks, until)
        history, conditions = city.history(), self._stored_conditions()
        return ModelLoop(history, clusters, start, end, settings, conditions, city.executor)

    def forecast_loop(
        self,
        models: FittedModels | None = None,
        clusters: Clusters | None = None,
        fleet: FleetChoice = WHOLE_FLEET,
    ) -> ForecastLoop:
        city, settings = self._city, self._city.settings
        if models is None or clusters is None:
            in_use = self._in_use()
            models, clusters = models or in_use[0], clusters or in_use[1]
        history, conditions = city.history(fleet), self._stored_conditions()

        def make() -> ForecastLoop:
            window = settings.forecast.history_weeks * WEEK
            gatherer = Gatherer(history, clusters.grid, clusters.labels, models.city_cells, window)
            inputs = models.calendar, conditions, models.condition_ranges
            return ForecastLoop(Context(gatherer, settings, *inputs, city.executor), models)

        # A kept loop holds its models, so their id is not reused.
        return self._loops.get(
            (id(models), clusters.fingerprint, history, conditions, settings), make
        )

    def models(self) -> FittedModels:
        """The stored models.

        Raises
        ------
        NotReadyError
            If there are none, or the clusters, step, metric or time zone have changed since.
        """
        models, clusters = self._in_use()
        if clusters.fingerprint != self._city.clusters().fingerprint:
            raise _changed("clusters have")
        return models

    def models_in_use(self) -> FittedModels:
        """The models behind forecasts. After a recluster they stay in use until the next fit.

        Raises
        ------
        NotReadyError
            If there are none, or the step, metric or time zone have changed since.
        """
        return self._in_use()[0]

    def methods(self) -> list[str]:
        """The names of the methods that are fitted here and installed."""
        return self.models_in_use().methods

    def default_method(self) -> str:
        """The setting's, if it is fitted and installed, or else the winner of the validation."""
        return self._default_among(self.models_in_use())

    def forecast(
        self,
        lat: float,
        lon: float,
        *,
        at: TimeLike | None = None,
        now: TimeLike | None = None,
        method: str | None = None,
        crs: str | None = None,
        taken: bool = False,
        operator: str | None = None,
        vehicle_type: str | None = None,
    ) -> Forecast:
        """The same as `Workspace.forecast`."""
        choice = FleetChoice(operator, vehicle_type)
        loop, (lat, lon) = self.forecast_loop(fleet=choice), to_wgs84(lat, lon, crs)
        clusters = self._city.clusters()
        area = clusters.area
        if not shapely.dwithin(area, shapely.Point(lon, lat), EDGE_TOLERANCE_DEGREES):
            west, south, east, north = area.bounds
            raise OutsideAreaError(
                f"{lat:.5f}, {lon:.5f} is outside the system area. Choose a place inside it: it "
                f"lies within latitudes {south:.3f} to {north:.3f} and longitudes {west:.3f} to "
                f"{east:.3f}."
            )
        chosen = method or self._default_among(loop.models)
        found = loop.one_place(lat, lon, self._now(now), chosen, taken)
        history = loop.context.gatherer.history
        choice = history.fleet if isinstance(history, PositionHistory) else choice
        is_replaced = loop.models.clusters_fingerprint != clusters.fingerprint
        found = replace(
            found,
            cluster=_cluster_near(clusters, lat, lon) if is_replaced else found.cluster,
            operator=choice.operator,
            vehicle_type=choice.vehicle_type,
            noun=self._city.vehicle_noun(choice),
            notes=self._notes(now, method, loop.models, clusters) + found.notes,
        )
        return found if at is None else found.at(at)

    def forecast_places(
        self,
        lat: ArrayLike,
        lon: ArrayLike,
        now: TimeLike | None = None,
        method: str | None = None,
        *,
        taken: bool = False,
        operator: str | None = None,
        vehicle_type: str | None = None,
    ) -> PlaceForecasts:
        """The day after `now` at many places, which may lie outside the area.

        Parameters
        ----------
        lat, lon : array_like
            Degrees, as many of one as of the other.
        now, method, taken, operator, vehicle_type
            As in `Workspace.forecast`.

        Returns
        -------
        PlaceForecasts
        """
        places, loop = (
            _checked_places(lat, lon),
            self.forecast_loop(fleet=FleetChoice(operator, vehicle_type)),
        )
        chosen = method or self._default_among(loop.models)
        found = loop.places(*places, self._now(now), chosen, taken)
        notes = self._notes(now, method, loop.models, self._city.clusters())
        return replace(found, notes=notes + found.notes)

    def forecast_requests(
        self,
        requests: pd.DataFrame,
        methods: Sequence[str] | None = None,
        progress: Progress = silent,
    ) -> pd.DataFrame:
        """The day after each request, each from its own past.

        Parameters
        ----------
        requests : pandas.DataFrame
            `time` with a zone, `lat` and `lon`; and `taken`, if true where the nearest vehicle is
            about to be taken.
        methods : sequence of str, optional
            By default all that are fitted.
        progress : callable, optional

        Returns
        -------
        pandas.DataFrame
            request (its position, from 0), method, time, lag, forecast_m, lower_80, upper_80,
            lower_95 and upper_95. NaN for a request without history.
        """
        _checked_places(requests["lat"], requests["lon"])
        if not isinstance(requests["time"].dtype, pd.DatetimeTZDtype) or requests["time"].hasnans:
            raise DbafsError("Every request needs a time, with a time zone.")
        loop = self.forecast_loop()
        if not (chosen := list(dict.fromkeys(loop.methods if methods is None else methods))):
            raise DbafsError(f"Name at least one method of: {', '.join(loop.methods)}.")
        return loop.requests(requests, chosen, progress)

    def turnover(self, now: pd.Timestamp, fleet: FleetChoice = WHOLE_FLEET) -> "Turnover | None":
        # Plans need no fit, and a replay must not use one that has seen its outcome.
        city, history = self._city, self._city.history(fleet).until(now)
        if not isinstance(history, PositionHistory):
            return None
        origin = epoch_minute(now.floor(history.step))
        with suppress(NotReadyError):
            loop = self.forecast_loop(fleet=fleet)
            if "fleet" in loop.methods and loop.models.end <= now:
                return turnover_at(loop.models.model("fleet"), loop.context_at(now), origin)
        calendar = Calendar.for_country(city.timezone, city.settings.city.country)
        return unfitted_turnover(history, calendar, origin)

    def prepare(self, _progress: Progress = silent) -> None:
        """Store the latest weeks' stays, so that a process's first forecast is quick."""
        from dbafs_core.forecasting.methods.fleet.moment import keep_latest_days

        models, history = self.models_in_use(), self._city.history()
        if "fleet" in models.methods and isinstance(history, PositionHistory):
            keep_latest_days(history, models.model("fleet").city_lat)

    def conditions(self) -> pd.DataFrame | None:
        """The hourly table of weather or events, by UTC time."""
        stored = self._stored_conditions()
        return None if stored is None else stored.table.copy()

    def add_conditions(self, source: Path | str | pd.DataFrame) -> pd.DataFrame:
        """Add hours of weather or events, which the next fit uses if they help.

        Parameters
        ----------
        source : path or pandas.DataFrame
            A time column, and up to 12 columns of numbers. Its values replace older ones.

        Returns
        -------
        pandas.DataFrame
            All that is stored now.
        """
        from dbafs_core.readers.inputs.conditions import read_conditions

        city = self._city
        city.require_writable()
        added = Conditions(read_conditions(source, city.timezone, city.settings.limits))
        stored = self._stored_conditions()
        merged = added if stored is None else stored.updated_by(added)
        stored_models.save_conditions(city.store, merged)
        return merged.table

    def clear_conditions(self) -> None:
        """Remove the hourly table."""
        self._city.require_writable()
        self._city.store.results.delete(stored_models.CONDITIONS_KIND)

    def _in_use(self) -> tuple[FittedModels, Clusters]:
        """The models come first: whatever is written meanwhile, their clusters can still be had."""
        city, results = self._city, self._city.store.results
        revision = results.revision(stored_models.MODELS_KIND)
        models = self._models.get(revision, lambda: stored_models.load_models(city.store))
        clusters, history = city.clusters(), city.history()
        if models is None:
            raise NotReadyError("The city has no models yet. Run `dbafs fit`.")
        if clusters.fingerprint != models.clusters_fingerprint:
            replaced = self._replaced_clusters.get(
                results.revision(REPLACED_KIND), lambda: load_clusters(city.store, REPLACED_KIND)
            )
            clusters = replaced or clusters
        for what, fitted, present in (
            ("clusters have", models.clusters_fingerprint, clusters.fingerprint),
            ("step has", models.step_minutes * MINUTE, history.step),
            ("metric has", models.metric_fingerprint, history.metric.fingerprint),
            ("time zone has", models.calendar.timezone, city.timezone),
        ):
            if fitted != present:
                raise _changed(what)
        return models, clusters

    def _stored_conditions(self) -> Conditions | None:
        store = self._city.store
        revision = store.results.revision(stored_models.CONDITIONS_KIND)
        return self._conditions.get(revision, lambda: stored_models.load_conditions(store))

    def _default_among(self, models: FittedModels) -> str:
        chosen = self._city.settings.forecast.method
        return chosen if chosen in models.methods else models.default_method

    def _notes(
        self, now: TimeLike | None, method: str | None, models: FittedModels, clusters: Clusters
    ) -> tuple[str, ...]:
        notes, chosen = stale_notes(self._city, now), self._city.settings.forecast.method
        if models.clusters_fingerprint != clusters.fingerprint:
            notes += ("The clusters are new. Until the next fit, forecasts rest on the old ones.",)
        if method or chosen in ("auto", *models.methods):
            return notes
        lacking = f"The settings name the method {chosen!r}, which is not installed or not fitted."
        return (*notes, f"{lacking} The winner of the validation stands in.")

    def _now(self, now: TimeLike | None) -> pd.Timestamp:
        return self._city.history().last if now is None else self._city.time(now)


def _changed(what: str) -> NotReadyError:
    return NotReadyError(f"The {what} changed since the last fit. Run `dbafs update`.")


def _cluster_near(clusters: Clusters, lat: float, lon: float) -> int:
    metres = great_circle_m(clusters.grid.lat, clusters.grid.lon, lat, lon)
    return int(clusters.labels[metres.argmin()])


def _checked_places(lat: ArrayLike, lon: ArrayLike) -> tuple[FloatArray, FloatArray]:
    lat, lon = as_places(lat, lon)
    if lat.ndim > 1 or lat.shape != lon.shape or not len(lat):
        raise DbafsError("Give at least one place, and as many latitudes as longitudes.")
    if not (np.all(np.abs(lat) <= 90) and np.all(np.abs(lon) <= 180)):
        raise DbafsError("Latitudes run from -90 to 90, and longitudes from -180 to 180.")
    return lat, lon

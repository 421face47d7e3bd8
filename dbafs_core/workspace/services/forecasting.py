"""Fits a city's models, keeps them, and answers requests for forecasts."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from dbafs_core.arrays import FloatArray
from dbafs_core.clock import MINUTE, WEEK, TimeLike
from dbafs_core.clustering import Clusters
from dbafs_core.errors import DbafsError, NotReadyError, OutsideAreaError
from dbafs_core.forecasting.fitting.model_loop import ModelLoop
from dbafs_core.forecasting.fitting.models import FittedModels
from dbafs_core.forecasting.forecast_loop import ForecastLoop
from dbafs_core.forecasting.inputs.conditions import Conditions
from dbafs_core.forecasting.inputs.gathering import Gatherer
from dbafs_core.forecasting.methods.forecaster import METHODS, Forecaster, check_method
from dbafs_core.forecasting.results import Forecast, PlaceForecasts
from dbafs_core.geography import to_wgs84
from dbafs_core.history.base import as_places
from dbafs_core.memo import Memo
from dbafs_core.progress import Progress, silent
from dbafs_core.settings.forecasting import Method
from dbafs_core.workspace.city import City
from dbafs_core.workspace.staleness import stale_notes
from dbafs_core.workspace.stored import models as stored_models

EDGE_TOLERANCE_DEGREES = 0.0005
"""About 50 m: GPS puts vehicles that stand on the boundary to either side of it."""


class Forecasting:
    def __init__(self, city: City) -> None:
        self._city = city
        self._models, self._conditions = Memo(1), Memo(1)

    def fit(self, until: TimeLike | None = None, progress: Progress = silent) -> FittedModels:
        """Run the model loop on the latest weeks up to `until`, and store its result."""
        self._city.require_writable()
        models = self.model_loop(until).run(progress)
        stored_models.save_models(self._city.store, models)
        return models

    def model_loop(self, until: TimeLike | None = None) -> ModelLoop:
        """The loop that `fit` runs."""
        city, settings = self._city, self._city.settings
        clusters = city.clusters()
        start, end = city.training_period(settings.forecast.training_weeks, until)
        history, conditions = city.history(), self._stored_conditions()
        return ModelLoop(history, clusters, start, end, settings, conditions, city.executor)

    def forecast_loop(
        self, models: FittedModels | None = None, clusters: Clusters | None = None
    ) -> ForecastLoop:
        """The loop behind every forecast, by default on the stored models and clusters."""
        city, settings = self._city, self._city.settings
        models, clusters = models or self.models(), clusters or city.clusters()
        window = settings.forecast.history_weeks * WEEK
        gatherer = Gatherer(
            city.history(), clusters.grid, clusters.labels, models.city_cells, window
        )
        gaussian = settings.forecast.dbafs_intervals == "gaussian"
        forecaster = Forecaster(models, self._stored_conditions(), settings.thesis.scale, gaussian)
        return ForecastLoop(gatherer, forecaster, city.executor)

    def models(self) -> FittedModels:
        """The stored models, if they still fit the clusters, the step and the time zone."""
        city = self._city
        clusters, revision = city.clusters(), city.store.results.revision(stored_models.MODELS_KIND)
        models = self._models.get(revision, lambda: stored_models.load_models(city.store))
        if models is None:
            raise NotReadyError("The city has no models yet. Run `dbafs fit`.")
        for what, fitted, present in (
            ("clusters have", models.clusters_fingerprint, clusters.fingerprint),
            ("step has", models.step_minutes * MINUTE, city.history().step),
            ("time zone has", models.calendar.timezone, city.timezone),
        ):
            if fitted != present:
                raise NotReadyError(f"The {what} changed since the last fit. Run `dbafs fit`.")
        return models

    def default_method(self) -> Method:
        """The setting's or, where that is "auto", the winner of the validation."""
        chosen = self._city.settings.forecast.method
        return self.models().default_method if chosen == "auto" else chosen

    def forecast(
        self,
        lat: float,
        lon: float,
        *,
        at: TimeLike | None = None,
        now: TimeLike | None = None,
        method: str | None = None,
        crs: str | None = None,
    ) -> Forecast:
        """The distance to the nearest vehicle `at` a time up to a day after `now`.

        `now` is by default the last snapshot, and `at` the step after it.
        """
        loop, (lat, lon) = self.forecast_loop(), to_wgs84(lat, lon, crs)
        area = self._city.clusters().area
        if not shapely.dwithin(area, shapely.Point(lon, lat), EDGE_TOLERANCE_DEGREES):
            west, south, east, north = area.bounds
            raise OutsideAreaError(
                f"{lat:.5f}, {lon:.5f} is outside the system area. Choose a place inside it: it "
                f"lies within latitudes {south:.3f} to {north:.3f} and longitudes {west:.3f} to "
                f"{east:.3f}."
            )
        forecast = loop.one_place(lat, lon, self._now(now), self._method(method))
        forecast = replace(forecast, notes=stale_notes(self._city, now) + forecast.notes)
        return forecast if at is None else forecast.at(at)

    def forecast_places(
        self, lat: ArrayLike, lon: ArrayLike, now: TimeLike | None = None, method: str | None = None
    ) -> PlaceForecasts:
        """The day after `now` at many places. Each gets the cluster of its nearest cell."""
        places = _checked_places(lat, lon)
        found = self.forecast_loop().places(*places, self._now(now), self._method(method))
        return replace(found, notes=stale_notes(self._city, now) + found.notes)

    def forecast_requests(
        self,
        requests: pd.DataFrame,
        methods: Sequence[str] = METHODS,
        progress: Progress = silent,
    ) -> pd.DataFrame:
        """The day after each of the `requests` (time with a zone, lat, lon), by each method.

        Columns: request (its position, from 0), method, time, lag, forecast_m and the four bounds.
        """
        _checked_places(requests["lat"], requests["lon"])
        if not isinstance(requests["time"].dtype, pd.DatetimeTZDtype) or requests["time"].hasnans:
            raise DbafsError("Every request needs a time, with a time zone.")
        if not methods:
            raise DbafsError(f"Name at least one method of: {', '.join(METHODS)}.")
        chosen = [check_method(name) for name in dict.fromkeys(methods)]
        return self.forecast_loop().requests(requests, chosen, progress)

    def conditions(self) -> pd.DataFrame | None:
        """The hourly table of weather or events, by UTC time."""
        stored = self._stored_conditions()
        return None if stored is None else stored.table.copy()

    def add_conditions(self, source: Path | str | pd.DataFrame) -> pd.DataFrame:
        """Add a table with a time column and columns of numbers. Its values replace older ones."""
        from dbafs_core.readers.inputs.conditions import read_conditions

        city = self._city
        city.require_writable()
        added = Conditions(read_conditions(source, city.timezone, city.settings.limits))
        stored = self._stored_conditions()
        merged = added if stored is None else stored.updated_by(added)
        stored_models.save_conditions(city.store, merged)
        return merged.table

    def clear_conditions(self) -> None:
        self._city.require_writable()
        self._city.store.results.delete(stored_models.CONDITIONS_KIND)

    def _stored_conditions(self) -> Conditions | None:
        store = self._city.store
        revision = store.results.revision(stored_models.CONDITIONS_KIND)
        return self._conditions.get(revision, lambda: stored_models.load_conditions(store))

    def _method(self, name: str | None) -> Method:
        return self.default_method() if name is None else check_method(name)

    def _now(self, now: TimeLike | None) -> pd.Timestamp:
        return self._city.history().last if now is None else self._city.time(now)


def _checked_places(lat: ArrayLike, lon: ArrayLike) -> tuple[FloatArray, FloatArray]:
    lat, lon = as_places(lat, lon)
    if lat.ndim > 1 or lat.shape != lon.shape or not len(lat):
        raise DbafsError("Give at least one place, and as many latitudes as longitudes.")
    if not (np.all(np.abs(lat) <= 90) and np.all(np.abs(lon) <= 180)):
        raise DbafsError("Latitudes run from -90 to 90, and longitudes from -180 to 180.")
    return lat, lon

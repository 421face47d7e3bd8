"""The forecast loop: from requests, through a method and its calibration, to forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.clock import from_epoch_minutes, in_words
from dbafs_core.errors import NotReadyError
from dbafs_core.forecasting.fitting.models import FittedModels
from dbafs_core.forecasting.inputs.requests import Context, Requests
from dbafs_core.forecasting.intervals.calibration import Calibration
from dbafs_core.forecasting.intervals.distribution import Distribution
from dbafs_core.forecasting.methods import registry
from dbafs_core.forecasting.nearby import find_nearby
from dbafs_core.forecasting.notes import (
    duration_in_words,
    notes_on_history,
    notes_on_models,
    notes_on_offset,
)
from dbafs_core.forecasting.prediction import checked_forecast
from dbafs_core.forecasting.results import Forecast, PlaceForecasts, long_table
from dbafs_core.history import Distances, PositionHistory
from dbafs_core.progress import Progress, silent


@dataclass(frozen=True, eq=False)
class ForecastLoop:
    context: Context
    models: FittedModels

    @property
    def methods(self) -> list[str]:
        """Those that can run here."""
        return self.models.methods

    def one_place(
        self, lat: float, lon: float, now: pd.Timestamp, method: str, taken: bool = False
    ) -> Forecast:
        """Read at the first step after `now`."""
        requests, past, found = self._answer(np.array([lat]), np.array([lon]), now, method, taken)
        gatherer, times = self.context.gatherer, _lag_times(requests)
        distribution, offset_m = found[0], float(past.offset_m[0])
        history = pd.Series(past.metres[0], past.times.rename("time"), name="distance_m")
        fleet_model = self.models.model("fleet") if method == "fleet" else None
        return Forecast(
            lat=lat,
            lon=lon,
            time=times[0],
            now=now,
            timezone=self.context.calendar.timezone,
            method=method,
            metric=self.models.metric,
            cluster=int(gatherer.labels[gatherer.nearest_cells(requests.lat, requests.lon)[0, 0]]),
            times=times,
            distribution=distribution,
            history=history.loc[history.first_valid_index() :],
            offset_m=offset_m,
            notes=(*self._notes(requests, past, method), *notes_on_offset(offset_m)),
            vehicles=find_nearby(requests, fleet_model),
            taken=taken,
        )

    def places(
        self, lat: FloatArray, lon: FloatArray, now: pd.Timestamp, method: str, taken: bool = False
    ) -> PlaceForecasts:
        requests, past, distribution = self._answer(lat, lon, now, method, taken)
        has_positions = isinstance(self.context.gatherer.history, PositionHistory)
        offset_m = np.zeros(len(lat)) if has_positions else requests.evidence.offset_m
        notes, times = tuple(self._notes(requests, past, method)), _lag_times(requests)
        return PlaceForecasts(
            now, method, self.models.metric, times, distribution, offset_m, notes, lat, lon
        )

    def distributions(
        self, requests: pd.DataFrame, methods: Sequence[str], progress: Progress = silent
    ) -> dict[str, Distribution]:
        """From time, lat, lon and perhaps taken. Shape (requests, lags); NaN without history."""
        asked, found = Requests.of(self.context, requests), {}
        for done, method in enumerate(methods):
            progress(f"Forecasting by {method}", done / len(methods))
            found[method] = self.predict(method, asked)
        return found

    def requests(
        self, requests: pd.DataFrame, methods: Sequence[str], progress: Progress = silent
    ) -> pd.DataFrame:
        """The same as a long table, in order of request, method and lag."""
        step = self.context.gatherer.history.step
        return long_table(requests["time"], step, self.distributions(requests, methods, progress))

    def predict(self, method: str, requests: Requests) -> Distribution:
        self._require(method)
        found = checked_forecast(registry.methods()[method], self.models.model(method), requests)
        if isinstance(found, Distribution):
            return found
        calibration = self.models.calibrations.get(method, Calibration())
        return calibration.distribution(found, requests.climatology)

    def context_at(self, now: pd.Timestamp) -> Context:
        """One that cannot see later data."""
        gatherer = replace(self.context.gatherer, history=self.context.gatherer.history.until(now))
        return replace(self.context, gatherer=gatherer)

    def _require(self, method: str) -> None:
        if registry.check_method(method) in self.methods:
            return
        history = self.context.gatherer.history
        if registry.methods()[method].needs_positions and not isinstance(history, PositionHistory):
            raise NotReadyError(
                f"The {method} method needs the positions of vehicles, and this workspace holds "
                f"only distance series. Choose one of: {', '.join(self.methods)}."
            )
        raise NotReadyError(f"The last fit did not include the {method} method. Run `dbafs fit`.")

    def _answer(
        self, lat: FloatArray, lon: FloatArray, now: pd.Timestamp, method: str, taken: bool
    ) -> tuple[Requests, Distances, Distribution]:
        """With the first place's series, which is read meanwhile: at first both take seconds."""
        table = pd.DataFrame({"time": now, "lat": lat, "lon": lon, "taken": taken})
        requests = Requests.of(self.context_at(now), table)
        with self.context.executor.meanwhile(lambda: self._first_series(requests, now)) as past:
            distribution = self.predict(method, requests)
            return requests, past(), distribution

    def _first_series(self, requests: Requests, now: pd.Timestamp) -> Distances:
        gatherer = requests.context.gatherer
        past = gatherer.past(requests.lat[:1], requests.lon[:1], requests.origin_minutes[0])
        if np.isnan(past.metres).all():
            timezone = self.context.calendar.timezone
            raise NotReadyError(
                f"The data is stale or too short: the {duration_in_words(gatherer.window)} up to "
                f"{in_words(now, timezone)} hold no distance. The last data before then is "
                f"from {in_words(gatherer.history.last, timezone)}. Add newer positions, or "
                'choose another "now".'
            )
        return past

    def _notes(self, requests: Requests, past: Distances, method: str) -> list[str]:
        return [
            *notes_on_history(past, self.context.calendar.timezone),
            *notes_on_models(self.models, requests, method),
            *registry.methods()[method].notes(self.models.model(method), requests),
        ]


def _lag_times(requests: Requests) -> pd.DatetimeIndex:
    ahead = np.arange(1, requests.lags + 1) * requests.step_minutes
    return from_epoch_minutes(requests.origin_minutes[0] + ahead)

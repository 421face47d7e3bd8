"""The four methods behind one interface: evidence in, a distribution for each lag out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.errors import DbafsError
from dbafs_core.forecasting.fitting.models import FittedModels
from dbafs_core.forecasting.inputs.calendar import Calendar
from dbafs_core.forecasting.inputs.climatology import Climatology, find_climatology, profiler_for
from dbafs_core.forecasting.inputs.conditions import Conditions
from dbafs_core.forecasting.inputs.evidence import Evidence, mean_of_known
from dbafs_core.forecasting.intervals.distribution import LEVELS, Distribution
from dbafs_core.forecasting.methods.adaptive.blend import blend
from dbafs_core.forecasting.methods.adaptive.signals import Signals, condition_signals, find_signals
from dbafs_core.forecasting.methods.thesis import ThesisForecast, ThesisModel, forecast_thesis
from dbafs_core.settings.forecasting import Method
from dbafs_core.settings.thesis import Scale

METHODS: tuple[Method, ...] = get_args(Method)

DESCRIPTIONS: dict[Method, str] = {
    "adaptive": "The place's daily pattern, corrected by the present, its neighbours and the city.",
    "dbafs": "The thesis's method: STL, and the ARIMA model of the place's cluster.",
    "naive": "The last distance seen.",
    "mean": "The mean distance of the recent weeks.",
}


def check_method(name: str) -> Method:
    for method in METHODS:
        if name == method:
            return method
    raise DbafsError(f"{name!r} is not a method. Choose one of: {', '.join(METHODS)}.")


@dataclass(frozen=True, eq=False)
class Prediction:
    """One method's answer for a batch of requests, and what it has to say about the first."""

    distribution: Distribution
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Fitted models, with the choices that need no new fit. A row without data gets NaN."""

    models: FittedModels
    conditions: Conditions | None = None
    thesis_scale: Scale = "metres"
    gaussian_thesis: bool = False

    def predict(self, evidence: Evidence, methods: Sequence[Method]) -> dict[Method, Prediction]:
        calendar, adaptive = self.models.calendar, self.models.adaptive
        if "adaptive" in methods:
            climatology, signals = describe(
                evidence, calendar, self.conditions, adaptive.condition_ranges
            )
        else:
            climatology, signals = find_climatology(evidence, profiler_for(evidence, calendar)), {}
        return {method: self._predict(method, evidence, climatology, signals) for method in methods}

    def _predict(
        self, method: Method, evidence: Evidence, climatology: Climatology, signals: Signals
    ) -> Prediction:
        notes: tuple[str, ...] = ()
        if method == "dbafs":
            timezone = self.models.calendar.timezone
            found = thesis_forecasts(evidence, self.models.thesis, timezone, self.thesis_scale)
            forecast_m, notes = thesis_means(found, evidence), found[0].notes if 0 in found else ()
            if self.gaussian_thesis:
                return Prediction(_gaussian(forecast_m, found), notes)
        elif method == "adaptive":
            forecast_m = blend(climatology, signals, self.models.adaptive.weights)
        else:
            forecast_m = flat_forecasts(evidence)[method]
        calibration = self.models.calibrations[method]
        return Prediction(calibration.distribution(forecast_m, climatology), notes)


def describe(
    evidence: Evidence,
    calendar: Calendar,
    conditions: Conditions | None,
    condition_ranges: dict[str, float],
) -> tuple[Climatology, Signals]:
    """The climatology, and the signals of the `adaptive` method with those of the columns named."""
    profiler = profiler_for(evidence, calendar)
    climatology = find_climatology(evidence, profiler)
    signals = find_signals(evidence, profiler, climatology)
    if conditions is not None:
        for column, value_range in condition_ranges.items():
            values = conditions.values(column, evidence.minutes) / value_range
            signals |= condition_signals(column, values, evidence, profiler, climatology)
    return climatology, signals


def flat_forecasts(evidence: Evidence) -> dict[Method, FloatArray]:
    return {
        "naive": np.repeat(evidence.last_m[:, None], evidence.lags, axis=1),
        "mean": np.repeat(mean_of_known(evidence.metres, axis=1)[:, None], evidence.lags, axis=1),
    }


def thesis_forecasts(
    evidence: Evidence, models: dict[int, ThesisModel], timezone: str, scale: Scale
) -> dict[int, ThesisForecast]:
    """By row, for the rows that hold data."""
    found = {}
    for row in np.flatnonzero(evidence.observed.any(axis=1)).tolist():
        # From the first observation on, but for two steps at least, which show the step's length.
        first = min(int(evidence.observed[row].argmax()), evidence.steps - 2)
        series = evidence.metres[row, first:], evidence.past_times(row)[first:]
        model = models[int(evidence.clusters[row])]
        found[row] = forecast_thesis(model, *series, timezone, evidence.lags, scale)
    return found


def thesis_means(found: dict[int, ThesisForecast], evidence: Evidence) -> FloatArray:
    forecast_m = np.full((len(evidence), evidence.lags), np.nan)
    for row, forecast in found.items():
        forecast_m[row] = forecast.mean_m
    return forecast_m


def _gaussian(forecast_m: FloatArray, found: dict[int, ThesisForecast]) -> Distribution:
    from scipy.special import ndtri

    quantiles_m = np.full((*forecast_m.shape, len(LEVELS)), np.nan)
    for row, forecast in found.items():
        normal = forecast.centre[:, None] + forecast.sd[:, None] * ndtri(LEVELS)
        quantiles_m[row] = np.exp(normal) if forecast.scale == "log" else np.maximum(normal, 0)
    return Distribution(forecast_m, quantiles_m)

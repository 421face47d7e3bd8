"""The forecast loop: a cluster's model, applied to the history of one place."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.errors import NotReadyError
from dbafs_core.forecasting.methods.thesis.model import ThesisModel, logarithms
from dbafs_core.forecasting.methods.thesis.seasons import SEASONS, cycles_seen, decompose, supported
from dbafs_core.settings.thesis import Scale, Seasonality
from dbafs_core.timeseries.arima import forecast_arima

# A model fitted on a few hours can drift or spread without end. These two limits stop that.
_MAX_TIMES_FARTHEST = 5.0
_MAX_LOG_VARIANCE = 4.0


@dataclass(frozen=True)
class ThesisForecast:
    """A normal distribution for each lag on `scale`, and the forecast in metres.

    On the metres scale `centre` can be negative, where `mean_m` is zero.
    """

    mean_m: FloatArray
    scale: Scale
    centre: FloatArray
    sd: FloatArray

    def gaussian_bounds_m(self, level: float) -> tuple[FloatArray, FloatArray]:
        """The lower and upper bounds for a share such as 0.95. They hold the forecast."""
        reach = NormalDist().inv_cdf(0.5 + level / 2) * self.sd
        lower, upper = self.centre - reach, self.centre + reach
        if self.scale == "log":
            lower, upper = np.exp(lower), np.exp(upper)
        return np.clip(lower, 0, self.mean_m), np.maximum(upper, self.mean_m)


def forecast_thesis(
    model: ThesisModel,
    metres: FloatArray,
    times: pd.DatetimeIndex,
    timezone: str,
    lags: int,
    scale: Scale,
) -> ThesisForecast:
    """Forecast the `lags` steps after `times[-1]` from evenly spaced distances, NaN in gaps."""
    if not np.isfinite(metres).any():
        raise NotReadyError("There are no recent distances to forecast from. Add newer positions.")
    values = logarithms(metres, model.floor_m) if scale == "log" else metres
    seasonality = supported(model.seasonality, values, times)
    parts = decompose(values, times, timezone, seasonality, model.stl, lags)
    adjusted = forecast_arima(model.arima, parts.adjusted, lags)
    centre = adjusted.mean + parts.seasonal_forecast(lags)
    # The place's own innovations, in the units of the forecast. The published run took the
    # model's, a variance of logarithms, for square metres.
    variance = adjusted.innovation_variance * adjusted.variance_factors
    variance *= _seasonal_overfit(values, times, seasonality)
    ceiling_m = _MAX_TIMES_FARTHEST * max(float(np.nanmax(metres)), model.floor_m)
    if scale == "log":
        centre = np.minimum(centre, np.log(ceiling_m))
        bias = np.minimum(model.arima.variance * adjusted.variance_factors, _MAX_LOG_VARIANCE) / 2
        mean_m, variance = np.exp(centre + bias), np.fmin(variance, _MAX_LOG_VARIANCE)
    else:
        centre = np.minimum(centre, ceiling_m)
        mean_m, variance = np.maximum(centre, 0), np.where(np.isnan(variance), centre**2, variance)
    return ThesisForecast(mean_m, scale, centre, np.sqrt(variance))


def _seasonal_overfit(
    values: FloatArray, times: pd.DatetimeIndex, seasonality: Seasonality
) -> float:
    """How much larger the variance of new errors is than that of the residuals.

    A season averaged over c cycles absorbs 1/c of the noise, and adds 1/c to a forecast.
    """
    if seasonality == "none":
        return 1.0
    cycles = cycles_seen(values, times, SEASONS[seasonality][-1])
    return (cycles + 1) / (cycles - 1)


def notes_on_seasons(
    model: ThesisModel, metres: FloatArray, times: pd.DatetimeIndex
) -> tuple[str, ...]:
    used = supported(model.seasonality, metres, times)
    if used == model.seasonality:
        return ()
    if used == "daily":
        return ("A weekly pattern needs two weeks of history, so the daily one is used.",)
    return ("A daily pattern needs two days of history, so none is used.",)

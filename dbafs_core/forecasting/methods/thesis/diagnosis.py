"""A model point's series, decomposition and residuals: the thesis's section 5.2."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.forecasting.methods.thesis.model import ThesisModel, logarithms
from dbafs_core.forecasting.methods.thesis.seasons import decompose, steps_per_day, supported
from dbafs_core.timeseries.arima import residuals
from dbafs_core.timeseries.descriptive import LjungBox, autocorrelations, ljung_box


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """A model beside the series that it was fitted on. Series are by UTC time.

    Attributes
    ----------
    model
        The seasons and the ARIMA model.
    distance_m
        The series, NaN in gaps.
    components
        On the log scale: `log distance` and, with a season, `trend`, each season and `remainder`.
    residuals
        ARIMA's one-step errors, on the log scale.
    autocorrelation
        Of the residuals, by hours of lag, up to a week.
    ljung_box
        Their test over a day of lags; None if they are too few.
    """

    model: ThesisModel
    distance_m: pd.Series
    components: pd.DataFrame
    residuals: pd.Series
    autocorrelation: pd.Series
    ljung_box: LjungBox | None

    @property
    def white_noise_bound(self) -> float:
        """95% of the autocorrelations of white noise lie nearer to zero than this."""
        return float(1.96 / np.sqrt(max(self.residuals.count(), 1)))


def diagnose(
    model: ThesisModel, metres: FloatArray, times: pd.DatetimeIndex, timezone: str
) -> Diagnosis:
    """For the series that the model was fitted on."""
    values = logarithms(metres, model.floor_m)
    seasonality = supported(model.seasonality, values, times)
    parts = decompose(values, times, timezone, seasonality, model.stl)
    components = {"log distance": values}
    if parts.trend is not None:
        components |= {"trend": parts.trend, **parts.seasons}
        components["remainder"] = parts.adjusted - parts.trend
    errors = residuals(model.arima, parts.adjusted)
    day = steps_per_day(times) if len(times) > 1 else 1
    correlations = autocorrelations(errors, 7 * day)
    hours = pd.Index(np.arange(1, len(correlations) + 1) * 24 / day, name="lag_hours")
    times = times.rename("time")
    return Diagnosis(
        model,
        pd.Series(metres, times, name="distance_m"),
        pd.DataFrame(components, times),
        pd.Series(errors, times, name="residual"),
        pd.Series(correlations, hours, name="autocorrelation"),
        ljung_box(errors, day, len(model.arima.ar) + len(model.arima.ma)),
    )

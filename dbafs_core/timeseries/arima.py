"""An ARIMA model, and what it says of a series: likelihood, forecasts and residuals."""

import warnings
from dataclasses import dataclass

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.timeseries.likelihood import Likelihood, impulse_response, integrated_polynomial


@dataclass(frozen=True)
class Arima:
    """ARIMA(p, d, q), with the signs of R and statsmodels.

    A model is applied to other series than the one it was fitted on, so it carries no constant:
    with `d` = 0 it reverts to the mean of the series at hand.

    Attributes
    ----------
    ar, ma
        The coefficients, from lag 1.
    d
        The number of differences.
    variance, log_likelihood
        Of the innovations, on the series that it was fitted on.
    """

    ar: tuple[float, ...]
    d: int
    ma: tuple[float, ...]
    variance: float
    log_likelihood: float

    @property
    def order(self) -> tuple[int, int, int]:
        """(p, d, q)."""
        return len(self.ar), self.d, len(self.ma)

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting the variance and, with `d` = 0, the mean."""
        parameters = len(self.ar) + len(self.ma) + 1 + (self.d == 0)
        return 2 * (parameters - self.log_likelihood)


@dataclass(frozen=True)
class ArimaForecast:
    """The variance at each lag is an innovation variance times `variance_factors`."""

    mean: FloatArray
    variance_factors: FloatArray
    innovation_variance: float  # of the series at hand; NaN if it is too short to tell


def centred(values: FloatArray) -> FloatArray:
    """The series about its mean, from its first to its last observation."""
    observed = np.flatnonzero(np.isfinite(values))
    return np.asarray(values[observed[0] : observed[-1] + 1] - values[observed].mean())


def arima_with(values: FloatArray, ar: FloatArray, d: int, ma: FloatArray) -> Arima:
    """The model with these coefficients, and their variance and likelihood on `values`."""
    solution = Likelihood(centred(values), d).solve(ar, ma)
    return Arima(
        tuple(ar.tolist()), d, tuple(ma.tolist()), solution.variance, solution.log_likelihood
    )


def forecast_arima(model: Arima, values: FloatArray, lags: int) -> ArimaForecast:
    """Forecast the `lags` steps after the end of a series that has at least one observation."""
    observed = np.flatnonzero(np.isfinite(values))
    ar, ma = np.array(model.ar), np.array(model.ma)
    ahead = len(values) - 1 - int(observed[-1]) + lags
    psi = impulse_response(integrated_polynomial(ar, model.d), ma, ahead)
    factors = np.cumsum(psi**2)[-lags:]
    if len(observed) <= max(model.d, 1):
        return ArimaForecast(np.full(lags, values[observed[-1]]), factors, np.nan)
    extended = np.append(centred(values), np.full(ahead, np.nan))
    solution = Likelihood(extended, model.d).solve(ar, ma)
    mean = solution.estimates[-lags:] + values[observed].mean()
    return ArimaForecast(mean, factors, solution.variance)


def residuals(model: Arima, values: FloatArray) -> FloatArray:
    """One-step errors, scaled to the innovations' variance. NaN in gaps and for the first `d`."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    result = np.full(len(values), np.nan)
    observed = np.flatnonzero(np.isfinite(values))
    if len(observed) <= model.d + 1:
        return result
    with warnings.catch_warnings(action="ignore"):
        kalman = SARIMAX(centred(values), order=model.order).filter([*model.ar, *model.ma, 1.0])
    result[observed[0] : observed[-1] + 1] = kalman.standardized_forecasts_error[0]
    result[observed[: model.d]] = np.nan
    return np.where(np.isfinite(values), result, np.nan)

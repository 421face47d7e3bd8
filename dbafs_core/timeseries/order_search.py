"""Automatic ARIMA: choose the orders and estimate the coefficients.

As in Hyndman and Khandakar (2008), KPSS tests choose `d` and the AIC chooses `p` and `q`. The fast
search screens orders by conditional least squares, and fits only the best by exact likelihood.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.timeseries.arima import Arima, arima_with, centred
from dbafs_core.timeseries.estimation import ConditionalFit, fit_exactly
from dbafs_core.timeseries.screen import OBSERVATIONS_PER_COEFFICIENT, screen_orders

_FINALISTS = 3
_FINALIST_AIC_MARGIN = 4.0


@dataclass(frozen=True)
class OrderLimits:
    max_p: int = 5
    max_d: int = 2
    max_q: int = 5


def _is_stationary(values: FloatArray) -> bool:
    """By the KPSS test at 5%, with the lags that Kwiatkowski and others call l4."""
    from statsmodels.tsa.stattools import kpss

    with warnings.catch_warnings(action="ignore"):  # of p-values beyond its table
        statistic, _, _, critical = kpss(values, nlags=int(4 * (len(values) / 100) ** 0.25))
    return bool(statistic <= critical["5%"])


def choose_differences(values: FloatArray, max_d: int) -> int:
    """Difference a complete series until the KPSS test no longer rejects stationarity."""
    for d in range(max_d):
        if _is_flat(values) or _is_stationary(values):
            return d
        values = np.diff(values)
    return max_d


def search_fast(values: FloatArray, limits: OrderLimits) -> Arima:
    """Find an ARIMA model for a series that may have gaps."""
    # The tests and the screen close the gaps. The exact fits leave them where they are.
    observed = values[np.isfinite(values)]
    if _is_trivial(observed):
        return _random_walk(observed)
    d = choose_differences(observed, limits.max_d)
    plain = arima_with(values, np.empty(0), d, np.empty(0))
    differenced = np.diff(observed - observed.mean(), n=d)
    if _is_flat(differenced):
        return plain
    models = [plain]
    for start in _finalists(screen_orders(differenced, limits.max_p, limits.max_q)):
        ar, ma = fit_exactly(centred(values), d, start)
        models.append(arima_with(values, ar, d, ma))
    return min(models, key=lambda model: model.aic)


def search_with_pmdarima(values: FloatArray, limits: OrderLimits) -> Arima:
    """Find a model with `pmdarima.auto_arima`, which takes no gaps, so these are closed."""
    import pmdarima

    observed = values[np.isfinite(values)]
    if _is_trivial(observed):
        return _random_walk(observed)
    with warnings.catch_warnings(action="ignore"):
        found = pmdarima.auto_arima(
            observed - observed.mean(),
            start_p=min(2, limits.max_p),
            start_q=min(2, limits.max_q),
            max_p=limits.max_p,
            max_q=limits.max_q,
            d=choose_differences(observed, limits.max_d),
            seasonal=False,
            with_intercept=False,
            error_action="ignore",
        )
    p, d, q = found.order
    ar = found.arparams() if p else np.empty(0)
    return arima_with(values, ar, d, found.maparams() if q else np.empty(0))


def _is_flat(values: FloatArray) -> bool:
    return bool(np.ptp(values) < 1e-9)


def _is_trivial(observed: FloatArray) -> bool:
    return len(observed) < OBSERVATIONS_PER_COEFFICIENT or _is_flat(observed)


def _random_walk(observed: FloatArray) -> Arima:
    """The last value holds. With no change to measure there is no likelihood; it is given as 0."""
    if len(observed) < 2 or _is_flat(observed):
        return Arima((), 1, (), variance=0.0, log_likelihood=0.0)
    return arima_with(observed, np.empty(0), 1, np.empty(0))


def _finalists(fits: list[ConditionalFit]) -> list[ConditionalFit]:
    ranked = sorted(fits, key=lambda fit: fit.aic)[:_FINALISTS]
    return [fit for fit in ranked if fit.aic <= ranked[0].aic + _FINALIST_AIC_MARGIN]

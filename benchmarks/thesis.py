"""The `dbafs` method against statsmodels, pmdarima and statsforecast, on the study's data."""

import math
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.harness import Row, best_seconds, ratio_row, reference_data, require_same
from dbafs_core.arrays import FloatArray
from dbafs_core.forecasting.methods.thesis import ThesisModel, forecast_thesis
from dbafs_core.forecasting.methods.thesis.model import logarithms
from dbafs_core.parallel import Executor
from dbafs_core.readers.inputs.study import read_study
from dbafs_core.timeseries.arima import Arima
from dbafs_core.timeseries.order_search import OrderLimits, search_fast, search_with_pmdarima
from dbafs_core.timeseries.stl import StlParameters, stl

TIMEZONE = "America/Los_Angeles"
DAY_STEPS = 96
DOWNTOWN = 1
MAX_AIC_EXCESS = 2


def run() -> list[Row]:
    study = read_study(reference_data() / "sf-study", Executor(0))
    series = study.model_point_series[0].iloc[:, DOWNTOWN]
    values = logarithms(series.to_numpy(), floor_m=1)
    adjusted = values - stl(values, DAY_STEPS, StlParameters()).seasonal
    history = series.iloc[-14 * DAY_STEPS :].ffill()  # the peer takes no gaps
    with warnings.catch_warnings(action="ignore"):
        return [
            _stl_row(history.to_numpy()),
            _forecast_row(history, search_fast(adjusted, OrderLimits())),
            *_search_rows(adjusted[np.isfinite(adjusted)]),
        ]


def stl_settings(period: int = DAY_STEPS) -> dict[str, Any]:
    """What makes statsmodels' STL do our sums. By default it fits a line at every point."""
    window = StlParameters().seasonal_window
    trend_window = math.ceil(1.5 * period / (1 - 1.5 / window)) | 1
    return {
        "seasonal_deg": 0,
        "seasonal_jump": math.ceil(window / 10),
        "trend_jump": math.ceil(trend_window / 10),
        "low_pass_jump": math.ceil((period + 1) / 10),
    }


def _peer_season(metres: FloatArray) -> FloatArray:
    from statsmodels.tsa.seasonal import STL

    ours = StlParameters()
    peer = STL(metres, DAY_STEPS, ours.seasonal_window, robust=True, **stl_settings())
    return peer.fit(ours.inner_passes, ours.outer_passes).seasonal


def _stl_row(metres: FloatArray) -> Row:
    def ours() -> FloatArray:
        return stl(metres, DAY_STEPS, StlParameters()).seasonal

    require_same("STL", ours(), _peer_season(metres), within=1e-6)
    ours_s, peer_s = best_seconds(ours, 20), best_seconds(lambda: _peer_season(metres), 20)
    return ratio_row("Robust STL of two weeks", ours_s, "statsmodels' STL", peer_s, 1)


def _forecast_row(history: pd.Series, arima: Arima) -> Row:
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    metres, model = history.to_numpy(), ThesisModel("daily", arima)

    def ours() -> FloatArray:
        forecast = forecast_thesis(model, metres, history.index, TIMEZONE, DAY_STEPS, "metres")
        forecast.gaussian_bounds_m(0.95)
        return forecast.centre

    def peer() -> FloatArray:
        season = _peer_season(metres)
        level = np.mean(metres - season)
        kalman = SARIMAX(metres - season - level, order=arima.order, concentrate_scale=True)
        forecast = kalman.filter([*arima.ar, *arima.ma], cov_type="none").get_forecast(DAY_STEPS)
        forecast.conf_int()
        return forecast.predicted_mean + level + season[-DAY_STEPS:]

    require_same("The forecast", ours(), peer(), within=0.01)
    ours_s, peer_s = best_seconds(ours, 20), best_seconds(peer, 20)
    return ratio_row("One `dbafs` forecast", ours_s, "statsmodels' STL and ARIMA filter", peer_s, 8)


def _search_rows(adjusted: FloatArray) -> list[Row]:
    """All choose p and q up to 5 by the AIC, with the same d and no constant, drift or season."""
    from statsforecast.models import AutoARIMA

    limits, work = OrderLimits(), "One ARIMA order search"
    ours = search_fast(adjusted, limits)
    ours_s = best_seconds(lambda: search_fast(adjusted, limits))
    peer = AutoARIMA(
        d=ours.d, seasonal=False, ic="aic", allowdrift=False, allowmean=False, approximation=True
    )
    statsforecast_s = best_seconds(lambda: peer.fit(adjusted - adjusted.mean()), 2)
    start = time.perf_counter()
    pmdarima = search_with_pmdarima(adjusted, limits)
    pmdarima_s = time.perf_counter() - start
    return [
        ratio_row(work, ours_s, "pmdarima's auto_arima", pmdarima_s, 20),
        ratio_row(work, ours_s, "statsforecast's AutoARIMA", statsforecast_s, 1),
        Row(
            "The AIC that it finds",
            f"{ours.aic:.1f} against {pmdarima.aic:.1f} and {peer.model_['aic']:.1f}",
            f"at most {MAX_AIC_EXCESS} above pmdarima's and statsforecast's",
            bool(ours.aic <= min(pmdarima.aic, peer.model_["aic"]) + MAX_AIC_EXCESS),
        ),
    ]

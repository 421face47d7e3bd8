"""The `dbafs` method against statsmodels, pmdarima and statsforecast, on the study's data."""

import time
import warnings

import numpy as np
import pandas as pd

from benchmarks.harness import Row, best_seconds, ratio_row, reference_data
from dbafs_core.arrays import FloatArray
from dbafs_core.forecasting.methods.thesis import ThesisModel, forecast_thesis
from dbafs_core.forecasting.methods.thesis.model import logarithms
from dbafs_core.parallel import Executor
from dbafs_core.readers.inputs.study import read_study
from dbafs_core.timeseries.arima import Arima
from dbafs_core.timeseries.order_search import OrderLimits, search_fast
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
    arima = search_fast(adjusted, OrderLimits())
    with warnings.catch_warnings(action="ignore"):
        return [_forecast_row(series.iloc[-14 * DAY_STEPS :], arima), *_search_rows(adjusted)]


def _forecast_row(history: pd.Series, arima: Arima) -> Row:
    from statsmodels.tsa.arima.model import ARIMA
    from statsmodels.tsa.seasonal import STL

    metres, model = history.to_numpy(), ThesisModel("daily", arima)

    def ours() -> object:
        forecast = forecast_thesis(model, metres, history.index, TIMEZONE, DAY_STEPS, "metres")
        return forecast.gaussian_bounds_m(0.95)

    def peer() -> object:
        seasonal = STL(metres, DAY_STEPS, seasonal=13, robust=True).fit().seasonal
        parameters = [*arima.ar, *arima.ma, arima.variance]
        fitted = ARIMA(metres - seasonal, order=arima.order).filter(parameters, cov_type="none")
        return fitted.get_forecast(DAY_STEPS).conf_int() + seasonal[-DAY_STEPS:, None]

    name = "statsmodels' robust STL and ARIMA filter"
    return ratio_row("One `dbafs` forecast", best_seconds(ours, 20), name, best_seconds(peer), 8)


def _search_rows(adjusted: FloatArray) -> list[Row]:
    from pmdarima import auto_arima
    from statsforecast.models import AutoARIMA

    work = "One ARIMA order search"
    ours_s = best_seconds(lambda: search_fast(adjusted, OrderLimits()))
    statsforecast_s = best_seconds(lambda: AutoARIMA().fit(np.array(adjusted)), 2)
    start = time.perf_counter()
    peer = auto_arima(adjusted, seasonal=False, error_action="ignore")
    pmdarima_s = time.perf_counter() - start
    aic = search_fast(adjusted, OrderLimits()).aic
    return [
        ratio_row(work, ours_s, "pmdarima's auto_arima", pmdarima_s, 20),
        ratio_row(work, ours_s, "statsforecast's AutoARIMA", statsforecast_s, 1),
        Row(
            "The AIC that it finds",
            f"{aic:.1f} against {peer.aic():.1f}",
            f"at most {MAX_AIC_EXCESS} above pmdarima's",
            bool(aic <= peer.aic() + MAX_AIC_EXCESS),
        ),
    ]

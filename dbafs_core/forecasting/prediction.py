"""Asks a method, which may be another package's, and checks its answer."""

from typing import Any

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.errors import DbafsError
from dbafs_core.forecasting.inputs.requests import Requests
from dbafs_core.forecasting.intervals.distribution import Distribution
from dbafs_core.forecasting.methods.base import Method


def checked_forecast(method: Method, model: Any, requests: Requests) -> FloatArray | Distribution:
    """Plain metres come back cut at zero, and NaN where they were not finite."""
    found = method.forecast(model, requests)
    forecast_m = found.forecast_m if isinstance(found, Distribution) else np.asarray(found, float)
    if forecast_m.shape != (len(requests), requests.lags):
        raise DbafsError(
            f"{type(method).__name__}.forecast has to return metres of shape (requests, lags), "
            f"here {len(requests), requests.lags}, but gave {forecast_m.shape}."
        )
    if isinstance(found, Distribution):
        return found
    return np.where(np.isfinite(forecast_m), np.maximum(forecast_m, 0), np.nan)

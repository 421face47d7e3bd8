"""The rivals that any method has to beat. None of them learns anything."""

from typing import Any

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.forecasting.inputs.evidence import mean_of_known
from dbafs_core.forecasting.inputs.requests import Requests
from dbafs_core.forecasting.methods.base import Method


class Naive(Method):
    summary = "the last distance"
    description = "The last distance seen."
    colour = "#8a949e"

    def forecast(self, model: Any, requests: Requests) -> FloatArray:
        return np.repeat(requests.evidence.last_m[:, None], requests.lags, axis=1)


class Mean(Method):
    summary = "the recent mean"
    description = "The mean distance of the recent weeks."
    colour = "#b58900"

    def forecast(self, model: Any, requests: Requests) -> FloatArray:
        return np.repeat(mean_of_known(requests.past_m, axis=1)[:, None], requests.lags, axis=1)


class Usual(Method):
    summary = "the usual at that hour"
    description = "The place's mean distance at that time of day, in the recent weeks."
    colour = "#56b4e9"

    def forecast(self, model: Any, requests: Requests) -> FloatArray:
        return requests.climatology.usual_m

"""Exponential smoothing as a DBAFS method. DBAFS adds the intervals."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from statsmodels.tsa.holtwinters import SimpleExpSmoothing

from dbafs_core import Method, Requests, Training

Metres = NDArray[np.float64]
FEWEST_STEPS = 10


class Smoothing(Method):
    summary = "exponential smoothing"
    description = "The smoothed last distance, which fades into the place's mean."

    def fit(self, training: Training) -> dict[str, float]:
        """One smoothing weight and one rate of fading for the city, from its model points."""
        series = [each for each in map(_known, training.series_m) if each.std() > 0]
        series = [each for each in series if len(each) >= FEWEST_STEPS]
        if not series:
            return {"weight": 0.5, "persistence": 0.9}
        weights = [_smoother(each).fit().params["smoothing_level"] for each in series]
        persistence = np.median([pd.Series(each).autocorr() for each in series])
        return {"weight": np.median(weights), "persistence": np.clip(persistence, 0, 1)}

    def forecast(self, model: dict[str, float], requests: Requests) -> Metres:
        forecast_m = np.full((len(requests), requests.lags), np.nan)
        fading = model["persistence"] ** np.arange(1, requests.lags + 1)
        for row, past_m in enumerate(map(_known, requests.past_m)):
            if len(past_m):
                lately = _smoother(np.append(past_m.mean(), past_m[-requests.lags :]))
                level_m = lately.fit(model["weight"], optimized=False).level[-1]
                forecast_m[row] = past_m.mean() + fading * (level_m - past_m.mean())
        return forecast_m


def _known(metres: Metres) -> Metres:
    return metres[np.isfinite(metres)]


def _smoother(metres: Metres) -> SimpleExpSmoothing:
    return SimpleExpSmoothing(metres, initialization_method="known", initial_level=metres[0])

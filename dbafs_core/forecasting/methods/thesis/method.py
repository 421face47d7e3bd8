"""The `dbafs` method behind the common protocol."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.forecasting.inputs.evidence import Evidence
from dbafs_core.forecasting.inputs.requests import Requests
from dbafs_core.forecasting.intervals.distribution import LEVELS, Distribution
from dbafs_core.forecasting.methods.base import Method, Training
from dbafs_core.forecasting.methods.thesis.forecast_loop import forecast_thesis, notes_on_seasons
from dbafs_core.forecasting.methods.thesis.model import ThesisModel
from dbafs_core.forecasting.methods.thesis.model_loop import fit_thesis_model
from dbafs_core.settings.thesis import Scale


@dataclass(frozen=True)
class ThesisModels:
    """By cluster id, and the scale on which they were validated."""

    by_cluster: dict[int, ThesisModel]
    scale: Scale


class Thesis(Method):
    summary = "the thesis"
    description = "The thesis's method: STL, and the ARIMA model of the place's cluster."
    colour = "#d55e00"
    model_type = ThesisModels

    def fit(self, training: Training) -> ThesisModels:
        context, series = training.context, training.model_points
        timezone, settings = context.calendar.timezone, context.settings.thesis
        fit = partial(fit_thesis_model, times=series.times, timezone=timezone, settings=settings)
        ids = (point.id for point in training.clusters.clusters)
        fitted = context.executor.map(fit, series.metres)
        return ThesisModels(dict(zip(ids, fitted, strict=True)), settings.scale)

    def forecast(self, model: ThesisModels, requests: Requests) -> FloatArray | Distribution:
        from scipy.special import ndtri

        settings, timezone = requests.context.settings, requests.context.calendar.timezone
        scale = settings.thesis.scale
        found = requests.by_batch(partial(_forecast, model, timezone, scale), parallel=True)
        mean_m, centre, sd = np.moveaxis(found, 1, 0)
        if settings.forecast.dbafs_intervals == "calibrated":
            return mean_m
        normal = centre[..., None] + sd[..., None] * ndtri(LEVELS)
        quantiles_m = np.exp(normal) if scale == "log" else np.maximum(normal, 0)
        return Distribution.from_quantiles(mean_m, quantiles_m)

    def notes(self, model: ThesisModels, requests: Requests) -> list[str]:
        settings, evidence = requests.context.settings, requests.evidence
        own = model.by_cluster[int(evidence.clusters[0])]
        notes = list(notes_on_seasons(own, *_series(evidence, 0)))
        if settings.thesis.scale != model.scale and settings.forecast.dbafs_intervals != "gaussian":
            notes.append(
                f"The intervals were calibrated on the {model.scale} scale. Run `dbafs fit`."
            )
        return notes


def _forecast(models: ThesisModels, timezone: str, scale: Scale, evidence: Evidence) -> FloatArray:
    """Shape (requests, 3, lags): the forecast, and the centre and deviation on `scale`."""
    found = np.full((len(evidence), 3, evidence.lags), np.nan)
    for row in np.flatnonzero(evidence.observed.any(axis=1)).tolist():
        model = models.by_cluster[int(evidence.clusters[row])]
        each = forecast_thesis(model, *_series(evidence, row), timezone, evidence.lags, scale)
        found[row] = each.mean_m, each.centre, each.sd
    return found


def _series(evidence: Evidence, row: int) -> tuple[FloatArray, pd.DatetimeIndex]:
    """From the first observation on, but for two steps at least, which show the step's length."""
    first = min(int(evidence.observed[row].argmax()), evidence.steps - 2)
    return evidence.metres[row, first:], evidence.past_times(row)[first:]

"""The model loop for one model point: choose its seasons by cross-validation, then fit ARIMA."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.errors import NotReadyError
from dbafs_core.forecasting.methods.thesis.forecast_loop import forecast_thesis
from dbafs_core.forecasting.methods.thesis.model import ThesisModel, logarithms
from dbafs_core.forecasting.methods.thesis.seasons import (
    SEASONS,
    decompose,
    steps_per_day,
    supported,
)
from dbafs_core.settings.thesis import Seasonality, ThesisSettings
from dbafs_core.timeseries.order_search import OrderLimits, search_fast, search_with_pmdarima
from dbafs_core.timeseries.stl import StlParameters

_THESIS_DAYS = 28
_DAYS_PER_FOLD = 7
# Fewer days than these cannot tell a weekly pattern from luck.
_MIN_DAYS_TO_TEST_WEEKLY = 3


def fit_thesis_model(
    metres: FloatArray, times: pd.DatetimeIndex, timezone: str, settings: ThesisSettings
) -> ThesisModel:
    """Fit evenly spaced distances, NaN in gaps. A short series gets what it allows, and notes."""
    observed = np.flatnonzero(np.isfinite(metres))
    if not len(observed):
        raise NotReadyError("There are no distances in the training period. Add positions first.")
    span = slice(observed[0], observed[-1] + 1)
    series = _Series(metres[span], times[span], timezone, settings)
    origins = series.validation_origins() if settings.seasonality == "auto" else []
    scores = series.cross_validate(origins)
    wanted = _best(scores) if settings.seasonality == "auto" else settings.seasonality
    model = series.fit(supported(wanted, series.metres, series.times), len(series.metres))
    model = replace(model, seasonality_rmse_m=scores, validation_days=len(origins))
    return replace(model, notes=tuple(_notes(series, model)))


@dataclass(frozen=True)
class _Series:
    metres: FloatArray
    times: pd.DatetimeIndex
    timezone: str
    settings: ThesisSettings

    @property
    def days(self) -> float:
        return len(self.times) / steps_per_day(self.times) if len(self.times) > 1 else 0.0

    def fit(self, seasonality: Seasonality, steps: int) -> ThesisModel:
        """A model of the first `steps` values."""
        settings = self.settings
        stl = StlParameters(settings.seasonal_window, settings.inner_passes, settings.outer_passes)
        values = logarithms(self.metres[:steps], settings.floor_m)
        adjusted = decompose(values, self.times[:steps], self.timezone, seasonality, stl).adjusted
        search = search_fast if settings.order_search == "fast" else search_with_pmdarima
        arima = search(adjusted, OrderLimits(settings.max_p, settings.max_d, settings.max_q))
        return ThesisModel(seasonality, arima, stl, settings.floor_m)

    def validation_origins(self) -> list[int]:
        """The first step of each day to forecast. The last one ends with the series."""
        whole_days, first_fold = int(self.days), 7 * self.settings.first_fold_weeks
        if whole_days < first_fold + _MIN_DAYS_TO_TEST_WEEKLY:
            first_fold = max(2, whole_days // 2)
        if whole_days <= first_fold:
            return []
        day = steps_per_day(self.times)
        origins = range(len(self.times) - (whole_days - first_fold) * day, len(self.times), day)
        return [step for step in origins if np.isfinite(self.metres[step : step + day]).any()]

    def cross_validate(self, origins: list[int]) -> dict[Seasonality, float]:
        """The RMSE of each option that the first fold supports, all on the same days."""
        if not origins:
            return {}
        first_fold = self.metres[: origins[0]], self.times[: origins[0]]
        options = [option for option in SEASONS if supported(option, *first_fold) == option]
        return {option: self._rmse_m(option, origins) for option in options}

    def _rmse_m(self, seasonality: Seasonality, origins: list[int]) -> float:
        day, errors = steps_per_day(self.times), []
        for number, origin in enumerate(origins):
            if number % _DAYS_PER_FOLD == 0:
                model = self.fit(seasonality, origin)
            history = self.metres[:origin], self.times[:origin]
            forecast = forecast_thesis(model, *history, self.timezone, day, self.settings.scale)
            errors.append(self.metres[origin : origin + day] - forecast.mean_m)
        return float(np.sqrt(np.nanmean(np.square(errors))))


def _best(scores: dict[Seasonality, float]) -> Seasonality:
    """To the millimetre, so that a tie goes to the simplest option and not to rounding."""
    ranking = sorted(scores, key=lambda option: round(scores[option], 3))
    return ranking[0] if ranking else "none"


def _notes(series: _Series, model: ThesisModel) -> list[str]:
    notes, wanted = [], series.settings.seasonality
    if round(series.days, 1) < _THESIS_DAYS:
        amount = f"{series.days:.1f} days" if series.days >= 2 else f"{24 * series.days:.1f} hours"
        notes.append(f"Fitted on {amount} of data, where the thesis uses four weeks.")
    if wanted not in ("auto", model.seasonality):
        notes.append(f'The data is too short for the seasonality "{wanted}" of the settings.')
    elif wanted == "auto" and "daily" not in model.seasonality_rmse_m:
        notes.append("No daily or weekly pattern was tested: that needs three days of data.")
    elif wanted == "auto" and "weekly" not in model.seasonality_rmse_m:
        days = 7 * series.settings.first_fold_weeks + _MIN_DAYS_TO_TEST_WEEKLY
        notes.append(f"No weekly pattern was tested: that needs {days} days with few gaps.")
    if model.arima.variance == 0:
        notes.append("The distance never changed, so the last one is the forecast.")
    return notes

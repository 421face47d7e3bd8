"""Daily and weekly seasons on the local clock, and their naive forecast."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clock import MINUTES_PER_DAY, epoch_minutes
from dbafs_core.settings.thesis import Seasonality
from dbafs_core.timeseries.stl import StlParameters, stl

SEASON_DAYS = {"daily": 1, "weekly": 7}
SEASONS: dict[Seasonality, tuple[str, ...]] = {
    "none": (),
    "daily": ("daily",),
    "weekly": ("weekly",),
    "both": ("daily", "weekly"),
}
# Two cycles, less what a change of the clocks or a short gap at either end may take.
_MIN_CYCLES = 1.9


@dataclass(frozen=True)
class Decomposition:
    """Components at every step. Each season goes on for the lags that were asked for."""

    adjusted: FloatArray  # the series without its seasons
    seasons: dict[str, FloatArray]
    trend: FloatArray | None  # STL's; None without a season

    def seasonal_forecast(self, lags: int) -> FloatArray:
        return sum((season[-lags:] for season in self.seasons.values()), np.zeros(lags))


def steps_per_day(times: pd.DatetimeIndex) -> int:
    """For two or more evenly spaced times."""
    return round(pd.Timedelta(days=1) / (times[1] - times[0]))


def cycles_seen(values: FloatArray, times: pd.DatetimeIndex, season: str) -> float:
    """How many cycles of a season the observations would fill."""
    if len(times) < 2:
        return 0.0
    return int(np.isfinite(values).sum()) / (SEASON_DAYS[season] * steps_per_day(times))


def supported(seasonality: Seasonality, values: FloatArray, times: pd.DatetimeIndex) -> Seasonality:
    """`seasonality`, or the nearest one that the series is long enough for."""
    for option in (seasonality, "daily"):
        if all(_can_estimate(season, values, times) for season in SEASONS[option]):
            return option
    return "none"


def _can_estimate(season: str, values: FloatArray, times: pd.DatetimeIndex) -> bool:
    """The observations span two cycles, and gaps take no more than a quarter of those."""
    if cycles_seen(values, times, season) < 1.5:
        return False
    span = np.ptp(np.flatnonzero(np.isfinite(values))) + 1
    return bool(span >= _MIN_CYCLES * SEASON_DAYS[season] * steps_per_day(times))


def decompose(
    values: FloatArray,
    times: pd.DatetimeIndex,
    timezone: str,
    seasonality: Seasonality,
    parameters: StlParameters,
    lags: int = 0,
) -> Decomposition:
    """Take out each season in turn, the shortest first. The seasonality must be `supported`."""
    if seasonality == "none":
        return Decomposition(values, {}, None)
    slots = _clock_slots(times, timezone, lags)
    past = slots[: len(values)]
    # An hour that the clocks skip is a gap. Of one that they repeat, the later pass counts.
    on_clock = np.full(past.max() + 1, np.nan)
    observed = np.isfinite(values)
    on_clock[past[observed]] = values[observed]
    seasons = {}
    for season in SEASONS[seasonality]:
        period = SEASON_DAYS[season] * steps_per_day(times)
        parts = stl(on_clock, period, parameters)
        cycles_back = np.maximum((slots - len(on_clock)) // period + 1, 0)
        seasons[season] = parts.seasonal[slots - cycles_back * period]
        on_clock = on_clock - parts.seasonal
        values = values - seasons[season][: len(values)]
    return Decomposition(values, seasons, parts.trend[past])


def _clock_slots(times: pd.DatetimeIndex, timezone: str, lags: int) -> IntArray:
    """Number the steps, and the lags after them, by the local clock."""
    step = times[1] - times[0]
    extended = pd.date_range(times[0], periods=len(times) + lags, freq=step)
    wall_minutes = epoch_minutes(extended.tz_convert(timezone).tz_localize(None))
    return (wall_minutes - wall_minutes.min()) * steps_per_day(times) // MINUTES_PER_DAY

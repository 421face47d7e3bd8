"""A place's own daily pattern, and how far it has strayed from it. Every method draws on this."""

from dataclasses import dataclass

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.forecasting.calendar import Calendar
from dbafs_core.forecasting.evidence import Evidence
from dbafs_core.forecasting.profiles import USUAL, Kernel, Profiler, recent_means

ON_THE_SPOT_M = 12.0
"""About the error of GPS. A request this close to a vehicle tends to be its next rider's."""

SPREAD_KERNEL = Kernel(60, 0.3)
RANDOM_FLEET_SPREAD = 0.22
"""The mean deviation of √distance, over √mean distance, among vehicles scattered at random."""


@dataclass(frozen=True, eq=False)
class Baseline:
    """Shape (requests, lags), or (requests, 1) for what holds at every lag.

    Spreads are mean absolute errors of the pattern on days that it had not seen, in √metres: at
    the lag's time of day, at all times, and over the last day or so.
    """

    minutes_ahead: IntArray
    usual_m: FloatArray
    level_m: FloatArray
    on_the_spot: FloatArray
    spread: FloatArray
    overall_spread: FloatArray
    recent_spread: FloatArray


def profiler_for(evidence: Evidence, calendar: Calendar) -> Profiler:
    return Profiler(calendar.days(evidence.minutes, evidence.step_minutes), evidence.steps)


def find_baseline(evidence: Evidence, profiler: Profiler) -> Baseline:
    (usual,) = profiler.profiles(evidence.metres, USUAL)
    errors = np.abs(np.sqrt(evidence.metres) - np.sqrt(usual.past))
    guess = RANDOM_FLEET_SPREAD * np.sqrt(usual.level)
    (spread,) = profiler.profiles(errors, SPREAD_KERNEL, fallback=guess)
    # A few hours say little about a place's spread, so the guess counts as one more day.
    days_seen = evidence.observed.sum(axis=1, keepdims=True) / evidence.lags
    trust = days_seen / (days_seen + 1)
    recent = recent_means(errors, np.array([evidence.lags]))
    return Baseline(
        minutes_ahead=evidence.minutes_ahead,
        usual_m=usual.future,
        level_m=usual.level,
        on_the_spot=np.exp(-((evidence.last_m[:, None] / ON_THE_SPOT_M) ** 2)),
        spread=trust * spread.future + (1 - trust) * guess,
        overall_spread=trust * spread.level + (1 - trust) * guess,
        recent_spread=trust * recent + (1 - trust) * guess,
    )

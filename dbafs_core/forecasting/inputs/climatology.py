"""A place's own daily pattern, and how far it has strayed from it. Every method draws on this."""

from dataclasses import dataclass

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.forecasting.inputs.calendar import Calendar
from dbafs_core.forecasting.inputs.evidence import Evidence, mean_of_known
from dbafs_core.forecasting.inputs.profiles import USUAL, Kernel, Profiler, recent_means
from dbafs_core.forecasting.intervals.distribution import LEVELS

SPREAD_KERNEL = Kernel(60, 0.3)
UNKNOWN_SPREAD = 0.31
"""Between two random scatterings of a fleet, √distance differs by about this × √mean distance."""

GPS_NOISE_M = 20
"""A smaller change of the distance is GPS noise."""

_PRIOR_CHANGES = 3
_CEILING_TIMES_FARTHEST = 3


@dataclass(frozen=True, eq=False)
class Climatology:
    """Shape (requests, lags), or (requests, 1) for what holds at every lag.

    Spreads are mean absolute errors of the pattern on days that it had not seen, in √metres: at
    the lag's time of day, at all times, and over the last day or so. `own_ratios` has shape
    (requests, levels): quantiles of the distance over its usual value, scaled to a mean of 1.
    """

    minutes_ahead: IntArray
    usual_m: FloatArray
    level_m: FloatArray
    neighbours_level_m: FloatArray
    ceiling_m: FloatArray
    leaving: FloatArray
    spread: FloatArray
    overall_spread: FloatArray
    recent_spread: FloatArray
    own_ratios: FloatArray
    trust: FloatArray


def profiler_for(evidence: Evidence, calendar: Calendar) -> Profiler:
    return Profiler(calendar.days(evidence.minutes, evidence.step_minutes), evidence.steps)


def find_climatology(evidence: Evidence, profiler: Profiler) -> Climatology:
    (usual,) = profiler.profiles(evidence.metres, USUAL)
    errors = np.abs(np.sqrt(evidence.metres) - np.sqrt(usual.past))
    neighbours_level_m = mean_of_known(evidence.neighbours_m, axis=1)[:, None]
    # Where one vehicle has stood all along, only those behind it show what may come.
    behind_m = mean_of_known(evidence.second_m, axis=1)[:, None]
    behind_m = np.where(np.isnan(behind_m), neighbours_level_m, behind_m)
    guess, trust = UNKNOWN_SPREAD * np.sqrt(np.fmax(usual.level, behind_m)), _trust(evidence)
    (spread,) = profiler.profiles(errors, SPREAD_KERNEL, fallback=guess)
    seen_m = np.hstack([evidence.metres, evidence.second_m, evidence.neighbours_m])
    recent = recent_means(errors, np.array([evidence.lags]))
    return Climatology(
        minutes_ahead=evidence.minutes_ahead,
        usual_m=usual.future,
        level_m=usual.level,
        neighbours_level_m=neighbours_level_m,
        ceiling_m=_CEILING_TIMES_FARTHEST * np.fmax.reduce(seen_m, axis=1, keepdims=True),
        leaving=evidence.leaving[:, None],
        spread=trust * spread.future + (1 - trust) * guess,
        overall_spread=trust * spread.level + (1 - trust) * guess,
        recent_spread=trust * recent + (1 - trust) * guess,
        own_ratios=_relative_quantiles((evidence.metres + 1) / (usual.past + GPS_NOISE_M)),
        trust=trust,
    )


def _trust(evidence: Evidence) -> FloatArray:
    """How far a place's own spread counts: little after a few hours, or after a few changes."""
    days = evidence.observed.sum(axis=1, keepdims=True) / evidence.lags
    changes = np.sum(np.abs(np.diff(evidence.metres)) > GPS_NOISE_M, axis=1, keepdims=True)
    return days / (days + 0.5) * changes / (changes + _PRIOR_CHANGES)


def _relative_quantiles(values: FloatArray) -> FloatArray:
    ranks = LEVELS * np.isfinite(values).sum(axis=1, keepdims=True)
    quantiles = np.take_along_axis(np.sort(values), ranks.astype(int), axis=1)
    return quantiles / mean_of_known(values, axis=1)[:, None]

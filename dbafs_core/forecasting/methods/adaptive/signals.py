"""Reasons to depart from a place's usual distance. Each is a correction in metres.

All scale with the distances themselves, so that their weights still hold when the fleet grows.
"""

from collections.abc import Iterator

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.forecasting.inputs.climatology import GPS_NOISE_M, Climatology, profiler_for
from dbafs_core.forecasting.inputs.evidence import Evidence, take
from dbafs_core.forecasting.inputs.profiles import (
    USUAL,
    Kernel,
    Profile,
    Profiler,
    latest,
    recent_means,
)
from dbafs_core.forecasting.inputs.requests import Context, Requests

Signals = dict[str, FloatArray]
"""By name, shape (requests, lags) or (requests, 1). NaN where the data is lacking."""

OTHER_PATTERNS = {
    "pattern.sharp": Kernel(20, 0.1),
    "pattern.smooth": Kernel(150, 0.1),
    "pattern.every_day": Kernel(45, 1.0),
    "pattern.weekday": Kernel(45, 0.1, same_weekday=5.0),
}
_FLOOR_M = 5.0
_MAX_EXCESS = 3.0
_CONDITION_GAIN = 3.0
"""Makes a rare event as large as the other signals, so that the ridge treats it alike."""


def described_batches(requests: Requests) -> Iterator[tuple[Climatology, Signals]]:
    for rows in requests.evidence.batch_rows():
        climatology = take(requests.climatology, rows)
        yield climatology, describe(take(requests.evidence, rows), climatology, requests.context)


def describe(evidence: Evidence, climatology: Climatology, context: Context) -> Signals:
    """Every signal, with those of the context's conditions."""
    profiler = profiler_for(evidence, context.calendar)
    signals = find_signals(evidence, profiler, climatology)
    if context.conditions is not None:
        for column, value_range in context.condition_ranges.items():
            values = context.conditions.values(column, evidence.minutes) / value_range
            signals |= condition_signals(column, values, evidence, profiler, climatology)
    return signals


def find_signals(evidence: Evidence, profiler: Profiler, climatology: Climatology) -> Signals:
    usual, *others = profiler.profiles(evidence.metres, USUAL, *OTHER_PATTERNS.values())
    (neighbours,) = profiler.profiles(evidence.neighbours_m, USUAL)
    (city,) = profiler.profiles(evidence.city_m, USUAL)
    patterns = {name: other.future for name, other in zip(OTHER_PATTERNS, others, strict=True)}
    patterns["pattern.flat"] = usual.level
    patterns["neighbours.pattern"] = neighbours.future * usual.level / (neighbours.level + 1e-9)
    signals = {name: pattern - usual.future for name, pattern in patterns.items()}
    step = evidence.step_minutes
    for source, series, profile, half_lives in (
        ("level", evidence.metres, usual, {"hours": 360, "days": 2880}),
        ("neighbours", evidence.neighbours_m, neighbours, {"now": 10, "hours": 120, "days": 1440}),
        ("city", evidence.city_m, city, {"now": 10, "hours": 120, "days": 1440}),
    ):
        excess = _excess(series, profile, np.array(list(half_lives.values())) / step)
        for column, name in enumerate(half_lives):
            signals[f"{source}.{name}"] = excess[:, column, None] * usual.future
    return signals | _present(evidence, usual, climatology.leaving)


def _excess(series: FloatArray, profile: Profile, half_lives_steps: FloatArray) -> FloatArray:
    """By what share the series has lately been above its usual values."""
    usual = recent_means(np.where(np.isfinite(series), profile.past, np.nan), half_lives_steps)
    excess = (recent_means(series, half_lives_steps) - usual) / (usual + _FLOOR_M)
    return np.minimum(excess, _MAX_EXCESS)


def _present(evidence: Evidence, usual: Profile, leaving: FloatArray) -> Signals:
    """What the vehicles that stand nearest now say."""
    anomalies = evidence.metres - usual.past
    last = latest(anomalies)
    last_hour = recent_means(anomalies, np.array([60 / evidence.step_minutes]))
    second = latest(evidence.second_m)
    usual_second = recent_means(evidence.second_m, np.array([7 * evidence.lags]))
    return {
        "present.last": last * (1 - leaving),
        "present.hour": last_hour * (1 - leaving),
        # A vehicle that has stood for long tends to stay.
        "standing.last": last * (1 - leaving) * np.log1p(_standing_hours(evidence)),
        "spot.last": last * leaving,
        "second.now": (second - usual_second) * (1 - leaving),
        "second.spot": (second - usual.future) * leaving,
    }


def _standing_hours(evidence: Evidence) -> FloatArray:
    """For how long the distance has been what it is now, which needs no vehicle ids."""
    moved = np.abs(evidence.metres - evidence.last_m[:, None]) > GPS_NOISE_M
    steps = np.sum((np.cumsum(moved[:, ::-1], axis=1) == 0) & evidence.observed[:, ::-1], axis=1)
    return steps[:, None] * evidence.step_minutes / 60


def condition_signals(
    column: str,
    values: FloatArray,
    evidence: Evidence,
    profiler: Profiler,
    climatology: Climatology,
) -> Signals:
    """For one column of the hourly table, at `evidence.minutes` and scaled to a range of 1.

    The usual distance already holds the usual weather, so only the departure from it counts.
    """
    past, future = values[:, : evidence.steps], values[:, evidence.steps :]
    (usual,) = profiler.profiles(past, USUAL)
    ahead = _CONDITION_GAIN * np.clip(future - usual.future, -1, 1)
    lately = recent_means(past - usual.past, np.array([120 / evidence.step_minutes]))
    signals = (
        ahead * climatology.level_m,
        ahead * (climatology.usual_m - climatology.level_m),
        _CONDITION_GAIN * np.clip(lately, -1, 1) * climatology.usual_m,
    )
    return dict(zip(condition_signal_names(column), signals, strict=True))


def condition_signal_names(column: str) -> list[str]:
    """A condition moves the level, raises or flattens the peaks, and explains the present."""
    return [f"conditions.{effect}:{column}" for effect in ("level", "peaks", "lately")]

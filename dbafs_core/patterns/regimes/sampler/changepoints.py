"""The Gibbs step for a changepoint: the only one that reads observations, those in its window."""

import math

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.patterns.regimes.sampler.compiled import compiled, draw_index, kernel


@kernel
def draw_changepoints(
    changepoints: IntArray,
    windows: IntArray,
    spell_regimes: IntArray,
    values: FloatArray,
    design: FloatArray,
    curves: FloatArray,
    noise_variances: FloatArray,
    moments: FloatArray,
    rng: np.random.Generator,
) -> None:
    """Draw each changepoint (equation 13), and move the times it passes between regimes' sums.

    `curves` is (regimes, terms + 1, areas): each area's coefficients, then its effect.
    """
    for index in range(len(changepoints)):
        earliest, latest = windows[index, 0], windows[index, 1]
        before, after = spell_regimes[index], spell_regimes[index + 1]
        log_weights = np.zeros(latest - earliest + 1)
        for time in range(earliest, latest):
            row, terms = values[time], design[time]
            gain = _log_likelihood(row, terms, curves[before], noise_variances[before])
            gain -= _log_likelihood(row, terms, curves[after], noise_variances[after])
            log_weights[time - earliest + 1] = log_weights[time - earliest] + gain
        old, new = changepoints[index], earliest + draw_index(log_weights, rng)
        _move_times(old, new, values, design, moments[before], moments[after])
        changepoints[index] = new


@kernel
def move_changepoints(
    old: IntArray,
    new: IntArray,
    spell_regimes: IntArray,
    values: FloatArray,
    design: FloatArray,
    moments: FloatArray,
) -> None:
    """Turn the sums of the `old` changepoints into those of the `new`."""
    for index in range(len(old)):
        before, after = moments[spell_regimes[index]], moments[spell_regimes[index + 1]]
        _move_times(old[index], new[index], values, design, before, after)


@compiled
def _move_times(
    old: int,
    new: int,
    values: FloatArray,
    design: FloatArray,
    before: FloatArray,
    after: FloatArray,
) -> None:
    source, target = (after, before) if new > old else (before, after)
    for time in range(min(old, new), max(old, new)):
        _move_time(values[time], design[time], source, target)


@compiled
def _log_likelihood(
    values: FloatArray, terms: FloatArray, curves: FloatArray, noise_variance: float
) -> float:
    fitted = curves[len(terms)].copy()
    for term in range(len(terms)):
        for area in range(len(values)):
            fitted[area] += terms[term] * curves[term, area]
    error = count = 0.0
    for area in range(len(values)):
        if not math.isnan(values[area]):
            error += (values[area] - fitted[area]) ** 2
            count += 1.0
    return -0.5 * (count * math.log(noise_variance) + error / noise_variance)


@compiled
def _move_time(
    values: FloatArray, terms: FloatArray, source: FloatArray, target: FloatArray
) -> None:
    entry = np.full(len(terms) + 2, 1.0)
    for term in range(len(terms)):
        entry[term] = terms[term]
    for area in range(len(values)):
        if math.isnan(values[area]):
            continue
        entry[-1] = values[area]
        for row in range(len(entry)):
            for column in range(len(entry)):
                source[area, row, column] -= entry[row] * entry[column]
                target[area, row, column] += entry[row] * entry[column]

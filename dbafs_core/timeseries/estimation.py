"""Estimate the coefficients of an ARMA model of given orders: roughly, then exactly."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.timeseries.likelihood import Likelihood

Coefficients = tuple[FloatArray, FloatArray]

_MAX_ITERATIONS = 30
_MIN_DAMPING, _MAX_DAMPING = 1e-4, 1e8
_NEGLIGIBLE_AIC_GAIN = 0.005
_NUDGE = 1e-7
# Models nearer to the unit circle forecast erratically; auto_arima rejects them too.
_MAX_INVERSE_ROOT = 0.99


@dataclass(frozen=True)
class ConditionalFit:
    """A least-squares fit that takes all values before the series as zero."""

    coefficients: Coefficients
    aic: float  # up to a constant that all fits to one series share
    information: FloatArray  # the curvature of the log-likelihood
    errors: FloatArray


def is_admissible(ar: FloatArray, ma: FloatArray) -> bool:
    """Whether a model is stationary and invertible, with room to spare."""
    return _has_small_roots(-ar) and _has_small_roots(ma)


def _has_small_roots(tail: FloatArray) -> bool:
    """The Schur-Cohn test of the polynomial [1, *tail], many times quicker than finding roots."""
    terms = [term / _MAX_INVERSE_ROOT**power for power, term in enumerate(tail.tolist(), start=1)]
    while terms:
        last = terms.pop()
        if not abs(last) < 1:
            return False
        terms = [(a - last * b) / (1 - last**2) for a, b in zip(terms, terms[::-1], strict=True)]
    return True


def fit_conditionally(values: FloatArray, ar: FloatArray, ma: FloatArray) -> ConditionalFit:
    """Levenberg-Marquardt from an admissible start, on a complete series about zero.

    A step costs three linear filters; a general optimiser would spend more than that on itself.
    """
    p, point, damping = len(ar), np.append(ar, ma), 1.0
    errors, squares = _errors(values, point, p)
    for _ in range(_MAX_ITERATIONS):
        slopes = _slopes(values, errors, point, p)
        curvature, pull, before = slopes @ slopes.T, slopes @ errors, squares
        ridge = np.eye(len(point)) * (np.trace(curvature) + squares) * 1e-5
        while damping < _MAX_DAMPING:
            trial = point + np.linalg.solve(curvature + damping * ridge, pull)
            if is_admissible(trial[:p], trial[p:]):
                trial_errors, trial_squares = _errors(values, trial, p)
                if trial_squares < squares:
                    point, errors, squares = trial, trial_errors, trial_squares
                    damping = max(damping / 10, _MIN_DAMPING)
                    break
            damping *= 10
        if len(values) * math.log(before / squares) < _NEGLIGIBLE_AIC_GAIN:
            break
    aic = len(values) * math.log(squares) + 2 * len(point)
    return ConditionalFit((point[:p], point[p:]), aic, curvature * len(values) / squares, errors)


def _errors(values: FloatArray, point: FloatArray, p: int) -> tuple[FloatArray, float]:
    from scipy.signal import lfilter

    errors = lfilter(np.append(1, -point[:p]), np.append(1, point[p:]), values)
    return errors, max(float(errors @ errors), 1e-300)


def _slopes(values: FloatArray, errors: FloatArray, point: FloatArray, p: int) -> FloatArray:
    """How fast each error falls with each coefficient: (coefficients, steps)."""
    from scipy.signal import lfilter

    theta = np.append(1, point[p:])
    slopes = np.zeros((len(point), len(values)))
    for rows, source in ((slopes[:p], values), (slopes[p:], errors)):
        filtered = lfilter([1.0], theta, source)
        for lag, row in enumerate(rows, start=1):
            row[lag:] = filtered[:-lag]
    return slopes


def fit_exactly(values: FloatArray, d: int, start: ConditionalFit) -> Coefficients:
    """Maximise the exact likelihood of a centred series with gaps, from an admissible fit."""
    likelihood, p = Likelihood(values, d), len(start.coefficients[0])

    def cost(point: FloatArray) -> float:
        return -likelihood.solve(point[:p], point[p:]).log_likelihood

    point = np.concatenate(start.coefficients)
    # The conditional fit's curvature is nearly the exact one, so BFGS needs only a few steps.
    inverse: FloatArray = np.linalg.inv(start.information + np.eye(len(point))).astype(float)
    value = cost(point)
    gradient = _gradient(cost, point, value)
    for _ in range(_MAX_ITERATIONS):
        direction = -inverse @ gradient
        steps = (direction / 3**shortening for shortening in range(5))
        admissible = (step for step in steps if is_admissible(*np.split(point + step, [p])))
        costs = ((step, cost(point + step)) for step in admissible)
        step, lower = next((trial for trial in costs if trial[1] < value), (0 * point, value))
        point, gain, value = point + step, 2 * (value - lower), lower
        if gain < _NEGLIGIBLE_AIC_GAIN:
            break
        previous, gradient = gradient, _gradient(cost, point, value)
        inverse = _bfgs_update(inverse, step, gradient - previous)
    return point[:p], point[p:]


def _gradient(cost: Callable[[FloatArray], float], point: FloatArray, value: float) -> FloatArray:
    nudges = _NUDGE * np.eye(len(point))
    return np.array([cost(point + nudge) - value for nudge in nudges]) / _NUDGE


def _bfgs_update(inverse: FloatArray, step: FloatArray, change: FloatArray) -> FloatArray:
    bend = float(step @ change)
    if bend <= 0:
        return inverse
    projection = np.eye(len(step)) - np.outer(step, change) / bend
    return projection @ inverse @ projection.T + np.outer(step, step) / bend

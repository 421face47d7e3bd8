"""Estimate the coefficients of an ARMA model of given orders: roughly, then exactly."""

import math
from dataclasses import dataclass

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.timeseries.likelihood import Likelihood

Coefficients = tuple[FloatArray, FloatArray]

_MAX_ITERATIONS = 30
_MAX_DAMPING = 1e6
_NEGLIGIBLE_AIC_GAIN = 0.005


@dataclass(frozen=True)
class ConditionalFit:
    """A least-squares fit that takes all values before the series as zero."""

    coefficients: Coefficients
    aic: float  # up to a constant that all fits to one series share
    information: FloatArray  # the curvature of the log-likelihood


def largest_inverse_root(ar: FloatArray, ma: FloatArray) -> float:
    """Below 1 for a model that is stationary and invertible."""
    roots = np.concatenate([np.roots(np.append(1, -ar)), np.roots(np.append(1, ma))])
    return float(np.abs(roots).max(initial=0))


def fit_conditionally(values: FloatArray, ar: FloatArray, ma: FloatArray) -> ConditionalFit:
    """Levenberg-Marquardt from a start, on a complete series about zero.

    A step costs three linear filters; a general optimiser would spend more than that on itself.
    """
    p, point, damping = len(ar), np.append(ar, ma), 1e-4
    errors, squares = _errors(values, point, p)
    for _ in range(_MAX_ITERATIONS):
        slopes = _slopes(values, errors, point, p)
        curvature, pull, before = slopes @ slopes.T, slopes @ errors, squares
        ridge = np.eye(len(point)) * squares
        while damping < _MAX_DAMPING:
            trial = point + np.linalg.solve(curvature + damping * ridge, pull)
            trial_errors, trial_squares = _errors(values, trial, p)
            if trial_squares < squares:
                point, errors, squares, damping = trial, trial_errors, trial_squares, damping / 10
                break
            damping *= 10
        if len(values) * math.log(before / squares) < _NEGLIGIBLE_AIC_GAIN:
            break
    aic = len(values) * math.log(squares) + 2 * len(point)
    return ConditionalFit((point[:p], point[p:]), aic, curvature * len(values) / squares)


def _errors(values: FloatArray, point: FloatArray, p: int) -> tuple[FloatArray, float]:
    from scipy.signal import lfilter

    errors = lfilter(np.append(1, -point[:p]), np.append(1, point[p:]), values)
    with np.errstate(over="ignore", invalid="ignore"):  # a step may leave the invertible models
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
    """Maximise the exact likelihood of a centred series with gaps, from a conditional fit."""
    from scipy.optimize import minimize

    likelihood = Likelihood(values, d)
    origin, p = np.concatenate(start.coefficients), len(start.coefficients[0])
    # In these coordinates the likelihood is nearly a round bowl, and few steps reach its bottom.
    curvatures, directions = np.linalg.eigh(start.information)
    basis = directions / np.sqrt(np.maximum(curvatures, 1.0))

    def coefficients(position: FloatArray) -> Coefficients:
        point = origin + basis @ position
        return point[:p], point[p:]

    def cost(position: FloatArray) -> float:
        ar, ma = coefficients(position)
        if largest_inverse_root(ar, ma) >= 0.9999:
            return 1e12
        return -likelihood.solve(ar, ma).log_likelihood

    options = {"gtol": 0.02, "eps": 1e-5, "maxiter": _MAX_ITERATIONS}
    return coefficients(minimize(cost, np.zeros(len(origin)), method="BFGS", options=options).x)

"""The Poisson likelihood of days whose log intensity is a spline, and its concave maximisations.

A day's events enter only through `sums`: each basis function added up over the event times.
"""

from collections.abc import Callable

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.patterns.demand.basis import DailyBasis

NEWTON_STEPS = 60
HALVINGS = 30
# A trial step may overshoot wildly. It has to be rejected, and must not overflow on the way.
LARGEST_LOG_RATE = 200.0
QUADRATURE_TOLERANCE = 0.02


def node_counts(basis: DailyBasis, coefficients: FloatArray) -> FloatArray:
    """Expected events at each quadrature node. Their sum is the integral of the intensity."""
    log_rates = np.minimum(coefficients @ basis.at_nodes.T, LARGEST_LOG_RATE)
    counts: FloatArray = np.exp(log_rates) * basis.weights
    return counts


def is_resolved(basis: DailyBasis, coefficients: FloatArray) -> bool:
    """Whether the quadrature is right for these curves.

    Events bunched within minutes can raise a spike between two nodes, where it costs nothing.
    """
    coarse = node_counts(basis, coefficients).sum(-1)
    log_rates = np.minimum(coefficients @ basis.at_fine_nodes.T, LARGEST_LOG_RATE)
    error = np.abs(np.exp(log_rates) @ basis.fine_weights - coarse)
    return bool(error.sum() <= QUADRATURE_TOLERANCE * coarse.sum())


def log_likelihood(basis: DailyBasis, sums: FloatArray, coefficients: FloatArray) -> FloatArray:
    """Equation (5) of the paper, for each day."""
    return np.asarray((sums * coefficients).sum(-1) - node_counts(basis, coefficients).sum(-1))


def _information(counts: FloatArray, values: FloatArray) -> FloatArray:
    """Each day's Fisher information about the weights of functions with `values` at the nodes."""
    size = values.shape[1]
    products = (values[:, :, None] * values[:, None, :]).reshape(len(values), -1)
    return (counts @ products).reshape(len(counts), size, size)


def fit_mean(
    basis: DailyBasis, mean_sums: FloatArray, smoothing: float, start: FloatArray | None = None
) -> tuple[FloatArray, float]:
    """The penalised log intensity of the average day, and the penalty, raised if it left a spike.

    The penalty spares the constant, so the intensity integrates to the mean daily count.
    """
    while not is_resolved(basis, mean := _penalised_mean(basis, mean_sums, smoothing, start)):
        smoothing *= 10
    return mean, smoothing


def _penalised_mean(
    basis: DailyBasis, mean_sums: FloatArray, smoothing: float, start: FloatArray | None
) -> FloatArray:
    penalty = 2 * smoothing * basis.roughness

    def objective(mean: FloatArray) -> float:
        return float(log_likelihood(basis, mean_sums, mean) - penalty @ mean**2 / 2)

    mean = basis.constant * np.log(mean_sums @ basis.constant) if start is None else start
    for _ in range(NEWTON_STEPS):
        counts = node_counts(basis, mean)
        gradient = mean_sums - counts @ basis.at_nodes - penalty * mean
        curvature = (basis.at_nodes.T * counts) @ basis.at_nodes + np.diag(penalty + 1e-12)
        step = np.asarray(np.linalg.solve(curvature, gradient))
        if gradient @ step < 1e-10 * counts.sum():
            return np.asarray(mean + step)
        mean = _climb(objective, mean, step)
    return mean


def posterior_scores(
    basis: DailyBasis, sums: FloatArray, mean: FloatArray, loadings: FloatArray, days: float = 1.0
) -> tuple[FloatArray, FloatArray]:
    """The most probable scores under a standard normal prior, and the log marginal likelihood.

    `loadings` are the components times the standard deviations of their scores. A row of `sums`
    is the average of `days` days that share their scores. The marginal is Laplace's approximation.
    """
    values, identity = basis.at_nodes @ loadings.T, np.eye(len(loadings))

    def posterior(scores: FloatArray) -> FloatArray:
        fit = days * log_likelihood(basis, sums, mean + scores @ loadings)
        return np.asarray(fit - (scores**2).sum(1) / 2)

    scores = np.zeros((len(sums), len(loadings)))
    for _ in range(NEWTON_STEPS):
        counts = days * node_counts(basis, mean + scores @ loadings)
        gradient = days * sums @ loadings.T - counts @ values - scores
        curvature = _information(counts, values) + identity
        step = np.asarray(np.linalg.solve(curvature, gradient[..., None]))[..., 0]
        if (gradient * step).sum(1).max() < 1e-6:
            break
        scores = _climb(lambda trial: float(posterior(trial).sum()), scores, step)
    return scores, posterior(scores) - np.linalg.slogdet(curvature)[1] / 2


def _climb(
    objective: Callable[[FloatArray], float], point: FloatArray, step: FloatArray
) -> FloatArray:
    """Take the step, halved until it loses nothing."""
    height = objective(point)
    for halving in range(HALVINGS):
        trial = point + step / 2**halving
        if objective(trial) >= height:
            return trial
    return point

"""The Poisson likelihood of days whose log intensity is a spline, and its concave maximisations.

A day's events enter only through `sums`: each basis function added up over the event times.
One site's arrays are so small that calling numpy would cost more than the arithmetic. So here, and
in the modules that build on this one, the first axis of every array runs over many sites.
"""

from collections.abc import Callable

import numpy as np

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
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


def is_resolved(basis: DailyBasis, coefficients: FloatArray) -> BoolArray:
    """Whether the quadrature is right for each site's curves: (sites, curves, functions).

    Events bunched within minutes can raise a spike between two nodes, where it costs nothing.
    """
    coarse = node_counts(basis, coefficients).sum(-1)
    log_rates = np.minimum(coefficients @ basis.at_fine_nodes.T, LARGEST_LOG_RATE)
    error = np.abs(np.exp(log_rates) @ basis.fine_weights - coarse)
    return np.asarray(error.sum(1) <= QUADRATURE_TOLERANCE * coarse.sum(1))


def log_likelihood(basis: DailyBasis, sums: FloatArray, coefficients: FloatArray) -> FloatArray:
    """Equation (5) of the paper, for each day."""
    return np.asarray((sums * coefficients).sum(-1) - node_counts(basis, coefficients).sum(-1))


def fit_mean(
    basis: DailyBasis, mean_sums: FloatArray, smoothing: FloatArray, start: FloatArray | None = None
) -> tuple[FloatArray, FloatArray]:
    """The penalised log intensity of the average day, and the penalty, raised if it left a spike.

    The penalty spares the constant, so the intensity integrates to the mean daily count.
    """
    if start is None:
        start = np.outer(np.log(mean_sums @ basis.constant), basis.constant)
    mean, smoothing, left = start.copy(), smoothing.copy(), np.arange(len(start))
    while len(left):
        mean[left] = _penalised_mean(basis, mean_sums[left], smoothing[left], start[left])
        left = left[~is_resolved(basis, mean[left, None])]
        smoothing[left] *= 10
    return mean, smoothing


def _penalised_mean(
    basis: DailyBasis, mean_sums: FloatArray, smoothing: FloatArray, start: FloatArray
) -> FloatArray:
    penalty, identity = 2 * np.outer(smoothing, basis.roughness), np.eye(len(basis))

    def objective(sites: IntArray, mean: FloatArray) -> FloatArray:
        return log_likelihood(basis, mean_sums[sites], mean) - (penalty[sites] * mean**2).sum(1) / 2

    mean, left = start.copy(), np.arange(len(start))
    for _ in range(NEWTON_STEPS):
        counts = node_counts(basis, mean[left])
        gradient = mean_sums[left] - counts @ basis.at_nodes - penalty[left] * mean[left]
        curvature = information(counts, basis.at_nodes) + (penalty[left, None] + 1e-12) * identity
        step = solve(curvature, gradient)
        done = np.vecdot(gradient, step) < 1e-10 * counts.sum(1)
        mean[left[done]] += step[done]
        if not len(left := left[~done]):
            break
        _climb(objective, mean, left, step[~done])
    return mean


def posterior_scores(
    basis: DailyBasis, sums: FloatArray, mean: FloatArray, loadings: FloatArray, days: float = 1.0
) -> tuple[FloatArray, FloatArray]:
    """The most probable scores under a standard normal prior, and the log marginal likelihood.

    `loadings` are the components times the standard deviations of their scores. A row of `sums`
    is the average of `days` days that share their scores. The marginal is Laplace's approximation.
    """
    values, pulls = basis.at_nodes @ loadings.mT, days * sums @ loadings.mT

    def curves(sites: IntArray, scores: FloatArray) -> FloatArray:
        return mean[sites, None] + scores @ loadings[sites]

    def posterior(sites: IntArray, scores: FloatArray) -> FloatArray:
        fit = days * log_likelihood(basis, sums[sites], curves(sites, scores))
        return np.asarray(fit - (scores**2).sum(-1) / 2)

    scores, log_determinants = np.zeros(pulls.shape), np.zeros(sums.shape[:2])
    everyone = left = np.arange(len(sums))
    for _ in range(NEWTON_STEPS):
        counts = days * node_counts(basis, curves(left, scores[left]))
        gradient = pulls[left] - counts @ values[left] - scores[left]
        curvature = information(counts, values[left, None]) + np.eye(loadings.shape[1])
        step, log_determinants[left] = solve(curvature, gradient), np.linalg.slogdet(curvature)[1]
        going = np.vecdot(gradient, step).max(1) >= 1e-6
        if not len(left := left[going]):
            break
        _climb(lambda sites, trial: posterior(sites, trial).sum(1), scores, left, step[going])
    return scores, posterior(everyone, scores) - log_determinants / 2


def information(counts: FloatArray, values: FloatArray) -> FloatArray:
    """The Fisher information about the weights of functions that have `values` at the nodes."""
    return (values.mT * counts[..., None, :]) @ values


def solve(matrices: FloatArray, vectors: FloatArray) -> FloatArray:
    return np.asarray(np.linalg.solve(matrices, vectors[..., None]))[..., 0]


def _climb(
    objective: Callable[[IntArray, FloatArray], FloatArray],
    points: FloatArray,
    sites: IntArray,
    steps: FloatArray,
) -> None:
    """Move these sites' points by their steps, each halved until it loses nothing."""
    heights = objective(sites, points[sites])
    for _ in range(HALVINGS):
        trials = points[sites] + steps
        good = objective(sites, trials) >= heights
        points[sites[good]] = trials[good]
        if good.all():
            return
        sites, heights, steps = sites[~good], heights[~good], steps[~good] / 2

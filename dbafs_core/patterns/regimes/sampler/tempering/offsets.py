"""The joint Gaussian of a layer's offsets."""

import math

import numpy as np
from scipy.linalg import solve_triangular

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.patterns.regimes.graph import Graph
from dbafs_core.patterns.regimes.sampler.tempering.replicas import LEAST_OFFSET_VARIANCE, Layer


def integrate_offsets(
    layer: Layer, graph: Graph, zeta: float, link: float, rng: np.random.Generator
) -> float:
    """Draw the offsets, and return the log of the density's integral over its value at zero."""
    slots, labels = np.unique(layer.labels, return_inverse=True)
    totals = layer.totals[slots]
    spreads = 1 / (1 + totals[:, -1:] * layer.precisions)
    variances = spreads @ layer.lever**2 + LEAST_OFFSET_VARIANCE
    means = (spreads * totals[:, :-1]) @ layer.lever
    precision, pull = _leroux(labels, layer.levels, graph, zeta)
    factor = np.linalg.cholesky(link * precision + np.diag(1 / variances))
    pull = solve_triangular(factor, link * pull + means / variances, lower=True, check_finite=False)
    drawn = pull + rng.standard_normal(len(pull))
    layer.offsets[slots] = solve_triangular(factor.T, drawn, check_finite=False)
    return (pull @ pull + len(pull) * math.log(2 * math.pi)) / 2 - np.log(factor.diagonal()).sum()


def _leroux(
    labels: IntArray, levels: FloatArray, graph: Graph, zeta: float
) -> tuple[FloatArray, FloatArray]:
    """The precision and pull that equation 8, at tau^2 = 1, puts on the clusters' offsets."""
    sizes, (one, other) = np.bincount(labels), graph.edges.T
    count, steps = len(sizes), levels[one] - levels[other]
    cuts = np.bincount(labels[one] * count + labels[other], minlength=count**2).reshape(count, -1)
    cuts = cuts + cuts.T
    tension = np.bincount(labels[one], steps, count) - np.bincount(labels[other], steps, count)
    precision = np.diag(zeta * cuts.sum(axis=1) + (1 - zeta) * sizes) - zeta * cuts
    return precision, zeta * tension + (1 - zeta) * np.bincount(labels, levels)

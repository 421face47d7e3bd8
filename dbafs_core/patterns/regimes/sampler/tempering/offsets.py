"""A layer's density with its offsets integrated out, which lets unlike maps be compared."""

import math

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.patterns.regimes.graph import Graph
from dbafs_core.patterns.regimes.model import Prior
from dbafs_core.patterns.regimes.sampler.compiled import compiled, draw_gaussian, factorise, frugal
from dbafs_core.patterns.regimes.sampler.tempering.likeness import Likeness
from dbafs_core.patterns.regimes.sampler.tempering.replicas import (
    Layer,
    log_density,
    refresh,
    weigh_shape,
)


@compiled
def integrate_offsets(
    layer: Layer,
    link: float,
    likeness: Likeness,
    graph: Graph,
    prior: Prior,
    rng: np.random.Generator,
) -> float:
    """Return that log density, and draw the offsets. The layer needs a `refresh` afterwards."""
    for slot in range(len(layer.offsets)):
        layer.offsets[slot] = 0.0
    refresh(layer, likeness.weights)
    at_zero = log_density(layer, link, likeness, graph, prior)
    rows, count = np.zeros(len(layer.sizes), np.int64), 0
    for slot in range(len(rows)):
        rows[slot] = count
        count += layer.sizes[slot] > 0
    precision, pull = np.zeros((count, count)), np.zeros(count)
    _gather(layer, rows, link, prior.zeta, graph, precision, pull)
    log_integral = factorise(precision, pull) + 0.5 * count * math.log(2.0 * math.pi)
    draw_gaussian(precision, pull, rng)
    for slot in range(len(rows)):
        if layer.sizes[slot] > 0:
            layer.offsets[slot] = pull[rows[slot]]
    return at_zero + log_integral


@frugal
def _gather(
    layer: Layer,
    rows: IntArray,
    link: float,
    zeta: float,
    graph: Graph,
    precision: FloatArray,
    pull: FloatArray,
) -> None:
    """The Gaussian that the shapes and equation 8 put on the offsets. `rows` holds each slot's."""
    labels, levels = layer.labels, layer.levels
    for slot in range(len(rows)):
        if layer.sizes[slot] > 0:
            _, mean, variance = weigh_shape(layer, layer.totals[slot])
            row = rows[slot]
            precision[row, row] = 1.0 / variance + link * (1.0 - zeta) * layer.sizes[slot]
            pull[row] = mean / variance
    for area in range(len(labels)):
        pull[rows[labels[area]]] += link * (1.0 - zeta) * levels[area]
    for edge in range(len(graph.edges)):
        one, other = np.uint64(graph.edges[edge, 0]), np.uint64(graph.edges[edge, 1])
        if labels[one] != labels[other]:
            row, column = rows[labels[one]], rows[labels[other]]
            precision[row, row] += link * zeta
            precision[column, column] += link * zeta
            precision[max(row, column), min(row, column)] -= link * zeta
            pull[row] += link * zeta * (levels[one] - levels[other])
            pull[column] -= link * zeta * (levels[one] - levels[other])

"""A replica's state, and its density under the likeness.

A cluster's coefficients are integrated out, but for one number: its *offset*, the mean of its
curve over the regime. The spatial effects tie clusters to each other through that number alone.
"""

import math
from typing import NamedTuple

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.patterns.regimes.graph import Graph
from dbafs_core.patterns.regimes.model import Prior
from dbafs_core.patterns.regimes.sampler.compiled import compiled, frugal
from dbafs_core.patterns.regimes.sampler.tempering.likeness import Likeness

COLDEST = 0  # the replica whose density is the likeness itself
LEAST_OFFSET_VARIANCE = 1e-6  # the harmonics may average exactly zero over a regime


class Layer(NamedTuple):
    """One regime of one replica, or with two leading axes (replicas, regimes), all of them.

    `refresh` derives the fields after `gram` from those before. It rotates the coefficients so
    that they are independent in every cluster.
    """

    labels: IntArray  # (areas,) the slot of each area
    offsets: FloatArray  # (slots,)
    sums: FloatArray  # (terms + 1, areas): the regressors times the values
    gram: FloatArray  # (terms + 1, terms + 1): the regressors times themselves
    sizes: IntArray  # (slots,)
    levels: FloatArray  # (areas,)
    tallies: FloatArray  # (areas, terms + 1): an area's pull on the coefficients, then its weight
    totals: FloatArray  # (slots, terms + 1): the tallies of each cluster
    scores: FloatArray  # (slots,) each cluster's `score`
    precisions: FloatArray  # (terms,) of the coefficients, for a weight of 1
    lever: FloatArray  # (terms,) the offset is this times the coefficients


def empty_layers(likeness: Likeness, replicas: int) -> Layer:
    """With each changepoint at its earliest, and all areas in one cluster."""
    regimes, size, areas = likeness.first_sums.shape

    def zeros(*shape: int) -> FloatArray:
        return np.zeros((replicas, regimes, *shape))

    return Layer(
        labels=zeros(areas).astype(np.int64),
        offsets=zeros(areas),
        sums=zeros(size, areas) + likeness.first_sums,
        gram=zeros(size, size) + likeness.first_grams,
        sizes=zeros(areas).astype(np.int64),
        levels=zeros(areas),
        tallies=zeros(areas, size),
        totals=zeros(areas, size),
        scores=zeros(areas),
        precisions=zeros(size - 1),
        lever=zeros(size - 1),
    )


@compiled
def layer_of(layers: Layer, replica: int, regime: int) -> Layer:
    return Layer(
        layers.labels[replica, regime],
        layers.offsets[replica, regime],
        layers.sums[replica, regime],
        layers.gram[replica, regime],
        layers.sizes[replica, regime],
        layers.levels[replica, regime],
        layers.tallies[replica, regime],
        layers.totals[replica, regime],
        layers.scores[replica, regime],
        layers.precisions[replica, regime],
        layers.lever[replica, regime],
    )


@frugal
def swap_layers(one: Layer, other: Layer) -> None:
    """Both need a `refresh` afterwards."""
    for area in range(len(one.labels)):
        one.labels[area], other.labels[area] = other.labels[area], one.labels[area]
        one.offsets[area], other.offsets[area] = other.offsets[area], one.offsets[area]
    _swap_tables(one.sums, other.sums)
    _swap_tables(one.gram, other.gram)


@frugal
def _swap_tables(one: FloatArray, other: FloatArray) -> None:
    for row in range(one.shape[0]):
        for column in range(one.shape[1]):
            one[row, column], other[row, column] = other[row, column], one[row, column]


@frugal
def weigh_shape(layer: Layer, total: FloatArray) -> tuple[float, float, float]:
    """A group's log likelihood of having one shape, and the mean and variance of its offset.

    The first includes the constant of the offset's density.
    """
    squares, determinant, mean, variance = 0.0, 1.0, 0.0, LEAST_OFFSET_VARIANCE
    terms = len(layer.lever)
    for term in range(terms):
        spread = 1.0 / (1.0 + total[terms] * layer.precisions[term])
        squares += spread * total[term] ** 2
        determinant *= spread
        mean += spread * layer.lever[term] * total[term]
        variance += spread * layer.lever[term] ** 2
    return 0.5 * (squares + math.log(determinant / (2.0 * math.pi * variance))), mean, variance


@frugal
def score(layer: Layer, total: FloatArray, offset: float) -> float:
    """A group's log likelihood of having one shape, with this offset."""
    shape, mean, variance = weigh_shape(layer, total)
    return shape - 0.5 * (offset - mean) ** 2 / variance


@frugal
def shift_changepoint(
    layers: Layer, replica: int, likeness: Likeness, change: int, old: int, new: int
) -> None:
    """Move the times between two places of a changepoint from one regime's sums to the other's."""
    for time in range(min(old, new), max(old, new)):
        for side in range(2):
            regime = likeness.spell_regimes[change + side]
            sums, gram = layers.sums[replica, regime], layers.gram[replica, regime]
            at = change, time - likeness.windows[change, 0], side
            regressors, values = likeness.regressors[at], likeness.values[at]
            sign = 1.0 if (new > old) == (side == 0) else -1.0
            for row in range(len(regressors)):
                factor = sign * regressors[row]
                for area in range(len(values)):
                    sums[row, area] += factor * values[area]
                for column in range(len(regressors)):
                    gram[row, column] += factor * regressors[column]


@frugal
def toll(likeness: Likeness, change: int, time: int) -> float:
    return likeness.tolls[change, time - likeness.windows[change, 0]]


@compiled
def put_changepoints(
    layers: Layer, replica: int, likeness: Likeness, changepoints: IntArray, wanted: IntArray
) -> float:
    """Move a replica's `changepoints` and its sums. Returns the gain in tolls."""
    gain = 0.0
    for change, new in enumerate(wanted):
        old, changepoints[change] = changepoints[change], new
        shift_changepoint(layers, replica, likeness, change, old, new)
        gain += toll(likeness, change, new) - toll(likeness, change, old)
    return gain


@compiled
def refresh(layer: Layer, weights: FloatArray) -> None:
    terms, gram = len(layer.lever), layer.gram
    count, centred = max(gram[terms, terms], 1.0), np.empty((terms, terms))
    for row in range(terms):
        for column in range(terms):
            centred[row, column] = (
                gram[row, column] - gram[terms, row] * gram[terms, column] / count
            )
    precisions, rotation = np.linalg.eigh(centred)
    transform = np.zeros((terms + 1, terms + 1))
    for term in range(terms):
        layer.precisions[term], layer.lever[term] = max(precisions[term], 0.0), 0.0
        for row in range(terms):
            transform[row, term] = rotation[row, term]
            layer.lever[term] += rotation[row, term] * gram[terms, row] / count
        transform[terms, term] = -layer.lever[term]
    np.dot(layer.sums.T, transform, layer.tallies)
    _add_up(layer, weights, count)


@frugal
def _add_up(layer: Layer, weights: FloatArray, count: float) -> None:
    terms = len(layer.lever)
    for slot in range(len(layer.sizes)):
        layer.sizes[slot] = 0
    for area in range(len(weights)):
        slot = layer.labels[area]
        if layer.sizes[slot] == 0:
            for term in range(terms + 1):
                layer.totals[slot, term] = 0.0
        layer.sizes[slot] += 1
        layer.levels[area] = layer.sums[terms, area] / count
        layer.tallies[area, terms] = 1.0
        for term in range(terms + 1):
            layer.tallies[area, term] *= weights[area]
            layer.totals[slot, term] += layer.tallies[area, term]
    for slot in range(len(layer.sizes)):
        if layer.sizes[slot] > 0:
            layer.scores[slot] = score(layer, layer.totals[slot], layer.offsets[slot])


@frugal
def log_density(layer: Layer, link: float, likeness: Likeness, graph: Graph, prior: Prior) -> float:
    """The layer's share of its replica's log density. The rest is the changepoints' tolls."""
    labels, levels, offsets = layer.labels, layer.levels, layer.offsets
    count, total = max(layer.gram[-1, -1], 1.0), 0.0
    for slot in range(len(layer.sizes)):
        if layer.sizes[slot] > 0:
            total += layer.scores[slot] + prior.log_kappa + likeness.log_gammas[layer.sizes[slot]]
    explained = squares = steps = cut_edges = weight = 0.0
    for area in range(len(labels)):
        weight += likeness.weights[area]
        explained += likeness.weights[area] * levels[area] ** 2
        squares += (levels[area] - offsets[labels[area]]) ** 2
    for edge in range(len(graph.edges)):
        one, other = np.uint64(graph.edges[edge, 0]), np.uint64(graph.edges[edge, 1])
        step = levels[one] - levels[other]
        if labels[one] != labels[other]:
            cut_edges += 1.0
            step -= offsets[labels[one]] - offsets[labels[other]]
        steps += step**2
    total += 0.5 * (count * explained - weight * math.log(count)) - prior.edge_cost * cut_edges
    return total - 0.5 * link * (prior.zeta * steps + (1.0 - prior.zeta) * squares)

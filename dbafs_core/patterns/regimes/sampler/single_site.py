"""The Gibbs step that draws each area's cluster and spatial effect together."""

import math

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.patterns.regimes.graph import Graph
from dbafs_core.patterns.regimes.model import Prior
from dbafs_core.patterns.regimes.sampler.compiled import (
    compiled,
    dot,
    draw_gaussian,
    draw_index,
    factorise,
)
from dbafs_core.patterns.regimes.sampler.gaussians import (
    add_prior,
    free_slot,
    log_prior_constant,
    slots_in_play,
)
from dbafs_core.patterns.regimes.sampler.state import SPATIAL, Evidence, RegimeState


@compiled
def reassign_areas(
    state: RegimeState, evidence: Evidence, graph: Graph, prior: Prior, rng: np.random.Generator
) -> None:
    """Neal's algorithm 2, with the area's own effect integrated out and then drawn afresh."""
    labels, sizes, coefficients = state.labels, state.sizes, state.coefficients
    terms = len(state.centre)
    precision, pull = np.empty((terms, terms)), np.empty(terms)
    log_weights = np.empty(slots_in_play(sizes))
    log_new = prior.log_kappa + log_prior_constant(state.centre, state.spread)
    for area in range(len(labels)):
        neighbours = graph.neighbours[graph.starts[area] : graph.starts[area + 1]]
        expected, firmness = _expect_effect(state.effects, neighbours, prior.zeta)
        firmness /= state.variances[SPATIAL]
        _integrate_effect(evidence, area, expected, firmness, precision, pull)

        sizes[labels[area]] -= 1
        _weigh_clusters(coefficients, sizes, precision, pull, prior.size_power, log_weights)
        for neighbour in neighbours:
            log_weights[labels[neighbour]] += prior.edge_cost
        new = free_slot(sizes)
        add_prior(state.centre, state.spread, precision, pull)
        log_weights[new] = log_new + factorise(precision, pull)

        slot = labels[area] = draw_index(log_weights, rng)
        sizes[slot] += 1
        if slot == new:
            draw_gaussian(precision, pull, rng)
            for term in range(terms):
                coefficients[slot, term] = pull[term]
            log_weights = np.empty(slots_in_play(sizes))

        gap = evidence.mean_value[area] - dot(evidence.mean_terms[area], coefficients[slot])
        total = firmness + evidence.level_precision[area]
        mean = (firmness * expected + evidence.level_precision[area] * gap) / total
        state.effects[area] = mean + rng.standard_normal() / math.sqrt(total)


@compiled
def _expect_effect(effects: FloatArray, neighbours: IntArray, zeta: float) -> tuple[float, float]:
    """The Leroux prior's mean for an effect given the others, and its precision at tau^2 = 1."""
    total = 0.0
    for neighbour in neighbours:
        total += effects[neighbour]
    diagonal = zeta * len(neighbours) + 1.0 - zeta
    return zeta * total / diagonal, diagonal


@compiled
def _integrate_effect(
    evidence: Evidence,
    area: int,
    expected: float,
    firmness: float,
    precision: FloatArray,
    pull: FloatArray,
) -> None:
    """Fill `precision` and `pull` with the area's likelihood of its coefficients alone."""
    level_precision = evidence.level_precision[area]
    weight = level_precision * firmness / (level_precision + firmness)
    gap = evidence.mean_value[area] - expected
    for row in range(len(pull)):
        lever = weight * evidence.mean_terms[area, row]
        pull[row] = evidence.pull[area, row] + lever * gap
        for column in range(row + 1):
            level_part = lever * evidence.mean_terms[area, column]
            precision[row, column] = evidence.precision[area, row, column] + level_part


@compiled
def _weigh_clusters(
    coefficients: FloatArray,
    sizes: IntArray,
    precision: FloatArray,
    pull: FloatArray,
    size_power: float,
    log_weights: FloatArray,
) -> None:
    for slot in range(len(log_weights)):
        if sizes[slot] == 0:
            log_weights[slot] = -math.inf
            continue
        total = size_power * math.log(sizes[slot])
        for row in range(len(pull)):
            slope = pull[row] - 0.5 * precision[row, row] * coefficients[slot, row]
            for column in range(row):
                slope -= precision[row, column] * coefficients[slot, column]
            total += slope * coefficients[slot, row]
        log_weights[slot] = total

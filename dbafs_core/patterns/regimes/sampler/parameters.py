"""Gibbs steps for everything in a regime but its partition."""

import math

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.patterns.regimes.graph import Graph
from dbafs_core.patterns.regimes.model import Prior
from dbafs_core.patterns.regimes.sampler.compiled import (
    compiled,
    dot,
    draw_gaussian,
    factorise,
)
from dbafs_core.patterns.regimes.sampler.gaussians import (
    OUTSIDE,
    add_prior,
    find_members,
    gather,
    shift_effects,
)
from dbafs_core.patterns.regimes.sampler.state import NOISE, SPATIAL, Evidence, RegimeState
from dbafs_core.patterns.regimes.sampler.sums import squared_error


@compiled
def draw_coefficients(
    state: RegimeState, evidence: Evidence, graph: Graph, prior: Prior, rng: np.random.Generator
) -> None:
    """Draw each cluster's coefficients, holding its areas' levels."""
    sides = np.full(len(state.labels), OUTSIDE)
    drawn = np.full(len(state.sizes), 0)
    # In the order of their first areas: the order of the slots remembers the chain's past.
    for slot in state.labels:
        if drawn[slot] == 1:
            continue
        drawn[slot] = 1
        members = find_members(state.labels, slot, slot)
        for area in members:
            sides[area] = 0
        shift_effects(state, evidence.mean_terms, members, 1.0)
        precision, pull = gather(state, evidence, graph, prior.zeta, members, sides, 1)
        add_prior(state.centre, state.spread, precision, pull)
        factorise(precision, pull)
        draw_gaussian(precision, pull, rng)
        for term in range(len(pull)):
            state.coefficients[slot, term] = pull[term]
        shift_effects(state, evidence.mean_terms, members, -1.0)
        for area in members:
            sides[area] = OUTSIDE


@compiled
def draw_common_shift(
    state: RegimeState, evidence: Evidence, graph: Graph, prior: Prior, rng: np.random.Generator
) -> None:
    """Add one drawn vector to every cluster's coefficients and to their centre, holding levels.

    Smooth effects tie neighbouring clusters together, so one cluster at a time they drift slowly.
    """
    areas, terms = len(state.labels), len(state.centre)
    sides = np.full(areas, 0)
    members = find_members(sides, 0, 0)
    precision, shift = gather(state, evidence, graph, prior.zeta, members, sides, 1)
    for term in range(terms):
        precision[term, term] += 1.0 / state.spread[term]
        shift[term] -= state.centre[term] / state.spread[term]
        for area in range(areas):
            for other in range(terms):
                coefficient = state.coefficients[state.labels[area], other]
                shift[term] -= evidence.precision[area, term, other] * coefficient
    factorise(precision, shift)
    draw_gaussian(precision, shift, rng)
    for term in range(terms):
        state.centre[term] += shift[term]
        for slot in range(len(state.sizes)):
            state.coefficients[slot, term] += shift[term]
    for area in range(areas):
        state.effects[area] -= dot(evidence.mean_terms[area], shift)


@compiled
def draw_centre_and_spread(state: RegimeState, prior: Prior, rng: np.random.Generator) -> None:
    """The conjugate normal and inverse gamma of equation 10, whose mean m is zero."""
    for term in range(len(state.centre)):
        clusters = total = squares = 0.0
        for slot in range(len(state.sizes)):
            if state.sizes[slot] > 0:
                clusters += 1.0
                total += state.coefficients[slot, term]
                squares += state.coefficients[slot, term] ** 2
        scale = prior.spread_scale + 0.5 * (squares - total**2 / (clusters + 1.0))
        state.spread[term] = scale / rng.standard_gamma(prior.spread_shape + 0.5 * clusters)
        deviation = math.sqrt(state.spread[term] / (clusters + 1.0))
        state.centre[term] = total / (clusters + 1.0) + deviation * rng.standard_normal()


@compiled
def draw_variances(
    state: RegimeState, moments: FloatArray, graph: Graph, prior: Prior, rng: np.random.Generator
) -> float:
    """Draw sigma^2 and tau^2 (equations 14 and 15), and return the regime's log-likelihood."""
    effects = state.effects
    roughness = (1.0 - prior.zeta) * dot(effects, effects)
    for edge in range(len(graph.edges)):
        step = effects[graph.edges[edge, 0]] - effects[graph.edges[edge, 1]]
        roughness += prior.zeta * step**2
    shape, scale = prior.variance_shape, prior.variance_scale
    spatial = (scale + 0.5 * roughness) / rng.standard_gamma(shape + 0.5 * len(effects))
    error, count = squared_error(moments, state)
    noise = (scale + 0.5 * error) / rng.standard_gamma(shape + 0.5 * count)
    state.variances[SPATIAL], state.variances[NOISE] = spatial, noise
    return -0.5 * (count * math.log(2.0 * math.pi * noise) + error / noise)

"""The Metropolis-Hastings decision that every move of many areas ends with."""

import math

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.patterns.regimes.graph import Graph
from dbafs_core.patterns.regimes.model import Prior
from dbafs_core.patterns.regimes.sampler.compiled import compiled, draw_gaussian, factorise
from dbafs_core.patterns.regimes.sampler.gaussians import (
    add_prior,
    free_slot,
    gather,
    log_prior_constant,
    shift_effects,
)
from dbafs_core.patterns.regimes.sampler.state import Evidence, RegimeState


@compiled
def try_regrouping(
    state: RegimeState,
    evidence: Evidence,
    graph: Graph,
    prior: Prior,
    members: IntArray,
    old: IntArray,
    new: IntArray,
    log_proposal_ratio: float,
    rng: np.random.Generator,
) -> bool:
    """Perhaps regroup the members of one or two clusters from the sides `old` to the sides `new`.

    Their coefficients are integrated out, and drawn afresh if the move is accepted. A single
    cluster is side 0. The ratio is that of proposing the way back to proposing this move.
    """
    shift_effects(state, evidence.mean_terms, members, 1.0)
    before, _, _ = _score(state, evidence, graph, prior, members, old)
    after, factor, pull = _score(state, evidence, graph, prior, members, new)
    accepted = math.log(rng.random()) < log_proposal_ratio + after - before
    if accepted:
        draw_gaussian(factor, pull, rng)
        _install(state, members, new, pull)
    shift_effects(state, evidence.mean_terms, members, -1.0)
    return accepted


@compiled
def _score(
    state: RegimeState,
    evidence: Evidence,
    graph: Graph,
    prior: Prior,
    members: IntArray,
    sides: IntArray,
) -> tuple[float, FloatArray, FloatArray]:
    """The log posterior of grouping the members so, and the factorised Gaussian of its curves."""
    second_size = cut_edges = 0
    for area in members:
        if sides[area] == 1:
            second_size += 1
            for position in range(graph.starts[area], graph.starts[area + 1]):
                cut_edges += sides[graph.neighbours[position]] == 0
    side_count = 2 if second_size > 0 else 1
    log_gammas = math.lgamma(len(members) - second_size) + math.lgamma(max(second_size, 1))
    score = prior.size_power * log_gammas - prior.edge_cost * cut_edges
    score += side_count * (prior.log_kappa + log_prior_constant(state.centre, state.spread))

    precision, pull = gather(state, evidence, graph, prior.zeta, members, sides, side_count)
    add_prior(state.centre, state.spread, precision, pull)
    return score + factorise(precision, pull), precision, pull


@compiled
def _install(
    state: RegimeState, members: IntArray, sides: IntArray, coefficients: FloatArray
) -> None:
    terms = len(state.centre)
    for area in members:
        state.sizes[state.labels[area]] = 0
    for side in range(len(coefficients) // terms):
        slot = free_slot(state.sizes)
        for term in range(terms):
            state.coefficients[slot, term] = coefficients[side * terms + term]
        for area in members:
            if sides[area] == side:
                state.labels[area] = slot
                state.sizes[slot] += 1

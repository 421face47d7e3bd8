"""The Gaussian of one or two clusters' coefficients, given the areas' levels and all else."""

import math

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.patterns.regimes.graph import Graph
from dbafs_core.patterns.regimes.sampler.compiled import compiled
from dbafs_core.patterns.regimes.sampler.state import SPATIAL, Evidence, RegimeState

OUTSIDE = -1  # in `sides`: an area that the move leaves alone


@compiled
def free_slot(sizes: IntArray) -> int:
    slot = 0
    while sizes[slot] > 0:
        slot += 1
    return slot


@compiled
def slots_in_play(sizes: IntArray) -> int:
    """How many slots hold all the clusters and a free one. The lowest fill first, so it is few."""
    count = len(sizes)
    while count > 1 and sizes[count - 1] == 0 and sizes[count - 2] == 0:
        count -= 1
    return count


@compiled
def add_prior(
    centre: FloatArray, spread: FloatArray, precision: FloatArray, pull: FloatArray
) -> None:
    """Add equation 9, once for each cluster that the Gaussian spans."""
    for first in range(0, len(pull), len(centre)):
        for term in range(len(centre)):
            precision[first + term, first + term] += 1.0 / spread[term]
            pull[first + term] += centre[term] / spread[term]


@compiled
def log_prior_constant(centre: FloatArray, spread: FloatArray) -> float:
    """The part of equation 9 that `add_prior` leaves out, for one cluster."""
    total = 0.0
    for term in range(len(centre)):
        total -= 0.5 * (math.log(spread[term]) + centre[term] ** 2 / spread[term])
    return total


@compiled
def shift_effects(
    state: RegimeState, mean_terms: FloatArray, members: IntArray, sign: float
) -> None:
    """Turn the members' effects into levels (sign 1), or their levels back into effects (-1)."""
    for area in members:
        for term in range(len(state.centre)):
            coefficient = state.coefficients[state.labels[area], term]
            state.effects[area] += sign * mean_terms[area, term] * coefficient


@compiled
def gather(
    state: RegimeState,
    evidence: Evidence,
    graph: Graph,
    zeta: float,
    members: IntArray,
    sides: IntArray,
    side_count: int,
) -> tuple[FloatArray, FloatArray]:
    """Return the precision and pull that the data and equation 8 put on the sides' coefficients.

    `sides` gives each member's side and is OUTSIDE elsewhere. The members' entries in
    `state.effects` must hold their levels: a member's effect is its level less its mean curve.
    """
    terms, mean_terms = len(state.centre), evidence.mean_terms
    size = side_count * terms
    precision, pull, coupling = np.zeros((size, size)), np.zeros(size), np.empty(size)
    link = zeta / state.variances[SPATIAL]
    for area in members:
        first = sides[area] * terms
        degree = graph.starts[area + 1] - graph.starts[area]
        diagonal = link * degree + (1.0 - zeta) / state.variances[SPATIAL]
        # The area's row of Q / tau^2, times the effects (tension) and the mean terms (coupling).
        tension = diagonal * state.effects[area]
        coupling[:] = 0.0
        for term in range(terms):
            coupling[first + term] = diagonal * mean_terms[area, term]
        for position in range(graph.starts[area], graph.starts[area + 1]):
            neighbour = graph.neighbours[position]
            tension -= link * state.effects[neighbour]
            if sides[neighbour] != OUTSIDE:
                for term in range(terms):
                    coupling[sides[neighbour] * terms + term] -= link * mean_terms[neighbour, term]
        for term in range(terms):
            row = first + term
            pull[row] += evidence.pull[area, term] + mean_terms[area, term] * tension
            for column in range(row + 1):
                precision[row, column] += mean_terms[area, term] * coupling[column]
            for other in range(term + 1):
                precision[row, first + other] += evidence.precision[area, term, other]
    return precision, pull


@compiled
def find_members(labels: IntArray, slot: int, other_slot: int) -> IntArray:
    members = np.empty(len(labels), dtype=np.int64)
    count = 0
    for area in range(len(labels)):
        if labels[area] == slot or labels[area] == other_slot:
            members[count] = area
            count += 1
    return members[:count]

"""Moves of a whole patch of like areas to another cluster, or to a new one.

A few areas that belong together are stuck wherever they are, if they must leave one at a time.
"""

import math

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.patterns.regimes.graph import Graph
from dbafs_core.patterns.regimes.model import Prior
from dbafs_core.patterns.regimes.sampler.compiled import compiled, draw_index
from dbafs_core.patterns.regimes.sampler.gaussians import (
    OUTSIDE,
    find_members,
    free_slot,
    slots_in_play,
)
from dbafs_core.patterns.regimes.sampler.regroup import try_regrouping
from dbafs_core.patterns.regimes.sampler.sketch import END, Sketch, add_tally, log_gain
from dbafs_core.patterns.regimes.sampler.state import Evidence, RegimeState


@compiled
def move_patches(
    state: RegimeState,
    evidence: Evidence,
    sketch: Sketch,
    graph: Graph,
    prior: Prior,
    attempts: int,
    rng: np.random.Generator,
) -> None:
    """Draw patches without regard to the partition, and move those that lie in one cluster."""
    labels = state.labels
    totals = _total_tallies(labels, sketch.tallies)
    for _ in range(attempts):
        row = sketch.patches[int(rng.random() * len(sketch.patches))]
        patch = row[: int(2.0 * (0.5 * (len(row) + 1)) ** rng.random())]  # log-uniform size
        if not _in_one_cluster(patch, labels):
            continue
        source = labels[patch[0]]
        log_weights = _weigh_targets(state, sketch, totals, graph, prior, patch)
        target = draw_index(log_weights.copy(), rng)
        if target == source:
            continue

        members = find_members(labels, source, target)
        old, new = np.full(len(labels), OUTSIDE), np.full(len(labels), OUTSIDE)
        for area in members:
            old[area] = 0 if labels[area] == source else 1
            new[area] = 1 - old[area]
        for area in patch:
            new[area] = 0
        log_ratio = log_weights[source] - log_weights[target]
        if try_regrouping(state, evidence, graph, prior, members, old, new, log_ratio, rng):
            totals = _total_tallies(labels, sketch.tallies)


@compiled
def _in_one_cluster(patch: IntArray, labels: IntArray) -> bool:
    size = 0
    while size < len(patch) and patch[size] != END and labels[patch[size]] == labels[patch[0]]:
        size += 1
    return size == len(patch)


@compiled
def _total_tallies(labels: IntArray, tallies: FloatArray) -> FloatArray:
    totals = np.zeros(tallies.shape)
    for area in range(len(labels)):
        add_tally(totals[labels[area]], tallies[area], 1.0)
    return totals


@compiled
def _weigh_targets(
    state: RegimeState,
    sketch: Sketch,
    totals: FloatArray,
    graph: Graph,
    prior: Prior,
    patch: IntArray,
) -> FloatArray:
    """The sketch's log posterior of each slot for the patch, as if it were in none of them."""
    source, size = state.labels[patch[0]], len(patch)
    tally, log_weights = np.zeros(totals.shape[1]), np.zeros(slots_in_play(state.sizes))
    for area in patch:
        add_tally(tally, sketch.tallies[area], 1.0)
        for position in range(graph.starts[area], graph.starts[area + 1]):
            neighbour = graph.neighbours[position]
            log_weights[state.labels[neighbour]] += prior.edge_cost
            for other in patch:
                if other == neighbour:  # an edge inside the patch is never cut
                    log_weights[source] -= prior.edge_cost

    new = source if state.sizes[source] == size else free_slot(state.sizes)
    add_tally(totals[source], tally, -1.0)
    for slot in range(len(log_weights)):
        others = state.sizes[slot] - (size if slot == source else 0)
        if others > 0:
            log_gammas = math.lgamma(others + size) - math.lgamma(others)
        elif slot == new:
            log_gammas = math.lgamma(size)
            log_weights[slot] += prior.log_kappa
        else:
            log_weights[slot] = -math.inf
            continue
        log_weights[slot] += prior.size_power * log_gammas
        log_weights[slot] += log_gain(totals[slot], tally, sketch.precisions)
    add_tally(totals[source], tally, 1.0)
    return log_weights

"""Moves that split a cluster, merge two, or share two out afresh.

One area at a time, a border only creeps and a new cluster must pay for all its edges at once.
A split is proposed by sequential allocation: two sides grow outwards from two anchor areas.
"""

import math

import numpy as np

from dbafs_core.arrays import IntArray
from dbafs_core.patterns.regimes.graph import Graph
from dbafs_core.patterns.regimes.model import Prior
from dbafs_core.patterns.regimes.sampler.compiled import compiled
from dbafs_core.patterns.regimes.sampler.gaussians import OUTSIDE, find_members
from dbafs_core.patterns.regimes.sampler.regroup import try_regrouping
from dbafs_core.patterns.regimes.sampler.sketch import Sketch, add_tally, log_gain
from dbafs_core.patterns.regimes.sampler.state import Evidence, RegimeState

NEIGHBOURING_ANCHORS = 0.7  # the share of moves whose anchors touch; the rest are any two areas


@compiled
def split_and_merge(
    state: RegimeState,
    evidence: Evidence,
    sketch: Sketch,
    graph: Graph,
    prior: Prior,
    attempts: int,
    rng: np.random.Generator,
) -> None:
    labels = state.labels
    for _ in range(attempts):
        first, second = _draw_anchors(graph, rng)
        together = labels[first] == labels[second]
        # A coin picks the pair of moves (split and merge, or share out) whatever the state, so
        # it drops out of the ratio.
        share_out = rng.random() < 0.5
        if share_out and together:
            continue
        members = find_members(labels, labels[first], labels[second])
        old, new = np.full(len(labels), OUTSIDE), np.full(len(labels), OUTSIDE)
        for area in members:
            old[area] = 0 if labels[area] == labels[first] else 1

        order = _order_outwards(members, first, second, graph, rng)
        log_ratio = 0.0 if together else _allocate(order, old, sketch, graph, prior, rng)
        if together or share_out:
            log_ratio -= _allocate(order, new, sketch, graph, prior, rng)
        else:
            for area in members:
                new[area] = 0
        try_regrouping(state, evidence, graph, prior, members, old, new, log_ratio, rng)


@compiled
def _draw_anchors(graph: Graph, rng: np.random.Generator) -> tuple[int, int]:
    if len(graph.edges) > 0 and rng.random() < NEIGHBOURING_ANCHORS:
        edge = int(rng.random() * len(graph.edges))
        return graph.edges[edge, 0], graph.edges[edge, 1]
    areas = len(graph.starts) - 1
    first = int(rng.random() * areas)
    return first, (first + 1 + int(rng.random() * (areas - 1))) % areas


@compiled
def _order_outwards(
    members: IntArray, first: int, second: int, graph: Graph, rng: np.random.Generator
) -> IntArray:
    """Order the members: the anchors, then at random from the edge of what is ordered so far."""
    waiting = np.full(len(graph.starts) - 1, 0)
    for area in members:
        waiting[area] = 1
    order = np.empty(len(members), dtype=np.int64)
    order[0], order[1] = first, second
    waiting[first] = waiting[second] = 0
    reached, unreached = 2, 0
    for done in range(len(members)):
        if done == reached:  # the rest touch nothing ordered so far
            while waiting[members[unreached]] == 0:
                unreached += 1
            order[reached] = members[unreached]
            waiting[members[unreached]] = 0
            reached += 1
        elif done >= 2:
            pick = done + int(rng.random() * (reached - done))
            order[done], order[pick] = order[pick], order[done]
        for position in range(graph.starts[order[done]], graph.starts[order[done] + 1]):
            neighbour = graph.neighbours[position]
            if waiting[neighbour] == 1:
                waiting[neighbour] = 0
                order[reached] = neighbour
                reached += 1
    return order


@compiled
def _allocate(
    order: IntArray,
    sides: IntArray,
    sketch: Sketch,
    graph: Graph,
    prior: Prior,
    rng: np.random.Generator,
) -> float:
    """Give each area in `order` a side, and return the log probability of doing just so.

    An area that has a side already keeps it, which scores the reverse of a move.
    """
    placed = np.full(len(sides), OUTSIDE)
    totals, counts = np.zeros((2, sketch.tallies.shape[1])), np.zeros(2)
    log_probability = 0.0
    for step in range(len(order)):
        area = order[step]
        if step < 2:
            sides[area] = step
        else:
            log_odds = prior.size_power * math.log(counts[1] / counts[0])
            log_odds += log_gain(totals[1], sketch.tallies[area], sketch.precisions)
            log_odds -= log_gain(totals[0], sketch.tallies[area], sketch.precisions)
            for position in range(graph.starts[area], graph.starts[area + 1]):
                side = placed[graph.neighbours[position]]
                if side != OUTSIDE:
                    log_odds += prior.edge_cost * (2 * side - 1)
            log_total = max(log_odds, 0.0) + math.log1p(math.exp(-abs(log_odds)))
            if sides[area] == OUTSIDE:
                sides[area] = 1 if rng.random() < math.exp(log_odds - log_total) else 0
            log_probability += sides[area] * log_odds - log_total
        side = placed[area] = sides[area]
        counts[side] += 1.0
        add_tally(totals[side], sketch.tallies[area], 1.0)
    return log_probability

"""A cheap likeness of the likelihood, which moves of many areas use to make their proposals.

It pretends that all areas share one pattern of gaps and it ignores their levels. Then one
rotation makes every cluster's Gaussian diagonal, and scoring a group needs no factorisation. The
Metropolis-Hastings ratio corrects the pretence. A sketch is redrawn only during the warm-up.
"""

import math
from typing import NamedTuple

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.patterns.regimes.graph import Graph
from dbafs_core.patterns.regimes.sampler.compiled import compiled, kernel
from dbafs_core.patterns.regimes.sampler.state import Evidence, RegimeState

PATCHES_PER_AREA = 4
LARGEST_PATCH = 24
GROWTH_NOISE = 3.0  # in units of log probability, so that patches from one area differ
END = -1  # pads a patch that ran out of neighbours


class Sketch(NamedTuple):
    tallies: FloatArray  # (areas, terms + 1): an area's pull, then its weight; a group's is the sum
    precisions: FloatArray  # (terms,) for a weight of 1
    patches: IntArray  # every start of a row is a connected patch of like areas


def draw_sketch(
    state: RegimeState, evidence: Evidence, graph: Graph, edge_cost: float, rng: np.random.Generator
) -> Sketch:
    # In units where the coefficients' prior is standard normal.
    deviation = np.sqrt(state.spread)
    precision = evidence.precision * np.outer(deviation, deviation)
    pull = (evidence.pull - evidence.precision @ state.centre) * deviation
    own = np.linalg.solve(precision + np.eye(len(deviation)), pull[..., None])

    shared = precision.mean(axis=0)
    weights = evidence.level_precision / (evidence.level_precision.mean() or 1.0)
    pull += ((weights[:, None, None] * shared - precision) @ own)[..., 0]
    precisions, rotation = np.linalg.eigh(shared)
    tallies = np.column_stack([pull @ rotation, weights])
    precisions = np.maximum(precisions, 0.0)
    return Sketch(tallies, precisions, _grow_patches(tallies, precisions, graph, edge_cost, rng))


@compiled
def log_gain(tally: FloatArray, joining: FloatArray, precisions: FloatArray) -> float:
    """The log likelihood of the group `joining`, given that it shares a curve with `tally`."""
    squares, shrinkage = 0.0, 1.0
    for term in range(len(precisions)):
        before = 1.0 + tally[-1] * precisions[term]
        after = before + joining[-1] * precisions[term]
        squares += (tally[term] + joining[term]) ** 2 / after - tally[term] ** 2 / before
        shrinkage *= before / after
    return 0.5 * (squares + math.log(shrinkage))


@compiled
def add_tally(total: FloatArray, tally: FloatArray, sign: float) -> None:
    for index in range(len(total)):
        total[index] += sign * tally[index]


@kernel
def _grow_patches(
    tallies: FloatArray,
    precisions: FloatArray,
    graph: Graph,
    edge_cost: float,
    rng: np.random.Generator,
) -> IntArray:
    """From each area, add again and again the neighbour that fits the patch best, with noise."""
    areas = len(tallies)
    patches = np.full((PATCHES_PER_AREA * areas, LARGEST_PATCH), END)
    nothing, touching = np.zeros(tallies.shape[1]), np.full(areas, END)
    for row in range(len(patches)):
        total, links = np.zeros(tallies.shape[1]), np.zeros(areas)
        area, touching_count = row % areas, 0
        for size in range(LARGEST_PATCH):
            patches[row, size] = area
            add_tally(total, tallies[area], 1.0)
            links[area] = -math.inf  # never taken twice
            for other in graph.neighbours[graph.starts[area] : graph.starts[area + 1]]:
                if links[other] == 0:
                    touching[touching_count] = other
                    touching_count += 1
                links[other] += 1.0
            area, best = END, -math.inf
            for other in touching[:touching_count]:
                if links[other] > 0:
                    fit = log_gain(total, tallies[other], precisions)
                    fit -= log_gain(nothing, tallies[other], precisions)
                    fit += edge_cost * links[other] + GROWTH_NOISE * rng.standard_normal()
                    if fit > best:
                        area, best = other, fit
            if area == END:
                break
    return patches

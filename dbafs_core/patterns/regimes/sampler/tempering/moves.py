"""The moves on a replica's partition. `coldness` multiplies the log density."""

import math
from typing import NamedTuple

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.patterns.regimes.graph import Graph
from dbafs_core.patterns.regimes.model import Prior
from dbafs_core.patterns.regimes.sampler.compiled import compiled, draw_index, frugal
from dbafs_core.patterns.regimes.sampler.tempering.replicas import Layer, score, weigh_shape

LIFTED = -1  # the label of an area while its patch is being placed


class Target(NamedTuple):
    """What a layer's density needs, beside the layer and the graph."""

    coldness: float
    link: float
    prior: Prior
    log_gammas: FloatArray


class Scratch(NamedTuple):
    tally: FloatArray  # (terms + 1,) the patch's
    trial: FloatArray  # (terms + 1,)
    touches: IntArray  # (slots,) 1 + a candidate's edges to the patch; all 0 between moves
    candidates: IntArray  # (slots + 1,) and the next two likewise
    scores: FloatArray
    log_weights: FloatArray


@compiled
def make_scratch(areas: int, size: int) -> Scratch:
    return Scratch(
        np.zeros(size),
        np.zeros(size),
        np.zeros(areas + 1, np.int64),
        np.zeros(areas + 1, np.int64),
        np.zeros(areas + 1),
        np.zeros(areas + 1),
    )


@frugal
def move_patch(
    layer: Layer,
    patch: IntArray,
    graph: Graph,
    target: Target,
    scratch: Scratch,
    rng: np.random.Generator,
) -> bool:
    """A Gibbs step for areas that lie in one cluster. Returns whether they left it.

    They may join a cluster that they touch, that of a random area, or a new one.
    """
    labels, source = layer.labels, layer.labels[patch[0]]
    for area in patch:
        if labels[area] != source:
            return False
    for area in patch:
        labels[area] = LIFTED
    count, pull, firmness = _survey(layer, patch, graph, target, scratch)
    distant = labels[int(rng.random() * len(labels))]
    if distant != LIFTED and scratch.touches[distant] == 0:
        scratch.touches[distant], scratch.candidates[count] = 1, distant
        count += 1
    slot, was_alone = source, layer.sizes[source] == len(patch)
    if was_alone or scratch.touches[source] > 0:  # else there would be no way back
        slot = _place(layer, source, len(patch), count, pull, firmness, target, scratch, rng)
    for index in range(count):
        scratch.touches[scratch.candidates[index]] = 0
    for area in patch:
        labels[area] = slot
    return slot != source


@frugal
def _survey(
    layer: Layer, patch: IntArray, graph: Graph, target: Target, scratch: Scratch
) -> tuple[int, float, float]:
    """Tally a lifted patch and list the clusters that it touches.

    Returns their number, and the pull and precision that the spatial prior puts on its offset.
    """
    count, own = 0, 0.0
    steps = edges = 0.0
    for term in range(len(scratch.tally)):
        scratch.tally[term] = 0.0
    for area in patch:
        for term in range(len(scratch.tally)):
            scratch.tally[term] += layer.tallies[area, term]
        own += layer.levels[area]
        for position in range(graph.starts[area], graph.starts[area + 1]):
            neighbour = np.uint64(graph.neighbours[position])
            slot = layer.labels[neighbour]
            if slot < 0:
                continue
            if scratch.touches[slot] == 0:
                scratch.touches[slot], scratch.candidates[count] = 1, slot
                count += 1
            scratch.touches[slot] += 1
            edges += 1.0
            steps += layer.levels[area] - layer.levels[neighbour] + layer.offsets[slot]
    zeta = target.prior.zeta
    pull, firmness = zeta * steps + (1.0 - zeta) * own, zeta * edges + (1.0 - zeta) * len(patch)
    return count, target.link * pull, target.link * firmness


@frugal
def _place(
    layer: Layer,
    source: int,
    size: int,
    count: int,
    pull: float,
    firmness: float,
    target: Target,
    scratch: Scratch,
    rng: np.random.Generator,
) -> int:
    """Draw the patch's cluster, bring the layer up to date but for the labels, and return it."""
    tally, trial, log_gammas = scratch.tally, scratch.trial, target.log_gammas
    source_score = 0.0
    for index in range(count):
        slot = scratch.candidates[index]
        sign = -1.0 if slot == source else 1.0
        for term in range(len(tally)):
            trial[term] = layer.totals[slot, term] + sign * tally[term]
        offset, members = layer.offsets[slot], layer.sizes[slot]
        changed = scratch.scores[index] = score(layer, trial, offset)
        if slot == source:
            source_score = changed
        gain = changed - layer.scores[slot]
        gain += log_gammas[members + int(sign) * size] - log_gammas[members]
        gain = sign * gain + target.prior.edge_cost * (scratch.touches[slot] - 1)
        gain += offset * (pull - 0.5 * firmness * offset)
        scratch.log_weights[index] = target.coldness * gain

    shape, mean, variance = weigh_shape(layer, tally)
    pull, firmness = pull + mean / variance, firmness + 1.0 / variance
    gain = shape + target.prior.log_kappa + log_gammas[size]
    gain += 0.5 * (pull**2 / firmness - mean**2 / variance)
    width = 2.0 * math.pi / (target.coldness * firmness)
    scratch.log_weights[count] = target.coldness * gain + 0.5 * math.log(width)

    choice = draw_index(scratch.log_weights[: count + 1], rng)
    if choice < count and scratch.candidates[choice] == source:
        return source
    _transfer(layer, source, tally, -size, source_score)
    if choice < count:
        _transfer(layer, scratch.candidates[choice], tally, size, scratch.scores[choice])
        return scratch.candidates[choice]
    slot = source if layer.sizes[source] == 0 else 0
    while layer.sizes[slot] > 0:
        slot += 1
    deviation = 1.0 / math.sqrt(target.coldness * firmness)
    offset = layer.offsets[slot] = pull / firmness + deviation * rng.standard_normal()
    for term in range(len(tally)):
        layer.totals[slot, term] = 0.0
    _transfer(layer, slot, tally, size, shape - 0.5 * (offset - mean) ** 2 / variance)
    return slot


@frugal
def _transfer(layer: Layer, slot: int, tally: FloatArray, areas: int, new_score: float) -> None:
    layer.sizes[slot] += areas
    layer.scores[slot] = new_score
    for term in range(len(tally)):
        layer.totals[slot, term] += tally[term] if areas > 0 else -tally[term]


@frugal
def draw_offsets(
    layer: Layer, graph: Graph, target: Target, scratch: Scratch, rng: np.random.Generator
) -> None:
    """Draw each cluster's offset given the others, in the order of their first areas."""
    labels, levels, offsets, zeta = layer.labels, layer.levels, layer.offsets, target.prior.zeta
    # Chain the members of each cluster: a link holds the next area plus 1, and 0 ends the chain.
    first, following = scratch.touches, scratch.candidates
    for area in range(len(labels) - 1, -1, -1):
        following[area], first[labels[area]] = first[labels[area]], area + 1
    for slot in labels:
        if first[slot] == 0:
            continue
        area, first[slot] = first[slot] - 1, 0
        pull = firmness = 0.0
        while area >= 0:
            pull, firmness = pull + (1.0 - zeta) * levels[area], firmness + 1.0 - zeta
            for position in range(graph.starts[area], graph.starts[area + 1]):
                other = np.uint64(graph.neighbours[position])
                if labels[other] != slot:
                    pull += zeta * (levels[area] - levels[other] + offsets[labels[other]])
                    firmness += zeta
            area = following[area] - 1
        shape, mean, variance = weigh_shape(layer, layer.totals[slot])
        pull, firmness = target.link * pull + mean / variance, target.link * firmness + 1 / variance
        noise = rng.standard_normal() / math.sqrt(target.coldness * firmness)
        offsets[slot] = pull / firmness + noise
        layer.scores[slot] = shape - 0.5 * (offsets[slot] - mean) ** 2 / variance

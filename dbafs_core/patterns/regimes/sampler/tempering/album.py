"""States that the coldest replica held in the warm-up, and how like each of them another is."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.patterns.regimes.graph import Graph
from dbafs_core.patterns.regimes.sampler.compiled import NEGLIGIBLE_LOG_WEIGHT, compiled, frugal

Bits = NDArray[np.uint64]  # one for each edge of the graph

MOST_PAGES, UNSETTLED_SHARE = 500, 0.1
REGIONS = 96
WHOLE_SHARE, SMALLEST_SHARE = 0.5, 0.1  # of regions that hold all areas; of areas in the others
# A page's log weight falls this much for an edge, and for a changepoint, on which it differs.
EDGE_PENALTY, CHANGEPOINT_PENALTY = 0.6, 5.0
# A regime's attempts grow with the number of edges on which two of its pages differ.
ATTEMPTS_PER_EDGE, MOST_ATTEMPTS = 1.5, 80


class Album(NamedTuple):
    """A *page* is one state. Tables that are searched for a like page have it as the last axis."""

    labels: IntArray  # (regimes, pages, areas), as `renumber` gives them
    changepoints: IntArray  # (changepoints, pages)
    borders: Bits  # (regimes, words, pages): the cut edges
    regions: BoolArray  # (regions, areas): the parts of the map to which a jump may keep
    region_edges: Bits  # (regions, words): the edges that touch each
    attempts: IntArray  # (regimes,) how many jumps to try in a lap


class Scope(NamedTuple):
    """What one jump may change."""

    regimes: IntArray  # one or two
    changes: IntArray
    region: int


def make_album(
    states: Sequence[tuple[IntArray, IntArray]], graph: Graph, rng: np.random.Generator
) -> Album:
    """From pairs of labels, (regimes, areas), and changepoints. The earliest are left out."""
    first = int(UNSETTLED_SHARE * len(states))
    kept = np.linspace(first, len(states) - 1, min(len(states) - first, MOST_PAGES)).astype(int)
    labels, changepoints = (np.array(each)[kept] for each in zip(*states, strict=True))
    labels, (one, other) = labels.swapaxes(0, 1), graph.edges.T
    regions, cuts = _regions(graph, rng), labels[..., one] != labels[..., other]
    differing_edges = 2 * cuts.var(axis=1).sum(axis=1)
    return Album(
        labels=np.array([[renumber(page) for page in pages] for pages in labels]),
        changepoints=changepoints.T.copy(),
        borders=_pack(cuts).swapaxes(1, 2).copy(),
        regions=regions,
        region_edges=_pack(regions[:, one] | regions[:, other]),
        attempts=np.minimum(np.ceil(ATTEMPTS_PER_EDGE * differing_edges), MOST_ATTEMPTS).astype(
            np.int64
        ),
    )


def _regions(graph: Graph, rng: np.random.Generator) -> BoolArray:
    """The areas nearest to a random one, in a log-uniform number, or else all."""
    areas = len(graph.starts) - 1
    touching = csr_array(
        (np.ones(len(graph.neighbours)), graph.neighbours, graph.starts), (areas, areas)
    )
    steps = dijkstra(touching, indices=rng.integers(areas, size=REGIONS))
    shares = SMALLEST_SHARE ** rng.random(REGIONS)
    shares[: round(WHOLE_SHARE * REGIONS)] = 1.0
    return np.asarray(steps.argsort(kind="stable").argsort() < shares[:, None] * areas)


def _pack(flags: BoolArray) -> Bits:
    count = flags.shape[-1]
    padded = np.zeros((*flags.shape[:-1], 64 * math.ceil(count / 64)), dtype=bool)
    padded[..., :count] = flags
    return np.packbits(padded, axis=-1, bitorder="little").view("<u8")


@compiled
def renumber(labels: IntArray) -> IntArray:
    """Number the clusters from 0 in the order of their first areas. Labels are below 3 x areas."""
    numbers, renumbered = np.zeros(3 * len(labels), np.int64), np.zeros(len(labels), np.int64)
    count = 0
    for area in range(len(labels)):
        if numbers[labels[area]] == 0:
            count += 1
            numbers[labels[area]] = count
        renumbered[area] = numbers[labels[area]] - 1
    return renumbered


@compiled
def weigh_pages(
    album: Album, scope: Scope, labels: IntArray, changepoints: IntArray, graph: Graph
) -> FloatArray:
    """Each page's log probability, by how like the state it is within the scope."""
    log_weights = np.zeros(album.labels.shape[1])
    for regime in scope.regimes:
        for word, inside in enumerate(album.region_edges[scope.region]):
            if inside:
                cut, theirs = _cut_edges(labels[regime], graph, word), album.borders[regime, word]
                for page in range(len(theirs)):
                    log_weights[page] -= EDGE_PENALTY * _count_bits((theirs[page] ^ cut) & inside)
    for change in scope.changes:
        time, times = changepoints[change], album.changepoints[change]
        for page in range(len(times)):
            log_weights[page] -= CHANGEPOINT_PENALTY * (times[page] != time)
    _normalise(log_weights)
    return log_weights


@frugal
def _cut_edges(labels: IntArray, graph: Graph, word: int) -> np.uint64:
    bits = np.uint64(0)
    for edge in range(64 * word, min(64 * word + 64, len(graph.edges))):
        one, other = np.uint64(graph.edges[edge, 0]), np.uint64(graph.edges[edge, 1])
        bits |= np.uint64(labels[one] != labels[other]) << np.uint64(edge - 64 * word)
    return bits


@frugal
def _count_bits(bits: np.uint64) -> int:
    count = 0
    while bits:  # the compiler knows this loop as one instruction
        bits &= bits - np.uint64(1)
        count += 1
    return count


@frugal
def _normalise(log_weights: FloatArray) -> None:
    best, total = -math.inf, 0.0
    for log_weight in log_weights:
        best = max(best, log_weight)
    for log_weight in log_weights:
        if log_weight - best > NEGLIGIBLE_LOG_WEIGHT:
            total += math.exp(log_weight - best)
    log_total = best + math.log(total)
    for page in range(len(log_weights)):
        log_weights[page] -= log_total

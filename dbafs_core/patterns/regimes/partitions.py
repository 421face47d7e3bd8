"""Summing up many draws of a partition. Labels are small integers from 0."""

import numpy as np
from scipy.special import xlogy

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clustering.agreement import variation_of_information

MOST_SEARCH_DRAWS = 1000
MOST_TABLE_ENTRIES = 5e7
LINKAGE_DRAWS, CUTS, SAMPLED_STARTS, REFINED_STARTS = 200, 30, 20, 3


def number_by_size(labels: IntArray) -> IntArray:
    """Relabel from 0, the largest cluster first; among equals, that with the earliest area."""
    _, first, inverse, sizes = np.unique(
        labels, return_index=True, return_inverse=True, return_counts=True
    )
    return np.argsort(np.lexsort((first, -sizes)))[inverse]


def cluster_counts(draws: IntArray) -> IntArray:
    return 1 + np.count_nonzero(np.diff(np.sort(draws, axis=-1), axis=-1), axis=-1)


def co_clustering(draws: IntArray) -> FloatArray:
    """The share of draws in which each two areas are in one cluster."""
    together = np.zeros((draws.shape[1], draws.shape[1]), dtype=np.int32)
    for labels in draws:
        together += labels[:, None] == labels
    return together / len(draws)


def least_expected_vi(draws: IntArray) -> IntArray:
    """Search for the partition with the least mean variation of information from the draws.

    The best of some draws and of some cuts of the co-clustering tree are improved one area at
    a time. The loss is the exact mean, not its usual lower bound.
    """
    most_clusters = int(cluster_counts(draws).max())
    affordable = MOST_TABLE_ENTRIES // (most_clusters + 1) ** 2
    draws = spread_sample(draws, int(np.clip(affordable, 10, MOST_SEARCH_DRAWS)))
    draws = np.array([np.unique(labels, return_inverse=True)[1] for labels in draws])

    def loss(labels: IntArray) -> float:
        return float(variation_of_information(labels, draws).mean())

    starts = [*_tree_cuts(draws, most_clusters), *spread_sample(draws, SAMPLED_STARTS)]
    distinct = np.unique([number_by_size(labels) for labels in starts], axis=0)
    best = sorted(distinct, key=loss)[:REFINED_STARTS]
    return min((_refine(labels, draws) for labels in best), key=loss)


def spread_sample(draws: IntArray, most: int) -> IntArray:
    return draws[np.unique(np.linspace(0, len(draws) - 1, most).astype(int))]


def _tree_cuts(draws: IntArray, most_clusters: int) -> list[IntArray]:
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform

    apart = 1 - co_clustering(spread_sample(draws, LINKAGE_DRAWS))
    tree = linkage(squareform(apart, checks=False), "average")
    counts = np.unique(np.linspace(1, most_clusters, CUTS).round())
    return [fcluster(tree, count, "maxclust") for count in counts]


def _refine(labels: IntArray, draws: IntArray) -> IntArray:
    """Move areas singly, to another cluster or a new one, while that lowers the loss."""
    counts = np.arange(len(labels) + 1)
    growth = np.diff(xlogy(counts, counts))  # what n log n gains from one more area
    every_draw, moved = np.arange(len(draws)), True
    while moved:
        labels, moved = number_by_size(labels), False
        sizes = np.bincount(labels, minlength=labels.max() + 2)
        overlaps = np.zeros((len(draws), draws.max() + 1, len(sizes)), dtype=np.int16)
        np.add.at(overlaps, (every_draw[:, None], draws, labels), 1)
        for area, old in enumerate(labels):
            cells = every_draw, draws[:, area]
            sizes[old] -= 1
            overlaps[*cells, old] -= 1
            costs = growth[sizes] - 2 * growth[overlaps[cells]].mean(axis=0)
            if costs.min() < costs[old] - 1e-9:
                labels[area], moved = costs.argmin(), True
            sizes[labels[area]] += 1
            overlaps[*cells, labels[area]] += 1
    return number_by_size(labels)

"""Makes clusters contiguous, and merges those too quiet to deserve a model."""

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray


def split_into_pieces(labels: IntArray, neighbour_pairs: IntArray) -> IntArray:
    """A label, from 1, for each connected piece of each cluster."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    first, second = neighbour_pairs[
        labels[neighbour_pairs[:, 0]] == labels[neighbour_pairs[:, 1]]
    ].T
    links = coo_array((np.ones(len(first)), (first, second)), shape=(len(labels), len(labels)))
    return connected_components(links, directed=False)[1].astype(np.int64) + 1


def merge_quiet(
    labels: IntArray,
    neighbour_pairs: IntArray,
    centres_xy: FloatArray,
    pickups: IntArray,
    min_pickups: float,
    max_clusters: float,
) -> IntArray:
    """Quietest first, each joins the neighbour with the nearest centroid. An island stays."""
    labels = labels.copy()
    while len(touching := _touching(labels, neighbour_pairs)):
        totals = np.bincount(labels, pickups)
        quietest = min(np.unique(touching), key=totals.__getitem__)
        if totals[quietest] >= min_pickups and len(np.unique(labels)) <= max_clusters:
            break
        neighbours = np.setdiff1d(touching[(touching == quietest).any(axis=1)], [quietest])
        centroids = np.array([centres_xy[labels == each].mean(axis=0) for each in neighbours])
        apart_m = np.linalg.norm(centroids - centres_xy[labels == quietest].mean(axis=0), axis=1)
        labels[labels == quietest] = neighbours[apart_m.argmin()]
    return labels


def _touching(labels: IntArray, neighbour_pairs: IntArray) -> IntArray:
    """The two clusters of each pair of neighbours that lies across a border."""
    pairs = labels[neighbour_pairs]
    return pairs[pairs[:, 0] != pairs[:, 1]]

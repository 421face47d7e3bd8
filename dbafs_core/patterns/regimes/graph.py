"""Which areas touch, in a form that the compiled sampler can walk."""

from typing import NamedTuple

import numpy as np

from dbafs_core.arrays import IntArray
from dbafs_core.errors import DbafsError


class Graph(NamedTuple):
    """The neighbours of area i are `neighbours[starts[i]:starts[i + 1]]`."""

    starts: IntArray
    neighbours: IntArray
    edges: IntArray  # (edges, 2): each pair once


def make_graph(area_count: int, pairs: IntArray) -> Graph:
    """Build the graph from pairs of positions. Order, repeats and self-pairs do not matter."""
    pairs = np.asarray(pairs, dtype=np.int64).reshape(-1, 2)
    if len(pairs) and not 0 <= pairs.min() <= pairs.max() < area_count:
        raise DbafsError(
            f"Neighbours must be positions from 0 to {area_count - 1}, "
            f"but they run from {pairs.min()} to {pairs.max()}."
        )
    edges = np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0)
    directed = np.unique(np.vstack([edges, edges[:, ::-1]]), axis=0)
    starts = np.searchsorted(directed[:, 0], np.arange(area_count + 1))
    return Graph(starts.astype(np.int64), directed[:, 1].copy(), np.ascontiguousarray(edges))

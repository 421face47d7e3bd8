"""Makes a network whole, so that every place can be reached from every other.

A small island is usually a yard behind a gate, or a stub where the map was cut. It is dropped,
and places on it join the nearest street that is left. A large one is a part of the city, and
is tied to the rest by a straight link across the narrowest gap.
"""

from typing import NamedTuple

import numpy as np

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.errors import DbafsError

LARGE_SHARE, LARGE_M = 0.05, 20_000
"""An island is large with either this share of the network's length, or this length."""


class NoNetworkError(DbafsError):
    """No street can be both reached and left."""


class Whole(NamedTuple):
    """Which segments stay, and the pairs of points to link, shape (links, 2)."""

    kept: BoolArray
    links: IntArray


def make_whole(xy: FloatArray, ends: IntArray, open_ways: BoolArray, served_m: FloatArray) -> Whole:
    """`open_ways` is (segments, 2): whether each may be passed forward, and backward.

    `served_m` is the length of each on which trips can start, by which islands are measured.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    arcs = np.vstack([ends[open_ways[:, 0]], ends[open_ways[:, 1], ::-1]])
    graph = coo_array((np.ones(len(arcs)), tuple(arcs.T)), shape=(len(xy), len(xy)))
    count, island = connected_components(graph, connection="strong")
    first, second = island[ends].T
    sizes_m = np.bincount(first, served_m * (first == second), count)
    if not sizes_m.any():
        raise NoNetworkError("These streets form no network. Give a file of their centre lines.")
    enough_m = min(LARGE_SHARE * sizes_m.sum(), LARGE_M, sizes_m.max())
    large = sizes_m >= enough_m
    members = [np.flatnonzero(island == each) for each in np.flatnonzero(large)]
    return Whole(large[first] & large[second], _links(xy, members))


def _links(xy: FloatArray, islands: list[IntArray]) -> IntArray:
    """Ties on the nearest island, again and again, which gives the least length of links."""
    from scipy.spatial import cKDTree

    links, tied, loose = [], islands[:1], islands[1:]
    while loose:
        mainland, others = np.concatenate(tied), np.concatenate(loose)
        gaps_m, nearest = cKDTree(xy[mainland], balanced_tree=False).query(xy[others])
        landing = others[gaps_m.argmin()]
        links.append((mainland[nearest[gaps_m.argmin()]], landing))
        tied.append(loose.pop(next(n for n, each in enumerate(loose) if landing in each)))
    return np.array(links, dtype=np.int64).reshape(-1, 2)

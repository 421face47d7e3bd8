"""Which moves the ladder tries, and how often: learnt in the warm-up, and then fixed.

Most areas and changepoints never move. The attempts go to those that do, and to the patches by
which two replicas' maps differ, since one move of such a patch turns a map into its rival.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.patterns.regimes.graph import Graph
from dbafs_core.patterns.regimes.sampler.sketch import END, Sketch

Patch: TypeAlias = tuple[int, ...]

SINGLE_SHARE = 0.3  # of the attempts, those that go to single areas
# An area that has never moved, or a hop that was never made, is tried this much less often.
IDLE_AREA_RATIO, IDLE_HOP_RATIO = 10, 20
# In a helping, for each regime:
ATTEMPTS_PER_PATCH, MOST_ATTEMPTS_PER_AREA, FEWEST_ATTEMPTS = 0.1, 0.5, 10
HOPS_PER_REPEAT = 2  # a hop earns its attempts by being made
MOST_HOP_ATTEMPTS, LONGEST_HOP = 3, 2
ENTRIES_PER_PATCH = 10
GROWN_PATCHES_PER_AREA = 3


class Menu(NamedTuple):
    """A move is a uniform draw from `patches` or `hop_entries`, in which entries repeat."""

    starts: IntArray  # patch p is members[starts[p]:starts[p + 1]]
    members: IntArray
    patches: IntArray  # (regimes, entries)
    patch_attempts: IntArray  # (regimes,) in a helping
    patch_moves: IntArray  # how often each patch has moved
    hops: IntArray  # (hops, 3): a changepoint, and two times between which it may hop
    hop_entries: IntArray
    hop_attempts: int
    hop_moves: IntArray


class Experience:
    """What has moved so far, and the patches that wait for a trial."""

    def __init__(self, regimes: int, graph: Graph, windows: IntArray) -> None:
        self._edges = graph.edges
        self._movers: list[set[Patch]] = [set() for _ in range(regimes)]
        self._untried: list[set[Patch]] = [set() for _ in range(regimes)]
        self._singles = [(area,) for area in range(len(graph.starts) - 1)]
        hops = [
            (change, time, later)
            for change, (earliest, latest) in enumerate(windows)
            for time in range(earliest, latest)
            for later in range(time + 1, min(time + LONGEST_HOP, latest) + 1)
        ]
        self._hops = np.array(hops, dtype=np.int64).reshape(-1, 3)
        self._hops_made = np.zeros(len(hops), dtype=np.int64)

    def compare(self, first: IntArray, second: IntArray) -> None:
        """Try the groups that two replicas' labels, (regimes, areas), both keep together.

        Clusters are often scattered, so each connected piece of a group is tried alone too.
        """
        for untried, keys in zip(self._untried, first * first.shape[1] + second, strict=True):
            groups = _groups(keys) + _groups(_pieces(keys, self._edges))
            untried.update(each for each in groups if len(each) <= len(keys) / 2)

    def sample(self, sketches: Sequence[Sketch], rng: np.random.Generator) -> None:
        """Try some of the sketches' patches of like areas, of log-uniform size."""
        for untried, sketch in zip(self._untried, sketches, strict=True):
            rows = rng.choice(sketch.patches, GROWN_PATCHES_PER_AREA * len(self._singles))
            sizes = (2 * (rows.shape[1] / 2) ** rng.random(len(rows))).astype(int)
            starts = (row[:size] for row, size in zip(rows, sizes, strict=True))
            untried.update(tuple(sorted(each[each != END].tolist())) for each in starts)

    def review(self, menu: Menu) -> None:
        self._hops_made += menu.hop_moves
        for movers, tried in zip(self._movers, map(np.unique, menu.patches), strict=True):
            for patch in tried[menu.patch_moves[tried] > 0]:
                movers.add(
                    tuple(menu.members[menu.starts[patch] : menu.starts[patch + 1]].tolist())
                )

    def menu(self, *, trials: bool) -> Menu:
        """Single areas, the patches that have moved and, with `trials`, the untried ones."""
        patches: list[Patch] = []
        weights: list[FloatArray] = []
        attempts: list[int] = []
        for movers, untried in zip(self._movers, self._untried, strict=True):
            groups = sorted(p for p in (movers | untried if trials else movers) if len(p) > 1)
            patches += self._singles + groups
            weights.append(self._weights(movers, groups))
            attempts.append(round(ATTEMPTS_PER_PATCH * len(groups)))
            untried.clear()
        firsts = np.cumsum([0, *map(len, weights)])[:-1, None]
        entries = ENTRIES_PER_PATCH * max(map(len, weights))
        most_attempts = round(MOST_ATTEMPTS_PER_AREA * len(self._singles))
        repeats = np.minimum(1 + self._hops_made // HOPS_PER_REPEAT, IDLE_HOP_RATIO)
        return Menu(
            starts=np.cumsum([0, *map(len, patches)]),
            members=np.concatenate(patches),
            patches=np.array([_entries(each, entries) for each in weights]) + firsts,
            patch_attempts=np.minimum(attempts, most_attempts).clip(min=FEWEST_ATTEMPTS),
            patch_moves=np.zeros(len(patches), dtype=np.int64),
            hops=self._hops,
            hop_entries=np.repeat(np.arange(len(repeats)), repeats),
            hop_attempts=min(MOST_HOP_ATTEMPTS, math.ceil(repeats.sum() / (2 * IDLE_HOP_RATIO))),
            hop_moves=np.zeros(len(repeats), dtype=np.int64),
        )

    def _weights(self, movers: set[Patch], groups: list[Patch]) -> FloatArray:
        singles = np.array([IDLE_AREA_RATIO if each in movers else 1.0 for each in self._singles])
        cheapness = np.array([len(each) ** -0.5 for each in groups])
        return np.r_[
            SINGLE_SHARE * singles / singles.sum(),
            (1 - SINGLE_SHARE) * cheapness / (cheapness.sum() or 1),
        ]


def _groups(keys: IntArray) -> list[Patch]:
    groups: dict[int, list[int]] = {}
    for area, key in enumerate(keys.tolist()):
        groups.setdefault(key, []).append(area)
    return [tuple(each) for each in groups.values()]


def _pieces(keys: IntArray, edges: IntArray) -> IntArray:
    """Number the connected pieces of the areas that share a key."""
    one, other = edges[keys[edges[:, 0]] == keys[edges[:, 1]]].T
    bonds = coo_array((np.ones(len(one)), (one, other)), (len(keys), len(keys)))
    return np.asarray(connected_components(bonds, directed=False)[1], dtype=np.int64)


def _entries(weights: FloatArray, count: int) -> IntArray:
    """Positions, each repeated about in proportion to its weight."""
    return np.searchsorted(weights.cumsum(), (np.arange(count) + 0.5) / count * weights.sum())

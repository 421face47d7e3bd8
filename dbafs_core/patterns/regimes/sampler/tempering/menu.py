"""Which moves the ladder tries, and how often: learnt in the warm-up, and then fixed.

Most areas and changepoints never move. The attempts go to those that do, and to the patches by
which two replicas' maps differ, since one move of such a patch turns a map into its rival.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.patterns.regimes.sampler.sketch import END, Sketch

Patch: TypeAlias = tuple[int, ...]

SINGLE_SHARE = 0.4  # of the attempts, those that go to single areas
IDLE_SHARE = 10  # an area or a changepoint that has never moved is tried this much less often
ATTEMPTS_PER_MOVER, FEWEST_ATTEMPTS = 0.5, 20  # in a round, for each regime
CHANGE_ATTEMPTS = 3
ENTRIES_PER_PATCH = 10
GROWN_PATCHES_PER_AREA = 3


class Menu(NamedTuple):
    """A move is a uniform draw from `patches` or `changes`, in which entries repeat."""

    starts: IntArray  # patch p is members[starts[p]:starts[p + 1]]
    members: IntArray
    patches: IntArray  # (regimes, entries)
    patch_attempts: IntArray  # (regimes,) in each round
    patch_moves: IntArray  # how often each patch has moved
    changes: IntArray
    change_attempts: int
    change_moves: IntArray  # how often each changepoint has moved


class Experience:
    """What has moved so far, and the patches that wait for a trial."""

    def __init__(self, regimes: int, areas: int, windows: IntArray) -> None:
        self._movers: list[set[Patch]] = [set() for _ in range(regimes)]
        self._untried: list[set[Patch]] = [set() for _ in range(regimes)]
        self._singles = [(area,) for area in range(areas)]
        self._movable = windows[:, 1] > windows[:, 0]
        self._changes_moved = np.zeros(len(windows), dtype=bool)

    def compare(self, first: IntArray, second: IntArray) -> None:
        """Try the groups that two replicas' labels, (regimes, areas), both keep together."""
        for untried, keys in zip(self._untried, first * first.shape[1] + second, strict=True):
            order = np.argsort(keys, kind="stable")
            groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
            untried.update(tuple(each.tolist()) for each in groups if len(each) <= len(keys) / 2)

    def sample(self, sketches: Sequence[Sketch], rng: np.random.Generator) -> None:
        """Try some of the sketches' patches of like areas, of log-uniform size."""
        for untried, sketch in zip(self._untried, sketches, strict=True):
            rows = rng.choice(sketch.patches, GROWN_PATCHES_PER_AREA * len(self._singles))
            sizes = (2 * (rows.shape[1] / 2) ** rng.random(len(rows))).astype(int)
            starts = (row[:size] for row, size in zip(rows, sizes, strict=True))
            untried.update(tuple(sorted(each[each != END].tolist())) for each in starts)

    def review(self, menu: Menu) -> None:
        self._changes_moved |= menu.change_moves > 0
        for movers, tried in zip(self._movers, map(np.unique, menu.patches), strict=True):
            for patch in tried[menu.patch_moves[tried] > 0]:
                movers.add(
                    tuple(menu.members[menu.starts[patch] : menu.starts[patch + 1]].tolist())
                )

    def menu(self, *, trials: bool) -> Menu:
        """Single areas, the patches that have moved and, with `trials`, the untried ones."""
        patches: list[Patch] = []
        weights: list[FloatArray] = []
        for movers, untried in zip(self._movers, self._untried, strict=True):
            groups = sorted(p for p in (movers | untried if trials else movers) if len(p) > 1)
            patches += self._singles + groups
            weights.append(self._weights(movers, groups))
            untried.clear()
        firsts = np.cumsum([0, *map(len, weights)])[:-1, None]
        entries = ENTRIES_PER_PATCH * max(map(len, weights))
        attempts = [round(ATTEMPTS_PER_MOVER * len(movers)) for movers in self._movers]
        repeats = np.where(self._changes_moved, IDLE_SHARE, 1) * self._movable
        return Menu(
            starts=np.cumsum([0, *map(len, patches)]),
            members=np.concatenate(patches),
            patches=np.array([_entries(each, entries) for each in weights]) + firsts,
            patch_attempts=np.clip(
                attempts, FEWEST_ATTEMPTS, 2 * len(self._singles) + FEWEST_ATTEMPTS
            ),
            patch_moves=np.zeros(len(patches), dtype=np.int64),
            changes=np.repeat(np.arange(len(repeats)), repeats),
            change_attempts=CHANGE_ATTEMPTS * bool(repeats.any()),
            change_moves=np.zeros(len(repeats), dtype=np.int64),
        )

    def _weights(self, movers: set[Patch], groups: list[Patch]) -> FloatArray:
        singles = np.array([IDLE_SHARE if each in movers else 1.0 for each in self._singles])
        cheapness = np.array([len(each) ** -0.5 for each in groups])
        return np.r_[
            SINGLE_SHARE * singles / singles.sum(),
            (1 - SINGLE_SHARE) * cheapness / (cheapness.sum() or 1),
        ]


def _entries(weights: FloatArray, count: int) -> IntArray:
    """Positions, each repeated about in proportion to its weight."""
    return np.searchsorted(weights.cumsum(), (np.arange(count) + 0.5) / count * weights.sum())

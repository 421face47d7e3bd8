"""One chain's own ladder of replicas."""

import math
from collections.abc import Sequence

import numpy as np

from dbafs_core.arrays import IntArray
from dbafs_core.patterns.regimes.graph import Graph
from dbafs_core.patterns.regimes.model import Prior
from dbafs_core.patterns.regimes.sampler.chain import Chain
from dbafs_core.patterns.regimes.sampler.marginal import Marginals
from dbafs_core.patterns.regimes.sampler.tempering.album import make_album
from dbafs_core.patterns.regimes.sampler.tempering.exploring import Rungs, explore, put_replica
from dbafs_core.patterns.regimes.sampler.tempering.jumps import jump
from dbafs_core.patterns.regimes.sampler.tempering.likeness import (
    Likeness,
    Reference,
    calibrate,
    make_likeness,
)
from dbafs_core.patterns.regimes.sampler.tempering.menu import Experience
from dbafs_core.patterns.regimes.sampler.tempering.replicas import COLDEST, Layer, empty_layers

HOTTEST = 0.55  # the share of the log density that the top rung keeps
# A sweep has some laps, each of rounds of moves and swaps and then of jumps, and ends in a trade.
LAPS, ROUNDS = 4, 2  # the rounds are even, so that the swaps keep their turns
# New rivals turn up almost only on the top rung. The others carry them down.
TOP_EFFORT = 10
# Some rivals lie behind barriers that no rung is warm enough to cross. Scouts look for those.
SWEEPS_PER_SCOUT, SCOUT_STEPS, MELTED = 20, 60, 0.25
CALIBRATION_TIMETABLES = 100


class Ladder:
    """In the warm-up, call `learn` after each sweep and `tune` after each stage."""

    def __init__(self, chain: Chain, temperatures: int) -> None:
        self._chain, self._marginals = chain, Marginals(chain.model)
        self._rungs = Rungs(
            coldness=np.geomspace(1.0, HOTTEST, temperatures),
            efforts=np.array([1] * (temperatures - 1) + [TOP_EFFORT]),
            refusals=np.zeros(temperatures - 1),
        )
        self._references = [_reference(chain)]
        labels = chain.labels()
        self._visited = [(labels, chain.changepoints.copy())]
        self._pooled: list[tuple[IntArray, IntArray]] = []
        self._unpooled_from = 0
        self._experience = Experience(len(labels), chain.model.graph, chain.model.windows)
        self._start(np.array([labels] * temperatures), [chain.changepoints] * temperatures, True)

    def sweep(self) -> None:
        """Move the replicas, and then offer the chain the coldest."""
        layers, changepoints = self._layers, self._changepoints
        for _ in range(LAPS):
            explore(layers, changepoints, self._rungs, self._menu, ROUNDS, *self._common())
            jump(layers, changepoints[COLDEST], self._album, *self._common())
        self._trade()

    def learn(self) -> None:
        """Note the chain's parameters, the coldest replica, and where two replicas differ."""
        scout, waited = divmod(len(self._visited), SWEEPS_PER_SCOUT)
        if not waited:
            self._scout(melted=scout % 2 == 1)
        self._references.append(_reference(self._chain))
        self._visited.append(self._coldest())
        self._experience.compare(*self._chain.rng.choice(self._layers.labels, 2, replace=False))

    @staticmethod
    def pool(ladders: Sequence["Ladder"]) -> None:
        """Let every album hold the rivals that any ladder has found. No replica changes."""
        visits = zip(*(each._visited for each in ladders), strict=True)
        pooled = [state for states in visits for state in states]
        for each in ladders:
            each._pooled, each._unpooled_from = pooled, len(each._visited)

    def tune(self, *, last: bool) -> None:
        """Refit the likeness, menu and album, and space the rungs so that all swap as often."""
        coldness, _, refusals = self._rungs
        barriers = np.r_[0, (refusals + 1).cumsum()]
        coldness[:] = np.interp(np.linspace(0, barriers[-1], len(barriers)), barriers, coldness)
        refusals[:] = 0
        self._experience.review(self._menu)
        self._start(self._layers.labels, list(self._changepoints), trials=not last)

    def _start(self, labels: IntArray, changepoints: list[IntArray], trials: bool) -> None:
        chain = self._chain
        reference = Reference(*(np.mean(each, 0) for each in zip(*self._references, strict=True)))
        self._references = self._references[-1:]
        self._likeness = make_likeness(chain.model, reference)
        self._experience.sample(chain.sketches, chain.rng)
        self._menu = self._experience.menu(trials=trials)
        known = [*self._pooled, *self._visited[self._unpooled_from :]]
        self._album = make_album(known, chain.model.graph, chain.rng)
        self._layers = empty_layers(self._likeness, len(labels))
        self._changepoints = np.tile(chain.model.windows[:, 0], (len(labels), 1))
        self._calibrate()
        for replica, own in enumerate(zip(labels, changepoints, strict=True)):
            self._put(replica, *own)

    def _calibrate(self) -> None:
        """On the album's last page with each timetable, or with some of them."""
        pages = zip(self._album.labels.swapaxes(0, 1), self._album.changepoints.T, strict=True)
        distinct = {times.tobytes(): (labels.copy(), times.copy()) for labels, times in pages}
        states = [*distinct.values()][:: math.ceil(len(distinct) / CALIBRATION_TIMETABLES)]
        shortfalls = [
            self._marginals.of(self._chain, *state).log_density - self._put(COLDEST, *state)
            for state in states
        ]
        timetables = np.array([changepoints for _, changepoints in states])
        self._likeness = calibrate(self._likeness, timetables, np.array(shortfalls))

    def _scout(self, *, melted: bool) -> None:
        """Start a warmer replica again from random changepoints, and cool it quickly.

        Melted maps settle with more clusters than those that grow from a single one.
        """
        rng, (earliest, latest) = self._chain.rng, self._chain.model.windows.T
        replica = int(rng.integers(1, len(self._changepoints)))
        labels = self._layers.labels[replica] * melted
        self._put(replica, labels, rng.integers(earliest, latest + 1))
        alone = slice(replica, replica + 1)
        layers = Layer._make(each[alone] for each in self._layers)
        # What moves in a melt says nothing of what is worth trying.
        menu = self._menu._replace(
            patch_moves=self._menu.patch_moves.copy(), hop_moves=self._menu.hop_moves.copy()
        )
        for coldness in np.geomspace(MELTED if melted else HOTTEST, 1, SCOUT_STEPS):
            rung = Rungs(np.array([coldness]), np.array([TOP_EFFORT]), np.zeros(0))
            explore(layers, self._changepoints[alone], rung, menu, ROUNDS, *self._common())

    def _trade(self) -> None:
        """Both sides' Gaussian parts are integrated out."""
        chain, coldest = self._chain, self._coldest()
        held = self._marginals.of(chain, chain.labels(), chain.changepoints.copy())
        offered = self._marginals.of(chain, *coldest)
        log_ratio = offered.log_density - held.log_density - self._put(COLDEST, *coldest)
        log_ratio += self._put(COLDEST, held.labels, held.changepoints)
        if math.log(chain.rng.random()) < log_ratio:
            offered.install(chain)
        else:
            self._put(COLDEST, *coldest)

    def _coldest(self) -> tuple[IntArray, IntArray]:
        return self._layers.labels[COLDEST].copy(), self._changepoints[COLDEST].copy()

    def _put(self, replica: int, labels: IntArray, changepoints: IntArray) -> float:
        """Set a replica and draw its offsets. Returns its log density with them integrated out."""
        self._layers.labels[replica] = labels
        own = self._changepoints[replica]
        return put_replica(self._layers, replica, own, changepoints, *self._common())

    def _common(self) -> tuple[Likeness, Graph, Prior, np.random.Generator]:
        model = self._chain.model
        return self._likeness, model.graph, model.prior, self._chain.rng


def _reference(chain: Chain) -> Reference:
    centre, spread, variances = (
        np.array([getattr(state, name) for state in chain.states])
        for name in ("centre", "spread", "variances")
    )
    return Reference(centre, spread, variances, chain.curves())

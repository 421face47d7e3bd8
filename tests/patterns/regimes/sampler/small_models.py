"""Models of six areas, small enough to enumerate or to draw from directly."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import gammaln

from dbafs_core.patterns.regimes import RegimeOptions
from dbafs_core.patterns.regimes.graph import make_graph
from dbafs_core.patterns.regimes.model import Model, make_prior
from dbafs_core.patterns.regimes.sampler.chain import Chain
from dbafs_core.patterns.regimes.sampler.state import Moves
from dbafs_core.patterns.regimes.sampler.tempering.ladder import Ladder
from dbafs_core.patterns.regimes.schedule import Schedule

CELLS = np.argwhere(np.ones((2, 3)))
QUEEN = np.abs(CELLS[:, None] - CELLS).max(axis=2) == 1
PARTITIONS = np.array(
    [
        labels
        for labels in product(*(range(n + 1) for n in range(6)))
        if all(labels[n] <= max(labels[:n]) + 1 for n in range(1, 6))
    ]
)
MOVES = {
    "all": Moves(),
    "single areas": Moves(1, 0, 0),
    "patches": Moves(0, 20, 0),
    "splits and merges": Moves(0, 0, 10),
}


def exact_prior(kappa, xi, size_power=1, touching=QUEEN):
    """Equation 4 as it is printed: each area pays for its neighbours in other clusters."""
    log_weights = [
        (labels.max() + 1) * np.log(kappa)
        + size_power * gammaln(np.bincount(labels)).sum()
        - xi * (touching & (labels[:, None] != labels)).sum()
        for labels in PARTITIONS
    ]
    return np.exp(log_weights) / np.exp(log_weights).sum()


def codes(partitions):
    """Each area's first cluster-mate, as the digits of a number."""
    return (partitions[:, :, None] == partitions[:, None]).argmax(axis=2) @ 6 ** np.arange(6)


def counts(draws):
    return np.bincount(codes(draws), minlength=6**6)[codes(PARTITIONS)]


def pairs_together(partitions):
    return (partitions[:, :, None] == partitions[:, None])[:, *np.triu_indices(6, 1)]


def warmed_ladder(chain):
    ladder = Ladder(chain, temperatures=3)
    for last in (False, True):
        for _ in range(10):
            ladder.sweep()
            ladder.learn()
            chain.sweep()
        ladder.tune(last=last)
    return ladder


class Joint:
    """A tiny model with two regimes, two changepoints and gaps, simulated straight from the paper.

    Its hyperpriors are wider than the paper's, so that a slip in their steps would show.
    """

    KAPPA, XI, ZETA = 1.5, 0.15, 0.8

    def __init__(self):
        self.rng = np.random.default_rng(0)
        schedule = Schedule(("a", "b"), np.array([0, 1, 0]), np.array([3, 6]), 9)
        self.missing = self.rng.random((9, 6)) < 0.25
        self.missing[:, 4] = True
        prior = make_prior(RegimeOptions(kappa=self.KAPPA, xi=self.XI, zeta=self.ZETA))._replace(
            spread_shape=7.0, spread_scale=2.0, variance_shape=7.0, variance_scale=5.0
        )
        design = self.rng.normal(0.6, 0.6, (9, 2))  # off centre, so confounded with the effects
        graph = make_graph(6, np.argwhere(QUEEN))
        self.model = Model(np.zeros((9, 6)), design, graph, schedule, schedule.windows(1), prior)
        self.partition_prior = exact_prior(self.KAPPA, self.XI)
        leroux = self.ZETA * (np.diag(QUEEN.sum(axis=1)) - QUEEN) + (1 - self.ZETA) * np.eye(6)
        self.effect_root = np.linalg.cholesky(np.linalg.inv(leroux))

    def from_prior(self, count):
        rng, size = self.rng, (count, 2)
        labels = rng.choice(PARTITIONS, size, p=self.partition_prior)
        spread, variances = 2 / rng.gamma(7, size=(*size, 2)), 5 / rng.gamma(7, size=(*size, 2))
        centre = rng.normal(0, np.sqrt(spread))
        own = rng.normal(centre[..., None], np.sqrt(spread)[..., None], (*size, 2, 6))
        effects = np.sqrt(variances[..., 1:]) * rng.normal(size=(*size, 6)) @ self.effect_root.T
        coefficients = np.take_along_axis(own, labels[:, :, None], axis=3)
        curves = np.concatenate([coefficients, effects[:, :, None]], axis=2)
        changepoints = np.array([3, 6]) + rng.integers(-1, 2, size)
        values = np.array(list(map(self.observe, curves, variances, changepoints)))
        return labels, curves, centre, spread, variances, changepoints, values

    def from_sampler(self, count, moves, prior, tempered):
        """Each sweep is followed by new data. The statistics are taken before those."""
        values, records = self.from_prior(1)[-1][0], []
        chain = Chain(replace(self.model, values=values, prior=prior), self.rng)
        chain.moves = moves
        ladder = self.vague_ladder(chain) if tempered else None
        for _ in range(count + 200):
            chain.sweep()
            if ladder:
                ladder.sweep()
            labels, centre, spread, variances = (
                np.array([getattr(state, name) for state in chain.states])
                for name in ("labels", "centre", "spread", "variances")
            )
            curves, changes = chain.curves(), chain.changepoints.copy()
            records.append((labels, curves, centre, spread, variances, changes, values.copy()))
            values[:] = self.observe(curves, variances, changes)
            chain.moments = chain.count_moments()
        return [np.array(column) for column in zip(*records[200:], strict=True)]

    def vague_ladder(self, chain):
        """The data will change at every sweep, so a likeness that trusts little of it fits best."""
        values, kept = chain.model.values, chain.model.values.copy()
        values[np.arange(9)[:, None] % 6 != np.arange(6)] = np.nan
        chain.moments = chain.count_moments()
        ladder = warmed_ladder(chain)
        assert ladder._album.attempts.all()
        values[:] = kept
        chain.moments = chain.count_moments()
        return ladder

    def observe(self, curves, variances, changepoints):
        regimes = self.regimes(changepoints)
        means = np.einsum("tk,tka->ta", self.model.regressors, curves[regimes])
        values = self.rng.normal(means, np.sqrt(variances[regimes, :1]))
        return np.where(self.missing, np.nan, values)

    def regimes(self, changepoints):
        times = np.arange(9)
        return ((times >= changepoints[..., :1]) & (times < changepoints[..., 1:])).astype(int)

    def statistics(self, labels, curves, centre, spread, variances, changepoints, values):
        draw, regimes = np.arange(len(labels))[:, None], self.regimes(changepoints)
        means = np.einsum("tk,ntka->nta", self.model.regressors, curves[draw, regimes])
        misfit = (values - means) ** 2 / variances[draw, regimes, :1]
        together, effects = labels[..., None] == labels[..., None, :], curves[:, :, 2]
        columns = [
            (1 / together.sum(axis=3)).sum(axis=2).round(),  # clusters
            (QUEEN & ~together).sum(axis=(2, 3)),
            together[..., 0, [1, 4, 5]],
            curves[..., [0, 4]],
            curves[..., [0, 4]] ** 2,
            curves[:, :, 0, 0] * effects[..., 0],
            np.diff(effects).var(axis=2) / variances[..., 1],
            (curves[:, :, :2] - centre[..., None]).var(axis=3) / spread,
            centre,
            centre**2,
            np.log(spread),
            np.log(variances),
            changepoints,
            changepoints == [3, 6],
            np.nanmean(misfit, axis=2),
        ]
        return np.hstack([column.reshape(len(labels), -1) for column in columns]).T

"""The sampler against exact answers: enumerated priors, and Geweke's joint-distribution test."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import gammaln
from scipy.stats import chisquare, invgamma, multivariate_normal

from dbafs_core.patterns.regimes import RegimeOptions
from dbafs_core.patterns.regimes.convergence import effective_sample_size
from dbafs_core.patterns.regimes.graph import make_graph
from dbafs_core.patterns.regimes.model import Model, make_prior
from dbafs_core.patterns.regimes.sampler.chain import Chain
from dbafs_core.patterns.regimes.sampler.marginal import Marginals
from dbafs_core.patterns.regimes.sampler.state import NOISE, SPATIAL, Moves
from dbafs_core.patterns.regimes.sampler.tempering.jumps import jump
from dbafs_core.patterns.regimes.sampler.tempering.ladder import Ladder
from dbafs_core.patterns.regimes.sampler.tempering.likeness import calibrate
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


def chain_without_data(options, moves, touching=QUEEN):
    """With every value missing, the likelihood is off."""
    schedule = Schedule(("only",), np.array([0]), np.array([], dtype=int), 3)
    graph = make_graph(6, np.argwhere(touching))
    values, design = np.full((3, 6), np.nan), np.ones((3, 2))
    model = Model(values, design, graph, schedule, schedule.windows(1), make_prior(options))
    chain = Chain(model, np.random.default_rng(1))
    chain.moves = moves
    return chain


def next_partition(chain, start=None):
    (state,) = chain.states
    if start is not None:
        state.labels[:], state.sizes[:] = start, np.bincount(start, minlength=6)
    chain.sweep()
    return state.labels.copy()


def codes(partitions):
    """Each area's first cluster-mate, as the digits of a number."""
    return (partitions[:, :, None] == partitions[:, None]).argmax(axis=2) @ 6 ** np.arange(6)


def counts(draws):
    return np.bincount(codes(draws), minlength=6**6)[codes(PARTITIONS)]


def pairs_together(partitions):
    return (partitions[:, :, None] == partitions[:, None])[:, *np.triu_indices(6, 1)]


def sampled_prior(chain, sweeps):
    return counts(np.array([next_partition(chain) for _ in range(sweeps)])) / sweeps


def total_variation(first, second):
    return np.abs(first - second).sum() / 2


def test_without_data_the_sampler_draws_equation_4_and_not_equation_6(reference_data):
    table = pd.read_csv(reference_data / "partition-prior" / "prior_2x3_queen_kappa1_xi0.25.csv")
    table = table.set_index("labels_row_major").loc[["-".join(map(str, p)) for p in PARTITIONS]]
    assert exact_prior(1, 0.25) == pytest.approx(table["p_eq4"].to_numpy())

    frequencies = sampled_prior(
        chain_without_data(RegimeOptions(kappa=1, xi=0.25), Moves()), 30_000
    )
    assert frequencies @ (PARTITIONS.max(axis=1) + 1) == pytest.approx(1.2998, abs=0.01)
    assert total_variation(frequencies, table["p_eq4"]) < 0.015
    assert total_variation(frequencies, table["p_eq6_gibbs"]) > 0.25


def warmed_ladder(chain):
    ladder = Ladder(chain, temperatures=3)
    for last in (False, True):
        for _ in range(10):
            ladder.sweep()
            ladder.learn()
            chain.sweep()
        ladder.tune(last=last)
    return ladder


@pytest.mark.parametrize("moves", ["single areas", "patches", "splits and merges"])
def test_each_kind_of_move_turns_exact_draws_into_exact_draws(moves):
    chain = chain_without_data(RegimeOptions(kappa=3, xi=0.15), MOVES[moves])
    exact = exact_prior(3, 0.15)
    starts = np.random.default_rng(0).choice(PARTITIONS, 12_000, p=exact)
    draws = np.array([next_partition(chain, start) for start in starts])
    assert np.mean(codes(draws) != codes(starts)) > 1 / 3
    assert chisquare(counts(draws), exact * len(draws)).pvalue > 0.001


@pytest.mark.parametrize(
    ("prior", "exact"), [("dirichlet", (2.5, 0, 1)), ("boundary", (1, 0.4, 0))]
)
def test_the_two_simpler_priors_on_a_graph_with_an_island(prior, exact):
    touching = QUEEN.copy()
    touching[5] = touching[:, 5] = False
    options = RegimeOptions(kappa=2.5, xi=0.4, prior=prior)
    frequencies = sampled_prior(chain_without_data(options, Moves(1, 5, 2), touching), 12_000)
    assert total_variation(frequencies, exact_prior(*exact, touching)) < 0.06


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


@pytest.fixture(scope="module")
def geweke_scores():
    reference = Joint()
    direct = reference.statistics(*reference.from_prior(30_000))

    def scores(sweeps, moves, tempered=False, **wrong):
        joint = Joint()
        draws = joint.from_sampler(sweeps, moves, joint.model.prior._replace(**wrong), tempered)
        sampled = joint.statistics(*draws)
        sizes = np.array([effective_sample_size(trace[None]) for trace in sampled])
        error = np.sqrt(direct.var(axis=1) * (1 / direct.shape[1] + 1 / sizes))
        return (sampled.mean(axis=1) - direct.mean(axis=1)) / error

    return scores


@pytest.mark.parametrize("moves", ["all", "single areas"])
def test_geweke_the_sampler_keeps_the_joint_distribution(geweke_scores, moves):
    scores = geweke_scores(12_000, MOVES[moves])
    assert np.abs(scores).max() < 4
    assert np.mean(scores**2) < 2


def test_geweke_trades_with_a_ladder_keep_the_joint_distribution(geweke_scores):
    """The statistics are taken right after the trade."""
    scores = geweke_scores(1500, MOVES["all"], tempered=True)
    assert np.abs(scores).max() < 4
    assert np.mean(scores**2) < 2


@pytest.mark.parametrize("wrong", [{"edge_cost": Joint.XI}, {"zeta": 0.6}])
def test_geweke_catches_a_sampler_of_another_model(geweke_scores, wrong):
    assert np.abs(geweke_scores(2000, Moves(), **wrong)).max() > 5


def test_the_marginal_density_is_that_of_one_dense_gaussian():
    joint = Joint()
    labels, *_, changepoints, values = joint.from_prior(8)
    chain = Chain(replace(joint.model, values=values[0]), joint.rng)
    chain.sweep()

    def dense(state, partition, noise, own_times):
        time, area = np.nonzero(own_times[:, None] & ~joint.missing)
        design, root = joint.model.design[time], joint.effect_root[area]
        shared = 1 + (partition[area, None] == partition[area])  # the centre, and a cluster's own
        covariance = (design * state.spread) @ design.T * shared + noise * np.eye(len(time))
        density = multivariate_normal(cov=covariance + state.variances[SPATIAL] * root @ root.T)
        prior = joint.partition_prior[codes(PARTITIONS) == codes(partition[None])].item()
        prior *= noise * invgamma(7, scale=5).pdf(noise)
        return density.logpdf(values[0][time, area]) + np.log(prior)

    gaps = []
    for maps, changes in zip(labels, changepoints, strict=True):
        marginal = Marginals(chain.model).of(chain, maps, changes)
        parts = [
            dense(chain.states[r], maps[r], marginal.regimes[r].noise, joint.regimes(changes) == r)
            for r in range(2)
        ]
        gaps.append(marginal.log_density - sum(parts))
    assert np.ptp(gaps) < 1e-8


def test_the_noise_goes_along_with_a_trade_and_the_way_back_restores_it():
    joint = Joint()
    labels, *_, changepoints, values = joint.from_prior(8)
    chain = Chain(replace(joint.model, values=values[0]), joint.rng)
    chain.sweep()
    marginals, noises = Marginals(chain.model), []
    start = marginals.of(chain, chain.labels(), chain.changepoints.copy())
    for maps, changes in zip(labels, changepoints, strict=True):
        marginals.of(chain, maps, changes).install(chain)
        noises.append(chain.states[0].variances[NOISE])
        back = marginals.of(chain, start.labels, start.changepoints)
        assert back.log_density == pytest.approx(start.log_density)
    assert np.ptp(noises) > 0.01


PLACES = np.array([*product(range(2, 5), range(5, 8))])


@pytest.fixture(scope="module")
def enumerated():
    """A ladder, and its likeness's probability of each place, and of each map given the place.

    Given the changepoints the regimes are independent, so each is enumerated alone.
    """
    joint = Joint()
    chain = Chain(replace(joint.model, values=joint.from_prior(1)[-1][0] / 2), joint.rng)
    ladder = warmed_ladder(chain)

    def density(place, first=PARTITIONS[0], second=PARTITIONS[0]):
        return np.exp(ladder._put(0, np.array([first, second]), place))

    densities = np.array(
        [[[density(c, first=z), density(c, second=z)] for z in PARTITIONS] for c in PLACES]
    )
    totals = densities.sum(axis=1)
    of_places = totals.prod(axis=1) / densities[:, 0, 0]
    return ladder, of_places / of_places.sum(), densities.swapaxes(1, 2) / totals[..., None]


def test_jumps_turn_exact_draws_into_exact_draws(enumerated):
    ladder, of_places, of_maps = enumerated
    rng, count = np.random.default_rng(0), 8000
    album = ladder._album._replace(attempts=np.array([30, 30]))
    places = rng.choice(len(PLACES), count, p=of_places)
    starts = PARTITIONS[(of_maps[places].cumsum(axis=2) < rng.random((count, 2, 1))).sum(axis=2)]
    maps, landings = [], []
    for start, place in zip(starts, places, strict=True):
        ladder._put(0, start, PLACES[place])
        jump(ladder._layers, ladder._changepoints[0], album, *ladder._common())
        labels, changepoints = ladder._coldest()
        maps.append(labels)
        landings.append((changepoints == PLACES).all(axis=1).argmax())

    def fits(seen, probabilities):
        common = count * probabilities > 5
        pooled = [
            np.r_[each[common][1:], each.sum() - each[common][1:].sum()]
            for each in (seen, probabilities)
        ]
        return chisquare(pooled[0], count * pooled[1]).pvalue > 0.001

    assert np.mean(landings != places) > 1 / 3
    assert fits(np.bincount(landings, minlength=len(PLACES)), of_places)
    for regime, drawn in enumerate(np.swapaxes(maps, 0, 1)):
        assert np.mean(codes(drawn) != codes(starts[:, regime])) > 1 / 3
        assert fits(counts(drawn), of_places @ of_maps[:, regime])


def test_the_coldest_replica_draws_the_density_that_trades_take_it_to_have(enumerated, monkeypatch):
    ladder, of_places, of_maps = enumerated
    exact = np.r_[
        (np.tensordot(of_places, of_maps, 1) @ pairs_together(PARTITIONS)).ravel(), of_places
    ]

    monkeypatch.setattr(ladder, "_trade", lambda: None)
    draws = []
    for _ in range(1500):
        ladder.sweep()
        at_place = (ladder._changepoints[0] == PLACES).all(axis=1)
        draws.append(np.r_[pairs_together(ladder._layers.labels[0]).ravel(), at_place])
    common = exact > 0.02  # the share of a rarer event is not normal
    traces, exact = np.transpose(draws)[common], exact[common]
    sizes = np.array([effective_sample_size(trace[None]) for trace in traces])
    scores = (traces.mean(axis=1) - exact) / np.sqrt(exact * (1 - exact) / sizes)
    assert sizes.min() > 500
    assert np.abs(scores).max() < 4
    assert np.mean(scores**2) < 2


def test_calibration_adds_each_places_shortfall_to_the_likeness(enumerated, monkeypatch):
    ladder, labels = enumerated[0], PARTITIONS[[0, 5]]
    shortfalls = 3.0 * (PLACES[:, 0] == 4) - 2.0 * (PLACES[:, 1] == 5)
    before = np.array([ladder._put(0, labels, place) for place in PLACES])
    calibrated = calibrate(ladder._likeness, np.tile(PLACES, (50, 1)), np.tile(shortfalls, 50))
    monkeypatch.setattr(ladder, "_likeness", calibrated)
    added = np.array([ladder._put(0, labels, place) for place in PLACES]) - before
    assert np.ptp(added - shortfalls) < 0.1


def test_the_sums_follow_the_changepoints():
    joint = Joint()
    chain = Chain(replace(joint.model, values=joint.from_prior(1)[-1][0] / 10), joint.rng)
    visited = set()
    for _ in range(200):
        chain.sweep()
        visited.add(tuple(chain.changepoints))
        np.testing.assert_allclose(chain.moments, chain.count_moments(), atol=1e-10)
    assert len(visited) == 9

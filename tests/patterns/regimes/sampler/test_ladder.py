"""The ladder's moves against enumeration."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.stats import chisquare, invgamma, multivariate_normal

from dbafs_core.patterns.regimes.convergence import effective_sample_size
from dbafs_core.patterns.regimes.sampler.chain import Chain
from dbafs_core.patterns.regimes.sampler.marginal import Marginals
from dbafs_core.patterns.regimes.sampler.state import NOISE, SPATIAL
from dbafs_core.patterns.regimes.sampler.tempering.jumps import jump
from dbafs_core.patterns.regimes.sampler.tempering.ladder import Ladder
from dbafs_core.patterns.regimes.sampler.tempering.likeness import calibrate
from tests.patterns.regimes.sampler.small_models import (
    PARTITIONS,
    Joint,
    codes,
    counts,
    pairs_together,
    warmed_ladder,
)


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


def test_a_pooled_album_holds_the_maps_that_only_another_ladder_found():
    joint = Joint()
    model = replace(joint.model, values=joint.from_prior(1)[-1][0] / 2)
    ladders = [warmed_ladder(Chain(model, np.random.default_rng(seed))) for seed in (0, 1)]

    def maps(ladder):
        return set(codes(ladder._album.labels[0]))

    own, others = map(maps, ladders)
    replicas = ladders[0]._layers.labels.copy()
    Ladder.pool(ladders)
    ladders[0].tune(last=True)
    assert others - own
    assert maps(ladders[0]) >= own | others
    np.testing.assert_array_equal(ladders[0]._layers.labels, replicas)

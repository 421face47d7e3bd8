"""Geweke's test: the sampler against direct draws from the joint distribution."""

import numpy as np
import pytest

from dbafs_core.patterns.regimes.convergence import effective_sample_size
from dbafs_core.patterns.regimes.sampler.state import Moves
from tests.patterns.regimes.sampler.small_models import MOVES, Joint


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

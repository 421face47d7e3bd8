"""One chain against the exact prior."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chisquare

from dbafs_core.patterns.regimes import RegimeOptions
from dbafs_core.patterns.regimes.graph import make_graph
from dbafs_core.patterns.regimes.model import Model, make_prior
from dbafs_core.patterns.regimes.sampler.chain import Chain
from dbafs_core.patterns.regimes.sampler.state import Moves
from dbafs_core.patterns.regimes.schedule import Schedule
from tests.patterns.regimes.sampler.small_models import (
    MOVES,
    PARTITIONS,
    QUEEN,
    Joint,
    codes,
    counts,
    exact_prior,
)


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


def test_the_sums_follow_the_changepoints():
    joint = Joint()
    chain = Chain(replace(joint.model, values=joint.from_prior(1)[-1][0] / 10), joint.rng)
    visited = set()
    for _ in range(200):
        chain.sweep()
        visited.add(tuple(chain.changepoints))
        np.testing.assert_allclose(chain.moments, chain.count_moments(), atol=1e-10)
    assert len(visited) == 9

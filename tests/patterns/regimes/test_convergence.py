import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from dbafs_core.patterns.regimes.convergence import (
    convergence_warning,
    effective_sample_size,
    r_hat,
)
from dbafs_core.patterns.regimes.curves import information_criteria


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def autoregression(correlation, shape=(4, 500)):
    """From numpy's legacy generator, whose stream is the same in every release."""
    return signal.lfilter([1], [1, -correlation], np.random.RandomState(0).normal(size=shape))


# The traces, then ArviZ's R-hat and effective sample size. Made with arviz-stats 0.8.0:
#     from arviz_stats.base import array_stats
#     array_stats.rhat(traces, method="rank"), array_stats.ess(traces, method="bulk")
ARVIZ = {
    "independent": (autoregression(0), 1.001254, 2070.1),
    "slow": (autoregression(0.95), 1.130991, 36.8),
    "antithetic": (autoregression(-0.5), 1.000094, 6602.1),
    "three chains of odd length": (autoregression(0.7, (3, 101)), 1.046488, 36.1),
    "one chain apart": (autoregression(0) + np.c_[[0, 0, 0, 1.5]], 1.220356, 13.2),
    "one chain wider": (autoregression(0) * np.c_[[1, 1, 1, 4]], 1.167587, 2197.6),
    "heavy tails": (np.exp(3 * autoregression(0.8)), 1.029764, 174.2),
    "counts, with ties": (np.round(autoregression(0.9) / 2), 1.057728, 97.6),
    "a rare state": (1.0 * (autoregression(0.98) > 8), 1.060788, 73.4),
}


@pytest.mark.parametrize(("traces", "their_r_hat", "their_size"), ARVIZ.values(), ids=ARVIZ)
def test_r_hat_and_the_sample_size_are_those_of_arviz(traces, their_r_hat, their_size):
    assert r_hat(traces) == pytest.approx(their_r_hat, abs=1e-6)
    # ArviZ ends the sum of the autocorrelations a little differently.
    assert effective_sample_size(traces) == pytest.approx(their_size, rel=0.02)


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
def test_the_sample_size_of_an_autoregression_is_the_textbooks(correlation):
    traces = signal.lfilter([1], [1, -correlation], noise(10, 4, 5000))
    expected = traces[0].size * (1 - correlation) / (1 + correlation)
    assert np.mean([*map(effective_sample_size, traces)]) == pytest.approx(expected, rel=0.1)
    assert max(map(r_hat, traces)) < 1.01


@pytest.mark.parametrize(
    "traces",
    [
        noise(4, 500) + np.array([[0], [0], [0], [1.5]]),
        noise(4, 500) * np.array([[1], [1], [1], [4]]),
        noise(1, 500) + np.linspace(0, 3, 500),
        np.repeat([[3.0], [4.0]], 100, axis=1),
    ],
    ids=["one chain apart", "one chain wider", "a drift", "stuck apart"],
)
def test_r_hat_sees_chains_that_disagree(traces):
    assert r_hat(traces) > 1.1


def test_a_number_that_never_varies_is_no_cause_for_a_warning():
    traces = np.full((4, 50), 7.0)
    table = pd.DataFrame({"quantity": ["clusters"], "r_hat": r_hat(traces)})
    assert convergence_warning(table.assign(ess=effective_sample_size(traces))) is None
    assert "move slowly" in convergence_warning(table.assign(ess=20))
    assert "disagree" in convergence_warning(table.assign(ess=2000, r_hat=1.2))


def test_waic_and_lpml_approach_the_exact_leave_one_out_score_of_a_normal_mean():
    values, count = noise(30) * 1.3, 30
    means = values.mean() + np.random.default_rng(1).normal(size=(40_000, 1)) / np.sqrt(count)
    others = (values.sum() - values) / (count - 1)
    exact = stats.norm.logpdf(values, others, np.sqrt(1 + 1 / (count - 1))).sum()
    waic, lpml = information_criteria(stats.norm.logpdf(values, means))
    assert lpml == pytest.approx(exact, abs=0.05)
    assert waic == pytest.approx(-2 * exact, abs=0.1)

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

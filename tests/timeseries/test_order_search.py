import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.statespace.sarimax import SARIMAX

from dbafs_core.timeseries.estimation import is_admissible
from dbafs_core.timeseries.order_search import (
    OrderLimits,
    choose_differences,
    search_fast,
    search_with_pmdarima,
)


def arma(ar, ma, length, seed=0):
    noise = np.random.default_rng(seed).normal(size=length)
    return lfilter([1, *ma], [1, *(-np.array(ar))], noise)


@pytest.mark.parametrize("d", [0, 1, 2])
def test_planted_differences_are_found(d):
    values = arma([], [], 600, seed=3)
    for _ in range(d):
        values = values.cumsum()
    assert choose_differences(values, max_d=2) == d
    assert choose_differences(values, max_d=0) == 0


def test_the_search_finds_the_exact_maximum_of_a_series_with_gaps():
    values = arma([0.7], [0.4], 1500, seed=4).cumsum()
    values[1:-1][np.random.default_rng(4).random(1498) < 0.25] = np.nan
    found = search_fast(values, OrderLimits(max_p=1, max_d=1, max_q=1))
    peer = SARIMAX(values, order=(1, 1, 1), concentrate_scale=True).fit(disp=False)
    assert found.order == (1, 1, 1)
    np.testing.assert_allclose([*found.ar, *found.ma], peer.params, atol=0.005)
    np.testing.assert_allclose([*found.ar, *found.ma], [0.7, 0.4], atol=0.08)


def test_the_fast_search_is_as_good_as_pmdarima():
    values, limits = arma([0.5, -0.3], [0.4], 300, seed=5).cumsum(), OrderLimits(2, 1, 1)
    fast, slow = search_fast(values, limits), search_with_pmdarima(values, limits)
    assert fast.order == slow.order == (2, 1, 1)
    assert fast.aic == pytest.approx(slow.aic, abs=0.05)


@pytest.mark.parametrize("seed", range(25))
def test_awkward_series_get_a_usable_model(seed):
    """Plateaus, spikes, ramps and exact cycles, short and long, with gaps."""
    rng = np.random.default_rng(seed)
    steps = np.arange(rng.choice([2, 11, 13, 30, 200]), dtype=float)
    values = [
        np.repeat(rng.normal(size=len(steps)), 20)[: len(steps)],
        (steps == len(steps) - 1) * 5.0,
        steps,
        steps % 2,
        steps**3,
    ][seed % 5]
    values[1:][rng.random(len(steps) - 1) < rng.choice([0, 0.3])] = np.nan
    model = search_fast(values, OrderLimits())
    assert is_admissible(np.array(model.ar), np.array(model.ma))
    assert np.isfinite([model.aic, model.variance]).all()

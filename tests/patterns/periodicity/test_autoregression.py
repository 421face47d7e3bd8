from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import nnls
from scipy.signal import lfilter

from dbafs_core.errors import DbafsError
from dbafs_core.patterns.periodicity import sparse_autoregression
from dbafs_core.patterns.periodicity.nonnegative import solve_many


@pytest.fixture(scope="module")
def chicago(reference_data):
    folder = reference_data / "chicago-rideshare"
    return lambda name: pd.read_csv(folder / f"{name}.csv", index_col=0, parse_dates=True)


def complete_rows(values, order):
    """Rows of [target, lag 1, lag 2, ...] without a missing value."""
    rows = np.array([values[t - order : t + 1][::-1] for t in range(order, len(values))])
    return rows[~np.isnan(rows).any(1)]


def brute_force(designs, order, sparsity):
    return min(
        sum(nnls(rows[:, lags], rows[:, 0])[1] ** 2 for rows in designs if len(rows))
        for lags in combinations(range(1, order + 1), sparsity)
    )


def random_table(rng):
    """Noise, counts, walks or exact cycles; often with holes or fewer rows than lags."""
    shape = (rng.integers(13, 60), rng.integers(1, 4))
    table = [
        rng.normal(size=shape),
        rng.poisson(rng.choice([0.1, 5]), shape).astype(float),
        rng.normal(size=shape).cumsum(0) + 20,
        np.tile(rng.random((3, shape[1])), (20, 1))[: shape[0]] + (rng.random(shape) < 0.03),
    ][rng.integers(4)]
    table[12:][rng.random(table[12:].shape) < rng.choice([0, 0.04])] = np.nan
    return table


def planted(weights, steps, seed=0):
    denominator = np.zeros(max(weights) + 1)
    denominator[0], denominator[list(weights)] = 1, -np.array(list(weights.values()))
    return lfilter([1], denominator, np.random.default_rng(seed).normal(size=steps))


@pytest.mark.parametrize(
    ("weights", "objective"),
    [
        ({168: 0.973385}, 85_027_730.32),
        ({1: 0.215902, 168: 0.766096}, 62_512_983.71),
        ({1: 0.330349, 167: 0.196895, 168: 0.461810}, 53_555_853.77),
        ({1: 0.310449, 24: 0.040093, 167: 0.177428, 168: 0.463028}, 51_268_195.75),
    ],
)
def test_the_papers_chicago_series(chicago, weights, objective):
    fit = sparse_autoregression(chicago("city_336h"), 168, len(weights))
    assert (fit.lags, fit.optimal, fit.gap) == (tuple(weights), True, 0)
    np.testing.assert_allclose(fit.weights[0, 0], list(weights.values()), atol=1e-6)
    assert fit.objective == pytest.approx(objective, abs=0.01)


def test_chicago_by_month(chicago):
    fit = sparse_autoregression(chicago("city_1464h"), 168, 4, segment="month")
    assert (fit.lags, fit.optimal) == ((1, 24, 167, 168), True)
    assert fit.objective == pytest.approx(456_098_539.13, abs=0.01)
    assert list(fit.segments.month) == [4, 5]


@pytest.mark.parametrize("method", ["exact", "two-stage"])
def test_chicago_by_area(chicago, method):
    fit = sparse_autoregression(chicago("areas_1464h"), 168, 4, method=method)
    assert (fit.lags, fit.optimal) == ((1, 23, 167, 168), True)
    assert fit.objective == pytest.approx(108_319_329.03, abs=0.01)


@pytest.mark.parametrize("seed", range(8))
def test_random_cases_equal_brute_force_and_no_method_claims_too_much(seed):
    rng = np.random.default_rng(seed)
    for _ in range(15):
        table, order = random_table(rng), int(rng.integers(1, 11))
        sparsity = int(rng.integers(1, min(order, 5) + 1))
        best = brute_force([complete_rows(column, order) for column in table.T], order, sparsity)
        slack = 1e-8 * np.nansum(table**2) + 1e-12
        exact = sparse_autoregression(table, order, sparsity)
        assert exact.optimal
        assert exact.objective == pytest.approx(best, abs=slack)
        for options in ({"method": "pursuit"}, {"method": "pruned"}, {"time_limit_s": 0}):
            fit = sparse_autoregression(table, order, sparsity, **options)
            assert len(fit.lags) <= sparsity
            assert fit.objective * (1 - fit.gap) - slack <= best <= fit.objective + slack


@pytest.mark.parametrize("count", [3, 60], ids=["few long series", "many short series"])
def test_two_stages_equal_brute_force_on_the_pool_then_least_squares_on_each(count):
    rng = np.random.default_rng(count)
    table = rng.poisson(4, (40, count)).astype(float)
    table[rng.random(table.shape) < 0.02] = np.nan
    fit = sparse_autoregression(table, 7, 2, method="two-stage")
    pool = np.vstack([complete_rows(column, 7) for column in table.T])
    assert nnls(pool[:, fit.lags], pool[:, 0])[1] ** 2 == pytest.approx(brute_force([pool], 7, 2))
    for column, weights in zip(table.T, fit.weights[0], strict=True):
        rows = np.column_stack([column[7 - lag : 40 - lag] for lag in (0, *fit.lags)])
        rows = rows[~np.isnan(rows).any(1)]
        np.testing.assert_allclose(weights, nnls(rows[:, 1:], rows[:, 0])[0], atol=1e-8)


def test_many_small_problems_equal_scipy_even_when_singular():
    designs = np.random.default_rng(0).normal(size=(300, 6, 9))
    designs[::3, :, 1] = designs[::3, :, 0]
    designs[::5, :, 2] = 0
    weights, errors = solve_many(designs.swapaxes(1, 2) @ designs)
    assert weights.min() >= 0
    np.testing.assert_allclose(
        errors, [nnls(d[:, :-1], d[:, -1])[1] ** 2 for d in designs], atol=1e-7
    )


@pytest.mark.parametrize("method", ["exact", "pruned", "pursuit", "two-stage"])
def test_a_planted_change_of_rhythm_is_recovered(method):
    before, after = planted({1: 0.2, 24: 0.7}, 4000), planted({1: 0.6, 24: 0.2}, 4000, seed=1)
    fit = sparse_autoregression(np.r_[before, after], 48, 2, method=method, segment=4000)
    assert fit.lags == (1, 24)
    np.testing.assert_allclose(fit.weights[:, 0], [[0.2, 0.7], [0.6, 0.2]], atol=0.04)
    assert (
        fit.table().query("segment == 4000 and lag == 1")["weight"].item() == fit.weights[1, 0, 0]
    )


def test_a_search_cut_short_reports_its_gap():
    noise = np.random.default_rng(0).poisson(5, 600)
    fit = sparse_autoregression(noise, 168, 8, time_limit_s=0)
    assert not fit.optimal
    assert 0 < fit.gap < 0.3
    assert len(fit.lags) == 8


def test_a_missing_value_removes_its_rows_and_an_empty_series_has_no_weights():
    table = np.column_stack([planted({3: 0.8}, 100), np.full(100, np.nan)])
    table[50, 0] = np.nan
    fit = sparse_autoregression(table, 5, 1)
    assert (fit.lags, fit.rows, fit.rows_left_out) == ((3,), 95 - 6, 95 + 6)
    assert np.isnan(fit.weights[0, 1]).all()


def test_centring_stops_a_mere_level_from_looking_like_a_rhythm():
    noise = np.random.default_rng(0).poisson(20, 3000)
    assert sparse_autoregression(noise, 24, 2).mean_weights.sum() > 0.9
    assert sparse_autoregression(noise, 24, 2, centre=True).mean_weights.sum() < 0.15
    assert sparse_autoregression(np.full(99, 0.1), 24, 2, centre=True).lags == ()


def test_lags_may_reach_back_into_the_segment_before():
    series = pd.Series(
        planted({168: 0.8}, 4 * 168), pd.date_range("2024-01-01", periods=672, freq="h")
    )
    with pytest.raises(DbafsError, match="reach back"):
        sparse_autoregression(series, 168, 1, segment="week")
    fit = sparse_autoregression(series, 168, 1, segment="week", reach_back=True)
    assert (fit.lags, fit.rows, list(fit.segments.day)) == ((168,), 3 * 168, [8, 15, 22])


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_unit_of_the_series_does_not_matter(scale):
    series = planted({2: 0.3, 5: 0.2, 7: 0.3}, 300)
    plain, scaled = (sparse_autoregression(series * unit, 20, 4) for unit in (1, scale))
    assert scaled.lags == plain.lags
    np.testing.assert_allclose(scaled.weights, plain.weights)


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        (np.ones(9), {"order": 0}, "order must be"),
        (np.ones(9), {"sparsity": 4}, "sparsity must be"),
        (np.ones(3), {}, "needs more than 3 steps"),
        (np.ones(9), {"method": "lasso"}, "no method"),
        (np.ones(9), {"segment": "month"}, "need times"),
        (np.ones(9), {"segment": 0}, "number of steps"),
        (np.ones(9), {"time_limit_s": -1}, "time limit"),
        (np.ones(9), {"relaxed_sparsity": 1}, "relaxed sparsity"),
        (np.array([1, 2, np.nan] * 5), {}, "never filled"),
        (np.array([1, 2, np.inf] * 5), {}, "infinite"),
        (pd.Series(list("abcdef")), {}, "columns of numbers"),
        (pd.Series(1.0, pd.date_range("2024-01-01", periods=9).delete(4)), {}, "equal steps"),
        (np.ones((200, 3000)), {"order": 168}, "two-stage"),
    ],
)
def test_bad_input_is_explained(series, options, message):
    with pytest.raises(DbafsError, match=message):
        sparse_autoregression(series, **({"order": 3, "sparsity": 2} | options))

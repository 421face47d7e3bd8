import numpy as np
import pandas as pd
import pytest

from dbafs_core.errors import DbafsError
from dbafs_core.evaluation import Backtest
from dbafs_core.evaluation.requests import sample_pickups
from dbafs_core.evaluation.scores import bootstrap_interval, interval_score_m
from dbafs_core.figures.accuracy.tables import coverage_table, lead_in_words, rmse_table, verdict


@pytest.fixture
def backtest():
    """Three requests of two lags. `mean` always says 100 m, and `naive` 0 m."""
    times = pd.to_datetime(["2018-11-04 07:30", "2018-11-04 08:30", "2018-11-05 20:00"], utc=True)
    observed = [[130, 60], [100, np.nan], [np.nan, np.nan]]
    rows = [
        {"request": request, "method": method, "lag": lag, "forecast_m": forecast_m}
        | {
            "time": times[request] + pd.Timedelta(hours=lag),
            "observed_m": observed[request][lag - 1],
        }
        for request in range(3)
        for method, forecast_m in (("naive", 0.0), ("mean", 100.0))
        for lag in (1, 2)
    ]
    forecasts = pd.DataFrame(rows).assign(lower_80=90, upper_80=110, lower_95=50, upper_95=120)
    requests = pd.DataFrame({"time": times, "lat": 0.0, "lon": 0.0, "cluster": [1, 2, 2]})
    zone, names = "America/Los_Angeles", {1: "All", 2: "East"}
    return Backtest(requests, forecasts, "given", times[0], 60, zone, names, "")


def test_scores_worked_by_hand(backtest):
    assert backtest.scores().index.tolist() == ["mean", "naive"]
    assert backtest.scores().loc["mean"].dropna().to_dict() == pytest.approx(
        {
            "requests": 2,
            "rmse_m": 1250**0.5 / 2,
            "rmse_min_m": 0,
            "rmse_max_m": 1250**0.5,
            "rmse_lag_1_m": 450**0.5,
            "mae_m": 70 / 3,
            "bias_m": 10 / 3,
            "coverage_80": 1 / 3,
            "coverage_95": 2 / 3,
            "interval_score_m": 70 + 40 * 10 / 3,
        }
    )
    assert backtest.rmse_by_lag()["mean"].to_dict() == pytest.approx({1: 450**0.5, 2: 40})


def test_both_passes_of_a_repeated_hour_count_as_that_hour(backtest):
    assert backtest.rmse_by_hour()["mean"].to_dict() == pytest.approx({1: (2500 / 3) ** 0.5})


def test_tables_by_cluster_keep_a_cluster_that_is_named_all(backtest):
    assert rmse_table(backtest).to_numpy().tolist() == [
        ["All", 2, 18, 101],
        ["All", 1, 35, 101],
        ["East", 1, 0, 100],
    ]
    assert coverage_table(backtest, 95)["mean"].tolist() == [66.7, 50, 100]


def test_a_selection_scores_only_its_part(backtest):
    assert backtest.select([2], ["naive"]).scores()["rmse_m"].to_dict() == {"naive": 100}
    assert (
        verdict(backtest.select([2], ["naive"]))
        == "On pick-ups, the naive method has an RMSE of 100 m."
    )


def test_one_day_gives_a_difference_but_no_interval(backtest):
    difference_m, lower_m, _ = backtest.differences("mean").loc["naive"]
    assert difference_m == pytest.approx((10250**0.5 + 100 - 1250**0.5) / 2)
    assert np.isnan(lower_m)
    assert "3 days" in lead_in_words(backtest)
    with pytest.raises(DbafsError, match="naive, mean"):
        backtest.differences("best")


def test_the_true_quantiles_get_the_best_interval_score():
    observed = np.random.default_rng(0).normal(size=50_000)
    scores = {z: interval_score_m(observed, -z, z, 0.95).mean() for z in (1.7, 1.96, 2.2)}
    assert min(scores, key=scores.get) == 1.96


def test_the_bootstrap_covers_the_truth_when_a_days_requests_move_together():
    rng, days = np.random.default_rng(0), np.repeat(np.arange(7), 30)
    samples = (rng.normal(size=7)[days] + rng.normal(size=len(days)) for _ in range(400))
    lower, upper = np.transpose([bootstrap_interval(each, days) for each in samples])
    assert 0.92 <= np.mean((lower <= 0) & (upper >= 0)) <= 0.98


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("count", "size"), [(1, 24), (200, 200), (5000, 2034)])
def test_every_cluster_gets_ten_requests_or_all_that_it_has(seed, count, size):
    rng = np.random.default_rng(seed)
    clusters = rng.permutation(np.repeat([0, 1, 2, 3], [50, 2000, 30, 4]))
    pickups = pd.DataFrame({"time": np.arange(len(clusters)), "cluster": clusters})
    requests = sample_pickups(pickups, clusters, count, seed)
    counts = requests["cluster"].value_counts()
    assert len(requests) == requests["time"].nunique() == size
    assert 0 not in counts
    assert counts[[1, 2]].min() >= 10
    assert counts[3] == 4
    assert requests.equals(sample_pickups(pickups, clusters, count, seed))

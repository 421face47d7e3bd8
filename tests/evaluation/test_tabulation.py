"""Scores of whole distributions, on outcomes drawn from a law that is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from dbafs_core.evaluation import Backtest
from dbafs_core.evaluation.tabulation import tabulate
from dbafs_core.figures.accuracy import charts, requests, tables
from dbafs_core.forecasting.intervals.distribution import LEVELS, Distribution

HOUR, COUNT, LAGS = pd.Timedelta(hours=1), 300, 24
GONE = "<b>since uninstalled"


def uniform(low_m, high_m):
    quantiles_m = np.broadcast_to(low_m + (high_m - low_m) * LEVELS, (COUNT, LAGS, len(LEVELS)))
    return Distribution.from_quantiles(np.full((COUNT, LAGS), (low_m + high_m) / 2), quantiles_m)


@pytest.fixture(scope="module")
def backtest():
    """Distances are uniform up to 400 m. `mean` knows that, and the other expects half."""
    random = np.random.default_rng(0)
    observed_m = random.uniform(0, 400, (COUNT, LAGS))
    observed_m[::3, 10:] = np.nan
    times = pd.date_range("2025-01-01 00:20", periods=COUNT, freq="h", tz="UTC")
    asked = pd.DataFrame({"time": times, "lat": 0.0, "lon": 0.0, "last_m": 0.0})
    asked["cluster"] = 1 + np.arange(COUNT) % 2
    stated = {GONE: uniform(0, 200), "mean": uniform(0, 400)}
    forecasts, tallies = tabulate(asked, observed_m, stated, HOUR)
    crps_m, names = forecasts.pop("crps_m"), {1: "West", 2: "East"}
    return Backtest(
        asked, forecasts, "given", times[0], 60, "UTC", names, "", (), "clicks", crps_m, tallies
    )


def test_crps_and_skill_are_those_of_the_integral(backtest):
    truth, half = stats.uniform(0, 400).cdf, stats.uniform(0, 200).cdf
    excess_m, _ = integrate.quad(lambda walk: (truth(walk) - half(walk)) ** 2, 0, 600)
    scores = backtest.scores()
    assert scores["crps_m"].to_dict() == pytest.approx(
        {"mean": 400 / 6, GONE: 400 / 6 + excess_m}, rel=0.02
    )
    assert scores.loc["mean", "crps_last_m"] == pytest.approx(200, rel=0.02)
    assert scores.loc["mean", "skill"] == pytest.approx(2 / 3, abs=0.01)
    assert backtest.skill_by_lag()["mean"].between(0.6, 0.73).all()


def test_a_difference_is_that_of_the_scores_though_requests_lack_lags(backtest):
    difference_m, lower_m, upper_m = backtest.differences("mean").loc[GONE]
    assert difference_m == pytest.approx(np.ptp(backtest.scores()["crps_m"]))
    assert 0 < lower_m < difference_m < upper_m


def test_only_true_chances_lie_on_the_diagonal(backtest):
    table = backtest.reliability()
    np.testing.assert_allclose(
        table.loc["mean", "happened"], table.loc["mean", "stated"], atol=0.02
    )
    tenths = table.loc[GONE].iloc[:-1]
    np.testing.assert_allclose(tenths["happened"], tenths["stated"] / 2, atol=0.02)
    observations = backtest.forecasts.query("method == 'mean'")["observed_m"].count()
    assert table.loc["mean", "chances"].sum() == 30 * observations


def test_clusters_and_horizons_divide_the_whole(backtest):
    parts = [backtest.select([cluster]).reliability()["chances"] for cluster in (1, 2)]
    assert sum(parts).equals(backtest.reliability()["chances"])
    by_horizon = backtest.scores_by_horizon().xs("mean", level="method")
    assert by_horizon["requests"].to_dict() == {
        "up to 1 h": 300,
        "1 to 4 h": 300,
        "4 to 12 h": 300,
        "12 to 24 h": 200,
    }
    assert by_horizon["coverage_95"].between(0.92, 0.98).all()


def test_a_method_that_is_no_longer_installed_is_drawn_and_stays_text(backtest):
    figures = [
        *(draw(backtest) for draw in (charts.skill_chart, charts.reliability_chart)),
        *(draw(backtest) for draw in (charts.hour_chart, charts.lag_chart)),
        charts.coverage_by_horizon_chart(backtest, 80),
        charts.coverage_by_cluster_chart(backtest, 95),
        requests.request_chart(backtest, 1, GONE, "bike"),
    ]
    for figure in figures:
        assert "&lt;b&gt;since uninstalled" in [trace.name for trace in figure.data]
    assert GONE in tables.lead_in_words(backtest)

"""Accuracy on real cities, from the thesis's printed figures to the product's own models.

Every figure is scored here from the forecasts' rows, not by the product's own tables.
"""

import json

import numpy as np
import pandas as pd
import pytest

from dbafs_core.forecasting.methods.thesis import ThesisModel, forecast_thesis
from dbafs_core.forecasting.methods.thesis.diagnosis import diagnose
from dbafs_core.timeseries.arima import Arima, arima_with

ZONE = "America/Los_Angeles"
DAY = pd.Timedelta(days=1)
CLOCKS_GO_BACK = pd.Timestamp("2018-11-04 09:00", tz="UTC")

# Van der Meer (2019), Table 5.2 and Appendix B, by cluster id.
PUBLISHED = {
    1: ThesisModel("none", Arima((-0.7636, -0.1269, -0.0724), 1, (0.6610,), 0.03032, 886.22)),
    2: ThesisModel(
        "daily", Arima((-0.1423, 0.5707, 0.1873), 1, (-0.2605, -0.719), 0.2219, -1788.92)
    ),
    3: ThesisModel("daily", Arima((0.6263,), 1, (-0.9128,), 0.1714, -1442.62)),
    4: ThesisModel(
        "weekly", Arima((-0.6904,), 1, (0.4389, -0.2201, -0.1439, -0.1430), 0.02021, 1431.70)
    ),
}
TABLE_5_3_RMSE_M = pd.Series({1: 389, 2: 248, 3: 317, 4: 299})


def request_rmse_m(rows, column="forecast_m"):
    return ((rows[column] - rows.observed_m) ** 2).groupby(rows.request).mean() ** 0.5


def coverage(rows, percent):
    return rows.observed_m.between(rows[f"lower_{percent}"], rows[f"upper_{percent}"]).mean()


@pytest.fixture(scope="module")
def from_r(reference_data):
    """The forecasts of R's `forecast` 8.20 from the published models."""
    return pd.read_parquet(reference_data / "sf-study" / "expected" / "forecasts.parquet")


def published_forecasts(study, from_r, scale):
    requests = study.city.store.results.load("study_requests", 1).tables["requests"]
    clusters, history, parts = from_r.groupby("request").cluster.first(), study.city.history(), []
    for request, cluster in zip(requests.itertuples(), clusters, strict=True):
        now = request.time.floor("15min")
        past = history.until(now).distances(request.lat, request.lon, now - 14 * DAY, now)
        found = forecast_thesis(PUBLISHED[cluster], past.metres[0], past.times, ZONE, 96, scale)
        lower, upper = found.gaussian_bounds_m(0.95)
        columns = {"centre": found.centre, "forecast_m": found.mean_m}
        columns |= {"lower_95": lower, "upper_95": upper, "same_clock": now + DAY < CLOCKS_GO_BACK}
        parts.append(pd.DataFrame(columns))
    return from_r.join(pd.concat(parts, ignore_index=True))


@pytest.mark.parametrize("cluster", PUBLISHED)
def test_appendix_b_models_give_appendix_b_likelihoods(study, cluster):
    point, model = study.clusters().clusters[cluster - 1], PUBLISHED[cluster]
    start = pd.Timestamp("2018-09-16 23:45", tz=ZONE)  # its series start a step early
    series = study.city.history().distances(point.lat, point.lon, start, start + 28 * DAY)
    parts = diagnose(model, series.metres[0], series.times, ZONE).components
    adjusted = parts["log distance"] - parts.get(model.seasonality, 0)
    ours = arima_with(adjusted.to_numpy(), np.array(model.arima.ar), 1, np.array(model.arima.ma))
    assert ours.log_likelihood == pytest.approx(model.arima.log_likelihood, abs=0.01)


def test_the_published_models_give_the_published_errors_in_metres(study, from_r):
    rows = published_forecasts(study, from_r, "metres")
    same_clock = rows[rows.same_clock]
    np.testing.assert_allclose(same_clock.centre, same_clock.forecast_metres_scale, atol=0.5)
    # The thesis kept its negative distances. Raising those to zero can only help.
    assert request_rmse_m(rows, "centre").mean() == pytest.approx(282.0, abs=1)
    assert request_rmse_m(rows).mean() == pytest.approx(278.9, abs=0.1)
    assert 0.92 <= coverage(rows, 95) <= 0.98


def test_the_published_models_on_the_log_scale(study, from_r):
    rows = published_forecasts(study, from_r, "log")
    same_clock = rows[rows.same_clock]
    # The rest met a vehicle within a metre, where our floor under the logarithm differs from R.
    assert ((same_clock.centre - same_clock.log_mean).abs() < 0.01).mean() > 0.7
    assert request_rmse_m(rows).mean() == pytest.approx(323.5, abs=2)


def backtest_by_method(dbafs, workspace):
    out = workspace.folder / "forecasts.csv"
    status, printed, _ = dbafs("evaluate", "-w", workspace.folder, "--out", out, "--json")
    assert status == 0
    methods = dict(list(pd.read_csv(out).dropna().groupby("method")))
    for name, score in json.loads(printed)["methods"].items():
        assert score["rmse_m"] == pytest.approx(request_rmse_m(methods[name]).mean())
    return methods


def test_our_own_models_on_the_studys_requests(study, copy_of, dbafs, from_r):
    methods = backtest_by_method(dbafs, copy_of(study))
    rmse_m = {name: request_rmse_m(rows) for name, rows in methods.items()}
    adaptive = methods["adaptive"]
    np.testing.assert_allclose(adaptive.observed_m, from_r.observed_m, atol=0.001)

    assert rmse_m["naive"].mean() == pytest.approx(408.2, abs=0.05)
    assert rmse_m["dbafs"].mean() <= 295
    assert 0.92 <= coverage(methods["dbafs"], 95) <= 0.98

    assert rmse_m["adaptive"].mean() <= 236
    by_cluster = rmse_m["adaptive"].groupby(from_r.groupby("request").cluster.first()).mean()
    assert (by_cluster < TABLE_5_3_RMSE_M).all()
    assert np.sqrt((request_rmse_m(adaptive[adaptive.lag == 1]) ** 2).mean()) <= 225
    assert 0.93 <= coverage(adaptive, 95) <= 0.97
    assert 0.77 <= coverage(adaptive, 80) <= 0.83
    nearest_bound = adaptive.observed_m.clip(adaptive.lower_95, adaptive.upper_95)
    missed_by_m = (adaptive.observed_m - nearest_bound).abs()
    assert (adaptive.upper_95 - adaptive.lower_95 + 40 * missed_by_m).mean() <= 1120


def test_freiburgs_last_week(freiburg, copy_of, dbafs):
    methods = backtest_by_method(dbafs, copy_of(freiburg))
    rmse_m = {name: request_rmse_m(rows).mean() for name, rows in methods.items()}
    assert methods["adaptive"].request.nunique() >= 490
    assert max(rmse_m["fleet"], rmse_m["adaptive"]) <= rmse_m["mean"]
    assert rmse_m["adaptive"] <= 0.7 * rmse_m["naive"]
    assert 0.92 <= coverage(methods["adaptive"], 95) <= 0.98

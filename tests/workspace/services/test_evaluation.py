import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dbafs_core import DbafsError, NotReadyError, Workspace
from dbafs_core.figures.accuracy.tables import score_table
from dbafs_core.figures.report.accuracy import accuracy_section
from dbafs_core.figures.report.document import Document
from dbafs_core.figures.report.formats import to_pngs

DAY = pd.Timedelta(days=1)
QUICK_FIT = {"forecast": {"validation_requests": 100}, "thesis": {"seasonality": "none"}}


@pytest.fixture
def city(small_city, copy_of):
    workspace = copy_of(small_city)
    workspace.configure(compute={"workers": 1}, **QUICK_FIT)
    return workspace


def some_requests(workspace):
    return workspace.evaluation.stored().requests[["time", "lat", "lon"]].iloc[[40, 3, 20]]


def test_a_backtest_holds_what_a_user_was_told_and_what_then_happened(small_city):
    backtest = small_city.evaluation.stored()
    asked = backtest.requests.loc[17]
    rows = backtest.forecasts.query("request == 17")
    came = small_city.distances(asked.lat, asked.lon, rows.time.min(), rows.time.max())
    assert backtest.start >= small_city.forecasting.models().end
    assert backtest.forecasts.groupby(["request", "method"]).size().eq(96).all()
    for method, path in rows.groupby("method"):
        told = small_city.forecast(asked.lat, asked.lon, now=asked.time, method=method, taken=True)
        assert told.cluster == asked.cluster
        np.testing.assert_allclose(path[told.path.columns], told.path, atol=0.01)
        np.testing.assert_allclose(path.observed_m, came)


def test_clicks_are_scored_on_the_chances_that_a_user_was_told(small_city):
    backtest, walks_m = small_city.evaluation.stored("clicks"), np.arange(10, 600, 20)
    asked, method = backtest.requests.loc[17], backtest.scores().index[0]
    told = small_city.forecast(asked.lat, asked.lon, now=asked.time, method=method)
    came = small_city.outcome(told).to_numpy()[:, None] <= walks_m
    chances = np.array([[told.at(time).chance_within(w) for w in walks_m] for time in told.times])
    last_m = small_city.distances(asked.lat, asked.lon, asked.time, asked.time).iloc[0]
    assert asked.last_m == pytest.approx(last_m)
    assert backtest.request_crps_m.loc[17, method] == pytest.approx(
        600 * ((chances - came) ** 2).mean(), abs=0.01
    )


def test_each_kind_keeps_a_backtest_of_its_own(city, dbafs):
    pickups = city.evaluation.stored()
    options = "-w", city.folder, "--count", 12, "--json"
    summary = json.loads(dbafs("evaluate", "--kind", "vehicles", *options)[1])
    on_vehicles = city.evaluation.stored("vehicles")
    assert (summary["kind"], summary["ranked_by"], summary["requests"]) == (
        "vehicles",
        "crps_m",
        12,
    )
    assert summary["best"] == min(summary["methods"], key=lambda m: summary["methods"][m]["crps_m"])
    assert summary == on_vehicles.as_json() | {"simulated": True}
    assert on_vehicles.requests.last_m.max() < 1
    assert city.evaluation.stored() is pickups
    assert city.evaluation.stored_kinds() == ["clicks", "vehicles", "pickups"]
    status, _, error = dbafs("evaluate", "--kind", "taps", *options)
    assert (status, "clicks, anywhere, vehicles, pickups" in error) == (2, True)


def test_the_study_has_clicks_only_at_its_recorded_places(study, monkeypatch):
    monkeypatch.setattr("dbafs_core.workspace.services.evaluation.QUICK_COUNT", 8)
    assert study.evaluation.kinds() == ["pickups", "clicks"]
    clicks = study.evaluation.latest(kind="clicks")
    assert len(clicks.request_crps_m) == 8
    assert not any("recorded over" in note for note in clicks.notes)
    with pytest.raises(DbafsError, match="need the vehicles' positions"):
        study.evaluation.latest(kind="vehicles")


def test_a_backtest_of_the_first_release_is_shown_without_a_crps(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[2] / "releases" / "format-1.zip", tmp_path)
    backtest = Workspace(tmp_path).evaluation.stored()
    assert "CRPS" not in score_table(backtest)
    assert backtest.as_json()["methods"]["mean"]["crps_m"] is None
    assert "Run it again" in backtest.notes[-1]
    assert to_pngs(Document("", "", False, [accuracy_section(backtest, [])]))["accuracy"]


def test_a_file_of_requests_in_and_forecasts_out(city, dbafs, tmp_path):
    requests = some_requests(city)
    requests = pd.concat([requests, requests.head(1).assign(time=requests.time.max() + 90 * DAY)])
    local = requests.assign(time=requests.time.dt.tz_convert(city.timezone).dt.tz_localize(None))
    local.rename(columns=str.upper).to_csv(tmp_path / "in.csv", sep=";", decimal=",", index=False)
    files = "--requests", tmp_path / "in.csv", "--out", tmp_path / "out.csv"
    status, printed, _ = dbafs("evaluate", "-w", city.folder, *files, "--json")
    summary, out = json.loads(printed), pd.read_csv(tmp_path / "out.csv")
    assert status == 0
    assert ",".join(out) == (
        "request,method,time,lag,observed_m,forecast_m,lower_80,upper_80,lower_95,upper_95"
    )
    first_lags = pd.to_datetime(out.query("lag == 1 and method == 'mean'").time, utc=True)
    assert list(first_lags) == list(requests.time.dt.floor("15min") + pd.Timedelta(minutes=15))
    assert out.time[0].endswith("+02:00")
    assert (summary["requests"], summary["methods"]["naive"]["requests"]) == (4, 3)
    assert summary["notes"][0].startswith("Requests not scored")
    assert city.evaluation.stored().source == "given"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.assign(time=table.time - 5 * DAY), "come before that"),
        (lambda table: table.assign(time=table.time + 9 * DAY), "No request has data"),
        (lambda table: table.assign(lat=table.lon, lon=table.lat), "Row 1 .* not swapped"),
        (lambda table: table.assign(lat=[45.4, np.nan, 45.4]), "Row 2 "),
        (lambda table: table.assign(time="noon"), "is not a time"),
        (lambda table: table.drop(columns="lon"), "column named 'lon'"),
        (lambda table: table.head(0), "no rows"),
    ],
)
def test_unfit_requests_are_refused_and_the_stored_backtest_stays(city, change, message):
    before = city.evaluation.stored()
    with pytest.raises(DbafsError, match=message):
        city.evaluation.run(change(some_requests(city)))
    assert city.evaluation.stored() is before


def test_clusters_that_have_seen_the_period_count_as_fitted(city):
    requests, until = some_requests(city), city.forecasting.models().end
    city.cluster()
    city.forecasting.fit(until)
    with pytest.raises(DbafsError, match="come before that"):
        city.evaluation.run(requests)


def test_after_a_fit_on_all_the_data_only_a_hold_out_can_be_scored(city, dbafs):
    city.cluster()
    models, clusters = city.forecasting.fit(), city.clusters()
    assert "fitted again" in city.evaluation.stored().notes[0]
    status, _, error = dbafs("evaluate", "-w", city.folder)
    assert (status, "--hold-out" in error) == (2, True)

    status, printed, _ = dbafs("evaluate", "-w", city.folder, "--hold-out", "--count", 30)
    backtest = city.evaluation.stored()
    assert (status, "Simulated data" in printed, "trial fit" in printed) == (0, True, True)
    assert backtest.fitted_until <= backtest.start < models.end - 5 * DAY
    assert city.forecasting.models() == models
    assert city.clusters() is clusters


def test_a_fit_that_has_seen_some_of_the_studys_requests_needs_a_hold_out(city):
    assert not city.evaluation.needs_hold_out()
    requests = some_requests(city)
    requests.iloc[0, 0] = city.forecasting.models().end - DAY
    city.city.store.results.save("study_requests", 1, {}, {"requests": requests})
    assert city.evaluation.needs_hold_out()


def test_latest_makes_a_backtest_without_storing_it(city, monkeypatch):
    monkeypatch.setattr("dbafs_core.workspace.services.evaluation.QUICK_COUNT", 8)
    reader = Workspace(city.folder, read_only=True)
    assert len(reader.evaluation.latest(kind="anywhere").requests) == 8
    assert reader.evaluation.stored("anywhere") is None
    with pytest.raises(DbafsError, match="read-only"):
        reader.evaluation.run()


def test_a_stored_backtest_follows_the_clusters_names(city):
    city.evaluation.stored()
    city.clustering.rename({1: "Harbour"})
    assert city.evaluation.stored().cluster_names[1] == "Harbour"


def test_an_empty_city_has_nothing_to_score(tmp_path):
    empty = Workspace.create(tmp_path, "UTC")
    assert empty.evaluation.stored() is None
    with pytest.raises(NotReadyError, match="no data"):
        empty.evaluation.run()


def test_the_residuals_are_those_of_the_stored_fit(small_city):
    structures = small_city.diagnostics.structures()
    for cluster, structure in structures.iterrows():
        found = small_city.diagnostics.model_point(cluster)
        assert (found.residuals**2).mean() == pytest.approx(structure.variance, rel=0.001)
        if structure.seasonality != "none":
            logarithm, *parts = (values for _, values in found.components.items())
            np.testing.assert_allclose(sum(parts), logarithm)
    with pytest.raises(DbafsError, match="no cluster 99"):
        small_city.diagnostics.model_point(99)

import json

import numpy as np
import pytest

from dbafs_core import DbafsError, Workspace


def test_prepared_stability_is_known_to_another_process_until_the_clusters_change(
    small_city, copy_of
):
    city = copy_of(small_city)
    stored = city.clusters()
    city.clustering.prepare()
    city.clustering.rename({1: "Harbour"})
    other = Workspace(city.folder).clustering
    known = other.known_stability(other.trial(stored.k, stored.alpha))
    np.testing.assert_array_equal(known.by_cell, city.clustering.stability().by_cell)
    assert known.clusters.names[1] == "Harbour"
    assert other.known_stability(other.trial(stored.k + 1, stored.alpha)) is None
    city.cluster(stored.k, stored.alpha, until=stored.end - (stored.end - stored.start) / 50)
    assert other.known_stability(other.trial(stored.k, stored.alpha)) is None


def test_the_commands_give_stability_and_refuse_a_bad_choice(small_city, dbafs, tmp_path):
    out = tmp_path / "cells.geojson"
    _, printed, _ = dbafs("stability", "-w", small_city.folder, "--k", 2, "--json", "--out", out)
    document, features = json.loads(printed), json.loads(out.read_text())["features"]
    assert document["k"] == 2
    assert document["stability"] == pytest.approx(np.mean(document["agreements"]))
    assert [each["properties"]["stability"] for each in features] == pytest.approx(
        document["by_cell"]
    )
    status, _, error = dbafs("compare-clusters", "4", "3,0.2", "-w", small_city.folder)
    assert (status, "such as 4,0.4" in error) == (2, True)
    with pytest.raises(DbafsError, match="alpha is 2"):
        small_city.compare_clusters((2, 2), (3, 0.2))


def test_a_comparison_scores_what_applying_each_choice_would(small_city, copy_of):
    city = copy_of(small_city)
    city.configure(thesis={"seasonality": "daily"}, forecast={"validation_requests": 100})
    stored = city.clusters()
    found = city.compare_clusters((stored.k, stored.alpha), (2, 0.5), count=12)
    assert not found.held_out
    assert city.clusters().fingerprint == stored.fingerprint
    assert found.difference_m != 0

    def backtest_rmse_m():
        return city.evaluation.run(found.requests[["time", "lat", "lon"]]).request_rmse_m["dbafs"]

    np.testing.assert_allclose(found.requests["first_rmse_m"], backtest_rmse_m(), rtol=1e-4)
    city.apply_clusters(2, 0.5)
    np.testing.assert_allclose(found.requests["second_rmse_m"], backtest_rmse_m(), rtol=1e-4)


def test_with_nothing_unseen_both_choices_are_made_again_without_the_last_days(
    small_city, copy_of, monkeypatch
):
    city = copy_of(small_city)
    city.configure(thesis={"seasonality": "none"})
    monkeypatch.setattr(type(city.evaluation), "needs_hold_out", lambda _: True)
    found = city.compare_clusters((1, 0), (2, 0.5), count=12)
    assert found.held_out
    assert found.first.end == found.second.end == found.fitted_until < city.clusters().end
    assert found.requests["time"].min() >= found.fitted_until
    assert found.as_json()["difference_m"] == pytest.approx(found.rmse_m[1] - found.rmse_m[0])


def test_clusters_and_their_cells_come_as_geodataframes(small_city):
    clusters = small_city.clusters()
    outlines, cells = clusters.to_geodataframe(), clusters.cells_geodataframe()
    assert outlines.crs == cells.crs == "EPSG:4326"
    inner = cells[cells.within(outlines.union_all())]
    joined = inner.set_geometry(inner.representative_point()).sjoin(outlines)
    assert len(joined) == len(inner) > 0
    assert (joined["cluster"] == joined["id"]).all()
    assert outlines["pickups"].tolist() == cells.groupby("cluster")["pickups"].sum().tolist()


def test_forecasts_of_places_come_as_geodataframes(small_city):
    points = small_city.clusters().to_geodataframe()
    many = small_city.forecasting.forecast_places(points["lat"], points["lon"], method="usual")
    one = small_city.forecast(*points.loc[2, ["lat", "lon"]], method="usual")
    path = many.to_geodataframe().query("place == 1")
    assert path.geometry.x.unique().tolist() == [one.lon]
    np.testing.assert_allclose(path["upper_95"], one.path["upper_95"], rtol=1e-5)
    np.testing.assert_array_equal(one.nearby_geodataframe().geometry.y, one.nearby["lat"])

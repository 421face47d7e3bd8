"""The whole path as a user walks it, from the command line."""

import json

import geopandas
import pandas as pd
import pytest
import shapely

from dbafs_core import DbafsError, Workspace
from dbafs_core.simulation import Scenario, simulate

# South of the equator, half an hour off the world's hours, and across a change of the clocks.
ADELAIDE = Scenario(-34.93, 138.6, "Australia/Adelaide", "2025-10-06T12:00", 4, 60, stretch=0.4)


def answer(dbafs, *arguments):
    status, out, err = dbafs(*arguments, "--json")
    assert status == 0, err
    return json.loads(out)


def assert_ordered(forecast):
    bounds = [forecast[name] for name in ("lower_95", "lower_80", "upper_80", "upper_95")]
    assert 0 <= bounds[0] <= bounds[1] < bounds[2] <= bounds[3] < 10_000
    assert bounds[0] <= forecast["distance_m"] <= bounds[3]


def test_a_southern_city_with_a_hole_and_an_island(dbafs, tmp_path):
    centre = shapely.Point(*ADELAIDE.plane.to_xy(ADELAIDE.lat, ADELAIDE.lon))
    island = shapely.transform(centre.buffer(200), lambda xy: xy + 3000)
    area = (ADELAIDE.flat_area - centre.buffer(400)) | island
    geopandas.GeoSeries([area], crs=ADELAIDE.plane.crs).to_file(tmp_path / "area.gpkg")
    pd.concat(simulate(ADELAIDE)).to_csv(tmp_path / "positions.csv", index=False)
    city = "-w", tmp_path / "city"
    answer(dbafs, "init", "--timezone", ADELAIDE.timezone, "--area", tmp_path / "area.gpkg", *city)
    answer(dbafs, "ingest", tmp_path / "positions.csv", *city)
    for due in (True, False):
        done = answer(dbafs, "update", "--no-prepare", *city)
        assert done == {"clustered": due, "fitted": due, "notes": []}
    status = answer(dbafs, "status", *city)
    assert (status["first"], status["last"]) == (
        "2025-10-02T11:00:00+09:30",
        "2025-10-06T12:00:00+10:30",
    )
    for method in ("adaptive", "dbafs", "naive", "mean"):
        place = "--lat", -34.925, "--lon", 138.607
        forecast = answer(
            dbafs, "forecast", *place, "--at", "2025-10-06T07:00Z", "--method", method, *city
        )
        assert forecast["time"] == "2025-10-06T17:30:00+10:30"
        assert_ordered(forecast)
    status, _, err = dbafs("forecast", "--lat", ADELAIDE.lat, "--lon", ADELAIDE.lon, *city)
    assert (status, "outside the system area" in err) == (2, True)


def test_freiburg_needs_no_setting(dbafs, freiburg):
    city = "-w", freiburg.folder
    status = answer(dbafs, "status", *city)
    assert (status["snapshots"], status["positions"]) == (1911, 510_175)
    assert_ordered(answer(dbafs, "forecast", "--lat", 47.9959, "--lon", 7.8522, *city))
    period = "--from", "2022-06-20T08:00", "--to", "2022-06-20T08:20"
    header, *rows = dbafs("distances", "--lat", 48, "--lon", 7.85, *period, *city)[1].splitlines()
    assert header == "time,distance_m"
    assert [row.split(",")[0] for row in rows] == [
        "2022-06-20T08:00:00+02:00",
        "2022-06-20T08:15:00+02:00",
    ]


def test_a_loop_is_due_when_its_weeks_have_passed(small_city, copy_of):
    city = copy_of(small_city)

    def due():
        status = city.status()
        return (
            status.cluster_loop.due_because is not None,
            status.model_loop.due_because is not None,
        )

    assert due() == (False, False)  # four days have come since they ran
    city.configure(schedule={"fit_every_weeks": 0.5})
    assert due() == (False, True)
    city.configure(schedule={"fit_every_weeks": None, "cluster_every_weeks": 0.5})
    assert due() == (True, False)


def test_a_young_city_does_not_wait_weeks_to_learn_more(small_city, copy_of):
    city = copy_of(small_city)
    city.cluster(until=city.status().first + pd.Timedelta(days=3))
    assert "more data" in city.status().cluster_loop.due_because


def test_trials_store_nothing_and_names_outlive_a_rerun(small_city, copy_of):
    city = copy_of(small_city)
    stored = city.clustering.rename({1: "Old town"})
    assert city.clustering.trial(7, 0.9).clusters.fingerprint != stored.fingerprint
    assert city.clusters().fingerprint == stored.fingerprint
    assert city.cluster(until=stored.end).names[1] == "Old town"
    with pytest.raises(DbafsError, match="same name"):
        city.clustering.rename({2: "Old town"})


def test_a_read_only_workspace_refuses_to_change(small_city):
    with pytest.raises(DbafsError, match="read-only"):
        small_city.cluster()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["init", "--timezone", "UTC"], "a workspace already"),
        (["cluster"], "no data yet"),
        (["forecast", "--lat", 1, "--lon", 2], "no data yet"),
        (["import-study", "nowhere"], "does not hold the study"),
        (["demo", "--build-only"], "holds a real city"),
    ],
)
def test_a_mistake_gets_status_two_and_one_message(dbafs, tmp_path, arguments, said):
    Workspace.create(tmp_path, "UTC")
    status, out, err = dbafs(*arguments, "-w", tmp_path)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert said in err


@pytest.mark.parametrize("options", [["Nowhere"], ["UTC", "--area", "absent.gpkg"]])
def test_a_failed_init_leaves_nothing(dbafs, tmp_path, options):
    assert dbafs("init", "--timezone", *options, "-w", tmp_path / "city")[0] == 2
    assert not (tmp_path / "city").exists()


def test_a_removal_and_a_change_in_what_counts_make_both_loops_due(tmp_path):
    city = Workspace.create(tmp_path, ADELAIDE.timezone)
    city.configure(
        compute={"workers": 1}, clustering={"k": 1}, forecast={"validation_requests": 100}
    )
    city.city.store.snapshots.add(simulate(Scenario(days=2, vehicles=20, stretch=0.2)))

    def reasons():
        status = city.status()
        return {status.cluster_loop.due_because, status.model_loop.due_because}

    city.update(prepare=False)
    city.configure(availability={"min_battery_pct": 20})
    assert reasons() == {"what counts as available has changed"}
    city.configure(availability={"min_battery_pct": None})
    assert reasons() == {None}
    city.imports.remove(start=city.span().last)
    assert reasons() == {"data has been removed"}
    snapshots = city.status().snapshots
    city.configure(storage={"thin_after_days": 1, "thin_to_minutes": 30})
    city.update(prepare=False)
    assert (reasons(), city.status().snapshots < snapshots) == ({None}, True)

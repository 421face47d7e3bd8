import json

import geopandas
import pandas as pd
import pytest
import shapely

from dbafs_core import Workspace

ROWS = (
    "time,id,lat,lon,operator,is_reserved\n"
    "2024-03-14 08:00,=1+1,48.001,-7.8,@red,0\n"
    "2024-03-14 08:00,b,48.002,-7.81,blue,1\n"
)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "rows.csv").write_text(ROWS)
    Workspace.create(tmp_path, "Europe/Berlin").close()
    return tmp_path


def test_ingest_reports_in_json(dbafs, folder):
    status, out, _ = dbafs(
        "ingest", folder / "rows.csv", "--assume-timezone", "UTC", "--json", "-w", folder
    )
    assert status == 0
    assert json.loads(out) == {
        "rows_read": 2,
        "rows_skipped": {"reserved": 1},
        "positions_added": 1,
        "snapshots_added": 1,
        "pickups_added": 0,
        "files_read": 1,
        "files_skipped": {},
        "notes": [],
    }
    assert Workspace(folder).status().first == pd.Timestamp("2024-03-14 08:00Z")


def test_a_dry_run_shows_the_reading_and_stores_nothing(dbafs, folder):
    _, out, _ = dbafs("ingest", folder / "rows.csv", "--dry-run", "-w", folder)
    assert "2024-03-14 08:00:00+01:00" in out
    assert "Skipped 1 reserved" in out
    assert Workspace(folder).status().snapshots == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["ingest", "absent.csv"], "does not exist"),
        (["ingest", "rows.csv", "--assume-timezone", "Mars"], "not a time zone"),
        (["ingest", "rows.csv", "--crs", "EPSG:1"], "not a coordinate reference system"),
        (["ingest", "rows.csv", "--encoding", "zip"], "not an encoding"),
        (["ingest", "rows.csv", "--id-column", "frame"], "no column 'frame'"),
        (["area", "rows.csv"], "no polygons"),
        (["export"], "no data yet"),
        (["collect", "rows.csv", "--once"], "Only http and https"),
        (["sync"], "No source is set"),
    ],
)
def test_a_mistake_gets_status_2_and_one_message(dbafs, folder, monkeypatch, arguments, message):
    monkeypatch.chdir(folder)
    status, out, err = dbafs(*arguments)
    assert (status, out) == (2, "")
    assert message in err.splitlines()[-1]


def test_the_area_can_be_set_later(dbafs, folder):
    square = shapely.box(412_000, 5_316_000, 412_900, 5_316_900)
    (folder / "area.json").write_text(shapely.to_geojson(square))
    _, out, _ = dbafs("area", folder / "area.json", "--crs", "EPSG:32632", "--json", "-w", folder)
    assert json.loads(out) == {"cells": 4}


def test_no_parking_zones_can_be_set_and_cleared(dbafs, folder):
    parks = shapely.box(7.8, 48, 7.81, 48.01) | shapely.box(7.9, 48, 7.91, 48.01)
    (folder / "parks.json").write_text(shapely.to_geojson(parks))
    assert dbafs("no-parking", folder / "parks.json", "-w", folder)[1] == "No-parking zones: 2.\n"
    assert dbafs("no-parking", "-w", folder)[0] == 2
    assert Workspace(folder).data.no_parking().equals(parks)
    dbafs("no-parking", "--clear", "-w", folder)
    assert Workspace(folder).data.no_parking() is None


def test_a_workspaces_own_files_are_not_taken_for_data(dbafs, folder):
    report = json.loads(dbafs("ingest", folder, "--json", "-w", folder)[1])
    assert (report["files_read"], report["files_skipped"]) == (1, {})


def test_exported_text_is_no_formula(dbafs, folder):
    dbafs("ingest", folder / "rows.csv", "-w", folder)
    dbafs("export", "positions", "-w", folder)
    assert (folder / "export" / "positions.csv").read_text().splitlines() == [
        "time,vehicle_id,lat,lon,operator",
        "2024-03-14T08:00:00+01:00,'=1+1,48.001,-7.8,'@red",
    ]
    assert dbafs("export", "outlines", "-w", folder)[0] == 2


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_an_export_makes_the_same_city_again(dbafs, small_city, tmp_path, format):
    end = small_city.status().last
    start = end - pd.Timedelta(days=1)
    options = "--from", start.isoformat(), "--format", format, "--out", tmp_path / "out", "--json"
    files = json.loads(dbafs("export", *options, "-w", small_city.folder)[1])["files"]

    again = Workspace.create(tmp_path / "again", small_city.timezone, area=files["area"])
    again.data.ingest(tmp_path / "out" / f"positions.{format}")
    again.data.ingest(files["pickups"])
    cluster = small_city.clusters().clusters[0]
    distances = [each.distances(cluster.lat, cluster.lon, start) for each in (again, small_city)]
    pd.testing.assert_series_equal(*distances, rtol=0, atol=1e-9)
    pickups = [each.city.history().pickups(start, end) for each in (again, small_city)]
    assert len(pickups[0]) == len(pickups[1]) > 0

    outlines, points = (geopandas.read_file(files[name]) for name in ("outlines", "model-points"))
    assert list(outlines.name) == list(small_city.clusters().names.values())
    assert outlines.contains(points).all()

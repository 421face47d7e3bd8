"""Attributes, from a file through the store and back."""

import numpy as np
import pandas as pd
import pytest

from dbafs_core import NotReadyError, Workspace
from tests.positions import at, parked, positions

KEY = ["time", "vehicle_id"]


@pytest.mark.parametrize(
    ("city", "gauge", "format"),
    [("wolfsburg", "range_m", "csv"), ("isla-vista", "battery_pct", "parquet")],
)
def test_real_ranges_and_batteries_come_back_whole(tmp_path, reference_data, city, gauge, format):
    source = reference_data / city / "positions.parquet"
    workspace = Workspace.create(tmp_path, "UTC")
    workspace.data.ingest(source)
    path = workspace.data.export(tmp_path, ["positions"], format=format)["positions"]
    found = (
        pd.read_csv(path, dtype={"vehicle_id": str}) if format == "csv" else pd.read_parquet(path)
    )
    given = pd.read_parquet(source)
    found, given = (
        table.assign(time=pd.to_datetime(table["time"], utc=True).dt.floor("min")).sort_values(KEY)
        for table in (found, given)
    )
    for name in ("time", "vehicle_id", gauge):
        assert found[name].tolist() == given[name].tolist()
    assert set(found["vehicle_type"]) == {"scooter"}


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_an_export_is_ingested_as_the_same_fleet(tmp_path, format):
    first, second = (Workspace.create(tmp_path / name, "Asia/Tokyo") for name in "ab")
    table = positions({0: parked(4), 15: parked(4)}, "Red").round({"lat": 6, "lon": 6})
    table["vehicle_type"] = 2 * ["car", "scooter", "scooter", ""]
    table["battery_pct"], table["range_m"] = 2 * [55.5, 0, 20, np.nan], 2 * [9e4, 0, np.nan, np.nan]
    table["station_id"], table["disabled"] = (
        2 * ["", "", "", "007"],
        2 * [False, False, True, False],
    )
    first.city.store.snapshots.add([table])
    files = first.data.export(tmp_path / "out", ["positions", "disabled"], format=format)
    second.data.ingest(files.values())
    minutes = first.city.store.snapshots.index(0, 2**30).minutes
    stored, again = (
        pd.concat(each.city.store.snapshots.tables(minutes)) for each in (first, second)
    )
    pd.testing.assert_frame_equal(again, stored)
    assert (len(stored), second.status().positions, len(second.vehicles())) == (8, 6, 1)


def test_columns_and_parts_that_would_be_blank_are_left_out(tmp_path):
    workspace = Workspace.create(tmp_path, "UTC")
    workspace.city.store.snapshots.add([positions({0: parked(4)}).assign(disabled=False)])
    files = workspace.data.export(tmp_path / "out")
    assert "disabled" not in files
    assert list(pd.read_csv(files["positions"])) == ["time", "vehicle_id", "lat", "lon", "operator"]


def test_a_city_with_only_trips_shows_and_exports_them(tmp_path, dbafs):
    workspace = Workspace.create(tmp_path, "UTC")
    workspace.city.store.pickups.add(positions({0: parked(2), 2000: parked(1)}))
    status = workspace.status()
    assert (status.source, status.pickups, status.last) == ("trips", 3, at(2000))
    assert "3 given pick-ups and no positions" in dbafs("status", "-w", tmp_path)[1]
    (path,) = workspace.data.export(tmp_path / "out").values()
    assert len(pd.read_csv(path)) == 3
    with pytest.raises(NotReadyError, match="has trips, but no vehicle positions"):
        workspace.distances(48, 7.8)

import gzip
import json
import tarfile
import zipfile

import geopandas
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

from dbafs_core import DbafsError, Workspace
from dbafs_core.readers.formats import delimited
from dbafs_core.readers.options import ReadOptions

FLEET = pd.DataFrame(
    {
        "time": pd.to_datetime(["2024-03-14 07:00Z"] * 2 + ["2024-03-14 07:15Z"] * 2),
        "vehicle_id": ["007", "8", "007", "8"],
        "lat": [47.991, 48.002, 47.991, 48.0135],
        "lon": [7.841, 7.852, 7.841, 7.8635],
    }
)
LOCAL = FLEET.assign(time=FLEET.time.dt.tz_convert("Europe/Berlin").dt.tz_localize(None))
POINTS = geopandas.GeoDataFrame(
    FLEET[["time", "vehicle_id"]], geometry=geopandas.points_from_xy(FLEET.lon, FLEET.lat), crs=4326
)
PROJECTED = POINTS.to_crs(25832)
HEADER = "time,id,lat,lon\n"


@pytest.fixture
def city(tmp_path):
    workspace = Workspace.create(tmp_path / "city", "Europe/Berlin")
    yield workspace
    workspace.close()


@pytest.fixture
def ingest(city, tmp_path):
    def write_and_ingest(text, name="rows.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return city.data.ingest(tmp_path / name, ReadOptions(**options))

    return write_and_ingest


def stored(workspace):
    path = workspace.data.export(workspace.folder / "out", ["positions"], format="parquet")
    table = pd.read_parquet(path["positions"])
    return table.assign(time=table.time.dt.tz_convert("UTC"))


def assert_holds_the_fleet(workspace):
    pd.testing.assert_frame_equal(stored(workspace)[FLEET.columns], FLEET, rtol=0, atol=1e-8)


def gbfs(rows, **vehicle):
    bikes = [
        {"bike_id": r.vehicle_id, "lat": r.lat, "lon": r.lon, **vehicle} for r in rows.itertuples()
    ]
    return json.dumps(
        {"last_updated": int(rows.time.iloc[0].timestamp()), "data": {"bikes": bikes}}
    )


def write_snapshot_files(path):
    path.mkdir()
    for time, rows in FLEET.groupby("time"):
        rows.drop(columns="time").to_csv(path / f"{time:%Y%m%dT%H%M%SZ}.csv.gz", index=False)


def write_tar(path):
    write_snapshot_files(path.with_name("days"))
    with tarfile.open(path, "w:gz") as archive:
        archive.add(path.with_name("days"), "days")


def write_zip(path):
    with zipfile.ZipFile(path, "w") as archive:
        for number, (_, rows) in enumerate(FLEET.groupby("time")):
            archive.writestr(f"../{number}.json.gz", gzip.compress(gbfs(rows).encode()))


WRITERS = {
    "a.csv": lambda path: FLEET.to_csv(path),
    "german.csv": lambda path: LOCAL.set_axis(
        ["Zeit", "Fahrzeug", "Breite", "Länge"], axis=1
    ).to_csv(
        path, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M", encoding="cp1252", index=False
    ),
    "two_columns.csv": lambda path: LOCAL.assign(
        Date="3/14/2024", time=LOCAL.time.dt.strftime("%I:%M %p")
    ).to_csv(path),
    "two_columns.xlsx": lambda path: LOCAL.assign(
        date=LOCAL.time.dt.date, time=LOCAL.time.dt.time
    ).to_excel(path),
    "day_fractions.csv": lambda path: LOCAL.assign(
        date=45365, time=[1 / 3] * 2 + [0.34375] * 2
    ).to_csv(path),
    "utc_in_the_header.csv": lambda path: (
        FLEET.assign(time=FLEET.time.dt.tz_localize(None))
        .rename(columns={"time": "Time (UTC)"})
        .to_csv(path)
    ),
    "milliseconds.jsonl": lambda path: FLEET.assign(
        time=FLEET.time.dt.as_unit("ms").astype(int)
    ).to_json(path, orient="records", lines=True),
    "nested.json": lambda path: path.write_text(
        json.dumps(
            [
                {"ts": r.time.timestamp(), "id": r.vehicle_id, "at": {"lat": r.lat, "lng": r.lon}}
                for r in FLEET.itertuples()
            ]
        )
    ),
    "gbfs.jsonl": lambda path: path.write_text(
        "\n".join(gbfs(rows) for _, rows in FLEET.groupby("time"))
    ),
    "a.xlsx": lambda path: LOCAL.to_excel(path, startrow=3),
    "a.parquet": lambda path: FLEET.astype({"vehicle_id": "category"}).to_parquet(path),
    "a.feather": FLEET.to_feather,
    "a.geojson": POINTS.to_file,
    "projected.geojson": PROJECTED.to_file,
    "projected.gpkg": PROJECTED.to_file,
    "projected.parquet": PROJECTED.to_parquet,
    "projected.shp": PROJECTED.assign(time=FLEET.time.astype(str)).to_file,
    "wkt.csv": POINTS.to_csv,
    "wkb.csv": POINTS.to_wkb(hex=True).to_csv,
    "pairs.csv": FLEET.assign(location=FLEET.lat.astype(str) + ", " + FLEET.lon.astype(str))
    .drop(columns=["lat", "lon"])
    .to_csv,
    "folder": write_snapshot_files,
    "a.tgz": write_tar,
    "a.zip": write_zip,
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_positions(city, tmp_path, name):
    WRITERS[name](tmp_path / name)
    report = city.data.ingest(tmp_path / name)
    assert (report.rows_read, report.rows_skipped) == (4, {})
    assert_holds_the_fleet(city)


@pytest.mark.parametrize(
    ("name", "zone", "available", "rows", "snapshots", "first"),
    [
        ("gbfs10_lime_ottawa.json", "America/Toronto", 137, 137, 1, "2020-08-31 11:10:07"),
        ("gbfs1x_bird_ottawa.json", "America/Toronto", 157, 173, 1, "2020-08-31 11:10:29"),
        ("gbfs23_lyft_chicago.json", "America/Chicago", 1244, 1244, 1, "2025-01-29 09:47:39"),
        (
            "gbfs30_check_almere_vehicle_status.json",
            "Europe/Amsterdam",
            4,
            6,
            1,
            "2025-05-21 07:48:04",
        ),
        ("dott_liege_positions.csv", "Europe/Brussels", 1205, 1205, 3, "2025-06-07 18:29:17"),
        (
            "columbus_scooters_20260808T085151Z.csv",
            "America/New_York",
            3330,
            3403,
            1,
            "2026-08-08 08:51:51",
        ),
        ("freiburg-raw", "Europe/Berlin", 522, 522, 3, "2022-06-10 19:33:36"),
    ],
)
def test_real_files(reference_data, tmp_path, name, zone, available, rows, snapshots, first):
    workspace, path = Workspace.create(tmp_path, zone), reference_data / "feeds" / name
    # Nothing in Freiburg's files shows that the times in their names are UTC.
    options = ReadOptions(assume_timezone="UTC" if name == "freiburg-raw" else None)
    first = pd.Timestamp(first, tz="UTC")
    assert workspace.data.preview(path, options).rows.time.min().floor("s") == first
    report = workspace.data.ingest(path, options)
    assert (report.positions_added, report.rows_read) == (available, rows)
    assert sum(report.rows_skipped.values()) == rows - available
    assert workspace.city.store.snapshots.totals().snapshots == snapshots
    assert workspace.city.history().first == first.floor("min")


def test_each_skipped_row_is_counted_under_one_reason(ingest):
    rows = {
        "reserved": "2024-03-14 08:00,2,48,7.8,yes,0,",
        "disabled": "2024-03-14 08:00,3,48,7.8,1,TRUE,",
        "unavailable": "2024-03-14 08:00,4,48,7.8,0,0,on_trip",
        "duplicate": "2024-03-14 08:00,1.0,48,7.8,0,0,",
        "malformed": "2024-03-14 08:00,5,4",
        "unreadable_flag": "2024-03-14 08:00,6,48,7.8,maybe,0,",
        "unreadable_time": "soon,7,48,7.8,0,0,",
        "implausible_time": "1970-01-01 00:00,8,48,7.8,0,0,",
        "repeated_hour": "2024-10-27 02:30,9,48,7.8,0,0,",
        "nonexistent_time": "2024-03-31 02:30,10,48,7.8,0,0,",
        "no_coordinates": "2024-03-14 08:00,11,#N/A,7.8,0,0,",
        "zero_coordinates": "2024-03-14 08:00,12,0,0,0,0,",
        "impossible_coordinates": "2024-03-14 08:00,13,480,7.8,0,0,",
    }
    good = "2024-03-14 08:00,1,48,7.8,,false,available"
    header = "time,id,lat,lon,is_reserved,is_disabled,status"
    report = ingest("\n".join([header, good, ",,,,,,", *rows.values()]))
    assert report.rows_skipped == dict.fromkeys(rows, 1)
    assert (report.rows_read, report.positions_added) == (len(rows) + 1, 1)
    assert report.examples["unreadable_time"] == "'soon' in rows.csv"


def test_overlapping_files_in_any_order_and_twice_change_nothing(city, ingest):
    ingest(FLEET.iloc[[3, 2, 1]].to_csv())
    assert ingest(FLEET.iloc[[1, 0]].to_csv()).rows_skipped == {"duplicate": 1}
    revision = city.city.data_revision()
    assert ingest(FLEET.to_csv(), "copy.csv").positions_added == 0
    assert city.city.data_revision() == revision
    assert_holds_the_fleet(city)


def test_operators_polled_a_second_apart_make_one_snapshot(city, ingest):
    ingest("x,y,id\n7.84,47.99,1\n", "2024-03-14 08-00-59 red.csv")
    ingest("x,y,id\n7.88,48.01,1\n", "2024-03-14 08-01-00 blue.csv")
    assert vars(city.city.store.snapshots.totals()) == {"snapshots": 1, "positions": 2}


def test_ids_that_are_missing_do_not_make_vehicles_one(ingest):
    rows = "2024-03-14 08:00,NULL,48,7.8\n2024-03-14 08:00,NULL,48.0001,7.8\n"
    assert ingest(HEADER + rows).positions_added == 2


def test_a_zone_that_was_assumed_is_said_and_can_be_named(city, ingest):
    assert "Europe/Berlin" in ingest(LOCAL.to_csv()).notes[0]
    in_utc = FLEET.assign(time=FLEET.time.dt.tz_localize(None)).to_csv()
    assert ingest(in_utc, assume_timezone="UTC").notes == ()
    assert_holds_the_fleet(city)


def test_a_date_column_with_times_outranks_the_time_in_the_name(city, ingest):
    ingest(LOCAL.rename(columns={"time": "date"}).to_csv(index=False), "export_20240321_1200.csv")
    assert_holds_the_fleet(city)


def test_the_name_gives_the_time_of_day_that_a_date_column_lacks(city, ingest):
    assert not ingest("date,lat,lon\n14/03/2024,48,7.8\n", "20240314T0700Z.csv").notes
    assert list(stored(city).time) == [FLEET.time[0]]


def test_a_column_named_for_an_offset_is_not_read_as_utc(city, ingest):
    ingest(LOCAL.rename(columns={"time": "Time (UTC+01:00)"}).to_csv(index=False))
    assert_holds_the_fleet(city)


def test_dates_with_no_time_of_day_and_times_to_come_are_pointed_out(ingest):
    assert "no time of day" in ingest("date,shift,lat,lon\n2024-03-14,8,48,7.8\n").notes[0]
    next_month = pd.Timestamp.now("UTC") + pd.Timedelta(days=30)
    assert "in the future" in ingest(f"{HEADER}{next_month},a,48,7.8\n").notes[0]


def test_points_in_a_column_of_large_binaries(city, tmp_path):
    points = pa.array(shapely.to_wkb(POINTS.geometry.to_numpy()), pa.large_binary())
    table = pa.table(FLEET[["time", "vehicle_id"]]).append_column("geom", points)
    pq.write_table(table, tmp_path / "rows.parquet")
    city.data.ingest(tmp_path / "rows.parquet")
    assert_holds_the_fleet(city)


def test_an_open_date_order_is_refused_until_it_is_given(city, ingest):
    text = HEADER + "01/02/2024 12:00,1,48,7.8\n"
    with pytest.raises(DbafsError, match=r"'01/02/2024 12:00'.*--date-order"):
        ingest(text)
    ingest(text, date_order="month-first")
    assert city.city.history().first == pd.Timestamp("2024-01-02 11:00Z")


def test_a_date_far_down_the_file_settles_the_order(city, ingest, monkeypatch):
    monkeypatch.setattr(delimited, "_PIECE_CHARACTERS", 30)
    ingest(HEADER + "".join(f"02/{day:02}/2024 12:00,1,48,7.8\n" for day in range(1, 15)))
    assert list(stored(city).time) == list(pd.date_range("2024-02-01 11:00Z", periods=14))


def test_a_date_in_another_file_settles_the_order(city, tmp_path):
    for day in (12, 13):
        (tmp_path / f"{day}.csv").write_text(f"{HEADER}{day}/02/2024 12:00,1,48,7.8\n")
    report = city.data.ingest([tmp_path / "12.csv", tmp_path / "13.csv"])
    assert list(stored(city).time.dt.month) == [2, 2]
    assert any("day first, as in the other files" in note for note in report.notes)


def test_rows_of_a_repeated_hour_wait_for_a_decision(city, ingest):
    text = HEADER + "2024-10-27 01:30,1,48,7.8\n2024-10-27 02:30,1,48,7.8\n"
    assert any("--repeated-hour" in note for note in ingest(text).notes)
    ingest(text, repeated_hour="second")
    assert city.city.history().last == pd.Timestamp("2024-10-27 01:30Z")


def test_swapped_coordinates_are_refused_until_settled(city, ingest):
    swapped = FLEET.rename(columns={"lat": "lon", "lon": "lat"}).to_csv()
    with pytest.raises(DbafsError, match=r"look swapped.*--swap-lat-lon"):
        ingest(swapped)
    ingest(swapped, swap_lat_lon=True)
    assert_holds_the_fleet(city)
    assert ingest(swapped, swap_lat_lon=False).positions_added == 4


def test_projected_coordinates_need_their_crs(city, ingest):
    text = (
        FLEET[["time", "vehicle_id"]]
        .assign(x=PROJECTED.geometry.x, y=PROJECTED.geometry.y)
        .to_csv()
    )
    with pytest.raises(DbafsError, match=r"not degrees.*--crs"):
        ingest(text)
    ingest(text, crs="EPSG:25832")
    assert_holds_the_fleet(city)


def test_unusual_columns_can_be_named(city, ingest):
    text = "Report\n\n" + FLEET.set_axis(["When", "Frame no.", "N", "E"], axis=1).to_csv()
    with pytest.raises(DbafsError, match=r"no column for lat and lon.*'Frame no.'.*--lat-column"):
        ingest(text)
    ingest(
        text,
        time_column="when",
        id_column="Frame no.",
        lat_column="N",
        lon_column="E",
        operator="Red",
    )
    assert_holds_the_fleet(city)
    assert set(stored(city).operator) == {"Red"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER, "no rows"),
        ("id,lat,lon\n1,48,7.8\n", "has no time"),
        ("last_reported,lat,lon\n1710400000,48,7.8\n", "each vehicle's own"),
        (HEADER + "Monday,1,48,7.8\n", "no readable time, such as 'Monday'"),
        ('{"ttl": 0, "data": {"feeds": [{"name": "a", "url": "b"}]}}', "dbafs collect"),
    ],
)
def test_files_with_nothing_usable_are_refused(ingest, text, message):
    with pytest.raises(DbafsError, match=message):
        ingest(text)


def test_a_named_file_that_is_refused_stops_all_but_one_in_a_folder_does_not(city, tmp_path):
    folder = tmp_path / "files"
    folder.mkdir()
    FLEET.to_csv(folder / "a.csv")
    (folder / "b.json").write_text(gbfs(FLEET)[:-20])
    (folder / ".DS_Store").write_bytes(b"\1\2")
    with pytest.raises(DbafsError, match=r"b\.json is not valid JSON"):
        city.data.ingest([folder / "a.csv", folder / "b.json"])
    assert city.city.store.snapshots.totals().positions == 0
    assert list(city.data.ingest(folder).files_skipped) == ["files/b.json"]
    assert_holds_the_fleet(city)


def test_a_saved_feed_with_no_vehicles_is_no_snapshot(city, ingest):
    assert ingest('{"last_updated": 1710400000, "data": {"bikes": []}}').rows_read == 0
    assert city.city.store.snapshots.totals().snapshots == 0


def test_vehicles_at_stations_take_their_place_from_the_list_beside_them(city, ingest, tmp_path):
    stations = {"ttl": 0, "data": {"stations": [{"station_id": 5, "lat": 48.0, "lon": 7.8}]}}
    (tmp_path / "station_information.json").write_text(json.dumps(stations))
    vehicles = [{"vehicle_id": "a", "station_id": "5"}, {"vehicle_id": "b", "station_id": "6"}]
    feed = {"last_updated": "2024-03-14T08:00:00+01:00", "data": {"vehicles": vehicles}}
    assert ingest(json.dumps(feed), "vehicle_status.json").rows_skipped == {"no_coordinates": 1}
    assert stored(city)[["lat", "lon"]].to_numpy().tolist() == [[48.0, 7.8]]


def test_several_cities_are_pointed_out_and_an_area_picks_one(city, ingest, tmp_path):
    text = pd.concat(
        [FLEET, FLEET.iloc[:2].assign(lat=52.5, lon=13.4, vehicle_id=["x", "y"])]
    ).to_csv()
    (tmp_path / "two.csv").write_text(text)
    assert "another city" in city.data.preview(tmp_path / "two.csv").report.notes[0]
    city.city.set_area(shapely.box(7.8, 47.95, 7.85, 48.0))
    assert ingest(text).rows_skipped == {"outside_area": 2}
    assert_holds_the_fleet(city)


def test_a_log_of_events_is_not_silently_taken_for_snapshots(ingest):
    rows = "".join(f"2024-03-14T08:{minute}Z,{minute},48,7.8\n" for minute in range(10, 40))
    assert "log of events" in ingest(HEADER + rows).notes[0]


def test_a_table_of_trips_supplies_the_pickups(city, ingest, tmp_path):
    ingest(FLEET.to_csv())
    trips = "ride_id,started_at,ended_at,start_lat,start_lng,end_lat,end_lng\n"
    trips += "a,2024-03-14 08:03,2024-03-14 08:09,48.1,7.9,48,7.8\n" * 2
    (tmp_path / "again.csv").write_text(trips)
    assert city.data.ingest([tmp_path / "again.csv"] * 2).pickups_added == 2
    assert ingest(trips).pickups_added == 0
    pickups = city.city.history().pickups(*FLEET.time.iloc[[0, -1]])
    before_the_table, *given = pickups.to_numpy().tolist()
    assert given == [[pd.Timestamp("2024-03-14 07:03Z"), 48.1, 7.9]] * 2
    assert before_the_table == [pd.Timestamp("2024-03-14 07:00Z"), 48.002, 7.852]
    assert_holds_the_fleet(city)


def test_a_preview_stores_nothing_and_a_read_only_workspace_takes_nothing(city, tmp_path):
    FLEET.to_csv(tmp_path / "a.csv")
    assert len(city.data.preview(tmp_path / "a.csv").rows) == 4
    with pytest.raises(DbafsError, match="read-only"):
        Workspace(city.folder, read_only=True).data.ingest(tmp_path / "a.csv")
    assert city.city.store.snapshots.totals().positions == 0

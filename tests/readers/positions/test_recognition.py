"""What columns mean, under names and in spellings that no list holds."""

import numpy as np
import pandas as pd
import pytest

from dbafs_core.readers.parsing.coordinates import from_geohashes
from dbafs_core.readers.positions.row_attributes import form_factor

NAME = "2024-05-21T080500Z.csv"
WHEN = pd.Timestamp("2024-05-21 08:05Z")


def table(header, *rows):
    """Three vehicles close together, or as many as there are rows of further cells."""
    rows = rows * 3 if len(rows) == 1 else rows
    lines = (f"48.000{n}1,7.85001,{cells}" for n, cells in enumerate(rows))
    return "\n".join([f"lat,lon,{header}", *lines])


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("date,hour,minute", "2024-05-21,10,5"),
        ("Datum,Stunde,Minute,Sekunde", "21.05.2024,10,05,30"),
        ("year,month,day,hour,min", "2024,5,21,10,5"),
        ("yr,mon,day,time", "24,May,21,10:05 AM"),
        ("snap_year,snap_month,snap_day,snap_hour,snap_minute", "2024.0,5.0,21.0,10.0,5.0"),
        ("date,time", "20240521,1005"),
        ("date,time", "20240521,100500"),
        ("day,hour", "2024-05-21,10:05"),
        ("obs_d,obs_t", "2024/05/21,10:05:00"),
        ("poll_date,poll_time_utc", "2024-05-21,08:05:00"),
        ("date,hour,weekday", "2024-05-21 10:05,10,1"),
        ("time,crawled", "17,2024-05-21T08:05:00Z"),
        ("grab_ts,phone", "1716278700,1500000000"),
        ("when,last_ride,warranty_until", "2024-05-21 10:05,2024-05-20 09:00,2026-01-01 12:00"),
    ],
)
def test_times_however_they_are_spread(town, header, cells):
    town.read("rows.csv", table(header, cells))
    assert [(each.time, len(each)) for each in town.snapshots()] == [(WHEN, 3)]


def test_a_clock_takes_its_date_from_the_files_name(town):
    town.read("fleet_2024_05_21.csv", table("time", "10:05"))
    assert town.snapshots()[0].time == WHEN


def test_parts_with_unknown_names_can_be_named(town):
    text = table("a,b,c,d,e", "2024,5,21,10,5")
    town.read("rows.csv", text, date_column="a,b,c", time_column="d,e")
    assert town.snapshots()[0].time == WHEN


def test_the_time_of_an_export_does_not_hide_the_times_of_a_log(town):
    rows = [f"b{n // 2},{n % 2},2024-05-21 0{n}:00,48.0{n}1,7.851" for n in range(8)]
    rows += [f"c{n},0,2024-05-21 09:0{n},48.0{n}2,7.851" for n in range(9)]
    text = "\n".join(["BIKE_ID,LOCK,DATA_TIME,lat,lon", *rows])
    assert town.read(NAME, text).pickups_added == 13


def test_the_times_of_last_reports_do_not_scatter_one_snapshot(town):
    rows = (f"b{n},2024-05-21T0{n}:58:00Z" for n in (3, 7, 1, 5, 6, 0))
    town.read(NAME, table("id,timestamp", *rows))
    assert [(each.time, len(each)) for each in town.snapshots()] == [(WHEN, 6)]


@pytest.mark.parametrize(
    ("header", "rows", "ids"),
    [
        ("bike,serial", ["true,x1", "true,x2", "true,x3"], ["x1", "x2", "x3"]),
        ("bike,id", ["1,x1", "1,x2", "0,x3"], ["x1", "x2", "x3"]),
        ("vehicle,plate", ["scooter,x1", "scooter,x2", "e-bike,x3"], ["x1", "x2", "x3"]),
        ("id", ["acme"], ["", "", ""]),
        ("station_id,city_code,qrCode", ["1,5,x1", "2,5,x2", "3,5,x3"], ["x1", "x2", "x3"]),
        ("bike_id", ["0", "1"], ["0", "1"]),
    ],
)
def test_an_id_has_to_tell_vehicles_apart(town, header, rows, ids):
    assert town.read(NAME, table(header, *rows)).rows_skipped == {}
    assert list(town.stored().vehicle_id) == ids


def test_the_first_rows_or_files_do_not_cost_the_others_their_columns(town):
    rows = pd.DataFrame({"time": WHEN, "lat": np.linspace(47.9, 48, 5000), "lon": 7.85})
    unknown = rows.assign(vehicle_id="0", vehicle_type="", battery_pct=0)
    known = rows[:1].assign(lat=48.1, vehicle_id="a", vehicle_type="moped", battery_pct=50)
    town.ingest(unknown.assign(time=WHEN - pd.to_timedelta(rows.index % 5, unit="h")), known)
    last = town.stored().iloc[-1]
    assert (last.vehicle_id, last.vehicle_type, last.battery_pct) == ("a", "moped", 50)


def test_an_id_that_comes_back_outranks_the_number_of_the_row(town):
    rows = (f"{n},2024-05-21T08:{n // 3}0Z,x{n % 3}" for n in range(9))
    town.read("rows.csv", table("id,time,frame_no", *rows))
    assert set(town.stored().vehicle_id) == {"x0", "x1", "x2"}


@pytest.mark.parametrize("name", ["bikes", "num_bikes_available", "Available", "vehicle_count"])
def test_a_count_gives_that_many_vehicles(town, name):
    report = town.read(NAME, table(f"id,{name}", "s1,0", "s2,1", "s3,3"))
    assert report.rows_skipped == {"no_vehicles": 1}
    assert list(town.stored().station_id) == ["s2", "s3", "s3", "s3"]


def test_a_count_beside_each_vehicle_multiplies_nothing(town):
    town.read(NAME, table("bike_number,bikes", "1,2", "2,2", ",0", ",2"))
    assert list(town.stored().vehicle_id.str[-2:]) == ["1", "2", "#1", "#2"]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("endLat,endLng,endTime,startLat,startLng,startTime", "{end},{start},{time}"),
        ("lat_end,lon_end,t_end,lat_from,lon_from,t_from", "{end},{start},{time}"),
        ("d_lat,d_lng,d_time,o_lat,o_lng,o_time", "{end},{start},{time}"),
        ("a,b,returned,Origin Latitude,Origin Longitude,booked", "{end},{start},{time}"),
        ("a,b,stop,pickup_location,departure", '{end},"POINT (7.85 48.0)",{time}'),
        ("a,b,c,lat,lon,rental_start", "{end},{start},{time}"),
        (
            "start_lat,start_lon,start_date,start_hour,start_minute,end_hour",
            "{start},2024-05-21,10,5,11",
        ),
    ],
)
def test_trips_under_any_names_start_at_their_start(town, header, cells):
    row = cells.format(
        end="47.91,7.91,2024-05-21 10:30", start="48.0,7.85", time="2024-05-21 10:05"
    )
    options = {"time_column": "booked"} if "booked" in header else {}
    town.read("rides.csv", f"{header}\n{row}", **options)
    assert town.pickups()[["time", "lat", "lon"]].to_numpy().tolist() == [[WHEN, 48.0, 7.85]]


@pytest.mark.parametrize(
    "line",
    [
        "b{n};7,8500{n};48,0010{n};1716278700",
        "b{n},7.8500{n}E0,4.80010{n}E1,05/21/2024 10:05\n,,,",
        "21.05.2024\t10:05\t48.0010{n}\t7.8500{n}\t0.{n}5\tb{n}",
    ],
)
def test_with_no_header_the_values_tell(town, line):
    town.read("rows.txt", "\n".join(line.format(n=n) for n in (1, 2, 3)))
    assert town.stored().iloc[0][:4].tolist() == [WHEN, "b1", 48.00101, 7.85001]


def test_geohashes_agree_with_the_published_example():
    lat, lon = from_geohashes(["u4pruydqqvj", "EZS42", "not one"])
    np.testing.assert_allclose(lat, [57.64911, 42.605, np.nan], atol=2e-5)
    np.testing.assert_allclose(lon, [10.40744, -5.60303, np.nan], atol=2e-5)


@pytest.mark.parametrize(
    ("header", "rows", "column", "values"),
    [
        ("battery_level", ["85", "1", "-1"], "battery_pct", [85, 1, np.nan]),
        ("current_fuel_percent", ["0.3", "1", ""], "battery_pct", [30, 100, np.nan]),
        ("Akku", ["85 %", "1%"], "battery_pct", [85, 1]),
        ("battery", ["3700", "4100"], "battery_pct", [np.nan, np.nan]),
        ("battery", ["0", "0"], "battery_pct", [np.nan, np.nan]),
        ("battery,type", ["0,bike", "0,ebike", "7,ebike"], "battery_pct", [np.nan, 0, 7]),
        ("Range (km)", ["12.5", "0"], "range_m", [12_500, 0]),
        ("max_range_m,range_miles", ["9,10", "9,1"], "range_m", [16_093.44, 1609.344]),
        ("range", ["25000", "300"], "range_m", [25_000, 300]),
        ("range", ["25", "3"], "range_m", [25_000, 3000]),
        (
            "type,model",
            ["1,E-Scooter", "2,Cargo bike"],
            "vehicle_type",
            ["scooter", "cargo_bicycle"],
        ),
        ("station_id", ["07", ""], "station_id", ["07", ""]),
        ("status", ["ok", "low_battery", "in_use"], "disabled", [False, True]),
        ("is_available,is_disabled", ["1,0", "0,1", "0,0"], "disabled", [False, True]),
        ("is_reserved,is_disabled", ["0,1", "1,1"], "disabled", [True]),
    ],
)
def test_attributes_in_their_units(town, header, rows, column, values):
    town.read(NAME, table(header, *rows))
    found = town.stored().sort_values("lat")[column].tolist()
    assert found == pytest.approx(values, nan_ok=True)


def test_form_factors_by_their_words():
    expected = {
        "scooter": ["scooter_standing", "dott_scooter", "E-Scooter", "trottinette"],
        "bicycle": ["electric_bike", "Pedelec", "vélo", "BICYCLE"],
        "moped": ["moped", "motorbike", "motor scooter"],
        "car": ["car", "eCar"],
        "": ["card", "17", "standard"],
    }
    assert {kind: [form_factor(n) for n in names] for kind, names in expected.items()} == {
        kind: [kind] * len(names) for kind, names in expected.items()
    }

"""An operator's PostGIS table as the source, on a real server."""

import json
import re
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psycopg
import pytest
import shapely
import sqlalchemy as sa

from dbafs_core import DbafsError, Workspace, postgres
from dbafs_core.readers.live import postgis
from dbafs_core.readers.live.postgis_tables import Selection
from tests.assembly.planted import Fleet, at
from tests.postgres_lines import Line, pgbouncer
from tests.towns import Town

NEW_ROW = "INSERT INTO bikes VALUES (%s, ST_Point(7.8, 48, 4326), %s)"


@pytest.fixture
def database(postgres_url):
    with psycopg.connect(postgres_url, autocommit=True) as connection:
        connection.execute("CREATE EXTENSION postgis")
        connection.execute("CREATE TABLE bikes (time timestamptz, geometry geometry, id text)")
        yield connection


@pytest.fixture
def city(tmp_path):
    return Workspace.create(tmp_path / "city", "Europe/Berlin")


def test_only_new_and_late_rows_are_read_again(dbafs, city, database, postgres_url):
    def sync(*arguments):
        report = json.loads(dbafs("sync", "--json", "-w", city.folder, *arguments)[1])
        return report["rows_read"], report["positions_added"]

    for moment in ("2024-03-14 06:00Z", "2024-03-14 08:00Z", "2099-01-01 00:00Z"):
        database.execute(NEW_ROW, [moment, "a"])
    assert sync("--database", postgres_url, "--table", "bikes") == (3, 2)
    for moment in ("2024-03-13 08:00Z", "2024-03-14 07:30Z", "2024-03-14 08:15Z"):
        database.execute(NEW_ROW, [moment, "b"])
    assert sync() == (4, 2)
    assert sync("--full") == (6, 1)


def test_odd_names_any_srid_bad_rows_and_the_area(city, database, postgres_url):
    database.execute(
        """
        CREATE SCHEMA ops;
        CREATE TABLE ops."Fleet; DROP TABLE bikes" (
            made timestamptz, "seen ""at"" %s" timestamp, spot geometry, nr int, is_reserved bool);
        INSERT INTO ops."Fleet; DROP TABLE bikes" SELECT now(), '2024-03-14 08:00', * FROM (VALUES
            (ST_Transform(ST_Point(7.8, 48, 4326), 25832), 1, false),
            (ST_Point(7.81, 48, 4326), 2, true),
            (NULL, 3, false),
            ('LINESTRING(7 48, 8 48)'::geometry, 4, false)) AS made_up;
        CREATE TABLE outline AS
            SELECT ST_Transform(ST_MakeEnvelope(7.7, 47.9, 7.9, 48.1, 4326), 3857) AS shape;
        """
    )
    report = city.sources.sync(
        database=postgres_url,
        table="ops.Fleet; DROP TABLE bikes",
        time_column='seen "at" %s',
        id_column="nr",
        area_table="outline",
    )
    assert report.rows_skipped == {"reserved": 1, "no_coordinates": 2}
    vehicles = city.vehicles()
    assert (vehicles.time, list(vehicles.vehicle_id)) == (pd.Timestamp("2024-03-14 07:00Z"), ["1"])
    assert (vehicles.lat[0], vehicles.lon[0]) == pytest.approx((48, 7.8), abs=1e-9)
    assert city.city.given_area().hausdorff_distance(shapely.box(7.7, 47.9, 7.9, 48.1)) < 1e-9
    assert city.sources.sync().positions_added == 0
    assert database.execute("SELECT count(*) FROM bikes").fetchone() == (0,)


def test_even_a_view_that_writes_cannot(city, database, postgres_url):
    database.execute(NEW_ROW, ["2024-03-14 06:00Z", "a"])
    database.execute(
        "CREATE SEQUENCE s; CREATE VIEW v AS SELECT time, geometry, nextval('s') id FROM bikes"
    )
    with pytest.raises(DbafsError, match="read-only transaction"):
        city.sources.sync(database=postgres_url, table="v")


def test_a_wrong_name_is_explained_and_not_kept(city, database, postgres_url):
    # One test for all, since installing PostGIS in a new database is the slow part.
    mistakes = {
        "no table 'trikes'": {"table": "trikes"},
        r"no timestamptz column 'id'.*source\.time_column": {"table": "bikes", "time_column": "id"},
        "no polygons": {"area_table": "bikes"},
        "No source is set": {},
    }
    for message, source in mistakes.items():
        with pytest.raises(DbafsError, match=message):
            city.sources.sync(database=postgres_url, **source)
        assert city.settings.source.database == ""


def test_the_tables_in_the_cases(dbafs, tmp_path, postgres_url, monkeypatch):
    def sync(table, *flags, zone="Europe/Berlin"):
        if not (tmp_path / table).exists():
            Workspace.create(tmp_path / table, zone)
        source = "--database", postgres_url, "--table", table
        status, out, err = dbafs("sync", "--json", "-w", tmp_path / table, *source, *flags)
        return Workspace(tmp_path / table), err if status else json.loads(out)

    with psycopg.connect(postgres_url, autocommit=True) as database:
        database.execute((Path(__file__).parents[2] / "cases" / "postgis.sql").read_text())

        city, _ = sync("naive_summer", zone="CET")
        assert city.vehicles().time == pd.Timestamp("2026-07-01 10:00Z")

        city, report = sync("naive_fold")
        assert report["rows_skipped"] == {"repeated_hour": 24}
        assert (report["snapshots_added"], report["positions_added"]) == (8, 24)
        assert any("happened twice" in note for note in report["notes"])

        _, report = sync("one_bad_point")
        assert (report["positions_added"], sum(report["rows_skipped"].values())) == (8, 1)

        _, refusal = sync("srid0_metres")
        city, _ = sync("srid0_metres", *re.search(r"(--crs) (EPSG:\d+)", refusal).groups())
        assert city.vehicles().lat == pytest.approx(50.01, abs=0.01)
        assert sync("srid0_degrees")[1]["positions_added"] == 3
        assert list(sync("odd")[0].vehicles().vehicle_id) == ["a", "f"]

        sync("naive_big")
        queries, query = [], Selection.query
        monkeypatch.setattr(Selection, "query", lambda *a: queries.append(query(*a)) or queries[-1])
        assert sync("naive_big")[1]["rows_read"] == 400
        plan = str(database.execute(psycopg.sql.SQL("EXPLAIN ") + queries[0]).fetchall())
        assert "Index" in plan
        assert "Seq Scan" not in plan


def test_attributes_come_along_and_disabled_vehicles_are_kept_apart(city, database, postgres_url):
    database.execute(
        """
        CREATE TABLE fleet AS SELECT timestamptz '2024-03-14 08:00Z' AS time, * FROM (VALUES
            ('a', ST_Point(7.8, 48, 4326), 'scooter_standing', 0.5, 12.5, 7, false),
            ('b', ST_Point(7.9, 48, 4326), 'bicycle', NULL, NULL, NULL, true)
        ) AS rows (id, geom, form_factor, current_fuel_percent, range_km, dock, is_disabled)
        """
    )
    city.sources.sync(database=postgres_url, table="fleet", station_column="dock")
    ready = city.vehicles()
    found = ready.vehicle_type, ready.battery_pct, ready.range_m, ready.station_id
    assert [list(each) for each in found] == [["scooter"], [50], [12_500], ["7"]]
    assert list(city.city.history().unavailable_at(ready.time).vehicle_id) == ["b"]


def test_following_outlasts_a_pooler_and_a_line_that_dies(
    city, database, postgres_url, monkeypatch, caplog
):
    monkeypatch.setattr(postgres, "SILENCE_S", 0.3)
    database.execute(NEW_ROW, ["2024-03-14 06:00Z", "a"])
    with pgbouncer(postgres_url) as pooled, Line(pooled) as line:
        city.sources.sync(database=line.url, table="bikes")
        database.execute(NEW_ROW, ["2024-03-14 06:15Z", "a"])
        cuts, of = [line.cut], Selection.of
        monkeypatch.setattr(Selection, "of", lambda *a: (cuts and cuts.pop()()) or of(*a))
        stop, options = threading.Event(), {"interval_s": 0.1, "update": False}
        follower = threading.Thread(target=city.sources.follow, args=[stop], kwargs=options)
        follower.start()
        deadline = time.monotonic() + 120
        while city.status().snapshots < 2 and time.monotonic() < deadline:
            time.sleep(0.1)
        stop.set()
        follower.join()
    assert city.status().snapshots == 2
    assert "the connection was silent" in caplog.text


def test_passwords_never_show(dbafs, city, database, postgres_url):
    url = sa.make_url(postgres_url)
    password = url.password or "s3cret"
    good = url.set(password=password)
    spellings = [
        good,
        good.set(database="absent"),
        url.set(database="absent", query={"password": password}),
        good.set(query={"no_such_option": "1"}),
    ]
    texts = [each.render_as_string(hide_password=False) for each in spellings]
    texts += [texts[0].replace(password, f"{password}@{password}"), f"host=x password={password}"]
    answers = [
        dbafs("sync", "-w", city.folder, "--table", "bikes", "--database", text) for text in texts
    ]
    assert [status for status, _, _ in answers] == [0, 2, 2, 2, 2, 2]
    shown = [
        answers,
        dbafs("status", "--json", "-w", city.folder),
        city.settings,
        postgis.described(good),
    ]
    assert password not in repr(shown)
    assert (city.folder / "dbafs.toml").stat().st_mode & 0o077 == 0


def test_freiburg_is_the_same_from_sqlite_postgresql_and_a_source_table(
    reference_data, city, database, postgres_url, tmp_path
):
    path = reference_data / "freiburg" / "positions.parquet"
    rows = pd.read_parquet(path)
    points = "SRID=4326;POINT(" + rows.lon.astype(str) + " " + rows.lat.astype(str) + ")"
    table = pd.DataFrame(
        {"time": rows.time.astype("category").map(str), "at": points, "id": rows.vehicle_id}
    )
    database.execute("ALTER TABLE bikes ADD operator text")
    with database.cursor().copy("COPY bikes FROM STDIN (FORMAT csv)") as copy:
        copy.write(table.assign(operator=rows.operator).to_csv(header=False, index=False))
    in_sqlite = city
    in_sqlite.data.ingest(path)
    in_postgres = Workspace.create(tmp_path / "a", "Europe/Berlin", database=postgres_url)
    in_postgres.data.ingest(path)
    from_source = Workspace.create(tmp_path / "b", "Europe/Berlin")
    from_source.sources.sync(database=postgres_url, table="bikes", operator_column="operator")

    place, forecasts = (47.9959, 7.8494), []
    expected = in_sqlite.distances(*place)
    for workspace in (in_sqlite, in_postgres, from_source):
        pd.testing.assert_series_equal(workspace.distances(*place), expected, check_exact=True)
        # A short fit keeps the test quick. The forecasts still read the last two weeks.
        workspace.configure(compute={"workers": 1}, clustering={"k": 1, "cell_size_m": 1000})
        workspace.configure(forecast={"validation_requests": 100})
        workspace.fit(until="2022-06-14")
        paths = [workspace.forecast(*place, method=name).path for name in ("dbafs", "adaptive")]
        forecasts.append(pd.concat(paths))
        pd.testing.assert_frame_equal(forecasts[-1], forecasts[0], rtol=1e-9)
    in_postgres.close()

    nearest = database.execute(
        "SELECT date_trunc('minute', time),"
        " min(ST_DistanceSphere(geometry, ST_Point(%s, %s, 4326)))"
        " FROM bikes GROUP BY 1 ORDER BY 1",
        place[::-1],
    ).fetchall()
    times, metres = zip(*nearest, strict=True)
    by_postgis = pd.Series(metres, pd.to_datetime(times, utc=True))
    known = expected.dropna()
    assert len(known) > 0.8 * len(expected)
    np.testing.assert_allclose(
        known, by_postgis.asof(known.index.tz_convert("UTC")), rtol=0, atol=0.001
    )


def test_sweeps_and_logs_are_assembled_across_syncs(tmp_path, database, postgres_url):
    database.execute("ALTER TABLE bikes ADD event text")
    fleet = Fleet(vehicles=30, hours=2, stay_hours=3)
    for form, rows in (("sweeps", fleet.sweeps(900, 300)), ("events", fleet.events())):
        database.execute("DELETE FROM bikes")
        town = Town(Workspace.create(tmp_path / form, "Europe/Berlin").folder)
        town.workspace.configure(source={"database": postgres_url, "table": "bikes"})
        rows = rows.reindex(columns=["time", "lon", "lat", "vehicle_id", "event"])
        for _, piece in rows.groupby(at([150, 4500 + 150]).searchsorted(rows.time)):
            database.cursor().executemany(
                "INSERT INTO bikes VALUES (%s, ST_Point(%s, %s, 4326), %s, %s)",
                piece.astype(object).where(piece.notna(), None).to_numpy().tolist(),
            )
            report = town.workspace.sources.sync()
        assert report.forms == {"": form}
        for snapshot in town.snapshots():
            standing = set(fleet.standing(snapshot.time).vehicle_id)
            assert len(standing ^ set(snapshot.vehicle_id)) <= (3 if form == "sweeps" else 0)

"""Format 1 to format 2 on both databases, checked against format 1's own bytes."""

import io
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import sqlalchemy as sa

from dbafs_core import DbafsError, Workspace
from dbafs_core.settings.file import write_settings
from dbafs_core.storage import migrations
from dbafs_core.storage.database import parse_url
from tests.killing import kill_during

TRIPS = pd.DataFrame(
    {"time": pd.to_datetime(["2020-01-01 08:00Z"] * 2).as_unit("us"), "lat": 45.46, "lon": 9.19}
)


def dump(engine):
    tables = sa.MetaData()
    tables.reflect(engine)
    with engine.connect() as connection:
        return {
            name: sorted(map(tuple, connection.execute(table.select())))
            for name, table in tables.tables.items()
        }


def copy_tables(source, target):
    tables = sa.MetaData()
    with source.connect() as reading, target.begin() as writing:
        migrations.upgrade(writing, "1")
        tables.reflect(writing)
        for name, table in tables.tables.items():
            rows = reading.execute(table.select()).mappings().all()
            if rows and name != "dbafs_schema_version":
                writing.execute(table.insert(), [dict(row) for row in rows])


@pytest.fixture(params=["sqlite", "postgresql"])
def format_1(request, tmp_path):
    """An engine on the database of the released workspace in `tmp_path`, with two given trips."""
    shutil.unpack_archive(Path(__file__).with_name("format-1.zip"), tmp_path)
    engine = sa.create_engine(parse_url(tmp_path / "dbafs.sqlite"), poolclass=sa.NullPool)
    with engine.begin() as connection:
        insert = "INSERT INTO dbafs_given_pickups VALUES (18262, ?)"
        connection.exec_driver_sql(insert, (TRIPS.to_parquet(),))
    if request.param == "postgresql":
        url = request.getfixturevalue("postgres_url")
        source, engine = engine, sa.create_engine(parse_url(url), poolclass=sa.NullPool)
        copy_tables(source, engine)
        write_settings(tmp_path / "dbafs.toml", {"storage": {"database": url}})
    return engine


def test_format_1_opens_whole_even_after_migrations_that_were_killed(format_1, tmp_path):
    old = dump(format_1)
    for statement in ("UPDATE dbafs_snapshots", "UPDATE dbafs_schema_version"):
        kill_during(statement, 1, "status", "-w", tmp_path)
        assert dump(format_1) == old

    workspace = Workspace(tmp_path)
    new, history = dump(format_1), workspace.city.history()
    kept = old.keys() - {
        f"dbafs_{n}" for n in ("snapshots", "given_pickups", "state", "schema_version")
    }
    assert {name: new[name] for name in kept} == {name: old[name] for name in kept}
    assert [row[:5] for row in new["dbafs_snapshots"]] == old["dbafs_snapshots"]
    snapshots = history.snapshots(history.first, history.last)
    for snapshot, (_, places, details) in zip(
        snapshots, old["dbafs_snapshot_vehicles"], strict=True
    ):
        assert np.concatenate([snapshot.lat, snapshot.lon]).astype("<f8").tobytes() == places
        ids = pa.ipc.open_stream(details).read_all()["vehicle_id"]
        assert snapshot.vehicle_id.tolist() == ids.to_pylist()
    given = pd.concat(pd.read_parquet(io.BytesIO(row[1])) for row in old["dbafs_given_pickups"])
    assert history.pickups(TRIPS.time[0], TRIPS.time[0]).equals(TRIPS)

    status, (earlier,) = workspace.status(), workspace.imports.listed()
    assert (earlier.snapshots, earlier.positions, earlier.pickups) == (231, 5514, len(given))
    assert history.timeline(status.first, status.last)["vehicles"].sum() == 5514
    assert workspace.imports.remove(earlier.id).positions == 5514
    assert workspace.status().source is None
    workspace.close()


def test_a_collector_of_the_old_release_cannot_spoil_the_new_format(format_1, tmp_path):
    Workspace(tmp_path).close()
    insert = "INSERT INTO dbafs_snapshots (minute, vehicles, digest, first_second, last_second) "
    with format_1.begin() as connection, pytest.raises(sa.exc.IntegrityError):
        connection.exec_driver_sql(f"{insert} VALUES (1, 1, 1, 60, 60)")


@pytest.mark.parametrize("format_1", ["postgresql"], indirect=True)
def test_a_database_that_may_not_be_written_says_what_it_needs(format_1, tmp_path):
    with format_1.begin() as connection:
        connection.exec_driver_sql(
            f"ALTER DATABASE {format_1.url.database} SET default_transaction_read_only = on"
        )
    with pytest.raises(DbafsError, match="opened once with the right to write"):
        Workspace(tmp_path)

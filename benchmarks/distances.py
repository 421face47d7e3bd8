"""Two weeks of distances for one point, against an indexed nearest-neighbour query in PostGIS."""

import os
import tempfile
import uuid

import numpy as np
import pandas as pd
import psycopg

from benchmarks.harness import Row, best_seconds, duration, ratio_row
from dbafs_core import Workspace
from dbafs_core.simulation import Scenario, simulate

SCENARIO = Scenario(days=14, vehicles=500)
QUERY = """
    SELECT (SELECT ST_DistanceSphere(place, here) FROM positions WHERE time = step
            ORDER BY place <-> here LIMIT 1)
    FROM generate_series(%s::timestamptz, %s::timestamptz, '15 minutes') AS step,
         ST_SetSRID(ST_MakePoint(%s, %s), 4326) AS here
"""
INDEXES = ("USING gist (time, place)", "USING btree (time)")


def run() -> list[Row]:
    table = pd.concat(simulate(SCENARIO))
    first, last = SCENARIO.polls[[0, -1]]
    places = iter(np.random.default_rng(0).normal([SCENARIO.lat, SCENARIO.lon], 0.01, (100, 2)))
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace.create(folder, SCENARIO.timezone)
        workspace.city.store.snapshots.add([table])

        def ours() -> object:
            lat, lon = next(places)
            return workspace.distances(lat, lon, first, last)

        cold_s, warm_s = best_seconds(ours, 1), best_seconds(ours, 20)
        workspace.close()
    peer_s = _postgis_seconds(table, (first, last, SCENARIO.lon, SCENARIO.lat))
    return [
        ratio_row(
            "Two weeks of distances for a new point, 500 vehicles", warm_s, "PostGIS", peer_s, 20
        ),
        Row("The first such series, which reads the snapshots", duration(cold_s), "", None),
    ]


def _postgis_seconds(table: pd.DataFrame, arguments: tuple[object, ...]) -> float:
    """With whichever index serves it best."""
    if not (server := os.environ.get("DBAFS_TEST_POSTGRES")):
        raise SystemExit("This benchmark needs PostGIS: install it, or set DBAFS_TEST_POSTGRES.")
    name = f"bench_{uuid.uuid4().hex}"
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            with psycopg.connect(server, dbname=name, autocommit=True) as database:
                _load(database, table)
                return min(_with_index(database, index, arguments) for index in INDEXES)
        finally:
            admin.execute(f"DROP DATABASE {name}")


def _load(database: psycopg.Connection, table: pd.DataFrame) -> None:
    database.execute("CREATE EXTENSION postgis; CREATE EXTENSION btree_gist; SET jit = off")
    database.execute("CREATE TABLE positions (time timestamptz, place geometry(Point, 4326))")
    points = "SRID=4326;POINT(" + table["lon"].astype(str) + " " + table["lat"].astype(str) + ")"
    with database.cursor().copy("COPY positions FROM STDIN (FORMAT csv)") as copy:
        copy.write(table[["time"]].assign(place=points).to_csv(index=False, header=False))


def _with_index(database: psycopg.Connection, index: str, arguments: tuple[object, ...]) -> float:
    database.execute(f"DROP INDEX IF EXISTS nearest; CREATE INDEX nearest ON positions {index}")
    database.execute("VACUUM ANALYZE positions")
    return best_seconds(lambda: database.execute(QUERY, arguments).fetchall(), 3)

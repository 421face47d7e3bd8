"""Two weeks of distances for one point, against an indexed nearest-neighbour query in PostGIS."""

import os
import tempfile
import uuid

import numpy as np
import pandas as pd
import psycopg
import pyproj

from benchmarks.harness import Row, best_seconds, duration, ratio_row, require_same
from dbafs_core import Workspace
from dbafs_core.geography import EARTH_RADIUS_M
from dbafs_core.simulation import Scenario, simulate

SCENARIO = Scenario(days=14, vehicles=500)
# In metres on a plane about the city: by degrees, the index would find another vehicle.
PLANE = f"+proj=aeqd +lat_0={SCENARIO.lat} +lon_0={SCENARIO.lon} +R={EARTH_RADIUS_M}"
QUERY = """
    SELECT (SELECT place <-> here FROM positions WHERE time = step
            ORDER BY place <-> here LIMIT 1)
    FROM generate_series(%s::timestamptz, %s::timestamptz, '15 minutes') AS step,
         ST_MakePoint(0, 0) AS here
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
        metres = workspace.distances(SCENARIO.lat, SCENARIO.lon, first, last)
        workspace.close()
    peer_s = _postgis_seconds(table, metres)
    return [
        ratio_row(
            "Two weeks of distances for a new point, 500 vehicles", warm_s, "PostGIS", peer_s, 20
        ),
        Row("The first such series, which reads the snapshots", duration(cold_s), "", None),
    ]


def _postgis_seconds(table: pd.DataFrame, metres: pd.Series) -> float:
    """To give these distances from the city's centre, with whichever index serves it best."""
    if not (server := os.environ.get("DBAFS_TEST_POSTGRES")):
        raise SystemExit("This benchmark needs PostGIS: install it, or set DBAFS_TEST_POSTGRES.")
    name = f"bench_{uuid.uuid4().hex}"
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            with psycopg.connect(server, dbname=name, autocommit=True) as database:
                _load(database, table)
                return min(_with_index(database, index, metres) for index in INDEXES)
        finally:
            admin.execute(f"DROP DATABASE {name}")


def _load(database: psycopg.Connection, table: pd.DataFrame) -> None:
    database.execute("CREATE EXTENSION postgis; CREATE EXTENSION btree_gist; SET jit = off")
    database.execute("CREATE TABLE positions (time timestamptz, place geometry(Point))")
    east, north = pyproj.Proj(PLANE)(table["lon"].to_numpy(), table["lat"].to_numpy())
    points = [f"POINT({x} {y})" for x, y in zip(east, north, strict=True)]
    with database.cursor().copy("COPY positions FROM STDIN (FORMAT csv)") as copy:
        copy.write(table[["time"]].assign(place=points).to_csv(index=False, header=False))


def _with_index(database: psycopg.Connection, index: str, metres: pd.Series) -> float:
    database.execute(f"DROP INDEX IF EXISTS nearest; CREATE INDEX nearest ON positions {index}")
    database.execute("VACUUM ANALYZE positions")

    def peer() -> list[float | None]:
        return [row[0] for row in database.execute(QUERY, metres.index[[0, -1]].tolist())]

    found = np.array(peer(), dtype=float)
    polled = np.isfinite(found)
    require_same("The series of distances", metres[polled], found[polled], within=0.05)
    return best_seconds(peer, 3)

"""The tables as they stand. Any change here needs a migration in migrations/versions.

Names carry a prefix, since a PostgreSQL database may be shared with other software.
Minutes count from 1970 in UTC, and so do days.
"""

from sqlalchemy import (
    BigInteger,
    Column,
    Double,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

VERSION = "2"
VERSION_TABLE = "dbafs_schema_version"

metadata = MetaData()

state = Table(
    "dbafs_state",
    metadata,
    Column("name", Text, primary_key=True),
    Column("value", Text, nullable=False),
)

# Kept apart from the vehicles, so that scanning the timeline reads no large rows.
snapshots = Table(
    "dbafs_snapshots",
    metadata,
    Column("minute", Integer, primary_key=True, autoincrement=False),
    Column("vehicles", Integer, nullable=False),
    Column("digest", BigInteger, nullable=False),
    Column("first_second", Double, nullable=False),
    Column("last_second", Double, nullable=False),
    Column("content", BigInteger, nullable=False),
    Column("fleets", Text, nullable=False),
    Column("mix", Text, nullable=False),
)

snapshot_vehicles = Table(
    "dbafs_snapshot_vehicles",
    metadata,
    Column("minute", Integer, primary_key=True, autoincrement=False),
    Column("coordinates", LargeBinary, nullable=False),
    Column("details", LargeBinary, nullable=False),
)

imports = Table(
    "dbafs_imports",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("kind", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("added_at", Text, nullable=False),
)

# What each import gave to each snapshot. `sightings` is null where that is the whole snapshot.
shares = Table(
    "dbafs_shares",
    metadata,
    Column("minute", Integer, primary_key=True, autoincrement=False),
    Column("import_id", Integer, primary_key=True, autoincrement=False),
    Column("vehicles", Integer, nullable=False),
    Column("sightings", LargeBinary),
)

recorded_series = Table(
    "dbafs_recorded_series",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("lat", Double, nullable=False),
    Column("lon", Double, nullable=False),
    Column("first_minute", Integer, nullable=False),
    Column("step_minutes", Integer, nullable=False),
    Column("metres", LargeBinary, nullable=False),
)

trips = Table(
    "dbafs_trips",
    metadata,
    Column("day", Integer, primary_key=True, autoincrement=False),
    Column("import_id", Integer, primary_key=True, autoincrement=False),
    Column("pickups", Integer, nullable=False),
    Column("first_minute", Integer, nullable=False),
    Column("last_minute", Integer, nullable=False),
    Column("parquet", LargeBinary, nullable=False),
)

derived_pickups = Table(
    "dbafs_derived_pickups",
    metadata,
    Column("day", Integer, primary_key=True, autoincrement=False),
    Column("fingerprint", Text, nullable=False),
    Column("parquet", LargeBinary, nullable=False),
)

results = Table(
    "dbafs_results",
    metadata,
    Column("kind", Text, primary_key=True),
    Column("format_version", Integer, nullable=False),
    Column("revision", Text, nullable=False),
    Column("saved_at", Text, nullable=False),
    Column("document", Text, nullable=False),
)

result_tables = Table(
    "dbafs_result_tables",
    metadata,
    Column("kind", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("parquet", LargeBinary, nullable=False),
)

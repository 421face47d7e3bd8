"""Records where data came from, and what kinds of vehicle each snapshot holds.

The packed vehicles stay as they are. All that was stored before becomes import 1.
"""

import io
import json
from datetime import UTC, datetime
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet
import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"

_SNAPSHOTS_AT_ONCE = 200
_DESCRIPTION: dict[str, Any] = {"content": sa.BigInteger, "fleets": sa.Text, "mix": sa.Text}


def upgrade() -> None:
    _create("dbafs_imports", ["id"], [], kind=sa.Text, name=sa.Text, added_at=sa.Text)
    _create("dbafs_shares", ["minute", "import_id"], ["vehicles"])
    op.add_column("dbafs_shares", sa.Column("sightings", sa.LargeBinary))
    counts = ["pickups", "first_minute", "last_minute"]
    _create("dbafs_trips", ["day", "import_id"], counts, parquet=sa.LargeBinary)
    for name, kind in _DESCRIPTION.items():
        op.add_column("dbafs_snapshots", sa.Column(name, kind))
    connection = op.get_bind()
    if _describe_snapshots(connection) + _move_trips(connection):
        _record_import(connection)
    op.drop_table("dbafs_given_pickups")
    # With no defaults, a collector of the old release that still runs fails, and spoils nothing.
    with op.batch_alter_table("dbafs_snapshots") as table:
        for name in _DESCRIPTION:
            table.alter_column(name, nullable=False)


def _create(
    table: str,
    key: list[str],
    integers: list[str],
    **others: type[sa.Text] | type[sa.LargeBinary],
) -> None:
    columns = {**dict.fromkeys(key + integers, sa.Integer), **others}
    op.create_table(
        table,
        *(sa.Column(n, kind, nullable=False, autoincrement=False) for n, kind in columns.items()),
        sa.PrimaryKeyConstraint(*key),
    )


def _describe_snapshots(connection: sa.Connection) -> int:
    read = sa.text(
        "SELECT minute, details FROM dbafs_snapshot_vehicles WHERE minute > :after "
        f"ORDER BY minute LIMIT {_SNAPSHOTS_AT_ONCE}"
    )
    write = sa.text(
        "UPDATE dbafs_snapshots SET content = digest, fleets = :fleets, mix = :mix "
        "WHERE minute = :minute"
    )
    after, described = -(2**31), 0
    while rows := connection.execute(read, {"after": after}).all():
        connection.execute(write, [{"minute": row.minute, **_kinds(row.details)} for row in rows])
        after, described = rows[-1].minute, described + len(rows)
    return described


def _kinds(details: bytes) -> dict[str, str]:
    # The rows are sorted by operator, which is the first column.
    options = pa.ipc.IpcReadOptions(use_threads=False, included_fields=[0])
    operators = pa.ipc.open_stream(details, options=options).read_all()["operator"]
    runs = [(run["values"], run["counts"]) for run in pc.value_counts(operators).to_pylist()]
    texts = {
        "fleets": [[operator, ""] for operator, _ in runs],
        "mix": [[operator, "", "ready", vehicles] for operator, vehicles in runs],
    }
    return {name: json.dumps(value, separators=(",", ":")) for name, value in texts.items()}


def _move_trips(connection: sa.Connection) -> int:
    read = sa.text("SELECT parquet FROM dbafs_given_pickups WHERE day = :day")
    write = sa.text(
        "INSERT INTO dbafs_trips (day, import_id, pickups, first_minute, last_minute, parquet) "
        "SELECT day, 1, :pickups, :first, :last, parquet FROM dbafs_given_pickups WHERE day = :day"
    )
    days = connection.scalars(sa.text("SELECT day FROM dbafs_given_pickups")).all()
    for day in days:
        parquet = io.BytesIO(connection.scalar(read, {"day": day}))
        times = pyarrow.parquet.read_table(parquet, columns=["time"], use_threads=False)["time"]
        first, last = (
            int(time.as_py().timestamp() // 60) for time in (pc.min(times), pc.max(times))
        )
        connection.execute(write, {"day": day, "pickups": len(times), "first": first, "last": last})
    return len(days)


def _record_import(connection: sa.Connection) -> None:
    connection.execute(
        sa.text("INSERT INTO dbafs_imports VALUES (1, 'earlier', :name, :now)"),
        {
            "name": "Stored before imports were listed",
            "now": datetime.now(UTC).isoformat(timespec="seconds"),
        },
    )
    op.execute("INSERT INTO dbafs_state (name, value) VALUES ('last_import', '1')")
    op.execute(
        "INSERT INTO dbafs_shares (minute, import_id, vehicles) "
        "SELECT minute, 1, vehicles FROM dbafs_snapshots"
    )

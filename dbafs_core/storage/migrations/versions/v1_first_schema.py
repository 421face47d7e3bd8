"""The first schema. A migration never changes once it is released."""

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None

_TABLES: dict[str, tuple[int, dict[str, type[sa.types.TypeEngine]]]] = {  # type: ignore[type-arg]
    # name: (how many leading columns form the key, the columns)
    "dbafs_state": (1, {"name": sa.Text, "value": sa.Text}),
    "dbafs_snapshots": (
        1,
        {
            "minute": sa.Integer,
            "vehicles": sa.Integer,
            "digest": sa.BigInteger,
            "first_second": sa.Double,
            "last_second": sa.Double,
        },
    ),
    "dbafs_snapshot_vehicles": (
        1,
        {"minute": sa.Integer, "coordinates": sa.LargeBinary, "details": sa.LargeBinary},
    ),
    "dbafs_recorded_series": (
        1,
        {
            "id": sa.Integer,
            "lat": sa.Double,
            "lon": sa.Double,
            "first_minute": sa.Integer,
            "step_minutes": sa.Integer,
            "metres": sa.LargeBinary,
        },
    ),
    "dbafs_given_pickups": (1, {"day": sa.Integer, "parquet": sa.LargeBinary}),
    "dbafs_derived_pickups": (
        1,
        {"day": sa.Integer, "fingerprint": sa.Text, "parquet": sa.LargeBinary},
    ),
    "dbafs_results": (
        1,
        {
            "kind": sa.Text,
            "format_version": sa.Integer,
            "revision": sa.Text,
            "saved_at": sa.Text,
            "document": sa.Text,
        },
    ),
    "dbafs_result_tables": (2, {"kind": sa.Text, "name": sa.Text, "parquet": sa.LargeBinary}),
}


def upgrade() -> None:
    for table, (key_length, columns) in _TABLES.items():
        op.create_table(
            table,
            *(
                sa.Column(name, kind, nullable=False, autoincrement=False)
                for name, kind in columns.items()
            ),
            sa.PrimaryKeyConstraint(*list(columns)[:key_length]),
        )

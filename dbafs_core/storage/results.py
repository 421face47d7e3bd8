"""Fitted results: a JSON document and Parquet tables under one name, replaced as a whole."""

import json
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
import sqlalchemy as sa

from dbafs_core.errors import DbafsError
from dbafs_core.storage.database import Database, replace_row
from dbafs_core.storage.documents import from_parquet, to_parquet
from dbafs_core.storage.schema import result_tables, results

PREPARED = "prepared "
"""Begins the kind of each result that only saves waiting, and can be worked out again."""

_REVISION = sa.select(results.c.revision).where(results.c.kind == sa.bindparam("wanted"))


@dataclass(frozen=True)
class StoredResult:
    """`revision` is a token that is new at every save."""

    document: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    format_version: int
    saved_at: pd.Timestamp
    revision: str


class ResultStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def save(
        self,
        kind: str,
        format_version: int,
        document: Mapping[str, Any],
        tables: Mapping[str, pd.DataFrame] | None = None,
    ) -> None:
        packed = {name: to_parquet(table) for name, table in (tables or {}).items()}
        with self._database.writing() as connection:
            replace_row(
                connection,
                results,
                kind=kind,
                format_version=format_version,
                revision=uuid.uuid4().hex,
                saved_at=pd.Timestamp.now("UTC").isoformat(),
                document=json.dumps(document),
            )
            connection.execute(result_tables.delete().where(result_tables.c.kind == kind))
            for name, parquet in packed.items():
                replace_row(connection, result_tables, kind=kind, name=name, parquet=parquet)

    def load(self, kind: str, format_version: int) -> StoredResult | None:
        """The result, in any format up to `format_version`; None if there is none."""
        with self._database.reading() as connection:
            row = connection.execute(results.select().where(results.c.kind == kind)).first()
            parts = connection.execute(result_tables.select().where(result_tables.c.kind == kind))
            tables = {part.name: from_parquet(part.parquet) for part in parts}
        if row is None:
            return None
        if row.format_version > format_version:
            raise DbafsError(
                f"The stored {kind} are in format {row.format_version}, from a newer release of "
                "DBAFS. Upgrade DBAFS to read them."
            )
        saved_at = pd.Timestamp(row.saved_at)
        return StoredResult(
            json.loads(row.document), tables, row.format_version, saved_at, row.revision
        )

    def revision(self, kind: str) -> str | None:
        """Cheap enough to ask at every request, as the key of a cache."""
        return self._database.value(_REVISION, wanted=kind)

    def revisions(self) -> dict[str, str]:
        """Of every stored kind."""
        query = sa.select(results.c.kind, results.c.revision)
        with self._database.reading() as connection:
            return {row.kind: row.revision for row in connection.execute(query)}

    def document(self, kind: str) -> dict[str, Any] | None:
        """Without the tables, and in whatever format it has."""
        with self._database.reading() as connection:
            text = connection.scalar(sa.select(results.c.document).where(results.c.kind == kind))
        return None if text is None else json.loads(text)

    def delete(self, kind: str) -> None:
        with self._database.writing() as connection:
            delete_result(connection, kind)


def delete_result(connection: sa.Connection, kind: str) -> None:
    for table in (results, result_tables):
        connection.execute(table.delete().where(table.c.kind == kind))


def delete_prepared(connection: sa.Connection) -> None:
    for table in (results, result_tables):
        connection.execute(table.delete().where(table.c.kind.startswith(PREPARED)))

"""Connections and transactions: many readers at once, and writers in turn."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError

from dbafs_core.errors import DbafsError
from dbafs_core.storage import migrations, schema

WRITER_WAIT_S = 1800
"""How long a writer waits for its turn. The largest ingests hold it for minutes."""

_POSTGRES_WRITER_LOCK = 0xDBAF5


class BusyError(DbafsError):
    """Another process is writing, and the caller chose not to wait."""


class Database:
    """An open database at the present schema version."""

    def __init__(self, location: Path | str) -> None:
        self._url = parse_url(location)
        self._is_sqlite = self._url.get_backend_name() == "sqlite"
        self._engine = _sqlite_engine(self._url) if self._is_sqlite else _postgres_engine(self._url)
        with self.reading() as connection:
            current = migrations.stored_version(connection) == schema.VERSION
        if not current:
            with self.writing() as connection:
                migrations.upgrade(connection)

    @property
    def name(self) -> str:
        """Where the data is, with no password or connection options."""
        return self._url.set(query={}).render_as_string(hide_password=True)

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """A transaction that sees one state of the data, and waits for no writer."""
        with self._connection() as connection:
            connection.exec_driver_sql(
                "BEGIN" if self._is_sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
            )
            yield connection

    @contextmanager
    def writing(self, *, wait: bool = True) -> Iterator[sa.Connection]:
        """A transaction that is the only writer. It commits unless the block raises."""
        with self._connection() as connection:
            (_lock_sqlite if self._is_sqlite else _lock_postgres)(connection, wait)
            yield connection
            connection.commit()

    def data_revision(self) -> str:
        """A token that changes whenever history does."""
        with self._connection() as connection:  # one statement sees one state anyway
            return connection.scalar(_DATA_REVISION) or ""

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _connection(self) -> Iterator[sa.Connection]:
        try:
            with self._engine.connect() as connection:
                yield connection
        except DBAPIError as error:
            reason = str(error.orig).strip().splitlines()[0]
            raise DbafsError(
                f"The database {self.name} failed: {reason}. Check that it is reachable, "
                "that you may write to it, and that its disk has room."
            ) from None


_DATA_REVISION = sa.select(schema.state.c.value).where(schema.state.c.name == "data_revision")


def mark_data_changed(connection: sa.Connection) -> None:
    write_state(connection, "data_revision", uuid.uuid4().hex)


def read_state(connection: sa.Connection, name: str) -> str | None:
    return connection.scalar(sa.select(schema.state.c.value).filter_by(name=name))


def write_state(connection: sa.Connection, name: str, value: str) -> None:
    replace_row(connection, schema.state, name=name, value=value)


def replace_row(connection: sa.Connection, table: sa.Table, **values: Any) -> None:
    """Insert or replace. Writers take turns, so this needs no dialect's upsert."""
    connection.execute(
        table.delete().where(*(key == values[key.name] for key in table.primary_key))
    )
    connection.execute(table.insert(), values)


def parse_url(location: Path | str) -> sa.URL:
    if isinstance(location, Path):
        return sa.URL.create("sqlite", database=str(location))
    advice = "Write it like postgresql://user@host:5432/database."
    try:
        url = sa.make_url(location)
    except (ArgumentError, ValueError):
        raise DbafsError(f"The database URL cannot be read. {advice}") from None
    if url.get_backend_name() == "sqlite" and url.database:
        return url
    if url.get_backend_name() not in {"postgresql", "postgres"}:
        raise DbafsError(f"The database has to be PostgreSQL or a SQLite file. {advice}")
    if "@" in (url.host or ""):
        raise DbafsError("The database URL holds a second @. Write an @ in a password as %40.")
    return url.set(drivername="postgresql+psycopg")


def _postgres_engine(url: sa.URL) -> sa.Engine:
    return sa.create_engine(
        url,
        pool_pre_ping=True,
        max_overflow=30,
        hide_parameters=True,
        connect_args={"connect_timeout": 10},
    )


def _sqlite_engine(url: sa.URL) -> sa.Engine:
    # isolation_level=None stops the driver from opening transactions behind our back.
    options = {"timeout": WRITER_WAIT_S, "isolation_level": None}
    engine = sa.create_engine(url, max_overflow=-1, hide_parameters=True, connect_args=options)

    @sa.event.listens_for(engine, "connect")
    def _write_ahead(connection: Any, _record: object) -> None:
        connection.execute("PRAGMA journal_mode=WAL")
        connection.execute("PRAGMA journal_size_limit=67108864")  # shrink after a large ingest

    return engine


def _lock_sqlite(connection: sa.Connection, wait: bool) -> None:
    # IMMEDIATE takes the lock first: a reader that turns writer fails at once instead of waiting.
    if wait:
        connection.exec_driver_sql("BEGIN IMMEDIATE")
        return
    connection.exec_driver_sql("PRAGMA busy_timeout=0")
    try:
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    except DBAPIError:
        raise BusyError("The database is being written to. Try again later.") from None
    finally:
        connection.exec_driver_sql(f"PRAGMA busy_timeout={WRITER_WAIT_S * 1000}")


def _lock_postgres(connection: sa.Connection, wait: bool) -> None:
    if wait:
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_POSTGRES_WRITER_LOCK)))
    elif not connection.scalar(sa.select(sa.func.pg_try_advisory_xact_lock(_POSTGRES_WRITER_LOCK))):
        raise BusyError("The database is being written to. Try again later.")

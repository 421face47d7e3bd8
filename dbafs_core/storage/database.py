"""Connections and transactions: many readers at once, and writers in turn."""

import sqlite3
import time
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

SILENT_WRITER_S = 120
"""PostgreSQL ends the turn of a writer that says nothing for this long: its line is dead."""

_SQLITE_TRY_MS, _SQLITE_OTHER_WAITS_MS = 100, 30_000
_BUSY = "The database is being written to. Try again later."
_POSTGRES_WRITER_LOCK = 0xDBAF5


class BusyError(DbafsError):
    """Another process is writing, and the caller chose not to wait."""


class DatabaseFailedError(DbafsError):
    """The database refused a statement, or could not be reached."""


class Database:
    """An open database at the present schema version."""

    def __init__(self, location: Path | str) -> None:
        self._url = parse_url(location)
        self._is_sqlite = self._url.get_backend_name() == "sqlite"
        self._engine = _sqlite_engine(self._url) if self._is_sqlite else _postgres_engine(self._url)
        with self.reading() as connection:
            version = migrations.stored_version(connection)
        if version != schema.VERSION:
            self._upgrade(version)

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
        return self.state("data_revision") or ""

    def state(self, name: str) -> str | None:
        return self.value(_STATE, wanted=name)

    def value(self, query: sa.Executable, **parameters: object) -> Any:
        """One value. A single statement sees one state of the data without a transaction."""
        with self._connection() as connection:
            return connection.scalar(query, parameters)

    def close(self) -> None:
        self._engine.dispose()

    def _upgrade(self, version: str | None) -> None:
        try:
            with self.writing() as connection:
                migrations.upgrade(connection)
        except DatabaseFailedError as error:
            if version is None:
                raise
            raise DbafsError(
                f"This workspace is in format {version}, and has to be opened once with the right "
                f"to write, to bring it up to date. Nothing was changed. {error}"
            ) from None

    @contextmanager
    def _connection(self) -> Iterator[sa.Connection]:
        try:
            with self._engine.connect() as connection:
                yield connection
        except DBAPIError as error:
            reason = str(error.orig).strip().splitlines()[0]
            raise DatabaseFailedError(
                f"The database {self.name} failed: {reason}. Check that it is reachable, "
                "that you may write to it, and that its disk has room."
            ) from None


_STATE = sa.select(schema.state.c.value).where(schema.state.c.name == sa.bindparam("wanted"))


def mark_data_changed(connection: sa.Connection) -> None:
    write_state(connection, "data_revision", uuid.uuid4().hex)


def read_state(connection: sa.Connection, name: str) -> str | None:
    return connection.scalar(_STATE, {"wanted": name})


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
    from dbafs_core import postgres

    return sa.create_engine(
        "postgresql+psycopg://",
        creator=lambda: postgres.connect(url),
        pool_pre_ping=True,
        max_overflow=30,
        hide_parameters=True,
    )


def _sqlite_engine(url: sa.URL) -> sa.Engine:
    # isolation_level=None stops the driver from opening transactions behind our back.
    options = {"timeout": _SQLITE_OTHER_WAITS_MS / 1000, "isolation_level": None}
    engine = sa.create_engine(url, max_overflow=-1, hide_parameters=True, connect_args=options)

    @sa.event.listens_for(engine, "connect")
    def _write_ahead(connection: Any, _record: object) -> None:
        connection.execute("PRAGMA journal_mode=WAL")
        connection.execute("PRAGMA journal_size_limit=67108864")  # shrink after a large ingest

    return engine


def _lock_sqlite(connection: sa.Connection, wait: bool) -> None:
    # Python hears no signal while SQLite waits, so the wait is made of short tries.
    give_up_at_s = time.monotonic() + WRITER_WAIT_S * wait
    connection.exec_driver_sql(f"PRAGMA busy_timeout={_SQLITE_TRY_MS * wait}")
    try:
        while not _begin_writing(connection):
            if time.monotonic() >= give_up_at_s:
                raise BusyError(_BUSY)
    finally:
        if not connection.invalidated:  # as it is after an interrupt
            connection.exec_driver_sql(f"PRAGMA busy_timeout={_SQLITE_OTHER_WAITS_MS}")


def _begin_writing(connection: sa.Connection) -> bool:
    try:
        # IMMEDIATE takes the lock first: a reader that turns writer cannot wait for it.
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    except DBAPIError as error:
        if getattr(error.orig, "sqlite_errorcode", 0) & 0xFF != sqlite3.SQLITE_BUSY:
            raise
        return False
    return True


def _lock_postgres(connection: sa.Connection, wait: bool) -> None:
    # Both last for the transaction only, so they are safe behind a pooler.
    connection.exec_driver_sql(
        f"SET LOCAL idle_in_transaction_session_timeout = {round(SILENT_WRITER_S * 1000)}"
    )
    if wait:
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_POSTGRES_WRITER_LOCK)))
    elif not connection.scalar(sa.select(sa.func.pg_try_advisory_xact_lock(_POSTGRES_WRITER_LOCK))):
        raise BusyError(_BUSY)

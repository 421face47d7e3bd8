"""The one way to PostgreSQL: fit for PgBouncer, and never waiting for ever on a dead line."""

from __future__ import annotations

import secrets
import time
from collections.abc import Callable, Generator
from typing import Any

import psycopg
from sqlalchemy import URL

SILENCE_S = 20.0
"""How long a server may say nothing before it is asked whether it is still at work."""

_CONNECT_TIMEOUT_S = 10
_AT_WORK = """
    SELECT 1 FROM pg_stat_activity
    WHERE application_name = %s AND state = 'active' AND wait_event_type IS DISTINCT FROM 'Client'
"""


def connect(url: URL, silence_s: float | None = None) -> psycopg.Connection[Any]:
    """A connection that fails with `psycopg.OperationalError`, and closes, if it goes silent.

    A slow query is silent too. So after `silence_s` a second connection asks the server whether
    the query is running, and the wait goes on for as long as it is.
    """
    arguments: dict[str, Any] = {"connect_timeout": _CONNECT_TIMEOUT_S}
    arguments.update(url.translate_connect_args(username="user", database="dbname"), **url.query)
    # PgBouncer hides the server's process id, but passes this name on.
    name = f"{arguments.pop('application_name', 'dbafs')[:50]} {secrets.token_hex(4)}"
    silence_s = silence_s or SILENCE_S

    def is_at_work() -> bool:
        try:
            with _open(arguments, "dbafs", min(silence_s, _CONNECT_TIMEOUT_S), bool) as second:
                return second.execute(_AT_WORK, [name]).fetchone() is not None
        except psycopg.Error:
            return False

    return _open(arguments, name, silence_s, is_at_work)


def _open(
    arguments: dict[str, Any], name: str, silence_s: float, is_at_work: Callable[[], bool]
) -> _Watched:
    # Behind a pooler, the next transaction may meet a session that lacks a prepared statement.
    connection = _Watched.connect(**arguments, application_name=name, prepare_threshold=None)
    connection.silence_s, connection.is_at_work = silence_s, is_at_work
    return connection


class _Watched(psycopg.Connection[Any]):
    silence_s: float
    is_at_work: Callable[[], bool]

    def wait(self, gen: Any, *args: Any, **kwargs: Any) -> Any:
        return super().wait(self._until_silent(gen), *args, **kwargs)

    def _until_silent(self, exchange: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """psycopg resumes an exchange when the socket is ready, and with 0 now and then."""
        heard_at_s, given_up = time.monotonic(), False
        try:
            awaited = next(exchange)
            while True:
                if ready := (yield awaited):
                    heard_at_s, given_up = time.monotonic(), False
                elif given_up:  # only now, since the answer may have come while we asked
                    self.pgconn.finish()
                    raise psycopg.OperationalError(
                        f"the connection was silent for {self.silence_s:g} s"
                    )
                elif time.monotonic() - heard_at_s > self.silence_s:
                    given_up = not self.is_at_work()
                    heard_at_s = time.monotonic()
                awaited = exchange.send(ready)
        except StopIteration as finished:
            return finished.value

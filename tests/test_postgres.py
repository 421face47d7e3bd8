import psycopg
import pytest
import sqlalchemy as sa

from dbafs_core import postgres
from tests.postgres_lines import Line, pgbouncer


def test_a_silent_connection_fails_and_is_closed(postgres_url):
    with Line(postgres_url) as line:
        connection = postgres.connect(sa.make_url(line.url), silence_s=0.3)
        connection.execute("SELECT 1")
        line.cut()
        with pytest.raises(psycopg.OperationalError, match="silent for"):
            connection.execute("SELECT 1")
        assert connection.closed


def test_a_slow_query_is_waited_for_even_behind_a_pooler(postgres_url):
    with pgbouncer(postgres_url) as url, postgres.connect(sa.make_url(url), 1) as connection:
        assert connection.execute("SELECT 7, pg_sleep(2.5)").fetchone()[0] == 7


def test_clients_that_share_a_pooled_session_can_repeat_their_queries(postgres_url):
    with pgbouncer(postgres_url) as url:
        for _ in range(2):
            with postgres.connect(sa.make_url(url)) as connection:
                for number in range(8):
                    assert connection.execute("SELECT %s", [number]).fetchone() == (number,)
                    connection.commit()

"""Poolers, dead lines and signals."""

import os
import signal
import threading

import pytest

from dbafs_core import DbafsError, postgres
from dbafs_core.storage import Store, database
from tests.positions import parked, positions
from tests.postgres_lines import Line, pgbouncer


def test_a_workspace_works_behind_pgbouncer_in_transaction_mode(postgres_url):
    with pgbouncer(postgres_url) as pooled:
        stores = Store(pooled), Store(pooled)  # they take turns on one session of the server
        for minute in range(16):
            stores[minute % 2].snapshots.add([positions({5 * minute: parked(2)})])
        assert [store.snapshots.totals().snapshots for store in stores] == [16, 16]
        for store in stores:
            store.close()


def test_a_line_that_dies_in_mid_write_is_given_up_and_frees_the_lock(postgres_url, monkeypatch):
    with Line(postgres_url) as line:
        Store(line.url).close()
        monkeypatch.setattr(postgres, "SILENCE_S", 1)
        store = Store(line.url)

        def write_as_the_line_dies():
            with monkeypatch.context() as patch:
                patch.setattr(database, "SILENT_WRITER_S", 2)
                with store.database.writing() as connection:
                    database.write_state(connection, "lost", "yes")
                    line.cut()

        with pytest.raises(DbafsError, match="silent"):
            write_as_the_line_dies()
        assert store.snapshots.add([positions({0: parked(2)})]).positions == 2
        assert store.database.state("lost") is None
        store.close()


def test_a_signal_ends_the_wait_for_sqlites_writer(tmp_path):
    holder, waiter = Store(tmp_path / "db"), Store(tmp_path / "db")
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)  # as `collect` does
    try:
        with holder.database.writing():
            threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGTERM]).start()
            with pytest.raises(KeyboardInterrupt):
                waiter.results.save("thing", 1, {})
    finally:
        signal.signal(signal.SIGTERM, earlier)
    waiter.results.save("thing", 1, {"saved": True})
    assert holder.results.load("thing", 1).document == {"saved": True}


def test_a_writer_gives_up_in_the_end(tmp_path, monkeypatch):
    holder, waiter = Store(tmp_path / "db"), Store(tmp_path / "db")
    monkeypatch.setattr(database, "WRITER_WAIT_S", 0.2)
    with holder.database.writing(), pytest.raises(DbafsError, match="being written to"):
        waiter.results.save("thing", 1, {})

"""Every test here runs on SQLite and on PostgreSQL."""

import threading

import numpy as np
import pandas as pd
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from dbafs_core import DbafsError
from dbafs_core.storage import Store, migrations, schema
from dbafs_core.storage.merging import Merger
from dbafs_core.storage.recorded import RecordedSeries
from tests.positions import at, parked, positions

EVER = 0, 2**31 - 1


def contents(store):
    return [
        (each.time, list(zip(each.operator, each.vehicle_id, each.lat, each.lon, strict=True)))
        for each in store.snapshots.read(store.snapshots.index(*EVER).minutes)
    ]


def test_migrations_build_the_declared_schema(store):
    with store.database.reading() as connection:
        context = MigrationContext.configure(
            connection, opts={"version_table": schema.VERSION_TABLE}
        )
        assert compare_metadata(context, schema.metadata) == []
        assert migrations.stored_version(connection) == schema.VERSION


def test_a_newer_schema_is_refused(store, location):
    with store.database.writing() as connection:
        connection.exec_driver_sql(f"UPDATE {schema.VERSION_TABLE} SET version_num = '999'")
    with pytest.raises(DbafsError, match="Upgrade DBAFS"):
        Store(location)


def test_positions_come_back_exactly(store):
    table = positions({0: {"ä'; --": (1.234, 5.678)}}, operator="Vélo")
    store.snapshots.add([table])
    assert contents(store) == [(at(0), [("Vélo", "ä'; --", table.lat[0], table.lon[0])])]


def test_order_batches_and_repeats_do_not_matter(store, tmp_path):
    rng = np.random.default_rng(1)
    fleets = {m: {f"v{n}": rng.uniform(0, 3000, 2) for n in range(8)} for m in range(0, 200, 7)}
    table = positions(fleets)
    reference = Store(tmp_path / "reference.sqlite")
    reference.snapshots.add([table])
    shuffled = table.sample(frac=1, random_state=2)
    store.snapshots.add([shuffled[:100], shuffled[80:150]])
    store.snapshots.add([shuffled[140:]])
    assert contents(store) == contents(reference)
    revision = store.database.data_revision()
    again = store.snapshots.add([table])
    assert (again.snapshots, again.positions, store.database.data_revision()) == (0, 0, revision)


@pytest.mark.parametrize("order", [1, -1])
def test_operators_polled_across_the_turn_of_a_minute_make_one_snapshot(store, order):
    polls = [positions({59 / 60: parked(2, "a")}), positions({1: parked(3, "b")})]
    for poll in 2 * polls[::order]:
        store.snapshots.add([poll])
    assert [(time, len(fleet)) for time, fleet in contents(store)] == [(at(0), 5)]


def test_two_polls_of_one_fleet_across_the_turn_of_a_minute_are_both_kept(store):
    table = positions({0.75: parked(3), 1.15: parked(2)})
    for _ in range(2):
        store.snapshots.add([table])
    assert [(time, len(fleet)) for time, fleet in contents(store)] == [(at(0), 3), (at(1), 2)]


def test_a_vehicle_polled_twice_in_a_minute_keeps_its_last_place(store):
    table = positions({0: {"a": (0, 0)}, 0.5: {"a": (150, 0)}})
    store.snapshots.add([table])
    assert contents(store) == [(at(0), [("", "a", table.lat[1], table.lon[1])])]


def test_two_fleets_may_use_the_same_number(store):
    added = store.snapshots.add([positions({0: {"7": (0, 0)}}), positions({0: {"7": (900, 0)}})])
    assert added.positions == 2


def test_a_fleet_renamed_within_a_minute_is_not_doubled(store):
    assert store.snapshots.add([positions({0: parked(5, "a"), 0.5: parked(5, "b")})]).positions == 5


def test_vehicles_without_ids_are_told_apart_by_place(store):
    table = positions({0: {"a": (0, 0), "b": (5, 0)}}).assign(vehicle_id="")
    assert store.snapshots.add([table, table]).positions == 2


def test_a_failed_ingest_stores_nothing(store, monkeypatch):
    insert, calls = Merger._insert, iter([True, False])

    def insert_once(*arguments):
        if not next(calls):
            raise MemoryError
        insert(*arguments)

    monkeypatch.setattr(Merger, "_insert", insert_once)
    with pytest.raises(MemoryError):
        store.snapshots.add([positions({0: parked(), 5: parked()})])
    assert contents(store) == []


def test_writers_take_turns_and_lose_nothing(store, location):
    def write(operator):
        own = Store(location)
        for minute in range(0, 30, 5):
            own.snapshots.add([positions({minute: parked(3)}, operator)])
        own.close()

    threads = [threading.Thread(target=write, args=[name]) for name in "abcd"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert [len(fleet) for _, fleet in contents(store)] == [12] * 6


def test_readers_and_the_cache_do_not_wait_for_a_writer(store):
    store.results.save("thing", 1, {"value": 1})
    with store.database.writing() as connection:
        connection.execute(schema.results.delete())
        assert store.results.load("thing", 1).document == {"value": 1}
        store.pickups.keep_derived(1, "print", pd.DataFrame({"a": [1]}))
    assert store.pickups.derived(1, "print") is None


def test_a_result_is_replaced_as_a_whole(store):
    table = pd.DataFrame({"time": [at(0)], "metres": [1.5]})
    store.results.save("thing", 1, {"n": 1}, {"old": table, "kept": table})
    first = store.results.revision("thing")
    store.results.save("thing", 1, {"n": 2}, {"kept": table.assign(metres=2.5)})
    stored = store.results.load("thing", 1)
    assert (stored.document, list(stored.tables)) == ({"n": 2}, ["kept"])
    pd.testing.assert_frame_equal(stored.tables["kept"], table.assign(metres=2.5))
    assert stored.revision != first


def test_a_result_from_a_newer_release_is_refused(store):
    store.results.save("thing", 2, {})
    with pytest.raises(DbafsError, match="newer release"):
        store.results.load("thing", 1)


def test_given_pickups_keep_true_twins_but_not_repeats_of_a_table(store):
    twins = pd.concat([positions({0: {"a": (0, 0)}})] * 2)
    assert [store.pickups.add(twins), store.pickups.add(twins)] == [2, 0]


def test_recorded_series_keep_their_gaps(store):
    store.recorded.replace([RecordedSeries(1.0, 2.0, 15, 15, np.array([3.5, np.nan]))])
    (series,) = store.recorded.load()
    np.testing.assert_array_equal(series.metres, [3.5, np.nan])
    assert series.last_minute == 30


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:hunter2@/db?host=/no/such/folder",
        "postgresql://me@/db?host=/no/such/folder&password=hunter2",
        "postgresql://me:x@hunter2@127.0.0.1/db",
        "mysql://me:hunter2@127.0.0.1/db",
        "hunter2",
    ],
)
def test_errors_never_show_a_password(url):
    with pytest.raises(DbafsError) as raised:
        Store(url)
    assert "hunter2" not in str(raised.value)

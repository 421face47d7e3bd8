"""Removal is checked against a second store, which never got what the first one lost."""

import numpy as np
import pandas as pd
import pytest

from dbafs_core.storage import Origin, Store
from dbafs_core.storage.merging import Merger
from dbafs_core.storage.removal import Scope
from tests.positions import at, parked, positions

EVER = 0, 2**31 - 1
FILES = Origin("files", "some.csv")


def everything(store):
    index = store.snapshots.index(*EVER)
    days = store.pickups.given(0, 10**6).values()
    trips = sorted(trip for day in days for trip in day.itertuples(index=False))
    return index.minutes.tolist(), index.contents.tolist(), trips


def random_import(rng):
    """Drawn from so few polls, vehicles and places that any two overlap and disagree."""
    rows = 24
    operator = rng.choice(["a", "b", "c"], rows)
    table = pd.DataFrame(
        {
            "time": at(0) + pd.to_timedelta(5 * rng.integers(-1, 2, rows), "min"),
            "vehicle_id": rng.choice(["1", "2", "3", ""], rows),
            "lat": 48 + rng.choice([0, 1e-4, 0.1], rows),
            "lon": 7.8,
            "operator": operator,
        }
    )
    table["time"] += pd.to_timedelta(rng.choice([0, 5], rows), "s")
    if rng.random() < 0.7:
        table["battery_pct"] = rng.choice([0, 50, np.nan], rows)
        table["disabled"] = rng.random(rows) < 0.2
    return table, table[["time", "lat", "lon", "operator"]][: rng.integers(0, 12)]


def add(store, sightings, trips):
    return store.add(FILES, [sightings], lambda: trips)


def outside(table, scope, import_id):
    going = pd.Series(scope.import_id in (None, import_id), table.index)
    if scope.start:
        going &= table["time"].between(scope.start, scope.end)
    if scope.operator:
        going &= table["operator"] == scope.operator
    return table[~going]


@pytest.mark.parametrize(
    ("location", "seed"), [("sqlite", 0), ("sqlite", 1), ("postgresql", 2)], indirect=["location"]
)
def test_a_removal_leaves_what_the_rest_alone_would_have_made(store, tmp_path, seed):
    rng = np.random.default_rng(seed)
    period = {"start": at(-1), "end": at(6)}
    scopes = [{"import_id": 2}, period, {"operator": "b"}, {"import_id": 1, "operator": "a"}]
    held, reference = {}, Store(tmp_path / "reference.sqlite")
    for number, scope in enumerate(rng.permutation([*scopes, {"import_id": 3, **period}])):
        while len(held) < 3 + (number > 1):
            tables = random_import(rng)
            held[add(store, *tables).import_id] = tables
        scope, before = Scope(**scope), (store.snapshots.totals(), store.pickups.count())
        foreseen = store.measure_removal(scope)
        assert store.remove(scope) == foreseen
        held = {key: [outside(each, scope, key) for each in held[key]] for key in held}
        reference.remove(Scope(start=at(-10)))
        assert everything(reference) == ([], [], [])
        for tables in held.values():
            add(reference, *tables)
        assert everything(store) == everything(reference)
        after = store.snapshots.totals()
        assert foreseen.snapshots == before[0].snapshots - after.snapshots
        assert foreseen.positions == before[0].positions - after.positions
        assert foreseen.pickups == before[1] - store.pickups.count()


def test_ingest_remove_and_ingest_again_equals_one_ingest(store):
    tables = random_import(np.random.default_rng(7))
    first, once = add(store, *tables), everything(store)
    assert add(store, *tables).import_id is None  # a repeat is not listed, and keeps nothing alive
    store.remove(Scope(first.import_id))
    assert (everything(store), store.imports()) == (([], [], []), [])
    again = add(store, *tables)
    assert everything(store) == once
    assert vars(again) == vars(first) | {"import_id": 2}


def test_a_file_within_another_outlives_it(store):
    week = positions({0: parked(3), 5: parked(3)})
    store.add(FILES, [week])
    assert store.add(FILES, [week[:3]]).positions == 0
    assert [(each.snapshots, each.positions) for each in store.imports()] == [(2, 6), (1, 3)]
    assert store.remove(Scope(1)).positions == store.snapshots.totals().positions == 3


def test_a_feed_is_one_import_however_often_it_is_polled(store):
    for minute in (0, 5):
        store.add(Origin("feed", "example.org"), [positions({minute: parked(2)})])
    assert [(each.first, each.last, each.positions) for each in store.imports()] == [
        (at(0), at(5), 4)
    ]


def test_a_poll_that_was_drawn_into_the_minute_before_returns_to_its_own(store):
    store.add(FILES, [positions({59 / 60: parked(2)}, "a")])
    store.add(FILES, [positions({1: parked(3)}, "b")])
    store.remove(Scope(operator="a"))
    assert [(each.time, len(each)) for each in store.snapshots.read(everything(store)[0])] == [
        (at(1), 3)
    ]


def test_a_removal_that_fails_removes_nothing(store, monkeypatch):
    add(store, *random_import(np.random.default_rng(1)))
    before = everything(store), store.database.data_revision()
    monkeypatch.setattr(Merger, "settle", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        store.remove(Scope(operator="a"))
    assert (everything(store), store.database.data_revision()) == before

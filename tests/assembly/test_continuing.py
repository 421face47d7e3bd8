"""However the rows are cut into ingests, and whatever comes later, the snapshots are the same."""

import numpy as np
import pandas as pd
import pytest

from tests.assembly.planted import Fleet, at, jittered, renamed_each_time

FORMS = {
    "sweeps": lambda fleet: fleet.sweeps(900, 300, shuffled=True),
    "reports": lambda fleet: fleet.reports(600),
    "events": lambda fleet: fleet.events(),
}
SEEDS = range(3)


def contents(town):
    return {
        each.time: set(zip(each.vehicle_id, each.lat, strict=True)) for each in town.snapshots()
    }


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("form", FORMS)
def test_no_snapshot_holds_anything_from_later(new_town, form, seed):
    fleet = Fleet(seed, vehicles=40, hours=2, stay_hours=2)
    rows, now = FORMS[form](fleet), at(fleet.random.uniform(3600, 6000))
    whole, other_future = new_town(), new_town()
    whole.ingest(rows)
    stored = whole.stored()
    assert (stored.reported <= stored.time).all()
    assert (stored.time == stored.time.dt.floor("min")).all()
    assert not stored.duplicated(["time", "vehicle_id"]).any()
    told = stored.merge(rows.rename(columns={"time": "reported"}), "left", indicator=True)
    assert set(told["_merge"]) == {"both"}
    other_future.ingest(rows.assign(lat=rows.lat + 0.01 * (rows.time > now)))
    before = [
        {t: c for t, c in contents(each).items() if t <= now} for each in (whole, other_future)
    ]
    assert before[0] == before[1] != {}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("form", FORMS)
def test_ingests_one_after_the_other_give_what_one_gives(new_town, form, seed):
    fleet = Fleet(seed, vehicles=40, hours=2, stay_hours=3)
    rows = FORMS[form](fleet)
    at_once, in_turn = new_town(), new_town()
    at_once.ingest(rows)
    cuts = at(np.sort(fleet.random.uniform(2400, 7000, 3)))
    for _, piece in rows.groupby(cuts.searchsorted(rows.time)):
        in_turn.ingest(piece)
    expected, found = contents(at_once), contents(in_turn)
    last_of_a_piece = {rows.time[rows.time <= cut].max().ceil("min") for cut in cuts}
    for time, vehicles in expected.items():
        assert vehicles - found[time] == set()
        # A piece's last snapshot was stored before its last seconds were known.
        # And the pace of reports is measured anew each time, so one may hold a round longer.
        extra = len(found[time] - vehicles)
        assert extra <= (2 if form == "reports" else 0) or time in last_of_a_piece
    assert min(map(len, found.values())) >= 0.9 * min(map(len, expected.values()))


@pytest.mark.parametrize("form", FORMS)
def test_again_and_after_a_removal_it_is_all_the_same(town, form):
    rows = FORMS[form](Fleet(vehicles=30, hours=2))
    first, second = rows[rows.time < at(4000)], rows[rows.time >= at(4000)]
    town.ingest(first)
    town.ingest(second)
    expected, revision = town.stored(), town.workspace.city.data_revision()
    again = town.ingest(second)
    assert (again.outcome, again.rows_skipped) == (
        "Nothing new was added.",
        {"duplicate": len(second)},
    )
    assert town.workspace.city.data_revision() == revision
    town.workspace.imports.remove(town.workspace.imports.listed()[-1].id)
    assert town.stored().time.max() < at(4100)
    town.ingest(second)
    pd.testing.assert_frame_equal(town.stored(), expected)


def test_a_first_sweep_in_many_ingests_is_one_snapshot(town):
    rows = Fleet(stay_hours=1e6, hours=1).sweeps(1800, 240)
    for _, page in rows.groupby(rows.time.dt.floor("min")):
        town.ingest(page)
    snapshots = town.snapshots()
    assert (snapshots[0].time, {len(each) for each in snapshots}) == (at(240), {80})


def operators(count, every=900, apart=180, named=True):
    fleets = [Fleet(n, 20 + 10 * n, 2, 1e6, prefix=f"{n}-") for n in range(count)]
    tables = [fleet.sweeps(every, 0, offset=n * apart) for n, fleet in enumerate(fleets)]
    return [rows.assign(operator=f"op {n}") if named else rows for n, rows in enumerate(tables)]


WAYS_IN = {
    "one file": lambda tables: [[pd.concat(tables)]],
    "a file each": lambda tables: [tables],
    "an ingest each": lambda tables: [[rows] for rows in tables[::-1]],
    "an ingest each, twice": lambda tables: [
        [rows[(rows.time >= at(3600)) == late]] for late in (False, True) for rows in tables
    ],
    "an ingest a poll": lambda tables: [
        [poll] for time, poll in pd.concat(tables).groupby("time") if time < at(2700)
    ],
}


@pytest.mark.parametrize("way", WAYS_IN)
@pytest.mark.parametrize("kind", ["named", "unnamed", "unnamed with new ids"])
def test_operators_polled_minutes_apart_make_one_fleet(town, kind, way):
    tables = operators(3, named=kind == "named")
    if kind.endswith("new ids"):
        tables = [
            rows
            for _, rows in renamed_each_time(jittered(pd.concat(tables, keys=range(3)), 2)).groupby(
                level=0
            )
        ]
    notes = "".join(note for files in WAYS_IN[way](tables) for note in town.ingest(*files).notes)
    assert "minutes apart" in notes or "slow sweeps" in notes
    history = town.workspace.city.history()
    assert set(history.fleet_size(history.first, history.last).dropna()) == {90}
    assert {len(history.snapshot_at(at(minute * 60))) for minute in range(6, 36, 2)} == {90}


@pytest.mark.parametrize("apart", [120, 450])
@pytest.mark.parametrize("one_ingest", [True, False])
def test_two_fleets_with_no_name_may_use_the_same_numbers(town, apart, one_ingest):
    tables = [
        rows.assign(vehicle_id=rows.vehicle_id.str[2:])
        for rows in operators(2, apart=apart, named=False)
    ]
    for files in [tables] if one_ingest else [[rows] for rows in tables]:
        town.ingest(*files)
    history = town.workspace.city.history()
    assert set(history.fleet_size(history.first, history.last).dropna()) == {50}


@pytest.mark.parametrize(("every", "apart"), [(300, 60), (1800, 600), (3600, 420)])
def test_operators_at_other_paces(town, every, apart):
    for rows in operators(3, every, apart):
        town.ingest(rows)
    history = town.workspace.city.history()
    assert set(history.fleet_size(history.first, history.last).dropna()) == {90}


def test_a_second_fleet_with_no_name_can_be_removed_and_a_second_scrape_is_no_second_fleet(town):
    red, blue = operators(2, named=False)
    town.ingest(red)
    expected = town.stored()
    assert "'fleet 2'" in town.ingest(blue).notes[0]
    town.workspace.imports.remove(town.workspace.imports.listed()[-1].id)
    pd.testing.assert_frame_equal(town.stored(), expected)
    later = renamed_each_time(red).assign(time=red.time + pd.Timedelta("4min"))
    assert town.ingest(later).forms == {"": "polls"}

"""Each form is recognised with no flag, and gives the fleet that was planted."""

import numpy as np
import pandas as pd
import pytest

from dbafs_core import DbafsError
from tests.assembly.planted import Fleet, at, jittered, renamed_each_time


def tiles_that_overlap(fleet):
    return pd.concat([fleet.sweeps(1800, 480, shuffled=True) for _ in range(3)])


def with_outages(rows):
    """Every sixth poll lists a third of the fleet."""
    failed = rows.time.rank(method="dense") % 6 == 3
    return rows[~failed | (rows.vehicle_id.str[1:].astype(int) % 3 == 0)]


def two_paces(fleet):
    rows = [fleet.sweeps(300, 0), fleet.sweeps(900, 0, offset=120)]
    return pd.concat(r[r.vehicle_id.str[1:].astype(int) % 2 == n] for n, r in enumerate(rows))


SOURCES = {
    "polls": {
        "every ten minutes": lambda f: f.sweeps(600, 0),
        "stamped row by row": lambda f: f.sweeps(300, 8, offset=55),
        "with new ids and jitter": lambda f: jittered(renamed_each_time(f.sweeps(600, 0)), 6),
        "with no ids": lambda f: f.sweeps(900, 0).drop(columns="vehicle_id"),
        "numbered by row": lambda f: (
            rows := f.sweeps(900, 0).sample(frac=1, random_state=1)
        ).assign(vehicle_id=rows.groupby("time").cumcount()),
        "naming each last event": lambda f: f.sweeps(600, 0).assign(event_type="trip_end"),
    },
    "sweeps": {
        "of six minutes": lambda f: f.sweeps(1800, 360),
        "of 25 minutes": lambda f: f.sweeps(3600, 1500, offset=200),
        "of 50 seconds": lambda f: f.sweeps(310, 50, offset=17),
        "with a short pause": lambda f: f.sweeps(600, 540),
        "in any order": lambda f: f.sweeps(900, 240, shuffled=True),
        "in pages": lambda f: f.sweeps(900, 360, pages=4),
        "over tiles that overlap": tiles_that_overlap,
        "with new ids and jitter": lambda f: jittered(renamed_each_time(f.sweeps(900, 300)), 3),
        "with no ids": lambda f: f.sweeps(1200, 300).drop(columns="vehicle_id"),
        "with no ids and no pause": lambda f: f.sweeps(600, 600).drop(columns="vehicle_id"),
        "only once": lambda f: f.sweeps(10**6, 420),
        "only twice": lambda f: f.sweeps(7200, 420),
        "stamped in whole minutes": lambda f: (rows := f.sweeps(1200, 300)).assign(
            time=rows.time.dt.ceil("min")
        ),
        "newest first": lambda f: f.sweeps(1800, 360).iloc[::-1],
    },
    "reports": {
        "every ten minutes": lambda f: f.reports(600),
        "every two minutes": lambda f: f.reports(120, jitter=0.2),
        "every half hour": lambda f: f.reports(1800, jitter=0.1),
        "of which some are lost": lambda f: f.reports(300, jitter=0.1, lost=0.1),
        "at random times": lambda f: f.reports(300, at_random=True),
        "each at its own pace": lambda f: f.reports(np.resize([120, 300, 900], len(f.ids))),
        "sorted by vehicle": lambda f: f.reports(600).sort_values("vehicle_id", kind="stable"),
        "as sweeps with no pause": lambda f: f.sweeps(600, 600),
        "as pages evenly spread": lambda f: f.sweeps(900, 600, pages=3),
        "as two fleets at two paces": two_paces,
    },
    "events": {
        "named": lambda f: f.events(),
        "in other words": lambda f: f.events("Unlock", "Lock", "what"),
        "as codes": lambda f: f.events(0, 1, "LOCK_STATUS"),
        "as codes the other way": lambda f: f.events(2, 1, "kind_of_row").iloc[::-1],
        "as changes of state": lambda f: f.events("in_use", "available", "status"),
        "as a flag": lambda f: f.events(False, True, "is_available"),
    },
}


def matches(snapshot, truth):
    """The shares of the true fleet that is in the snapshot, and of the snapshot that is true."""
    near = (np.abs(snapshot.lat[:, None] - truth.lat.to_numpy()) < 3e-4) & (
        np.abs(snapshot.lon[:, None] - truth.lon.to_numpy()) < 3e-4
    )
    found = near.any(axis=0).sum()
    return found / len(truth), min(found / len(snapshot), 1)


@pytest.mark.parametrize(
    ("form", "name"), [(form, name) for form, sources in SOURCES.items() for name in sources]
)
def test_each_form_is_recognised_and_gives_the_whole_fleet(town, form, name):
    fleet = Fleet(seed=len(name), hours=3)
    report = town.ingest(SOURCES[form][name](fleet))
    assert report.forms == {"": form}
    said = {"sweeps": "slow sweeps", "reports": "staggered reports", "events": "log of events"}
    assert [f for f, words in said.items() if words in "".join(report.notes)] == (
        [] if form == "polls" else [form]
    )
    scores = np.array([matches(each, fleet.standing(each.time)) for each in town.snapshots()])
    assert scores.min() == 1 if form == "events" else scores.min() >= 0.8
    assert scores.mean() >= 0.9


@pytest.mark.parametrize("vehicles", [4, 15, 1500])
def test_the_size_of_the_fleet_does_not_matter(new_town, vehicles):
    fleet = Fleet(vehicles=vehicles, hours=2, stay_hours=1e6)
    for rows in (fleet.sweeps(600, 0), fleet.sweeps(1200, 300), fleet.reports(600, jitter=0.05)):
        town = new_town()
        town.ingest(rows)
        assert {len(snapshot) for snapshot in town.snapshots()} == {vehicles}


def test_polls_that_fail_in_part_are_still_polls(town):
    rows = with_outages(Fleet().sweeps(600, 0))
    report = town.ingest(rows)
    assert (report.forms, report.positions_added, report.notes) == ({"": "polls"}, len(rows), ())


def test_a_few_vehicles_that_come_and_go_are_polled_with_the_others(town):
    few = Fleet(1, vehicles=6).sweeps(600, 0).sample(frac=0.3, random_state=0)
    rows = pd.concat([Fleet().sweeps(600, 0).assign(operator="Red"), few.assign(operator="Blue")])
    assert town.ingest(rows).forms == {"Red": "polls", "Blue": "polls"}


def test_each_operator_has_its_own_form(town):
    red, blue = (Fleet(seed, hours=2, stay_hours=1e6) for seed in (1, 2))
    rows = [red.sweeps(600, 0).assign(operator="Red"), blue.events().assign(operator="Blue")]
    rows[1] = pd.concat([rows[1], rows[1].iloc[:1].assign(time=at(7000))])
    assert town.ingest(*rows).forms == {"Red": "polls", "Blue": "events"}
    assert {len(snapshot) for snapshot in town.snapshots()} == {160}


def test_a_sweep_that_is_cut_short_is_completed_and_one_that_began_earlier_is_left_out(town):
    rows = Fleet(stay_hours=1e6).sweeps(1800, 480)
    rows = rows[rows.time.between(at(200), at(7 * 1800 + 300))]
    lost_page = rows.time.between(at(3600 + 120), at(3600 + 179))
    report = town.ingest(rows[~lost_page])
    assert [len(snapshot) for snapshot in town.snapshots()] == [80] * 7
    assert report.rows_skipped == {"partial_sweep": (rows.time < at(1800)).sum()}
    assert "For 2 sweeps cut short" in report.notes[0]


def test_an_outage_of_reports_is_a_gap_and_not_a_shrinking_fleet(town):
    rows = Fleet(hours=6, stay_hours=1e6).reports(600)
    town.ingest(
        rows[~rows.time.between(at(3600), at(4500)) & ~rows.time.between(at(9e3), at(15e3))]
    )
    snapshots = town.snapshots()
    assert min(map(len, snapshots)) >= 0.95 * 80
    assert not [each for each in snapshots if at(9400) < each.time < at(15_500)]


def test_a_report_of_a_ride_takes_its_vehicle_away_at_once(town):
    rows = Fleet(stay_hours=1e6, hours=2).reports(900).assign(status="available")
    rows = rows[(rows.vehicle_id != "b0") | (rows.time < at(3590))]
    ride = {"time": at(3590), "vehicle_id": "b0", "lat": None, "lon": None, "status": "on_trip"}
    town.ingest(pd.concat([rows, pd.DataFrame([ride]).astype({"lat": float, "lon": float})]))
    assert max(each.time for each in town.snapshots() if "b0" in each.vehicle_id) == at(3300)


def test_a_log_gives_its_trips_exactly(town):
    fleet = Fleet()
    rows = fleet.events()
    starts = rows[rows.event == "trip_start"]
    report = town.ingest(rows, rows.iloc[50:120])
    assert (report.pickups_added, report.rows_skipped) == (len(starts), {})
    pickups = town.workspace.city.history().pickups(starts.time.min(), starts.time.max())
    assert sorted(zip(pickups.time, pickups.lat, strict=True)) == sorted(
        zip(starts.time, starts.lat, strict=True)
    )


def test_a_table_of_trips_outranks_the_same_trips_in_a_log(town):
    rows = Fleet().events()
    starts = rows[rows.event == "trip_start"].drop(columns="event")
    trips = starts.assign(time=starts.time + pd.Timedelta("2s")).add_prefix("start_")
    assert town.ingest(rows, trips).pickups_added == len(starts)


def test_a_log_that_opens_in_the_middle_waits_until_it_knows_the_fleet(town):
    fleet = Fleet(hours=10, stay_hours=2)
    rows = fleet.events()
    report = town.ingest(rows[rows.time > at(0)])
    assert "when most vehicles are known" in report.notes[0]
    scores = np.array([matches(each, fleet.standing(each.time)) for each in town.snapshots()])
    assert scores[:, 0].min() >= 0.8
    assert len(scores) >= 60


def test_events_of_one_second_are_ordered_by_where_they_happened(town):
    rows = [(0, "a", 48.0, "lock"), (600, "a", 48.01, "lock"), (600, "a", 48.0, "unlock")]
    rows += [(0, "b", 47.9, "lock"), (900, "b", 47.9, "lock"), (900, "b", 47.9, "unlock")]
    table = pd.DataFrame(rows, columns=["time", "vehicle_id", "lat", "event"])
    town.ingest(table.assign(time=at(table.time), lon=7.85))
    assert list(town.snapshots()[-1].lat) == [48.01]


def test_rows_that_show_no_rhythm_are_asked_about(town):
    rows = Fleet(hours=12, stay_hours=2).events()
    starts = rows[rows.event == "trip_start"].drop(columns="event")
    for table in (starts, starts.drop(columns="vehicle_id"), rows[80:].drop(columns="event")):
        with pytest.raises(DbafsError, match=r"never the whole fleet.*--trips.*--form events"):
            town.ingest(table)
    assert town.ingest(starts, trips=True).pickups_added == len(starts)
    assert town.ingest(starts, form="events").forms == {"": "events"}


@pytest.mark.parametrize("name", ["freiburg", "isla-vista", "rome", "wolfsburg", "los-angeles"])
def test_real_polls_stay_polls_and_keep_their_ids(town, reference_data, name):
    preview = town.workspace.data.preview(next((reference_data / name).glob("*.parquet")))
    assert set(preview.report.forms.values()) == {"polls"}
    assert preview.report.positions_added == len(preview.rows)
    assert (preview.rows.vehicle_id != "").all()

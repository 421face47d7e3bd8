import itertools

import numpy as np
import pandas as pd
import pytest

from dbafs_core.history.tracking import match_by_place
from tests.positions import at, parked, place, positions


def with_parked(tracks, minutes=range(0, 241, 5)):
    """`tracks` gives the vehicles of interest at a minute."""
    return positions({minute: parked() | tracks(minute) for minute in minutes})


def pickup_minutes(history):
    found = history.pickups(history.first, history.last)
    return ((found["time"] - at(0)) / pd.Timedelta(minutes=1)).tolist()


def away(left, back, name_after="a"):
    return lambda m: {"a": (0, 0)} if m <= left else {name_after: (900, 0)} if m >= back else {}


def test_a_trip_counts_where_and_when_the_vehicle_was_last_seen(history_of):
    found = history_of(with_parked(away(10, 40))).pickups(at(0), at(240))
    assert found.to_numpy().tolist() == [[at(10), *place(0)]]


@pytest.mark.parametrize(("back", "expected"), [(130, [10]), (135, []), (999, [])])
def test_it_has_to_be_back_within_two_hours(history_of, back, expected):
    assert pickup_minutes(history_of(with_parked(away(10, back)))) == expected


def test_a_trip_across_midnight_counts_once(history_of):
    assert pickup_minutes(history_of(with_parked(away(-10, 30), range(-60, 61, 5)))) == [-10]


@pytest.mark.parametrize(("moved_m", "expected"), [(30, []), (150, [10])])
def test_a_jump_is_a_trip_and_jitter_is_not(history_of, moved_m, expected):
    table = with_parked(lambda m: {"a": (moved_m * (m > 10), 0)})
    assert pickup_minutes(history_of(table)) == expected


def test_a_rented_vehicle_that_stays_listed_makes_one_trip(history_of):
    def riding(minute):  # with a wait at the lights
        return {"a": (250 * (np.clip(minute, 5, 9) + np.clip(minute, 11, 20)), 0)}

    assert pickup_minutes(history_of(with_parked(riding, range(40)))) == [5]


@pytest.mark.parametrize(("hidden", "expected"), [(6, 6), (7, 0)])
def test_more_than_a_fifth_at_once_is_an_outage(history_of, hidden, expected):
    elsewhere = {name: (east, 0) for name, (east, _) in parked(30).items()}
    table = positions({0: parked(30), 5: parked(30 - hidden), 10: elsewhere | parked(30 - hidden)})
    assert len(pickup_minutes(history_of(table))) == expected


def test_one_operators_outage_hides_only_its_own_vehicles(history_of):
    large = positions({m: parked(200) | away(0, 10)(m) for m in (0, 5, 10)}, "large")
    small = positions({0: parked(25), 10: parked(25)}, "small")
    assert pickup_minutes(history_of(large, small)) == [0]


def test_moves_during_a_gap_make_no_burst(history_of):
    moved = {name: (east, 0) for name, (east, _) in parked().items()}
    table = positions({0: parked(), 5: parked(), 10: parked(), 100: moved, 105: moved})
    assert pickup_minutes(history_of(table)) == []


def test_an_id_that_changes_after_a_trip(history_of):
    table = with_parked(away(10, 40, name_after="b"))
    assert pickup_minutes(history_of(table)) == [10]
    assert pickup_minutes(history_of(table, vehicle_ids="stable")) == []


@pytest.mark.parametrize("ids", ["new at each poll", "absent"])
def test_ids_that_say_nothing(history_of, ids):
    table = with_parked(away(10, 40))
    table["lat"] += np.random.default_rng(0).normal(0, 1e-4, len(table))
    table["vehicle_id"] = "" if ids == "absent" else table.index.astype(str)
    assert pickup_minutes(history_of(table)) == [10]


def back_at(east_m, name="a"):
    """Vehicle a is missing from minute 10 to minute 40."""
    return with_parked(
        lambda m: {"a": (3, 7)} if m <= 10 else {name: (east_m, 7)} if m >= 40 else {}
    )


@pytest.mark.parametrize(
    ("east_m", "name", "expected"), [(3, "a", []), (45, "a", []), (60, "a", [10]), (3, "b", [])]
)
def test_a_vehicle_that_flickers_is_not_picked_up(history_of, east_m, name, expected):
    assert pickup_minutes(history_of(back_at(east_m, name))) == expected
    assert pickup_minutes(history_of(back_at(east_m, name), flicker_m=0)) == [10]


def test_a_station_that_only_counts_its_vehicles_shows_pickups_as_it_drains(history_of):
    def fleet(minute):
        west, east = 3 - (minute > 20), 1 + (minute >= 50)
        docked = {f"west#bicycle#{n}": (0, 500) for n in range(west)}
        return (
            away(10, 40)(minute) | docked | {f"east#bicycle#{n}": (700, 500) for n in range(east)}
        )

    assert pickup_minutes(history_of(with_parked(fleet))) == [10, 20]


def test_a_round_trip_shows_in_the_battery(history_of):
    table = back_at(3)
    table["battery_pct"] = np.where((table.vehicle_id == "a") & (table.time > at(10)), 70, 80)
    assert pickup_minutes(history_of(table)) == [10]


@pytest.mark.parametrize("dock", ["named", "shared"])
def test_another_vehicle_in_the_same_dock_is_no_flicker(history_of, dock):
    table = back_at(3, "b")
    if dock == "named":
        table["station_id"] = "north"
    else:
        table = pd.concat([table, with_parked(lambda m: {"c": (3, 7)})])
    assert pickup_minutes(history_of(table)) == [10]


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        ({}, {"battery_pct": 0}, [10]),
        ({"battery_pct": 0}, {}, []),
        ({}, {"disabled": True}, []),
        ({"disabled": True}, {}, []),
        ({"vehicle_type": "car"}, {"vehicle_type": "car"}, []),
    ],
)
@pytest.mark.parametrize("back", [15, 40])
def test_only_what_a_rider_could_have_done_counts(history_of, before, after, expected, back):
    table = with_parked(away(10, back))
    own, early = table[table.vehicle_id == "a"], table.time <= at(10)
    parts = own[early[own.index]].assign(**before), own[~early[own.index]].assign(**after)
    assert pickup_minutes(history_of(table.drop(own.index), *parts)) == expected


@pytest.mark.parametrize("given", [(3, 77), (50, 77)])
def test_a_given_table_replaces_the_derived_pickups_over_its_span(history_of, given):
    history = history_of(with_parked(away(10, 40)))
    history._store.pickups.add(positions({minute: {"x": (0, 0)} for minute in given}))
    assert pickup_minutes(history) == {3: [3, 77], 50: [10, 50, 77]}[given[0]]


def test_data_that_comes_later_updates_the_cache(history_of):
    table = with_parked(away(10, 40))
    history = history_of(table[table.time < at(30)])
    assert pickup_minutes(history) == []
    history._store.snapshots.add([table])
    assert pickup_minutes(type(history)(history._store, history._settings)) == [10]


@pytest.mark.parametrize("seed", range(20))
def test_matching_equals_brute_force(seed):
    before, after = np.random.default_rng(seed).uniform(0, 200, (2, 4, 3))
    metres = np.linalg.norm(before[:, None] - after, axis=2)
    costs = np.sqrt(np.column_stack([np.where(metres <= 100, metres, np.inf), np.full(4, 100)]))
    best = min(
        costs[range(4), each].sum()
        for each in set(itertools.permutations([0, 1, 2, 3, -1, -1, -1, -1], 4))
    )
    assert costs[range(4), match_by_place(before, after, 100)].sum() == pytest.approx(
        best, abs=0.04
    )


def test_freiburg_with_new_ids_at_every_snapshot(history_of, freiburg, reference_data):
    table = pd.read_parquet(reference_data / "freiburg" / "positions.parquet")
    stable = len(pickup_minutes(freiburg.city.history()))
    renamed = len(pickup_minutes(history_of(table.assign(vehicle_id=table.index.astype(str)))))
    # 6,371 trips show as a vanishing and 9,953 as a jump; ours leave out gaps and flicker.
    assert 0.9 * 16_324 < stable <= 16_324
    assert renamed == pytest.approx(stable, rel=0.25)


def test_romes_birds_are_not_all_picked_up(history_of, reference_data):
    history = history_of(pd.read_parquet(reference_data / "rome" / "bird_24h.parquet"))
    per_poll = pd.Series(pickup_minutes(history)).value_counts()
    assert len(per_poll) > 10
    assert per_poll.max() < 0.1 * 4200

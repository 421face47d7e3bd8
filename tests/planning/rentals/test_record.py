import numpy as np
import pytest

from dbafs_core import NotReadyError, Workspace
from dbafs_core.planning.rentals.record import Fate, read_record
from tests.positions import at, parked, place, positions


def record_of(folder, whereabouts):
    fleets = {
        minute: parked() | {name: xy for name, at_ in whereabouts.items() if (xy := at_(minute))}
        for minute in range(0, 720, 15)
    }
    workspace = Workspace.create(folder, "UTC")
    workspace.configure(history={"frozen_after_minutes": 0})
    workspace.city.store.snapshots.add([positions(fleets)])
    return read_record(workspace.city.history(), workspace.settings.history, at(0), at(720))


def test_a_ride_a_van_and_a_flicker_are_told_apart(tmp_path):
    record = record_of(
        tmp_path,
        {
            "ridden": lambda minute: (0, 0) if minute <= 60 else minute >= 90 and (2000, 0),
            "carried": lambda minute: (500, 0) if minute <= 120 else minute >= 400 and (900, 900),
            "flickering": lambda minute: minute != 210 and (1000, 0),
        },
    )
    assert record.minutes[record.step[record.fate == Fate.RENTED]] % 1440 == [60]
    assert record.minutes[record.step[record.fate == Fate.REMOVED]] % 1440 == [120]
    new = record.stays[record.stays["first_step"] > 0]
    assert new["placed"].tolist() == [False, True]
    ridden_from, carried_from = new["origin"]
    assert record.stays.loc[ridden_from, ["lat", "lon"]].tolist() == pytest.approx(place(0))
    assert carried_from == -1
    assert np.sort(record.age_hours[record.offsets[-2] :])[:3] == pytest.approx([5, 10.25, 17.75])


@pytest.mark.parametrize(
    ("last_seen", "placed"), [((240, 240, 240), False), ((240, 240, 60), True)]
)
def test_three_that_turn_up_together_are_a_party_unless_one_was_long_away(
    tmp_path, last_seen, placed
):
    def journey(number, until):
        start, end = (300 * number, 0), (2000 + number, 500)
        return lambda minute: start if minute <= until else minute >= 270 and end

    journeys = {f"v{number}": journey(number, until) for number, until in enumerate(last_seen)}
    stays = record_of(tmp_path, journeys).stays
    assert stays.loc[stays["first_step"] > 0, "placed"].tolist() == [placed] * 3


@pytest.mark.parametrize(
    ("crowd", "apart_m", "rented"), [(12, 2, 0), (8, 2, 8), (12, 40, 12), (12, 0, 12)]
)
def test_a_crowd_that_leaves_together_went_by_van_unless_it_shared_a_dock(
    tmp_path, crowd, apart_m, rented
):
    def journey(start, end, until):
        return lambda minute: start if minute <= until else minute >= until + 30 and end

    journeys = {
        f"v{number}": journey((apart_m * number, 700), (300 * number, 1500), 240)
        for number in range(crowd)
    }
    others = {f"o{n}": lambda _, n=n: (100 * n, 2500) for n in range(80)}  # so it is no outage
    rider = {"ridden": journey((0, 300), (900, 300), 60)}
    record = record_of(tmp_path, journeys | others | rider)
    assert (record.fate == Fate.RENTED).sum() == rented + 1


def test_a_fleet_that_nobody_rents_is_refused(tmp_path):
    with pytest.raises(NotReadyError, match="no pick-ups"):
        record_of(tmp_path, {})

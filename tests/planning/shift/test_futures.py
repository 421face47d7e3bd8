"""Two spots far apart, whose rides can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

from dbafs_core.forecasting.inputs.calendar import Calendar
from dbafs_core.geography.line import LINE
from dbafs_core.planning.rentals.appeal import Appeal
from dbafs_core.planning.rentals.model import Reading, RentalModel
from dbafs_core.planning.rentals.routine import Routine
from dbafs_core.planning.rentals.spots import Spots
from dbafs_core.planning.shift.appraisal import appraise, share_out
from dbafs_core.planning.shift.futures import Change, Futures, Standing
from tests.positions import at, place

BUSY, DEAD, WISHES_A_DAY, DAYS = 0, 1, 3, range(500)


def futures(at_busy, at_dead, trips=((-1, DEAD),), **routine):
    """People wish for a vehicle only at one spot. By default every ride ends at the other."""
    lat, lon = np.transpose([place(0), place(5000)])
    wishes = np.tile([WISHES_A_DAY / 24, 0], (48, 1))
    reading = Reading(np.eye(8)[4], wishes, wishes)
    arrivals = pd.DataFrame(
        [(slot, *trip, 1.0, False) for slot in range(48) for trip in trips],
        columns=["slot", "origin", "spot", "appeal", "placed"],
    )
    idle = Routine(arrivals, np.ones(48), np.zeros(48), np.ones(2), np.zeros(48), np.nan, np.nan)
    routine = replace(idle, **routine)
    spots = Spots(lat, lon, np.ones(2, bool), np.full(2, 80.0), LINE)
    parts = Calendar("UTC"), spots, Appeal.equal(()), routine, reading.mix, *[reading] * 4
    model = RentalModel(at(0), at(1), *parts, 0, np.ones(48), np.nan)
    spot = np.repeat([BUSY, DEAD], [at_busy, at_dead])
    ones = np.ones(len(spot))
    return Futures(model, 0, Standing(spot, ones, ones, ones < 0), 49)


def test_one_more_vehicle_wins_a_ride_only_if_the_others_run_out():
    worth = appraise(futures(2, 1), [], DAYS)
    assert worth.by_spot[0, :, 0] == pytest.approx([poisson.sf(2, WISHES_A_DAY), 0], abs=0.06)
    losses = worth.loss_if_taken(np.zeros(3, int))
    assert losses == pytest.approx([*[poisson.sf(1, WISHES_A_DAY)] * 2, 0], abs=0.06)


def test_a_drop_counts_from_when_the_van_gets_there():
    worth = appraise(futures(0, 1), [], DAYS).by_spot[[0, 48], BUSY, 0]
    assert worth == pytest.approx(poisson.sf(0, [WISHES_A_DAY, WISHES_A_DAY / 2]), abs=0.06)


@pytest.mark.parametrize(
    ("trips", "first", "second"),
    [
        ([(BUSY, BUSY), (DEAD, DEAD)], WISHES_A_DAY, 0),
        ([(BUSY, DEAD), (DEAD, BUSY)], *poisson.sf([0, 1], WISHES_A_DAY)),
    ],
)
def test_a_vehicle_goes_on_winning_rides_where_rides_from_its_spot_end(trips, first, second):
    """In both towns, half of all rides end at each spot."""
    towns = (futures(already, 1, trips * 1000) for already in (0, 1))
    worths = [appraise(town, [], DAYS).by_spot[0, BUSY, 0] for town in towns]
    assert worths == pytest.approx([first, second], abs=0.2)


@pytest.mark.parametrize(("widest_swing", "comes_back"), [(0, False), (20, True)])
def test_a_fleet_comes_back_only_from_a_swing_like_those_seen_before(widest_swing, comes_back):
    usual = {"vehicles": np.full(48, 20), "swing_kept_per_hour": 0.5}
    town = futures(0, 1, [(-1, BUSY)], **usual, widest_swing=widest_swing)
    worth = appraise(town, [], DAYS).by_spot[0, BUSY, 0]
    assert worth == pytest.approx(0 if comes_back else WISHES_A_DAY, abs=0.3)


def test_the_parts_of_a_plan_add_up_to_its_whole():
    town, moves = futures(1, 5), [Change(vehicle, 0, BUSY, 0) for vehicle in range(1, 6)]
    parts = share_out(town, [town.model.fitted], [], moves, np.zeros(5, int), DAYS)
    whole = poisson.sf(np.arange(1, 6), WISHES_A_DAY).sum()
    assert parts.sum(axis=1).mean() == pytest.approx(whole, abs=0.25)


def test_moving_a_vehicle_within_a_spot_wins_nothing():
    town = futures(2, 0)
    parts = share_out(
        town, [town.model.fitted], [], [Change(0, 0, BUSY, 0)], np.zeros(1, int), DAYS
    )
    assert parts.mean() == pytest.approx(0, abs=0.05)

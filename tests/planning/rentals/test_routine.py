from dataclasses import replace

import pandas as pd
import pytest

from dbafs_core import Workspace
from dbafs_core.simulation import Scenario, simulate
from dbafs_core.simulation.towns import COAST
from dbafs_core.workspace.services.rentals import Rentals

TOWN = Scenario(end="2025-10-07T00:00", days=8, vehicles=60, poll_minutes=30, stretch=0.3)


def routine_of(folder, table):
    workspace = Workspace.create(folder, TOWN.timezone)
    workspace.city.store.snapshots.add([table])
    history = workspace.city.history()
    return workspace.city.service(Rentals).model(history, history.last).routine


@pytest.mark.parametrize(("paused_days", "habit"), [([2], False), (range(32), True)])
def test_only_a_habitual_pause_of_the_feed_counts_as_removing_vehicles(
    tmp_path, paused_days, habit
):
    table = pd.concat(simulate(replace(TOWN, town=replace(TOWN.town, collected_share=0))))
    local = table["time"].dt.tz_convert(TOWN.timezone).dt
    paused = local.day.isin(paused_days) & local.hour.between(15, 19)
    routine = routine_of(tmp_path, table[~paused])
    assert (routine.removed_per_hour[14] > 0.08) == habit


def test_a_fleet_that_is_halved_for_a_day_has_a_swing_that_lasts(tmp_path):
    table = pd.concat(simulate(TOWN))
    taken_in = table["time"].dt.day.eq(2) & (table["vehicle_id"].str[-1].astype(int) < 5)
    steady, swung = routine_of(tmp_path / "a", table), routine_of(tmp_path / "b", table[~taken_in])
    assert steady.widest_swing < 15
    assert swung.widest_swing == pytest.approx(TOWN.vehicles / 2, abs=5)
    # Three quarters of the day's moments are still in it six hours later.
    assert swung.swing_kept_per_hour**6 == pytest.approx(0.75, abs=0.1)
    assert steady.swing_kept_per_hour**6 < 0.3


@pytest.mark.parametrize("renamed", [False, True])
def test_the_drain_of_a_ride_is_learned_whatever_the_feed_calls_its_vehicles(tmp_path, renamed):
    town = replace(TOWN, stretch=0.8, poll_minutes=15, town=COAST)
    levels = pd.concat(simulate(town)).groupby("vehicle_id")["battery_pct"].diff()
    feed = simulate(replace(town, town=replace(COAST, renames_after_rides=renamed)))
    drain_pct = routine_of(tmp_path, pd.concat(feed)).drain_pct
    assert drain_pct == pytest.approx(-levels[levels < 0].mean(), rel=0.15)

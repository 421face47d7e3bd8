from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from dbafs_core.simulation import Simulation
from dbafs_core.simulation.towns import SCENARIOS
from dbafs_core.simulation.trial import rides_won


def run(scenario):
    simulation = Simulation(scenario)
    return simulation, pd.concat(simulation.positions())


@pytest.fixture(scope="module")
def coast():
    return run(replace(SCENARIOS["Coast"], days=3, vehicles=120, poll_minutes=30))


def stop(action, rows, minutes=0, place=None):
    lat, lon = place or rows[["lat", "lon"]].iloc[0]
    ids = " ".join(rows["vehicle_id"])
    return {"action": action, "vehicles": len(rows), "vehicle_ids": ids, "minutes": minutes} | {
        "lat": lat,
        "lon": lon,
    }


def latest(table):
    return table[table["time"] == table["time"].max()]


def test_an_empty_plan_wins_exactly_nothing_and_the_town_is_left_as_it_was(coast):
    simulation, table = coast
    before = simulation.fleet.xy.copy()
    won = rides_won(simulation, [[], [stop("collect", latest(table)[:5])]], days=3)
    assert not won[0].any()
    assert np.array_equal(simulation.fleet.xy, before)


def test_taking_every_vehicle_away_loses_every_ride_and_more_vehicles_win_some(coast):
    simulation, table = coast
    everything = stop("collect", latest(table))
    depot = [stop("drop", latest(table)[row : row + 1]) | {"vehicle_ids": ""} for row in range(60)]
    lost, won = rides_won(simulation, [[everything], depot], days=4).mean(axis=1)
    assert -lost == pytest.approx(simulation.ridden[-48:].sum(), rel=0.35)
    assert won > 3


def test_a_van_that_comes_late_misses_the_vehicles_that_riders_took(coast):
    simulation, table = coast
    early, late = ([stop("collect", latest(table), minutes)] for minutes in (0, 18 * 60))
    lost_early, lost_late = -rides_won(simulation, [early, late], days=2).mean(axis=1)
    assert 0 <= lost_late < 0.2 * lost_early


def test_rides_drain_batteries_and_a_flat_vehicle_stays_until_it_is_charged(coast):
    _, table = coast
    after = table.groupby("vehicle_id")[["lat", "battery_pct"]].shift(-1)
    moved = (after["lat"] - table["lat"]).abs() > 0.002
    charged = after["battery_pct"] == 100
    assert (after["battery_pct"] <= table["battery_pct"])[moved & ~charged].all()
    assert table["disabled"].sum() > 100
    assert not (moved & table["disabled"] & ~charged).any()


def test_riders_who_walk_less_lose_more_wishes():
    scenario = replace(SCENARIOS["Coast"], days=2, vehicles=100, poll_minutes=30)
    shares = []
    for walk_m in (100, 300, 900):
        town = replace(scenario.town, riders=replace(scenario.town.riders, walk_m=walk_m))
        simulation, _ = run(replace(scenario, town=town))
        shares.append(simulation.ridden.sum() / simulation.wished.sum())
    assert shares[0] + 0.1 < shares[1] < shares[2] - 0.1


def test_a_renaming_feed_never_shows_an_id_in_two_places():
    scenario = replace(SCENARIOS["Two Banks"], days=0.6, vehicles=200)
    _, table = run(replace(scenario, town=replace(scenario.town, collected_share=0)))
    assert table["vehicle_id"].nunique() > 250
    assert table.groupby("vehicle_id")["lat"].agg(np.ptp).max() < 0.001

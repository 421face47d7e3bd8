"""A village whose walks can be worked out by hand, and then Freiburg."""

from datetime import time

import numpy as np
import pandas as pd
import pytest
import shapely

from dbafs_core import NotReadyError, Workspace
from dbafs_core.planning.replay.scoring import daily_periods, leaving_each_out
from dbafs_core.workspace.services.groundwork import Groundwork
from tests.positions import at, place, positions

DAYS, HOUR = 8, 60


def village(folder, pile_leaves_at=None, rename=False):
    """Ten vehicles stand 1 km north of a square, where one is rented each day at 10:00."""
    fleets = {}
    for hour in range(24 * DAYS):
        gone = pile_leaves_at is not None and hour % 24 >= pile_leaves_at
        fleet = {f"p{n}": (0, 1500 if gone else 1000) for n in range(10)}
        fleet |= {10: {"s": (0, 0)}, 11: {"s": (0, 2000)}}.get(hour % 24, {})
        suffix = str(hour) if rename else ""
        fleets[hour * HOUR] = {name + suffix: xy for name, xy in fleet.items()}
    workspace = Workspace.create(folder, "UTC")
    workspace.configure(history={"step_minutes": 60})
    workspace.city.store.snapshots.add([positions(fleets)])
    (south, west), (north, east) = place(-500, -500), place(500, 2500)
    workspace.city.set_area(shapely.box(west, south, east, north))
    return workspace


def walks(workspace, **options):
    return (
        workspace.planning.replay(1, start=at(5 * 24 * HOUR), **options)
        .summary()
        .set_index("strategy")
    )


@pytest.mark.parametrize("rename", [False, True])
def test_the_walks_are_those_worked_out_by_hand(tmp_path, rename):
    summary = walks(village(tmp_path, rename=rename))
    # From 08:00 to 14:00 there are seven snapshots, and one has a vehicle on the square.
    assert summary["walk_m"]["nothing"] == pytest.approx(6 / 7 * 1000, rel=0.01)
    assert summary["walk_m"]["plan"] == pytest.approx(0, abs=0.1)
    assert summary["days_plan_better"]["nothing"] == 3


def test_a_move_ends_when_the_real_vehicle_leaves(tmp_path):
    workspace = village(tmp_path, pile_leaves_at=13)
    workspace.city.store.pickups.add(
        pd.DataFrame(
            [(at((24 * day + 10) * HOUR), *place(0, 0)) for day in range(-1, DAYS + 1)],
            columns=["time", "lat", "lon"],
        )
    )
    summary = walks(workspace)
    assert summary["walk_m"]["plan"] == pytest.approx(2 / 7 * 1500, rel=0.01)
    assert summary["cut_short"]["plan"] == 1


def test_too_few_days_are_refused(tmp_path):
    workspace = village(tmp_path)
    with pytest.raises(NotReadyError, match="at least two days"):
        walks(workspace, end=at(6 * 24 * HOUR))
    with pytest.raises(NotReadyError, match="before its start"):
        workspace.planning.replay(start=at(0))


def test_the_margin_allows_for_days_that_share_their_demand():
    """If a lead depends only on whose demand is used, the days' own leads nearly agree."""
    by_demand_day = np.random.default_rng(0).normal(10, 3, 7)
    totals = (by_demand_day * (1 - np.eye(7)))[:, None, :]
    without = leaving_each_out(np.arange(7), totals, np.ones(7, int))[:, 0]
    assert np.sqrt(6 * without.var()) == pytest.approx(by_demand_day.std(ddof=1) / np.sqrt(7))


def test_an_area_drawn_from_later_data_is_not_used(small_city, copy_of):
    city = copy_of(small_city)
    city.city.store.results.delete("area")
    before, area_at = city.clusters().end - pd.Timedelta(days=3), city.city.service(Groundwork).area
    assert area_at(city.clusters().end).equals(city.clusters().area)
    assert not area_at(before).equals(city.clusters().area)


def test_plans_keep_to_the_local_clock_when_it_changes():
    start, hour = pd.Timestamp("2022-10-28", tz="UTC"), pd.Timedelta(hours=1)
    periods = daily_periods(start, start + 96 * hour, time(6), hour, 2 * hour, "Europe/Berlin")
    assert [period.now.hour for period in periods] == [4, 4, 5, 5]


def test_the_plan_beats_every_baseline_in_the_last_week_of_freiburg(freiburg):
    replay = freiburg.planning.replay(15, start=freiburg.clusters().end)
    summary = replay.summary().set_index("strategy")
    assert replay.days["now"].nunique() == 7
    assert replay.fitted_until < replay.days["now"].min()
    assert np.all(summary["moves"].drop("nothing") == 15)
    assert np.all(summary["plan_lead_m"].drop("plan") > 0)

from collections import Counter

import numpy as np
import pandas as pd
import pytest
import shapely

from dbafs_core import DbafsError, NotReadyError, Workspace
from dbafs_core.geography import great_circle_m

HOUR = pd.Timedelta(hours=1)


@pytest.fixture(scope="module")
def plan(small_city):
    return small_city.planning.plan(8)


@pytest.mark.parametrize("seed", range(5))
def test_vehicles_are_conserved_none_moves_twice_and_no_van_is_overloaded(small_city, seed):
    moves, vans, capacity = np.random.default_rng(seed).integers(1, [25, 5, 7]).tolist()
    plan = small_city.planning.plan(moves, vans=vans, capacity=capacity)
    fleet, rows = plan.situation.fleet, [move.vehicle.row for move in plan.moves]
    assert 0 < len(set(rows)) == len(rows) <= moves
    assert [move.vehicle.place for move in plan.moves] == list(
        zip(fleet.lat[rows], fleet.lon[rows], strict=True)
    )
    assert len(plan.routes) <= vans
    for route in plan.routes:
        aboard = set()
        for stop in route.stops:
            assert (
                aboard.isdisjoint(stop.vehicles) if stop.collects else aboard >= set(stop.vehicles)
            )
            aboard ^= set(stop.vehicles)
            assert stop.load == len(aboard) <= capacity
        assert not aboard
    dropped = Counter(s.place for s in plan.stops if not s.collects for _ in s.vehicles)
    assert dropped == Counter(move.to for move in plan.moves)
    assert all(small_city.clusters().area.contains(shapely.Point(lon, lat)) for lat, lon in dropped)
    assert plan.walk_after_m < plan.walk_before_m


def test_vehicles_that_have_stood_long_are_preferred(plan):
    taken = np.mean([move.vehicle.idle_hours for move in plan.moves])
    assert taken > 1.5 * plan.situation.idle_minutes.mean() / 60


def test_a_plan_for_the_present_calls_old_data_stale(small_city, copy_of):
    city = copy_of(small_city)
    city.configure(city={"simulated": False})
    assert city.planning.plan(1).notes[0].startswith("The data is stale")
    assert "stale" not in " ".join(city.planning.plan(1, now=city.city.history().last).notes)


def test_no_drop_falls_in_a_no_parking_zone(small_city, copy_of, plan):
    city = copy_of(small_city)
    zones = shapely.multipoints([move.to[::-1] for move in plan.moves]).buffer(0.003)
    city.data.set_no_parking(zones)
    again = city.planning.plan(8)
    assert again.moves
    assert not any(zones.intersects(shapely.Point(move.to[::-1])) for move in again.moves)
    with pytest.raises(DbafsError, match="no-parking zone"):
        city.planning.plan(8, pin=[plan.moves[0].to])

    city.data.set_no_parking(city.clusters().area.buffer(0.1))
    nothing = city.planning.plan(8)
    assert nothing.moves == nothing.routes == ()
    assert "no-parking zone" in nothing.notes[0]
    assert city.reports.plan_file(nothing, ".pdf").startswith(b"%PDF")


def test_struck_stops_are_avoided_and_pinned_drops_are_served(small_city, plan):
    struck, pin = [plan.moves[0].vehicle.place, plan.moves[0].to], plan.depot
    again = small_city.planning.plan(8, strike=struck, pin=[pin, pin])
    others = [stop for stop in again.stops if not stop.pinned]
    assert all(great_circle_m(*s.place, *place) > 99 for s in others for place in struck)
    assert sum(len(stop.vehicles) for stop in again.stops if stop.pinned and stop.place == pin) >= 2
    assert len(again.moves) == 8


def test_nothing_after_now_reaches_a_plan(small_city, copy_of, tmp_path):
    whole, history = copy_of(small_city), small_city.city.history()
    now = history.first + 100 * HOUR
    past = Workspace.create(tmp_path, whole.timezone)
    past.city.store.snapshots.add(
        [pd.concat(pd.DataFrame(vars(each)) for each in history.snapshots(history.first, now))]
    )
    for each in (whole, past):
        each.city.set_area(small_city.clusters().area)
    first, second = (each.planning.plan(6, now=now).as_json() for each in (whole, past))
    assert first == second
    assert "little history" in " ".join(first["notes"])


def test_stale_positions_are_called_stale_and_old_ones_refused(small_city):
    last = small_city.city.history().last
    assert "stale" in small_city.planning.plan(2, now=last + 3 * HOUR).notes[0]
    with pytest.raises(NotReadyError, match="over a day old"):
        small_city.planning.plan(2, now=last + 30 * HOUR)


def test_only_the_named_operator_is_collected_from(freiburg):
    assert freiburg.planning.operators() == ["freib_e", "roxy", "yoio"]
    moves = freiburg.planning.plan(5, operator="yoio").moves
    assert [move.vehicle.operator for move in moves] == ["yoio"] * 5


def test_the_outlook_agrees_with_the_forecast_of_each_place(small_city):
    outlook = small_city.planning.outlook(walk_m=200)
    time = outlook.times[40]
    for row in outlook.at(time).iloc[::25].itertuples():
        forecast = small_city.forecasting.forecast(row.lat, row.lon, at=time)
        assert row.walk_m == pytest.approx(forecast.distance_m, rel=1e-3)
        chance = 1 - forecast.chance_within(200)
        assert row.at_risk_per_hour == pytest.approx(row.pickups_per_hour * chance, rel=1e-3)


def test_expected_pickups_match_the_day_that_followed(small_city):
    history = small_city.city.history()
    now = history.last - 24 * HOUR
    outlook, real = small_city.planning.outlook(now=now), history.pickups(now, history.last)
    expected = outlook.pickups_per_hour.mean(axis=1) * 24
    assert expected.sum() == pytest.approx(len(real), rel=0.3)
    assert np.corrcoef(expected, outlook.cells.grid.count(real["lat"], real["lon"]))[0, 1] > 0.7


def test_a_finer_grid_keeps_the_demand_and_every_cell_can_be_forecast(small_city):
    coarse, fine = (small_city.planning.outlook(cell_size_m=size) for size in (None, 250))
    assert len(fine.cells.grid) > 3 * len(coarse.cells.grid)
    assert fine.pickups_per_hour.sum() == pytest.approx(coarse.pickups_per_hour.sum(), rel=0.03)
    points = shapely.points(fine.cells.lon, fine.cells.lat)
    assert shapely.dwithin(small_city.clusters().area, points, 2e-4).all()


def test_the_rankings_are_those_of_the_full_table(small_city):
    outlook = small_city.planning.outlook()
    table = outlook.table()
    by_cell = table.groupby("cell")["at_risk_per_hour"].mean().nlargest(5) * 24
    places = outlook.worst_places(5)
    assert places["cell"].tolist() == by_cell.index.tolist()
    assert places["at_risk"].tolist() == pytest.approx(by_cell.tolist())
    by_time = table.groupby("time")["at_risk_per_hour"].sum()
    assert outlook.worst_hours(1)["time"][0] == by_time.resample("h").mean().idxmax()


def test_stored_demand_curves_compete_only_on_days_they_have_not_seen(small_city, copy_of):
    city = copy_of(small_city)
    assert not any("deviance" in note for note in city.planning.outlook().notes)
    fitted = city.demand.fit(until=city.clusters().end, components=0)
    assert any("held-out days" in note for note in city.planning.outlook().notes)
    assert not any("deviance" in note for note in city.planning.outlook(now=fitted.end).notes)


def test_the_study_has_an_outlook_but_no_plan(study):
    outlook = study.planning.outlook(now="2018-11-03T12:00")
    assert np.isfinite(outlook.at_risk_per_hour).all()
    assert outlook.worst_hours(99)["time"].dt.hour.tolist().count(1) == 2  # the clocks go back
    with pytest.raises(NotReadyError, match="not the positions"):
        study.planning.plan(5)

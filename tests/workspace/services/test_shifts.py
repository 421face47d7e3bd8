"""Shift plans and lost demand in one small simulated town, whose truth is known."""

import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from benchmarks.street_grids import write_grid
from dbafs_core import DbafsError, Workspace
from dbafs_core.geography import great_circle_m
from dbafs_core.geography.parking import Rulebook
from dbafs_core.planning.shift import search
from dbafs_core.simulation import Simulation
from dbafs_core.simulation.towns import SCENARIOS
from dbafs_core.simulation.trial import rides_won
from dbafs_core.workspace.services.parking import Parking

TOWN = replace(
    SCENARIOS["Coast"], end="2025-06-18T06:00", days=9, vehicles=90, poll_minutes=15, stretch=0.55
)
MINUTES = 45


@pytest.fixture(scope="module", autouse=True)
def quicker_search():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "MOST_DAYS", 60)
        yield


@pytest.fixture(scope="module")
def simulation():
    return Simulation(TOWN)


@pytest.fixture(scope="module")
def town(simulation, tmp_path_factory):
    """Every third vehicle is Red's. The districts are the two halves."""
    folder = tmp_path_factory.mktemp("town")
    workspace = Workspace.create(folder, TOWN.timezone)
    workspace.configure(city={"simulated": True}, compute={"workers": 1})
    workspace.city.set_area(TOWN.area)
    table = pd.concat(simulation.positions())
    red = table["vehicle_id"].str[-4:].astype(int) % 3 == 0
    workspace.city.store.snapshots.add([table.assign(operator=np.where(red, "Red", "Blue"))])
    west, south, east, north = TOWN.area.buffer(0.01).bounds
    halves = {"West": (west, south, TOWN.lon, north), "East": (TOWN.lon, south, east, north)}
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": shapely.box(*box).__geo_interface__,
        }
        for name, box in halves.items()
    ]
    file = folder / "halves.geojson"
    file.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    workspace.districts.add(file)
    return workspace


@pytest.fixture(scope="module")
def plan(town):
    return town.planning.shift_plan(MINUTES, capacity=4, fare=3, van_hour_cost=20)


def check(plan):
    """Drives each route again from its stops alone."""
    request = plan.request
    for route in plan.routes:
        places = np.array([route.start, *(stop.place for stop in route.stops), plan.depot])
        drive = great_circle_m(*places[:-1].T, *places[1:].T).sum() / 250
        handling = 2 * sum(len(stop.vehicles) for stop in route.stops)
        assert route.minutes == pytest.approx(route.start_minutes + drive + handling)
        assert route.minutes <= request.minutes
        assert all(0 <= stop.load <= request.vans.capacity for stop in route.stops)
        assert route.swaps <= request.batteries
    touched = [v.id for s in plan.stops if s.action in ("collect", "swap") for v in s.vehicles]
    assert len(set(touched)) == len(touched)


def test_the_true_lost_share_lies_in_the_range(town, simulation):
    unmet = town.planning.unmet()
    lost = 1 - simulation.ridden.sum() / simulation.wished.sum()
    assert unmet.lost_share_low <= lost <= unmet.lost_share_high <= 4 * unmet.lost_share_low
    assert unmet.rides_a_day == pytest.approx(simulation.ridden.sum() / TOWN.days, rel=0.15)


def test_a_place_that_has_hardly_seen_a_rental_does_not_top_the_lost_demand(town):
    unmet = town.planning.unmet()
    first, second = unmet.worst_places(2)["cell"]
    rides = unmet.rides.copy()
    rides[first] *= 1e-4
    ranked = replace(unmet, rides=rides).worst_places(len(rides))["cell"].tolist()
    assert ranked[0] == second
    assert sorted(ranked) == list(range(len(rides)))


def test_a_plan_keeps_its_time_and_wins_about_what_it_promises(plan, simulation):
    check(plan)
    assert all(route.stops[-1].load == 0 for route in plan.routes)
    won = rides_won(simulation, [plan.as_json()["stops"]], days=25).mean()
    assert won > 4
    assert plan.rides_gained == pytest.approx(won, rel=0.45)
    assert plan.rides_low <= plan.rides_gained <= plan.rides_high


def test_the_curve_passes_through_the_plan_and_shows_what_pays(plan):
    curve = plan.curve.set_index("shift_minutes")
    assert curve["rides"][MINUTES] == plan.rides_gained
    assert curve["rides"].iloc[0] == 0 < plan.rides_gained < curve["rides"].iloc[-1]
    assert plan.best_paying["profit"] == (3 * curve["rides"] - 20 * curve["van_hours"]).max()


def test_another_process_gets_the_same_plan_from_the_stored_model(town, plan, monkeypatch):
    monkeypatch.setattr("dbafs_core.planning.rentals.fitting.fit_rentals", None)
    again = Workspace(town.folder).planning.shift_plan(
        MINUTES, capacity=4, fare=3, van_hour_cost=20
    )
    assert again.as_json() == plan.as_json()


def test_swaps_go_to_low_batteries_and_win_rides(town, simulation):
    plan = town.planning.shift_plan(MINUTES, moves=0, batteries=3)
    check(plan)
    assert {stop.action for stop in plan.stops} == {"swap"}
    rows = [int(each.id[-4:]) for stop in plan.stops for each in stop.vehicles]
    assert simulation.fleet.battery_pct[rows].max() < 35
    assert rides_won(simulation, [plan.as_json()["stops"]], days=15).mean() > 1


def test_the_rest_is_planned_from_where_the_vans_are(town, plan):
    first = next(stop for stop in plan.routes[0].stops if stop.load)
    done = plan.done_through(first.label)
    struck = next(stop.place for stop in plan.routes[0].stops if stop.action == "drop")
    rest = town.planning.shift_plan(
        MINUTES, capacity=4, done=done, started=plan.started, strike=[struck]
    )
    check(rest)
    route = rest.routes[0]
    assert (route.start, route.stops[0].number) == (first.place, first.number + 1)
    assert route.start_minutes == pytest.approx(first.minutes + 2 * len(first.vehicles), abs=0.01)
    assert set(first.vehicles) <= {move.vehicle for move in rest.moves if move.van == 1}
    assert not any(set(first.vehicles) & set(stop.vehicles) for stop in rest.stops if stop.collects)
    assert all(great_circle_m(*stop.place, *struck) > 99 for stop in rest.stops)
    with pytest.raises(DbafsError, match="not under way"):
        town.planning.shift_plan(MINUTES, started=plan.started - pd.Timedelta(hours=1))


def test_a_minimum_is_met_at_a_cost_and_an_impossible_one_is_named(town, plan):
    fleet = plan.situation.fleet
    gained = sum(int(m.to.lon > TOWN.lon) - int(m.vehicle.place.lon > TOWN.lon) for m in plan.moves)
    name, inside = ("West", fleet.lon < TOWN.lon) if gained >= 0 else ("East", fleet.lon > TOWN.lon)
    bound = town.planning.shift_plan(MINUTES, capacity=4, minimums={name: inside.sum() + 4})
    check(bound)
    assert bound.minimums[["district", "before", "met"]].values.tolist() == [
        [name, inside.sum(), True]
    ]
    assert sum(name in s.name for s in bound.stops if s.action == "drop" for _ in s.vehicles) >= 4
    assert bound.minimums_cost_rides == pytest.approx(
        max(plan.rides_gained - bound.rides_gained, 0)
    )
    too_many = town.planning.shift_plan(15, vans=1, minimums={"*": 500})
    assert "cannot be met" in too_many.notes[0]


def test_an_operator_moves_its_own_vehicles_and_spares_within_its_own_zones(town, copy_of):
    city = copy_of(town)
    east = shapely.box(TOWN.lon, 40, 9, 50)
    books = {"Red": Rulebook.banning(east), "Blue": Rulebook.banning(TOWN.area.difference(east))}
    city.city.service(Parking).adopt(books, books)
    pin = TOWN.lat, TOWN.lon - 0.004
    plan = city.planning.shift_plan(MINUTES, vans=1, operator="red", depot_vehicles=2, pin=[pin])
    check(plan)
    assert Counter(move.vehicle.operator for move in plan.moves).keys() == {"Red", ""}
    assert sum(len(stop.vehicles) for stop in plan.stops if stop.action == "load") == 2
    assert all(move.to.lon < TOWN.lon for move in plan.moves)
    assert [stop.place for stop in plan.stops if stop.pinned] == [pin]


def test_by_street_the_vans_keep_to_the_roads_and_to_their_time(
    town, copy_of, simulation, tmp_path
):
    city = copy_of(town)
    write_grid(tmp_path / "grid.osm.pbf", TOWN.lat, TOWN.lon, side=41, block_m=170)
    city.streets.add(tmp_path / "grid.osm.pbf")
    plan, roads = city.planning.shift_plan(MINUTES, capacity=4), city.city.roads()
    assert plan.as_json()["roads"] == "streets"
    assert len(plan.routes) == 2
    for route in plan.routes:
        lat, lon = np.transpose([plan.depot, *(stop.place for stop in route.stops), plan.depot])
        driving = np.diagonal(roads.legs(lat, lon).minutes, 1).sum()
        handling = 2 * sum(len(stop.vehicles) for stop in route.stops)
        assert driving + handling < route.minutes <= MINUTES
        straight_m = great_circle_m(lat[:-1], lon[:-1], lat[1:], lon[1:]).sum()
        assert 1000 * route.length_km > 1.1 * straight_m
    assert rides_won(simulation, [plan.as_json()["stops"]], days=15).mean() > 3

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from dbafs_core.figures.forecast import charts, maps
from dbafs_core.history import FleetChoice


@pytest.fixture(scope="module")
def spot(small_city):
    point, at = small_city.clusters().clusters[0], small_city.span().last + pd.Timedelta(hours=3)
    forecast = small_city.forecast(point.lat, point.lon, at=at, method="fleet")
    return small_city.pictures.spot(point.lat, point.lon, None, FleetChoice(), forecast)


def script_of(spot):
    (script,) = maps.overlay(spot, [maps.VEHICLES])._children.values()
    return script.code


def close_up_of(spot):
    code = script_of(spot)
    return json.loads(code[code.index("{") : code.rindex("}") + 1])["closeUp"]


def test_a_vehicle_is_darker_the_likelier_it_is_to_stay(spot):
    drawn = [each for each in close_up_of(spot)["layers"][-1] if each["tooltip"]][::-1]
    nearby = spot.forecast.nearby
    lightness = np.array([sum(json.loads(f"[{s['style']['fillColor'][4:-1]}]")) for s in drawn])
    np.testing.assert_allclose([s["places"][0] for s in drawn], nearby[["lat", "lon"]], atol=1e-5)
    by_chance = lightness[np.argsort(nearby["chance_of_staying"])]
    assert by_chance[0] > by_chance[-1]
    assert (np.diff(by_chance) <= 0).all()


def test_an_operators_name_stays_text(spot):
    vehicles = spot.forecast.vehicles
    named = replace(vehicles, table=vehicles.table.assign(operator="<img src=x> {{'a'}}"))
    hostile = replace(spot, forecast=replace(spot.forecast, vehicles=named))
    assert "<img" not in script_of(hostile)
    assert "{{" not in script_of(hostile)
    assert close_up_of(hostile)["layers"][-1][-2]["tooltip"].startswith("&lt;img src=x&gt; {{")


def test_streets_within_reach_take_the_place_of_rings(spot):
    street = shapely.MultiLineString([[(9.1, 45.4), (9.2, 45.5)]])
    by_street = close_up_of(replace(spot, expected_walk=street, longest_walk=street))["layers"][-1]
    by_line = close_up_of(spot)["layers"][-1]
    assert spot.forecast.distance_m in [each["style"].get("radius") for each in by_line]
    assert "circle" not in [each["kind"] for each in by_street]
    assert by_street[0]["places"] == [[[[45.4, 9.1], [45.5, 9.2]]]]


def test_the_curve_by_walk_gives_the_forecasts_own_chances(spot):
    walks_m, chances = charts.chances_by_walk(spot.forecast, 750)
    assert walks_m[-1] > max(750, spot.forecast.upper_95)
    told = [spot.forecast.chance_within(each) for each in walks_m[1::9]]
    np.testing.assert_allclose(chances[1::9], told, atol=1e-5)

import numpy as np
import pytest
import shapely

from tests.river_town import in_metres, lat_lon, street, streets_of, town_ways

FOOTBRIDGE = [(0, 50), (0, -50)], {"highway": "footway", "bridge": "yes"}


def test_a_van_takes_the_road_bridge_and_not_the_footbridge(tmp_path):
    roads = streets_of(tmp_path, [*town_ways(), FOOTBRIDGE]).roads(0.5)
    stops = lat_lon((100, 70), (100, -50))
    metres, minutes = roads.legs(*stops)
    np.testing.assert_allclose(metres, [[0, 1900], [1900, 0]], atol=0.5)
    assert minutes[0, 1] == pytest.approx(1.9 / 15 * 60, abs=0.01)
    assert roads.off_road_m(*stops) == pytest.approx([20, 0], abs=0.05)
    drawn = shapely.LineString(in_metres(*roads.path(*stops).T))
    corners = shapely.LineString([(100, 50), (1000, 50), (1000, -50), (100, -50)])
    assert shapely.hausdorff_distance(drawn, corners) < 0.1


def test_a_one_way_street_sends_a_van_round_the_block(tmp_path):
    roads = streets_of(tmp_path).roads(0.6)
    metres = roads.legs(*lat_lon((450, 200), (550, 200))).metres
    np.testing.assert_allclose(metres, [[0, 50 + 150 + 200 + 150 + 50], [100, 0]], atol=0.5)


def test_the_quickest_road_wins_over_the_shortest(tmp_path):
    bypass = [(0, 400), (500, 700), (1000, 400)], {"highway": "primary", "maxspeed": "70"}
    metres, minutes = (
        streets_of(tmp_path, [*town_ways(), bypass]).roads(1).legs(*lat_lon((0, 400), (1000, 400)))
    )
    assert metres[0, 1] == pytest.approx(2 * np.hypot(500, 300), abs=0.5)
    assert minutes[0, 1] == pytest.approx(metres[0, 1] * 0.06 / 70, rel=1e-4)


def test_a_bollard_stops_a_van(tmp_path):
    ways = [*town_ways(), ([(0, 50), (0, 0, 1), (0, -50)], street())]
    for barriers, expected_m in (({}, 300), ({(0, 0, 1): {"barrier": "bollard"}}, 1900)):
        legs = streets_of(tmp_path, ways, barriers).roads(1).legs(*lat_lon((100, 50), (100, -50)))
        assert legs.metres[0, 1] == pytest.approx(expected_m, abs=0.5)


def test_a_van_does_not_enter_a_street_that_it_cannot_leave(tmp_path):
    trap = [(0, 400), (0, 700)], street(oneway="yes")
    roads = streets_of(tmp_path, [*town_ways(), trap]).roads(1)
    stops = lat_lon((0, 600), (200, 400))
    assert roads.off_road_m(*stops)[0] == pytest.approx(200, abs=0.5)
    np.testing.assert_allclose(roads.legs(*stops).metres, [[0, 200], [200, 0]], atol=0.5)


def test_the_drawn_route_is_as_long_as_its_legs(tmp_path):
    loop = [(0, 400), (-100, 500), (0, 600), (100, 500), (0, 400)], street(oneway="yes")
    roads = streets_of(tmp_path, [*town_ways(), loop]).roads(1)
    points = np.random.default_rng(0).uniform((-150, -450), (1050, 650), (60, 2))
    stops = lat_lon(*points, (-50, 450), (50, 450), (-50, 450), (-50, 450))
    drawn = shapely.LineString(in_metres(*roads.path(*stops).T))
    assert drawn.length == pytest.approx(np.diag(roads.legs(*stops).metres, 1).sum(), rel=2e-4)


def test_footpaths_alone_make_no_roads(tmp_path):
    assert streets_of(tmp_path, [FOOTBRIDGE]).roads(1) is None

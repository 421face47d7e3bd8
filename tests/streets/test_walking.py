import pickle

import networkx as nx
import numpy as np
import pytest
import shapely

from dbafs_core.geography.line import LINE
from dbafs_core.streets.snapping import SegmentIndex
from tests.river_town import in_metres, lat_lon, street, streets_of, town_ways, walk_m


@pytest.fixture
def town(tmp_path):
    return streets_of(tmp_path)


def tangle(rng):
    """Bent streets with loops, twins and dead ends, over 4 km, all in one piece."""
    corners = [tuple(each) for each in rng.integers(0, 4000, (40, 2)).tolist()]
    pairs = [(n, rng.integers(n)) for n in range(1, 40)] + rng.integers(0, 40, (25, 2)).tolist()
    ways = []
    for first, second in [*pairs, pairs[0], (3, 3)]:
        middle = np.add(corners[first], corners[second]) / 2
        bends = [tuple(each) for each in (middle + rng.normal(0, 80, (2, 2))).tolist()]
        ways.append(([corners[first], *bends, corners[second]], street()))
    return ways


def test_a_walk_to_the_other_bank_goes_round_by_the_bridge(town):
    assert walk_m(town, (100, 50), (100, -50)) == pytest.approx(1900, abs=0.5)
    assert walk_m(town, (100, 60), (100, -30)) == pytest.approx(1930, abs=0.5)
    path = in_metres(
        *shapely.get_coordinates(town.metric.path(*lat_lon((100, 60), (100, -30)))).T[::-1]
    )
    corners = [(100, 60), (100, 50), (1000, 50), (1000, -50), (100, -50), (100, -30)]
    assert shapely.hausdorff_distance(shapely.LineString(path), shapely.LineString(corners)) < 0.1


def test_the_nearest_vehicle_is_on_ones_own_bank(town):
    fleet, here = [lat_lon((100, -50), (500, 50))], lat_lon((100, 50))
    for metric, expected_m in ((LINE, [100, 400]), (town.metric, [400, 1900])):
        found_m = metric.nearest_m(metric.gather(fleet), metric.locate(*here), 2)
        assert found_m[0, 0] == pytest.approx(expected_m, abs=0.5)


def test_walkers_ignore_one_way_streets(town):
    assert walk_m(town, (0, 200), (1000, 200)) == pytest.approx(1000, abs=0.5)


def test_neighbours_beside_one_street_do_not_walk_out_to_it(town):
    assert walk_m(town, (100, 90), (100, 90)) == 0
    assert walk_m(town, (100, 90), (110, 90)) == pytest.approx(10, abs=0.05)


def test_far_from_any_street_a_walk_joins_the_nearest_or_crosses_open_ground(town):
    assert walk_m(town, (90, 2400), (400, 400)) == pytest.approx(2310, abs=10)
    assert walk_m(town, (200, 2400), (300, 2400)) == pytest.approx(130, abs=0.5)


def test_lines_that_cross_at_a_bridge_do_not_join(tmp_path):
    flyover = [(200, 400), (100, 400), (100, 200, 1), (100, 50), (0, 50)], street(bridge="yes")
    under = [(0, 200), (100, 200), (200, 200)], street()
    streets = streets_of(tmp_path, [*town_ways(), flyover, under])
    assert walk_m(streets, (100, 230), (60, 200)) == pytest.approx(180 + 100 + 150 + 60, abs=0.5)


def test_a_small_island_is_dropped_and_a_large_one_is_tied_on(tmp_path):
    yard = [(60, 340), (140, 340)], street()
    suburb = [(1500, 400), (3000, 400)], street()
    streets = streets_of(tmp_path, [*town_ways(), yard, suburb])
    assert walk_m(streets, (100, 340), (400, 400)) == pytest.approx(60 + 300, abs=0.5)
    assert walk_m(streets, (800, 400), (2000, 400)) == pytest.approx(1200, abs=0.5)
    assert streets.metric.network.links == 1


def test_a_locked_gate_stops_walkers_and_a_bollard_does_not(tmp_path):
    ways = [*town_ways(), ([(0, 50), (0, 0, 1), (0, -50)], {"highway": "footway"})]
    for tags, expected_m in (
        ({"barrier": "bollard"}, 300),
        ({"barrier": "gate", "access": "private"}, 1900),
    ):
        streets = streets_of(tmp_path, ways, {(0, 0, 1): tags})
        assert walk_m(streets, (100, 50), (100, -50)) == pytest.approx(expected_m, abs=0.5)


def test_nobody_starts_a_walk_in_a_tunnel(tmp_path):
    tunnel = [(0, 400), (200, -400)], {"highway": "footway", "tunnel": "yes"}
    streets = streets_of(tmp_path, [*town_ways(), tunnel])
    assert walk_m(streets, (80, 80), (80, 50)) == pytest.approx(30, abs=0.5)
    assert walk_m(streets, (0, 400), (200, -400)) == pytest.approx(np.hypot(200, 800), abs=0.5)


@pytest.mark.parametrize("seed", range(3))
def test_walks_between_points_of_the_streets_equal_networkxs(tmp_path, seed):
    rng = np.random.default_rng(seed)
    ways, graph = tangle(rng), nx.Graph()
    for line, _ in ways:
        nx.add_path(graph, line)
    for first, second, edge in graph.edges(data=True):
        edge["weight"] = LINE.between_m(*(LINE.locate(*lat_lon(p)) for p in (first, second))).item()
    points = [list(graph)[each] for each in rng.choice(len(graph), 30)]
    from_each = [nx.single_source_dijkstra_path_length(graph, each) for each in points]
    metric = streets_of(tmp_path, ways).metric
    places = metric.locate(*lat_lon(*points))
    expected_m = [[lengths[each] for each in points] for lengths in from_each]
    np.testing.assert_allclose(metric.between_m(places, places), expected_m, atol=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_every_way_of_asking_gives_the_same_walks(tmp_path, seed):
    rng = np.random.default_rng(seed)
    metric = streets_of(tmp_path, tangle(rng)).metric
    here, spots = (lat_lon(*rng.uniform(-500, 4500, (count, 2))) for count in (25, 120))
    places, targets = metric.locate(*here), metric.locate(*spots)
    all_m = metric.between_m(places, targets)

    assert (all_m >= LINE.between_m(LINE.locate(*here), LINE.locate(*spots)) - 0.01).all()
    back_m = [metric.between_m(target[None], places)[0] for target in targets[:20]]
    np.testing.assert_allclose(back_m, all_m.T[:20], atol=0.01)
    for turned in (False, True):
        pairs = metric.pairs_within(*(places, targets)[:: -1 if turned else 1], 900)
        assert len(pairs.metres) == (all_m <= 900).sum() > 0
        np.testing.assert_allclose((all_m.T if turned else all_m)[pairs[:2]], pairs.metres)

    snapshots = [rng.choice(120, size) for size in (60, 60, 5, 2, 0, 1, 200)]
    fleets = metric.gather([spots[:, rows] for rows in snapshots])
    padded = [
        np.pad(all_m[:, rows], ((0, 0), (0, 3)), constant_values=np.nan) for rows in snapshots
    ]
    expected_m = np.stack([np.sort(each)[:, :3] for each in padded], axis=1)
    for _ in ("searched", "remembered"):
        np.testing.assert_allclose(metric.nearest_m(fleets, places, 3), expected_m)


def test_nothing_to_measure_gives_empty_answers(town):
    none, one = town.metric.locate([], []), town.metric.locate(*lat_lon((0, 50)))
    assert town.metric.between_m(none, one).shape == (0, 1)
    assert len(town.metric.pairs_within(one, none, 100).metres) == 0
    assert np.isnan(town.metric.nearest_m(town.metric.gather([np.empty((2, 0))]), one, 1)).all()


def test_the_streets_within_a_walk_stop_at_the_river(town):
    lines = town.metric.streets_within(*lat_lon((100, 50))[:, 0], 200)
    reached = shapely.transform(lines, lambda xy: in_metres(xy[:, 1], xy[:, 0]))
    assert reached.bounds == pytest.approx((0, 50, 300, 150), abs=0.1)
    assert reached.length == pytest.approx(300 + 100 + 100, abs=0.5)
    assert town.metric.streets_within(*lat_lon((100, 100))[:, 0], 20).is_empty


def test_a_worker_builds_the_network_once(town):
    first, second = (pickle.loads(pickle.dumps(town.metric)) for _ in range(2))
    assert first is second
    assert first.fingerprint == town.metric.fingerprint
    places = town.metric.locate(*lat_lon((100, 50), (100, -50)))
    assert first.between_m(places, places)[0, 1] == pytest.approx(1900, abs=0.5)


def test_snapping_finds_what_shapely_does():
    rng = np.random.default_rng(0)
    starts = rng.uniform(0, 3000, (300, 1, 2))
    ends_xy = np.hstack([starts, starts + rng.normal(0, 150, starts.shape)])
    xy = rng.uniform(-1000, 4000, (3000, 2))
    exact_m = shapely.distance(shapely.points(xy), shapely.multilinestrings(ends_xy))
    off_m = SegmentIndex(ends_xy).nearest(xy).off_m
    np.testing.assert_allclose(off_m[exact_m < 200], exact_m[exact_m < 200], atol=1e-6)
    np.testing.assert_allclose(off_m, exact_m, atol=10)

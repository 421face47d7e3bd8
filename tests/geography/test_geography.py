import numpy as np
import pytest
import shapely

from dbafs_core import DbafsError
from dbafs_core.geography import LocalPlane, great_circle_m, make_grid, to_wgs84
from dbafs_core.geography.area import derive_area
from dbafs_core.geography.overlap import clipped, holds
from tests.positions import place

PLANE = LocalPlane("EPSG:32632")


def box(west_m, south_m, east_m, north_m):
    return PLANE.unproject(shapely.box(5e5 + west_m, 5e6 + south_m, 5e5 + east_m, 5e6 + north_m))


def test_a_quarter_of_the_way_round_the_world():
    assert great_circle_m(0, 10, 90, 0) == pytest.approx(6_371_008.77 * np.pi / 2)


def test_utm_zones():
    places = (37.77, -122.42), (-33.87, 151.21)
    assert [LocalPlane.around(*each).crs for each in places] == ["EPSG:32610", "EPSG:32756"]


def test_a_request_in_another_reference_system():
    x, y = 6378137 * np.radians(9), 6378137 * np.log(np.tan(np.radians(45 + 45 / 2)))
    assert to_wgs84(y, x, "EPSG:3857") == pytest.approx((45, 9))


@pytest.mark.parametrize("arguments", [(91, 0), (float("nan"), 0), (0, 0, "EPSG:0")])
def test_impossible_coordinates_are_refused(arguments):
    with pytest.raises(DbafsError):
        to_wgs84(*arguments)


def test_cells_run_row_by_row_from_the_south_and_touch_at_corners():
    grid = make_grid(box(0, 0, 1400, 900), 500)
    assert (grid.rows.tolist(), grid.columns.tolist()) == ([0, 0, 0, 1, 1, 1], [0, 1, 2, 0, 1, 2])
    assert grid.cell_of([*grid.lat, 0], [*grid.lon, 0]).tolist() == [0, 1, 2, 3, 4, 5, -1]
    assert [b for a, b in grid.neighbour_pairs() if a == 0] == [1, 3, 4]


def test_a_hole_holds_no_cells():
    assert len(make_grid(box(0, 0, 2400, 2400) - box(900, 900, 1600, 1600), 500)) == 24


def test_too_many_cells_are_refused():
    with pytest.raises(DbafsError, match="10,000 cells"):
        make_grid(box(0, 0, 90_000, 90_000), 100)


def test_a_grid_needs_metres():
    with pytest.raises(DbafsError, match="not in metres"):
        make_grid(box(0, 0, 900, 900), 500, "EPSG:2227")


def test_strays_do_not_move_the_derived_area():
    town = np.random.default_rng(0).uniform(0, 3000, (2, 3000))
    suburb = town[:, :300] / 4 + [[6000], [0]]
    lat, lon = place(*np.hstack([town, suburb]))
    clean = derive_area(lat, lon)
    # One in another country, and one that stood outside the town for a long time.
    stray_lat, stray_lon = np.transpose([(10.0, 100.0)] + [place(-4000, 0)] * 500)
    assert derive_area(np.append(lat, stray_lat), np.append(lon, stray_lon)).equals(clean)
    assert shapely.contains_xy(clean, lon, lat).all()
    assert shapely.get_num_geometries(clean) == 2


def test_one_vehicle_makes_an_area():
    assert derive_area(np.array([48.0]), np.array([7.8])).contains(shapely.Point(7.8, 48))


def test_a_shared_shape_is_never_given_an_index():
    area = shapely.box(0, 0, 2, 2).difference(shapely.box(0.5, 0.5, 1, 1))
    assert holds(area, [0.2, 0.7, 2, 3], [0.2, 0.7, 1, 1]).tolist() == [True, False, True, False]
    squares = shapely.box([1, 1.5, 5], 1, [1.5, 2.5, 6], 2)
    assert shapely.area(clipped(squares, area)).tolist() == [0.5, 0.5, 0]
    assert not shapely.is_prepared(area)

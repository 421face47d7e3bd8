import geopandas
import numpy as np
import pytest
import shapely
from shapely import LineString

from dbafs_core import DbafsError
from dbafs_core.readers.streets.street_files import read_streets
from dbafs_core.streets.city_streets import CityStreets
from tests.river_town import in_degrees, lat_lon, town_ways, walk_m, write_features

TOWN = [(LineString(line), tags) for line, tags in town_ways()]


@pytest.fixture
def read(tmp_path):
    return lambda features: CityStreets(read_streets(write_features(tmp_path / "a.json", features)))


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg", ".shp", ".parquet"])
def test_lines_in_any_format_and_system_give_the_town(tmp_path, suffix):
    shapes, columns = zip(*TOWN, strict=True)
    frame = geopandas.GeoDataFrame(list(columns), geometry=in_degrees(np.array(shapes)), crs=4326)
    path, flat = tmp_path / f"streets{suffix}", frame.to_crs(25832)
    flat.to_parquet(path) if suffix == ".parquet" else flat.to_file(path)
    streets = CityStreets(read_streets(path, in_degrees(shapely.box(-99, -499, 1099, 499))))
    assert walk_m(streets, (100, 50), (100, -50)) == pytest.approx(1900, abs=0.5)
    legs = streets.roads(1).legs(*lat_lon((450, 200), (550, 200)))
    np.testing.assert_allclose(legs.metres, [[0, 600], [100, 0]], atol=0.5)
    assert streets.names.name_of(*lat_lon((250, 60))) == ["North Quay near North Row 2"]


def test_a_line_that_crosses_without_a_vertex_is_a_bridge(read):
    streets = read([*TOWN, (LineString([(100, 400), (100, 50)]), {"highway": "road"})])
    assert walk_m(streets, (100, 230), (60, 200)) == pytest.approx(490, abs=0.5)
    assert walk_m(streets, (100, 230), (150, 50)) == pytest.approx(230, abs=0.5)


def test_a_bridge_does_not_join_the_street_under_it_even_at_a_shared_vertex(read):
    ring = LineString([(0, 0), (200, 0), (200, 100), (200, 200), (0, 200), (0, 100), (0, 0)])
    under = LineString([(0, 100), (100, 100), (200, 100)])
    over = LineString([(100, 0), (100, 100), (100, 200)])
    for bridge, expected_m in (("T", 350), ("F", 50)):
        streets = read([(ring, {}), (under, {}), (over, {"BRIDGE": bridge})])
        assert walk_m(streets, (100, 120), (70, 100)) == pytest.approx(expected_m, abs=0.5)


def test_a_grid_drawn_without_vertices_at_its_crossings_is_joined(read):
    across = [(LineString([(-50, at), (450, at)]), {}) for at in (0, 200, 400)]
    down = [(LineString([(at, -50), (at, 450)]), {}) for at in (0, 200, 400)]
    assert walk_m(read(across + down), (100, 200), (200, 300)) == pytest.approx(200, abs=0.5)


def test_ends_that_nearly_meet_are_joined(read):
    lines = [(0, 0), (300, 0)], [(300.4, 0), (600, 0)], [(100, 0.5), (100, 300)]
    streets = read([(LineString(each), {"STREET": "A"}) for each in lines])
    assert streets.metric.network.links == 0
    assert walk_m(streets, (100, 300), (600, 0)) == pytest.approx(800, abs=1.5)
    assert streets.map.credit == ""


def test_geofabriks_columns_are_understood(read):
    ring = LineString([(0, 0), (300, 0), (300, 300), (0, 300), (0, 0)])
    streets = read(
        [(ring, {"osm_id": 1, "fclass": "residential", "oneway": "T", "maxspeed": 20.0})]
    )
    metres, minutes = streets.roads(1).legs(*lat_lon((100, 0), (200, 0)))
    np.testing.assert_allclose(metres, [[0, 1100], [100, 0]], atol=0.5)
    assert minutes[1, 0] == pytest.approx(0.3, abs=0.01)
    assert "OpenStreetMap" in streets.map.credit


def test_a_file_without_lines_is_refused(read):
    with pytest.raises(DbafsError, match="holds no lines"):
        read([(shapely.box(0, 0, 9, 9), {})])
    with pytest.raises(DbafsError):
        read([])

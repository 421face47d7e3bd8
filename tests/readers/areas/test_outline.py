import json
import shutil
from datetime import UTC, datetime

import geopandas
import pytest
import shapely
from shapely import Point, box

from dbafs_core.errors import DbafsError
from dbafs_core.geography.parking import ParkingRules
from dbafs_core.readers.areas.geofencing import parse_geofencing, read_rulebook
from dbafs_core.readers.areas.outline import read_area

CITY = box(7.80, 47.97, 7.90, 48.03)
PARK = box(7.84, 47.99, 7.85, 48.00)
NOW = datetime(2024, 3, 14, tzinfo=UTC)


def zones(*shapes_and_properties, **data):
    features = [
        {"type": "Feature", "geometry": shape and shape.__geo_interface__, "properties": properties}
        for shape, properties in shapes_and_properties
    ]
    collection = {"type": "FeatureCollection", "features": features}
    document = {"last_updated": 1700000000, "data": {"geofencing_zones": collection, **data}}
    return json.loads(json.dumps(document))


def no_parking(book):
    return ParkingRules({"": book}).forbidden(NOW)


def read_no_parking(path):
    return no_parking(read_rulebook(path))


def rule(**values):
    return {"rules": [values]}


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:25832"])
@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp", "fgb", "kml", "parquet", "zip"])
def test_any_format_in_any_crs(tmp_path, suffix, crs):
    frame = geopandas.GeoDataFrame(geometry=[CITY], crs=4326).to_crs(crs)
    path = tmp_path / f"area.{suffix}"
    if suffix == "zip":
        (tmp_path / "files" / "inner").mkdir(parents=True)
        frame.to_file(tmp_path / "files" / "inner" / "area.shp")
        shutil.make_archive(tmp_path / "area", "zip", tmp_path / "files")
    else:
        (frame.to_parquet if suffix == "parquet" else frame.to_file)(path)
    assert read_area(path).hausdorff_distance(CITY) < 1e-7


def test_a_crossed_outline_in_utf16_is_mended(tmp_path):
    bow_tie = {"type": "Polygon", "coordinates": [[[0, 0], [2, 2], [2, 0], [0, 2], [0, 0]]]}
    (tmp_path / "area.json").write_text(json.dumps(bow_tie), encoding="utf-16")
    area = read_area(tmp_path / "area.json")
    assert area.is_valid
    assert area.area == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (shapely.to_geojson(Point(7, 48)), "no polygons"),
        (shapely.to_geojson(box(412000, 5310000, 413000, 5311000)), "coordinate system"),
        ("just words", "cannot be read as a map file"),
        ("<OGRVRTDataSource></OGRVRTDataSource>", "points to other data"),
        (json.dumps(zones()), "outlines no area"),
    ],
)
def test_files_that_outline_nothing(tmp_path, content, message):
    (tmp_path / "area").write_text(content)
    with pytest.raises(DbafsError, match=message):
        read_area(tmp_path / "area")


def test_in_version_3_the_earlier_zone_wins():
    city, park = (CITY, rule(ride_end_allowed=True)), (PARK, rule(ride_end_allowed=False))
    assert no_parking(parse_geofencing(zones(park, city))).equals(PARK)
    assert no_parking(parse_geofencing(zones(city, park))) is None


def test_in_version_2_the_inner_zone_wins():
    city, park = (CITY, rule(ride_allowed=1)), (PARK, rule(ride_allowed="false"))
    for document in zones(park, city), zones(city, park):
        assert no_parking(parse_geofencing(document)).equals(PARK)
        assert parse_geofencing(document).area(NOW).equals(CITY)


def test_global_rules_cover_all_that_no_zone_does():
    city = (CITY, rule(ride_end_allowed=True))
    closed = parse_geofencing(zones(city, global_rules=[{"ride_end_allowed": False}]))
    assert no_parking(closed).contains(Point(7.95, 48))
    assert not no_parking(closed).intersects(CITY.centroid)
    assert (
        parse_geofencing(zones(city, global_rules=[{"ride_end_allowed": True}])).area(NOW) is None
    )


def test_expired_empty_and_ruleless_zones_are_passed_over():
    closed = rule(ride_allowed=False)
    document = zones((PARK, closed | {"end": 1600000000}), (None, closed), (CITY, {"rules": None}))
    assert no_parking(parse_geofencing(document)) is None


def test_a_plain_polygon_file_is_all_no_parking(tmp_path):
    (tmp_path / "parks.geojson").write_text(shapely.to_geojson(PARK))
    assert read_no_parking(tmp_path / "parks.geojson").equals(PARK)


def test_oslo_whose_rings_are_wound_against_the_specification(reference_data):
    path = reference_data / "feeds" / "geofencing23_tier_oslo.json"
    frogner_park, central_station = Point(10.703, 59.927), Point(10.752, 59.911)
    assert read_area(path).contains(shapely.MultiPoint([frogner_park, central_station]))
    assert read_no_parking(path).contains(frogner_park)
    assert not read_no_parking(path).contains(central_station)


def test_almere_with_null_geometries_and_global_rules(reference_data):
    path = reference_data / "feeds" / "geofencing30_check_almere.json"
    parked_moped, hub_bergnet, lake = (
        Point(5.29054, 52.40078),
        Point(5.2757, 52.3725),
        Point(5.1, 52.45),
    )
    assert list(read_area(path).contains([parked_moped, lake])) == [True, False]
    assert list(read_no_parking(path).contains([parked_moped, hub_bergnet, lake])) == [
        False,
        True,
        True,
    ]

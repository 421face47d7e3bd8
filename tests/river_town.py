"""A town on both banks of a river, with one bridge at its east end. Places are in metres.

north  400  ┌───┬───┬───┬───┬───┐  Hill Street
       200  ├───┼───┼───┼───┼───┤  Market Street, one way to the west
        50  └───┴───┴───┴───┴───┤  North Quay
         0  ~~~~~~~~~~~~~~~~~~~~║  the river, and Old Bridge
       -50  ┌───┬───┬───┬───┬───┤  South Quay
      -200  ├───┼───┼───┼───┼───┤  Mill Lane
      -400  └───┴───┴───┴───┴───┘  Field Road
       east 0  200 400 600 800 1000
"""

import json
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

import numpy as np
import shapely

from dbafs_core import Workspace
from dbafs_core.readers.streets.street_files import read_streets
from dbafs_core.streets.city_streets import CityStreets
from tests.positions import place, positions

EASTS = range(0, 1001, 200)
ROWS = {400: "Hill Street", 200: "Market Street", 50: "North Quay"}
ROWS |= {-50: "South Quay", -200: "Mill Lane", -400: "Field Road"}


def street(name="", **tags):
    return {"highway": "residential", "name": name, **tags}


def town_ways():
    """Each is its points and its tags."""
    ways = [
        ([(east, north) for east in EASTS], street(name, oneway="-1" if north == 200 else "no"))
        for north, name in ROWS.items()
    ]
    for number, east in enumerate(EASTS, start=1):
        for side, bank in ((1, "North"), (-1, "South")):
            points = [(east, side * north) for north in (50, 200, 400)]
            ways.append((points, street(f"{bank} Row {number}")))
    ways.append(([(1000, -50), (1000, 50)], street("Old Bridge", bridge="yes")))
    return [*ways, ([(-100, 0), (1100, 0)], {"waterway": "river"})]


def osm_xml(ways, barriers=None, *, first_id=1, step=1, ways_first=False):
    """Equal points are one node. A third number in a point keeps it apart from others there."""

    def tags_xml(tags):
        return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in tags.items() if v)

    points = dict.fromkeys(point for line, _ in ways for point in line)
    ids = {point: first_id + step * number for number, point in enumerate(points)}
    nodes = [
        '<node id="{}" lat="{:.7f}" lon="{:.7f}">'.format(ids[point], *place(*point[:2]))
        + f"{tags_xml((barriers or {}).get(point, {}))}</node>"
        for point in points
    ]
    lines = [
        f'<way id="{number}">'
        + "".join(f'<nd ref="{ids[point]}"/>' for point in line)
        + f"{tags_xml(tags)}</way>"
        for number, (line, tags) in enumerate(ways, start=1)
    ]
    body = "\n".join(lines + nodes if ways_first else nodes + lines)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n{body}\n</osm>\n'


def write_osm(folder, ways=None, barriers=None, **options):
    path = folder / "town.osm"
    path.write_text(osm_xml(ways or town_ways(), barriers, **options), encoding="utf-8")
    return path


def streets_of(folder, ways=None, barriers=None):
    return CityStreets(read_streets(write_osm(folder, ways, barriers)))


def lat_lon(*points):
    """Latitudes and longitudes of points in metres."""
    return np.array([place(*point) for point in points]).T


def in_degrees(shape):
    return shapely.transform(shape, lambda x, y: place(x, y)[::-1], interleaved=False)


def in_metres(lat, lon):
    """Shape (points, 2)."""
    origin, unit = np.array(place(0, 0)), np.subtract(place(1, 1), place(0, 0))
    return ((np.column_stack([lat, lon]) - origin) / unit)[:, ::-1]


def write_features(path, features):
    """From shapes in metres, each with its properties."""
    rows = [
        {"type": "Feature", "properties": each, "geometry": in_degrees(shape).__geo_interface__}
        for shape, each in features
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": rows}), encoding="utf-8")
    return path


def walk_m(streets, origin, target):
    places = streets.metric.locate(*lat_lon(origin, target))
    return streets.metric.between_m(places[:1], places[1:])[0, 0]


def make_town(folder, fleets):
    """A workspace without streets, from {minute: {id: (east_m, north_m)}}."""
    area = write_features(folder / "area.geojson", [(shapely.box(-50, -450, 1050, 450), {})])
    town = Workspace.create(folder / "town", "UTC", name="River Town", area=area)
    town.configure(compute={"workers": 1}, clustering={"cell_size_m": 250})
    positions(fleets).to_parquet(folder / "positions.parquet")
    town.data.ingest([folder / "positions.parquet"])
    return town


def busy_fleets(days=4):
    """Vehicles that are rented in the south-west and left in the far north, where they stand.

    Two never move: one on South Quay, and one 400 m further east on North Quay.
    """
    rng, fleets = np.random.default_rng(0), {}
    fleet = {"across": (100, -50), "along": (500, 50)}
    fleet |= {f"idle{number}": (20 + 45 * number, 400) for number in range(12)}
    for minute in range(0, days * 1440, 15):
        fleet = {name: xy for name, xy in fleet.items() if name[0] != "r" or rng.random() > 0.5}
        if rng.random() < 0.25:
            fleet[f"r{minute}"] = (rng.uniform(0, 300), -400)
        fleet["east"] = (1000, -200 - minute % 180)
        fleets[minute] = fleet
    return fleets


def check_crosses_by_the_bridge(gpx):
    """The first van's track keeps to the streets, and crosses the river twice. Gives its length."""
    points = ElementTree.fromstring(gpx).find("{*}trk").findall(".//{*}trkpt")
    lat, lon = ([float(each.get(axis)) for each in points] for axis in ("lat", "lon"))
    track = shapely.LineString(in_metres(lat, lon))
    streets = shapely.MultiLineString([line for line, tags in town_ways() if "highway" in tags])
    assert streets.buffer(0.5).contains(track)
    east, north = shapely.get_coordinates(track).T
    assert east[1:][np.diff(north > 0)].round().tolist() == [1000, 1000]
    return track.length

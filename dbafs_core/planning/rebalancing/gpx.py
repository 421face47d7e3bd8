"""A plan as GPX 1.1, which navigation apps and devices read."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from dbafs_core.planning.rebalancing.plan import Plan, Stop
from dbafs_core.words import one_line

NAMESPACE = "http://www.topografix.com/GPX/1/1"


def plan_gpx(plan: Plan, title: str, credit: str = "") -> bytes:
    """Each stop as a waypoint; for each van, its stops as a route and its way as a track."""
    gpx = Element("gpx", version="1.1", creator="DBAFS", xmlns=NAMESPACE)
    _describe(SubElement(gpx, "metadata"), title, credit)
    # The schema wants all waypoints first, then the routes, then the tracks.
    _point(gpx, "wpt", *plan.depot, "Depot")
    for stop in plan.stops:
        _point(gpx, "wpt", *stop.place, *_words(stop))
    for route in plan.routes:
        stops = _describe(SubElement(gpx, "rte"), f"Van {route.van}")
        _point(stops, "rtept", *route.start, "Start")
        for stop in route.stops:
            _point(stops, "rtept", *stop.place, *_words(stop))
        _point(stops, "rtept", *plan.depot, "Depot")
    for route in plan.routes:
        way = SubElement(_describe(SubElement(gpx, "trk"), f"Van {route.van}"), "trkseg")
        for lat, lon in route.path:
            _point(way, "trkpt", lat, lon)
    indent(gpx)
    return tostring(gpx, encoding="UTF-8", xml_declaration=True)


def _words(stop: Stop) -> tuple[str, str]:
    ids = [each.id for each in stop.vehicles if stop.action in ("collect", "swap")]
    details = "; ".join(filter(None, [stop.name, ", ".join(filter(None, ids))]))
    return f"{stop.label} {stop.action.capitalize()} {len(stop.vehicles)}", details


def _point(parent: Element, tag: str, lat: float, lon: float, *words: str) -> None:
    _describe(SubElement(parent, tag, lat=f"{lat:.6f}", lon=f"{lon:.6f}"), *words)


def _describe(element: Element, name: str = "", details: str = "") -> Element:
    for tag, text in (("name", name), ("desc", details)):
        if text:
            SubElement(element, tag).text = one_line(text)
    return element

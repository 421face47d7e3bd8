"""Where vehicles may be left, from GBFS geofencing zones or from a plain polygon file."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from dbafs_core.readers.areas.shapes import geojson_shapes, map_file, polygon_union, read_polygons
from dbafs_core.readers.formats.stream import arrow_column
from dbafs_core.readers.live import gbfs
from dbafs_core.readers.parsing.times import TimeParser
from dbafs_core.readers.parsing.values import parse_flags
from dbafs_core.settings.limits import LimitSettings

# "Everywhere else" has to end somewhere; this is further than any vehicle is moved.
_SURROUNDINGS_DEGREES = 0.5


@dataclass(frozen=True)
class Geofencing:
    """What a system's zones say, in WGS 84. Either part is None where they say nothing."""

    area: BaseGeometry | None
    no_parking: BaseGeometry | None


@dataclass(frozen=True)
class _Zone:
    shape: BaseGeometry
    parking_for_some: bool
    parking_for_all: bool


def read_no_parking(path: str | Path, limits: LimitSettings | None = None) -> BaseGeometry | None:
    """The no-parking zones of a saved GBFS 2 or 3 document, or all polygons of any other file."""
    limits = limits or LimitSettings()
    with map_file(path, limits) as (file, document):
        if is_geofencing(document):
            return parse_geofencing(document).no_parking
        return read_polygons(file, document, limits)


def is_geofencing(document: Any) -> bool:
    """Whether a JSON document is a GBFS `geofencing_zones` file."""
    return "geofencing_zones" in gbfs.feed_data(document)


def parse_geofencing(document: Any) -> Geofencing:
    """The area served and the no-parking zones. Winding is ignored: real files get it wrong.

    Parking counts as forbidden where it is for any type of vehicle.
    """
    data = gbfs.feed_data(document)
    features = _features(data.get("geofencing_zones"), gbfs.published(document))
    zones = [zone for feature in features if (zone := _zone(feature))]
    if "global_rules" not in data and not any(map(_has_version_3_rules, features)):
        # Version 2 feeds list a park after the city that holds it, and mean the park's rule.
        zones.sort(key=lambda zone: zone.shape.area)
    elsewhere = _parking_rules(data.get("global_rules"))
    served = polygon_union(zone.shape for zone in zones if zone.parking_for_some)
    forbidden = _forbidden(zones, forbidden_elsewhere=not all(elsewhere))
    return Geofencing(
        area=None if served.is_empty or any(elsewhere) else served,
        no_parking=None if forbidden.is_empty else forbidden,
    )


def _forbidden(zones: list[_Zone], forbidden_elsewhere: bool) -> BaseGeometry:
    """Where zones overlap, the earlier one decides."""
    if not zones:
        return shapely.Polygon()
    shapes = np.array([zone.shape for zone in zones], dtype=object)
    allows = np.array([zone.parking_for_all for zone in zones])
    index = shapely.STRtree(shapes)
    parts = []
    for number in np.flatnonzero(~allows):
        nearby = index.query(shapes[number])
        overruling = shapes[nearby[(nearby < number) & allows[nearby]]]
        parts.append(shapes[number].difference(polygon_union(overruling)))
    if forbidden_elsewhere:
        zoned = polygon_union(shapes)
        surroundings = zoned.envelope.buffer(_SURROUNDINGS_DEGREES, join_style="mitre")
        parts.append(surroundings.difference(zoned))
    return polygon_union(parts)


def _features(collection: Any, published: Any) -> list[dict[str, Any]]:
    features = collection.get("features") if isinstance(collection, dict) else collection
    return [
        feature
        for feature in gbfs.objects_in(features)
        if isinstance(feature.get("properties"), dict)
        and _in_force(feature["properties"], published)
    ]


def _in_force(properties: dict[str, Any], published: Any) -> bool:
    period = [properties.get("start"), properties.get("end")]
    if not any(period):
        return True
    start, end, now = TimeParser().read(arrow_column([*period, published])).times
    return not (start > now or end < now)


def _zone(feature: dict[str, Any]) -> _Zone | None:
    shape = polygon_union(geojson_shapes(feature))
    rules = _parking_rules(feature["properties"].get("rules"))
    return None if shape.is_empty or not rules else _Zone(shape, any(rules), all(rules))


def _has_version_3_rules(feature: dict[str, Any]) -> bool:
    rules = gbfs.objects_in(feature["properties"].get("rules"))
    return any("ride_end_allowed" in rule for rule in rules)


def _parking_rules(rules: Any) -> list[bool]:
    """Whether a ride may end, by the first rule for each set of vehicle types."""
    allowed: dict[str, bool] = {}
    for rule in gbfs.objects_in(rules):
        verdict = rule.get("ride_end_allowed", rule.get("ride_allowed"))
        types = rule.get("vehicle_type_ids", rule.get("vehicle_type_id"))
        if verdict is not None:
            allowed.setdefault(str(types), bool(parse_flags(arrow_column([verdict]))[0] != 0))
            if not types:  # this rule covers every type, so no later one applies
                break
    return list(allowed.values())

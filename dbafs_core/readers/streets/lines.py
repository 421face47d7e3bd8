"""Streets from any map file of lines, with what its columns say of them."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from dbafs_core.readers.areas.features import Feature
from dbafs_core.readers.problems import UnreadableFileError
from dbafs_core.readers.streets.cutting import check_size, cut
from dbafs_core.readers.streets.joining import join_lines
from dbafs_core.readers.streets.tags import PATHS, SCENERY, USUAL_LIMITS_KMH, read_way
from dbafs_core.settings.limits import LimitSettings
from dbafs_core.streets.street_map import OSM_CREDIT, StreetMap

_NAME_COLUMNS = (
    *("name", "street_name", "streetname", "street", "st_name", "fullname", "full_name"),
    *("road_name", "strassenname", "strasse", "nom", "nombre", "nome", "naam", "nimi"),
)
_OSM_COLUMNS = {"osm_id", "osmid", "@id", "highway", "fclass"}
_FLAGS = {"true": "yes", "t": "yes", "y": "yes", "1": "yes"}
_FLAGS |= {"false": "no", "f": "no", "n": "no", "0": "no"}
# Geofabrik's F, T and B, and ArcGIS's FT and TF, for from-to, to-from and both.
_DIRECTIONS = _FLAGS | {"f": "yes", "ft": "yes", "t": "-1", "tf": "-1", "b": "no"}
_HSTORE_PAIR = re.compile(r'"([^"]+)"=>"([^"]*)"')


def read_lines(
    features: list[Feature], name: str, region: shapely.Geometry | None, limits: LimitSettings
) -> StreetMap:
    """A line that no column describes is a street that anyone may use, both ways."""
    shapes = np.array([each.shape for each in features], dtype=object)
    lines, owners = shapely.get_parts(shapes, return_index=True)
    is_line = (shapely.get_type_id(lines) == shapely.GeometryType.LINESTRING) & (
        shapely.length(lines) > 0
    )
    if features and not is_line.any():
        raise UnreadableFileError(
            name,
            "holds no lines. Give a file of streets' centre lines, or an OpenStreetMap extract.",
        )
    wanted = is_line if region is None else is_line & shapely.intersects(lines, region)
    lines, owners = lines[wanted], owners[wanted]
    segments = int(shapely.get_num_coordinates(lines).sum()) - len(lines)
    check_size(segments, name, limits, whole=region is None)

    tags = [_tags(features[owner].properties) for owner in owners]
    if not any(each.get("highway") in {*PATHS, *USUAL_LIMITS_KMH} for each in tags):
        tags = [each if _is_scenery(each) else each | {"highway": "road"} for each in tags]
    ways = list(map(read_way, tags))
    known = np.array([way is not None for way in ways], dtype=bool)
    levels = [
        _level(each) if way.walk or way.forward or way.backward else way.kind
        for each, way in zip(tags, ways, strict=True)
        if way
    ]
    lon_lat, visits, line_of_visit = join_lines(lines[known], np.array(levels, dtype=object))
    points = pd.DataFrame(lon_lat, columns=["lon", "lat"])[["lat", "lon"]]
    points = points.assign(stops_walkers=False, stops_vans=False)
    streets = StreetMap.from_lines(points, visits, line_of_visit, list(filter(None, ways)))
    columns = {str(key).lower() for each in features[:1000] for key in each.properties}
    return replace(cut(streets, region), credit=OSM_CREDIT * bool(columns & _OSM_COLUMNS))


def _tags(properties: Mapping[str, Any]) -> dict[str, str]:
    """Columns as OpenStreetMap's tags, from which most files of streets are made."""
    nested = properties.get("tags")
    given = {**properties, **(nested if isinstance(nested, dict) else {})}
    tags = {str(key).lower(): text for key, value in given.items() if (text := _text(value))}
    tags = dict(_HSTORE_PAIR.findall(tags.get("other_tags", ""))) | tags
    tags["name"] = next((tags[key] for key in _NAME_COLUMNS if key in tags), "")
    if highway := tags.get("highway") or tags.get("fclass"):
        tags["highway"] = re.sub(r"_grade\d$", "", highway.lower()).replace("unknown", "road")
    if oneway := (tags.get("oneway") or tags.get("one_way", "")).lower():
        tags["oneway"] = _DIRECTIONS.get(oneway, oneway)
    for key in {"bridge", "tunnel"} & tags.keys():
        tags[key] = _FLAGS.get(tags[key].lower(), tags[key].lower())
    return tags


def _text(value: Any) -> str:
    if isinstance(value, list | np.ndarray):  # OSMnx lists the values of ways that it merged
        return _text(value[0]) if len(value) else ""
    if isinstance(value, dict) or pd.isna(value):
        return ""
    return f"{value:g}" if isinstance(value, float) else str(value).strip()


def _is_scenery(tags: Mapping[str, str]) -> bool:
    return any(key in tags for key, _ in SCENERY)


def _level(tags: Mapping[str, str]) -> str:
    """Equal for lines at one height."""
    off_ground = [key for key in ("bridge", "tunnel") if tags.get(key, "no") != "no"]
    return " ".join([tags.get("layer", "0"), *off_ground])

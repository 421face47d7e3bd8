"""The shapes of a map file one by one, each with its columns."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import shapely

from dbafs_core.readers.areas.shapes import check_degrees, geojson_shapes, read_layers, to_wgs84
from dbafs_core.readers.formats.files import InputFile
from dbafs_core.readers.formats.json_tables import declared_crs
from dbafs_core.readers.problems import UnreadableFileError, quoted
from dbafs_core.settings.limits import LimitSettings


class Feature(NamedTuple):
    shape: shapely.Geometry
    properties: Mapping[str, Any]


def read_features(
    file: InputFile,
    document: Any,
    limits: LimitSettings,
    crs: str | None = None,
    near: shapely.Geometry | None = None,
) -> list[Feature]:
    """From what `map_file` gives, in WGS 84. Shapes that are not `near` may be left out."""
    layers = [(list(_geojson_features(document, file)), declared_crs(document))]
    if not layers[0][0]:
        layers = [
            (_frame_features(frame), frame.crs and frame.crs.to_wkt())
            for frame in read_layers(file, limits, near)
        ]
    features = []
    for found, own_crs in layers:
        shapes = to_wgs84(np.array([each.shape for each in found], dtype=object), own_crs or crs)
        drawn = ~shapely.is_empty(shapes)
        coordinates, owners = shapely.get_coordinates(shapes, return_index=True)
        drawn[owners[~np.isfinite(coordinates).all(axis=1)]] = False
        if drawn.any():
            check_degrees(file, shapely.total_bounds(shapes[drawn]))
        features += [Feature(shapes[row], found[row].properties) for row in np.flatnonzero(drawn)]
    return features


def _geojson_features(document: Any, file: InputFile) -> Iterator[Feature]:
    match document:
        case list(items) | {"features": list(items)}:
            for item in items:
                yield from _geojson_features(item, file)
        case dict():
            properties = document.get("properties")
            shapes, geometry = geojson_shapes(document), document.get("geometry")
            if isinstance(geometry, dict) and not _all_numbers(geometry.get("coordinates", [])):
                raise UnreadableFileError(
                    file.name,
                    f"has a coordinate that is not a number, in the feature {quoted(properties)}. "
                    "Correct or remove it.",
                )
            for shape in shapes:
                yield Feature(shape, properties if isinstance(properties, dict) else {})


def _all_numbers(coordinates: Any) -> bool:
    if isinstance(coordinates, list):
        return all(map(_all_numbers, coordinates))
    try:
        return math.isfinite(float(coordinates))
    except (TypeError, ValueError):
        return False


def _frame_features(frame: Any) -> list[Feature]:
    frame = frame[~frame.geometry.isna()]
    rows = frame.drop(columns=frame.geometry.name).to_dict("records") or [{}] * len(frame)
    return list(map(Feature, frame.geometry, rows))

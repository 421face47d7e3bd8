"""Read the outline of the area that a system serves."""

from __future__ import annotations

from datetime import UTC, datetime
from pathlib import Path

from shapely.geometry.base import BaseGeometry

from dbafs_core.readers.areas.geofencing import is_geofencing, parse_geofencing
from dbafs_core.readers.areas.geographies import area_features
from dbafs_core.readers.areas.shapes import map_file, read_polygons
from dbafs_core.readers.problems import UnreadableFileError
from dbafs_core.settings.limits import LimitSettings


def read_area(
    path: str | Path, limits: LimitSettings | None = None, crs: str | None = None
) -> BaseGeometry:
    """The union of a file's polygons, in WGS 84.

    The file is anything that geopandas reads, MDS geographies, or GBFS geofencing, of which the
    zones that allow parking count. `crs` is for a file that does not name its own.
    """
    limits = limits or LimitSettings()
    with map_file(path, limits) as (file, document):
        if not is_geofencing(document):
            return read_polygons(file, area_features(document, file.name), limits, crs)
        area = parse_geofencing(document).area(datetime.now(UTC))
    if area is None:
        raise UnreadableFileError(
            file.name,
            "has no zones that mark where rides may end, so it outlines no area. "
            "Give another file, or none to derive the area from the positions.",
        )
    return area

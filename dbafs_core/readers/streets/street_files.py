"""Read streets from a file, whichever kind it is."""

import re
from dataclasses import replace
from pathlib import Path

import shapely

from dbafs_core.progress import Progress, silent
from dbafs_core.readers.areas.features import read_features
from dbafs_core.readers.areas.shapes import map_file
from dbafs_core.readers.formats.files import InputFile
from dbafs_core.readers.problems import UnreadableFileError
from dbafs_core.readers.streets.lines import read_lines
from dbafs_core.settings.limits import LimitSettings
from dbafs_core.streets.street_map import StreetMap


def read_streets(
    path: str | Path,
    region: shapely.Geometry | None = None,
    limits: LimitSettings | None = None,
    *,
    crs: str | None = None,
    scratch_folder: Path | None = None,
    progress: Progress = silent,
) -> StreetMap:
    """The streets that touch `region`, or all. `crs` is for lines that do not name theirs."""
    limits = limits or LimitSettings()
    with map_file(path, limits) as (file, document):
        if encoding := _osm_encoding(file):
            from dbafs_core.readers.streets.extracts import read_extract

            streets = read_extract(file, encoding, region, limits, scratch_folder, progress)
        elif isinstance(document, dict) and "elements" in document:
            raise UnreadableFileError(
                file.name, "is Overpass JSON. Ask for XML, with [out:xml], or export GeoJSON."
            )
        else:
            progress("Reading the lines", 0.0)
            features = read_features(file, document, limits, crs, region)
            streets = read_lines(features, file.name, region, limits)
    if not streets.ways["walk"].any():
        problem = "holds no streets to walk on. Give an extract, or a file of centre lines."
        if region is not None:
            problem = (
                f"holds no streets in the city's area, around {region.centroid.y:.3f}, "
                f"{region.centroid.x:.3f}. Check that it is whole, and of this city."
            )
        raise UnreadableFileError(file.name, problem)
    return replace(streets, source=Path(path).name)


def _osm_encoding(file: InputFile) -> str | None:
    with file.path.open("rb") as stream:
        start = stream.read(4096)
    if b"OSMHeader" in start[:32]:
        return "pbf"
    if re.search(rb"<osm[\s>]", start.replace(b"\0", b"")):
        return "osm"
    if file.name.lower().endswith((".pbf", ".osm")):
        raise UnreadableFileError(
            file.name, "does not start as an OpenStreetMap extract does. Download it again."
        )
    return None

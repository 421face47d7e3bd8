"""Read polygons from map files, and mend the faults that drawn outlines usually have."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError
from shapely.geometry.base import BaseGeometry

from dbafs_core.readers.formats.files import (
    InputFile,
    check_zip_size,
    existing_file,
    kind_of,
    single_file,
)
from dbafs_core.readers.formats.json_documents import read_documents, starts_as_json
from dbafs_core.readers.formats.json_tables import declared_crs
from dbafs_core.readers.formats.text import first_text
from dbafs_core.readers.formats.typed_files import gdal_errors_explained, gdal_path
from dbafs_core.readers.parsing.coordinates import to_lat_lon
from dbafs_core.readers.problems import UnreadableFileError
from dbafs_core.settings.limits import LimitSettings


@contextmanager
def map_file(path: str | Path, limits: LimitSettings) -> Iterator[tuple[InputFile, Any]]:
    """A map file, unpacked if need be, with its content if that is JSON."""
    given = Path(path).expanduser()
    if given.is_dir():  # a folder with a shapefile in it
        given = next(iter(sorted(given.glob("*.shp"))), given)
    if given.suffix.lower() == ".kmz":
        yield existing_file(given), None
        return
    with single_file(given, limits) as file:
        yield file, _json_document(file, limits)


def _json_document(file: InputFile, limits: LimitSettings) -> Any:
    """The content of a JSON file (a list, for JSON Lines); None for any other kind of file."""
    try:
        if kind_of(file) != "text" or not starts_as_json(first_text(file)):
            return None
    except UnreadableFileError:  # a binary format that only GDAL knows
        return None
    documents = [document for document, _ in read_documents(file, limits)]
    return documents[0] if len(documents) == 1 else documents


def read_polygons(
    file: InputFile, document: Any, limits: LimitSettings, crs: str | None = None
) -> BaseGeometry:
    """The union of a file's polygons in WGS 84. `crs` is for files that do not name theirs."""
    shapes = geojson_shapes(document)
    layers = [(shapes, declared_crs(document))]
    if not shapes:
        frames = read_layers(file, limits)
        layers = [(list(frame.geometry), frame.crs and frame.crs.to_wkt()) for frame in frames]
    union = polygon_union(
        to_wgs84(polygon_union(shapes), own_crs or crs) for shapes, own_crs in layers
    )
    if union.is_empty:
        raise UnreadableFileError(file.name, "holds no polygons. Give a file with an outline.")
    check_degrees(file, union.bounds)
    return union


def check_degrees(file: InputFile, bounds: Iterable[float]) -> None:
    """Refuse shapes whose bounds cannot be longitudes and latitudes."""
    west, south, east, north = bounds
    if max(-west, east) > 180 or max(-south, north) > 90:
        raise UnreadableFileError(
            file.name,
            f"has coordinates such as ({west:.7g}, {south:.7g}) that are not longitude and "
            "latitude. Save it with its coordinate system (a shapefile needs its .prj file).",
        )


def geojson_shapes(document: Any) -> list[BaseGeometry]:
    """Every well-formed geometry in a piece of GeoJSON."""
    match document:
        case list(items) | {"features": list(items)} | {"geometries": list(items)}:
            return [shape for item in items for shape in geojson_shapes(item)]
        case {"geometry": geometry}:
            return geojson_shapes(geometry)
        case {"type": str(), "coordinates": list()}:
            try:
                return [shapely.geometry.shape(document)]
            except (ShapelyError, ValueError, TypeError, IndexError, KeyError):
                return []
    return []


def polygon_union(shapes: Iterable[BaseGeometry | None]) -> BaseGeometry:
    """One valid, flat geometry, whatever the winding, overlaps and self-crossings of the parts."""
    parts = shapely.get_parts(shapely.get_parts(np.array(list(shapes), dtype=object)))
    polygons = shapely.force_2d(parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON])
    finite = [shape for shape in polygons if np.isfinite(shapely.get_coordinates(shape)).all()]
    valid = shapely.make_valid(finite, method="structure", keep_collapsed=False)
    return shapely.union_all(valid) if finite else shapely.Polygon()


def to_wgs84(shape: BaseGeometry, crs: str | None) -> BaseGeometry:
    """A geometry in longitude and latitude; unchanged if it has no known coordinate system."""
    if crs is None:
        return shape
    return shapely.transform(shape, lambda x, y: to_lat_lon(x, y, crs)[::-1], interleaved=False)


def read_layers(
    file: InputFile, limits: LimitSettings, near: BaseGeometry | None = None
) -> list[Any]:
    """A GeoDataFrame for each layer. Shapes that are not `near`, in WGS 84, may be left out."""
    import geopandas
    import pyogrio

    def box(layer: str) -> Any:
        known = near is not None and pyogrio.read_info(gdal_path(file), layer=layer)["crs"]
        return geopandas.GeoSeries([near], crs=4326) if known else None

    check_zip_size(file, limits)
    _refuse_references(file)
    if kind_of(file) == "parquet":
        try:
            frames = [geopandas.read_parquet(file.path)]
        except (ValueError, OSError) as error:
            raise UnreadableFileError(file.name, "is not a GeoParquet file.") from error
    else:
        with gdal_errors_explained(file):
            layers = geopandas.list_layers(gdal_path(file)).dropna()["name"]
            frames = [
                geopandas.read_file(gdal_path(file), layer=name, bbox=box(name), on_invalid="fix")
                for name in layers
            ]
    return frames


def _refuse_references(file: InputFile) -> None:
    """GDAL follows some files to other files and to servers, which an upload must not cause."""
    with file.path.open("rb") as stream:
        start = stream.read(2**16).lower()
    marks = (b"<ogrvrtdatasource", b"<ogrwfsdatasource", b"wfs_capabilities", b"gdal_streamed_alg")
    if any(mark in start for mark in marks):
        raise UnreadableFileError(
            file.name, "only points to other data. Save the shapes as GeoJSON or GeoPackage."
        )

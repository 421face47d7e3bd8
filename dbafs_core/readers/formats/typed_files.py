"""Read formats that carry their own column types: Parquet, Arrow, GeoPackage and shapefiles."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from dbafs_core.readers.formats.files import InputFile, check_zip_size
from dbafs_core.readers.formats.json_tables import GEOMETRY_LAT, GEOMETRY_LON
from dbafs_core.readers.formats.stream import BATCH_ROWS, Batch, OpenOptions, TableStream
from dbafs_core.readers.parsing.coordinates import point_coordinates, to_lat_lon
from dbafs_core.readers.problems import UnreadableFileError

_POINT = (GEOMETRY_LAT, GEOMETRY_LON)


def open_parquet(file: InputFile, options: OpenOptions) -> TableStream:
    """A Parquet file; the points of GeoParquet become two columns."""
    import pyarrow.parquet

    with _damage_explained(file, "Parquet"), pyarrow.parquet.ParquetFile(file.path) as parquet:
        schema, total_rows = parquet.schema_arrow, parquet.metadata.num_rows
        geometry, crs = _geoparquet_column(schema)

    def read(columns: Sequence[str]) -> Iterator[Batch]:
        stored = [name for name in columns if name not in _POINT] + ([geometry] if geometry else [])
        # Buffered and with no read-ahead, memory does not grow with the file or its row groups.
        with (
            _damage_explained(file, "Parquet"),
            pyarrow.parquet.ParquetFile(file.path, buffer_size=2**20, pre_buffer=False) as parquet,
        ):
            batches = parquet.iter_batches(BATCH_ROWS, columns=stored, use_threads=False)
            yield from _counted(batches, total_rows, columns, geometry, crs or options.crs)

    names = tuple(name for name in schema.names if name != geometry)
    return TableStream("Parquet", names + (_POINT if geometry else ()), read, (), bool(geometry))


def open_arrow(file: InputFile, options: OpenOptions) -> TableStream:
    """An Arrow (Feather) file."""

    def read(columns: Sequence[str]) -> Iterator[Batch]:
        with _damage_explained(file, "Arrow"), pa.ipc.open_file(file.path) as reader:
            for index in range(reader.num_record_batches):
                table = pa.table(reader.get_batch(index)).select(columns)
                yield Batch(table, (index + 1) / reader.num_record_batches)

    with _damage_explained(file, "Arrow"), pa.ipc.open_file(file.path) as reader:
        return TableStream("Arrow", tuple(reader.schema.names), read)


def open_points(file: InputFile, options: OpenOptions) -> TableStream:
    """The layer of points in a GeoPackage, a shapefile or a FlatGeobuf file."""
    import pyogrio

    check_zip_size(file, options.limits)
    with gdal_errors_explained(file):
        layers = [
            name for name, kind in pyogrio.list_layers(gdal_path(file)) if _may_be_points(kind)
        ]
        if not layers:
            raise UnreadableFileError(file.name, "has no layer of points.")
        info = pyogrio.read_info(gdal_path(file), layer=layers[0])
    notes = (f"Of the file's layers of points, read {layers[0]}.",) if len(layers) > 1 else ()
    read = partial(_read_layer, file, layers[0], info["features"], info["crs"] or options.crs)
    return TableStream(info["driver"], (*info["fields"], *_POINT), read, notes, has_geometry=True)


def gdal_path(file: InputFile) -> str | Path:
    """The path by which GDAL finds a file, or the shapefile anywhere in a zip."""
    import zipfile

    if zipfile.is_zipfile(file.path):
        with zipfile.ZipFile(file.path) as archive:
            for name in archive.namelist():
                if name.lower().endswith(".shp") and not name.startswith("__MACOSX"):
                    return f"/vsizip/{{{file.path.resolve()}}}/{name}"
    return file.path


@contextmanager
def gdal_errors_explained(file: InputFile) -> Iterator[None]:
    """Turn GDAL's failures into a message, and hush its remarks on file extensions."""
    import warnings

    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=RuntimeWarning, module="pyogrio")
            yield
    except (DataSourceError, DataLayerError) as error:
        problem = "cannot be read as a map file. Save it as GeoJSON or GeoPackage."
        raise UnreadableFileError(file.name, problem) from error


def _may_be_points(kind: str | None) -> bool:
    return kind is not None and ("Point" in kind or kind == "Unknown")


def _read_layer(
    file: InputFile, layer: str, total_rows: int, crs: str | None, columns: Sequence[str]
) -> Iterator[Batch]:
    import pyogrio

    stored = [name for name in columns if name not in _POINT]
    with (
        gdal_errors_explained(file),
        pyogrio.open_arrow(
            gdal_path(file), layer=layer, columns=stored, use_pyarrow=True
        ) as source,
    ):
        geometry = source[0]["geometry_name"] or "wkb_geometry"
        yield from _counted(source[1], total_rows, columns, geometry, crs)


def _counted(
    batches: Iterable[pa.RecordBatch],
    total_rows: int,
    columns: Sequence[str],
    geometry: str | None,
    crs: str | None,
) -> Iterator[Batch]:
    done = 0
    for batch in batches:
        done += batch.num_rows
        table = _with_points(pa.table(batch), geometry, crs) if geometry else pa.table(batch)
        yield Batch(table.select(columns), done / max(total_rows, done, 1))


def _with_points(table: pa.Table, geometry: str, crs: str | None) -> pa.Table:
    import shapely

    shapes = shapely.from_wkb(
        np.array(table[geometry].to_pylist(), dtype=object), on_invalid="ignore"
    )
    y, x = point_coordinates(shapes)
    lat, lon = to_lat_lon(x, y, crs) if crs else (y, x)
    return table.append_column(GEOMETRY_LAT, pa.array(lat)).append_column(
        GEOMETRY_LON, pa.array(lon)
    )


def _geoparquet_column(schema: pa.Schema) -> tuple[str | None, str | None]:
    """The name and the coordinate system of a GeoParquet file's geometry."""
    geo: Any = json.loads((schema.metadata or {}).get(b"geo", b"null"))
    if not geo:
        return None, None
    crs = geo["columns"][geo["primary_column"]].get("crs")
    return geo["primary_column"], json.dumps(crs) if isinstance(crs, dict) else crs


@contextmanager
def _damage_explained(file: InputFile, format_name: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        problem = f"is a damaged or unfinished {format_name} file. Export or copy it again."
        raise UnreadableFileError(file.name, problem) from error

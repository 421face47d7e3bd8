"""Sightings to and from the bytes that the database holds."""

import hashlib
from collections.abc import Collection

import numpy as np
import pyarrow as pa

from dbafs_core.arrays import FloatArray
from dbafs_core.storage.fleet.sightings import REQUIRED

_READING = pa.ipc.IpcReadOptions(use_threads=False)
_WRITING = {
    codec: pa.ipc.IpcWriteOptions(compression=codec, use_threads=False)
    for codec in ("zstd", "lz4", None)
}


def to_stream(table: pa.Table, codec: str | None = "zstd") -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema, options=_WRITING[codec]) as writer:
        writer.write_table(table.combine_chunks())
    return sink.getvalue().to_pybytes()


def from_stream(stream: bytes, columns: Collection[str] | None = None) -> pa.Table:
    """The whole table, or those of `columns` that it has. The others are not decompressed."""
    reader = pa.ipc.open_stream(stream, options=_READING)
    if columns is None:
        return reader.read_all()
    wanted = [number for number, name in enumerate(reader.schema.names) if name in columns]
    if not wanted:
        return pa.table({})
    options = pa.ipc.IpcReadOptions(use_threads=False, included_fields=wanted)
    return pa.ipc.open_stream(stream, options=options).read_all()


def column_names(stream: bytes) -> list[str]:
    return pa.ipc.open_stream(stream, options=_READING).schema.names


def pack(sightings: pa.Table) -> tuple[bytes, bytes]:
    """Coordinates as little-endian doubles, all latitudes first; the rest as an Arrow stream."""
    coordinates = np.stack([sightings["lat"].to_numpy(), sightings["lon"].to_numpy()])
    return coordinates.astype("<f8").tobytes(), to_stream(sightings.drop_columns(["lat", "lon"]))


def unpack_coordinates(coordinates: bytes) -> FloatArray:
    """Shape (2, vehicles): latitudes and longitudes."""
    return np.frombuffer(coordinates, dtype="<f8").reshape(2, -1)


def unpack(coordinates: bytes, details: bytes) -> pa.Table:
    table = from_stream(details)
    for name, values in zip(("lat", "lon"), unpack_coordinates(coordinates), strict=True):
        table = table.add_column(REQUIRED.index(name), name, [values])
    return table


def digest(content: bytes) -> int:
    return int.from_bytes(hashlib.blake2b(content, digest_size=8).digest(), signed=True)

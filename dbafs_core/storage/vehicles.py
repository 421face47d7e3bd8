"""The vehicles of one snapshot: how they are packed, and which rows are the same vehicle."""

import hashlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dbafs_core.arrays import BoolArray, FloatArray
from dbafs_core.geography.sphere import great_circle_m

SIGHTINGS = pa.schema(
    [
        ("operator", pa.string()),
        ("vehicle_id", pa.string()),
        ("second", pa.float64()),  # since 1970
        ("lat", pa.float64()),
        ("lon", pa.float64()),
    ]
)
_DETAILS = ["operator", "vehicle_id", "second"]
_WRITING = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
_READING = pa.ipc.IpcReadOptions(use_threads=False)

SAME_VEHICLE_SLACK_M = 100
TOP_SPEED_M_PER_S = 15
SEPARATE_POLL_S = 15


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The available vehicles at one minute. An unknown id or operator is empty."""

    time: pd.Timestamp
    lat: FloatArray
    lon: FloatArray
    vehicle_id: NDArray[np.object_]
    operator: NDArray[np.object_]

    def __len__(self) -> int:
        return len(self.lat)


def one_row_a_vehicle(sightings: pa.Table) -> pa.Table:
    """The last sighting of each vehicle, in an order that does not depend on the input's."""
    ordered = sightings.sort_by([(name, "ascending") for name in SIGHTINGS.names])
    if len(pc.unique(ordered["vehicle_id"])) < len(ordered):
        ordered = ordered.filter(~_seen_again_by_id(ordered))
    if np.ptp(ordered["second"].to_numpy()) >= SEPARATE_POLL_S:
        ordered = ordered.filter(~_seen_again_in_place(ordered))
    return ordered


def _seen_again_by_id(ordered: pa.Table) -> BoolArray:
    """Two fleets may use one number, so rows too far apart for one vehicle are both kept."""
    second, lat, lon = (ordered[name].to_numpy() for name in ("second", "lat", "lon"))
    anonymous = pc.equal(ordered["vehicle_id"], "").to_numpy()
    superseded = np.zeros(len(ordered), dtype=bool)
    for ahead in range(1, len(ordered)):
        same = np.ones(len(ordered) - ahead, dtype=bool)
        for name in ("operator", "vehicle_id"):
            same &= pc.equal(ordered[name][:-ahead], ordered[name][ahead:]).to_numpy()
        # Rows with no id are sorted by place, so an identical one can only be the next.
        rows = np.flatnonzero(same & (~anonymous[:-ahead] | (ahead == 1)))
        rows = rows[~superseded[rows]]
        if not len(rows):
            break
        later = rows + ahead
        reach_m = SAME_VEHICLE_SLACK_M + TOP_SPEED_M_PER_S * (second[later] - second[rows])
        moved_m = great_circle_m(lat[rows], lon[rows], lat[later], lon[later])
        superseded[rows] = moved_m <= np.where(anonymous[rows], 0, reach_m)
    return superseded


def _seen_again_in_place(sightings: pa.Table) -> BoolArray:
    """A feed that renames its fleet at every poll must not double when polled twice a minute."""
    second = sightings["second"].to_numpy()
    latest = sightings.to_pandas().groupby(["operator", "lat", "lon"])["second"].transform("max")
    return latest.to_numpy() - second >= SEPARATE_POLL_S


def pack(sightings: pa.Table) -> tuple[bytes, bytes]:
    """Coordinates as little-endian doubles, all latitudes first; the rest as an Arrow stream."""
    coordinates = np.stack([sightings["lat"].to_numpy(), sightings["lon"].to_numpy()])
    details = sightings.select(_DETAILS).combine_chunks()
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, details.schema, options=_WRITING) as writer:
        writer.write_table(details)
    return coordinates.astype("<f8").tobytes(), sink.getvalue().to_pybytes()


def unpack_coordinates(coordinates: bytes) -> FloatArray:
    """Shape (2, vehicles): latitudes and longitudes."""
    return np.frombuffer(coordinates, dtype="<f8").reshape(2, -1)


def unpack(coordinates: bytes, details: bytes) -> pa.Table:
    lat, lon = unpack_coordinates(coordinates)
    table = pa.ipc.open_stream(details, options=_READING).read_all()
    return pa.table([*table.columns, lat, lon], schema=SIGHTINGS)


def digest(coordinates: bytes) -> int:
    return int.from_bytes(hashlib.blake2b(coordinates, digest_size=8).digest(), signed=True)

"""The vehicles of one moment, as the rest of the program sees them."""

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.geography.frames import point_frame
from dbafs_core.storage.fleet.sightings import ATTRIBUTES, attribute

if TYPE_CHECKING:
    import geopandas

VEHICLE_TYPES = ("bicycle", "cargo_bicycle", "scooter", "moped", "car", "other")
"""GBFS's form factors, with both kinds of scooter as one."""


def _unknown() -> np.ndarray:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Vehicles at one minute, with an entry for each in every array.

    Attributes
    ----------
    time : pandas.Timestamp
        In UTC.
    lat, lon : numpy.ndarray
        Degrees in WGS 84.
    vehicle_id, operator, station_id : numpy.ndarray
        Texts, empty where unknown.
    vehicle_type : numpy.ndarray
        "bicycle", "cargo_bicycle", "scooter", "moped", "car" or "other"; empty where unknown.
    battery_pct : numpy.ndarray
        Charge from 0 to 100; NaN where unknown.
    range_m : numpy.ndarray
        Metres that the charge lasts; NaN where unknown.
    disabled : numpy.ndarray
        True where the operator has taken the vehicle out of service.
    """

    time: pd.Timestamp
    lat: FloatArray
    lon: FloatArray
    vehicle_id: NDArray[np.object_]
    operator: NDArray[np.object_]
    vehicle_type: NDArray[np.object_] = field(default_factory=_unknown)
    battery_pct: FloatArray = field(default_factory=_unknown)
    range_m: FloatArray = field(default_factory=_unknown)
    station_id: NDArray[np.object_] = field(default_factory=_unknown)
    disabled: BoolArray = field(default_factory=_unknown)

    def __post_init__(self) -> None:
        for name, (kind, blank) in ATTRIBUTES.items():
            if not len(getattr(self, name)):
                blanks = np.full(len(self), blank, dtype=kind.to_pandas_dtype())
                object.__setattr__(self, name, blanks)

    def __len__(self) -> int:
        return len(self.lat)

    def take(self, rows: BoolArray | IntArray) -> Self:
        """Some of the vehicles.

        Parameters
        ----------
        rows : numpy.ndarray
            A mask, or row numbers.
        """
        return type(self)(self.time, *(getattr(self, f.name)[rows] for f in fields(self)[1:]))

    def to_geodataframe(self) -> "geopandas.GeoDataFrame":
        """A point in WGS 84 for each vehicle, with a column for each attribute."""
        return point_frame(pd.DataFrame({f.name: getattr(self, f.name) for f in fields(self)}))


def as_snapshot(time: pd.Timestamp, sightings: pa.Table) -> Snapshot:
    columns = (sightings[name].to_numpy() for name in ("lat", "lon", "vehicle_id", "operator"))
    return Snapshot(time, *columns, *(attribute(sightings, name) for name in ATTRIBUTES))

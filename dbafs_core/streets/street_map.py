"""A city's streets as they are read and stored, before any network is made of them."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.geography import LocalPlane, great_circle_m
from dbafs_core.geography.sphere import EARTH_RADIUS_M

OSM_CREDIT = "© OpenStreetMap contributors"

Kind = Literal["water", "railway", "path", "street", "main road"]


class Way(NamedTuple):
    """What holds along one line. Water and railways are there to be drawn, and allow nothing.

    `forward` and `backward` say which way a van may drive. Nobody starts or ends a trip on a
    `through` way, such as a tunnel or a motorway.
    """

    name: str
    kind: Kind
    walk: bool = False
    forward: bool = False
    backward: bool = False
    through: bool = False
    limit_kmh: float = 0.0


@dataclass(frozen=True, eq=False)
class StreetMap:
    """Straight segments between points. Two segments join only where they share a point.

    Attributes
    ----------
    points
        `lat` and `lon`, and whether a barrier there `stops_walkers` or `stops_vans`.
    segments
        `first` and `second` point, and `way`, in their order along each way.
    ways
        The fields of `Way`.
    source
        The name of the file or server.
    credit
        What maps have to say of the source.
    """

    points: pd.DataFrame
    segments: pd.DataFrame
    ways: pd.DataFrame
    source: str = ""
    credit: str = ""

    @classmethod
    def from_lines(
        cls, points: pd.DataFrame, visits: IntArray, way_of_visit: IntArray, ways: Sequence[Way]
    ) -> Self:
        """From the points that each way visits in turn, among which -1 is a break."""
        first, second = visits[:-1], visits[1:]
        joined = (np.diff(way_of_visit) == 0) & (first >= 0) & (second >= 0) & (first != second)
        segments = pd.DataFrame({"first": first, "second": second, "way": way_of_visit[1:]})
        return cls(points, segments, pd.DataFrame(ways, columns=list(Way._fields))).only(joined)

    def only(self, kept: BoolArray) -> Self:
        """These segments, with the points and ways that they use."""
        segments = self.segments[kept]
        points, ends = np.unique(segments[["first", "second"]].to_numpy(), return_inverse=True)
        ways, way = np.unique(segments["way"].to_numpy(), return_inverse=True)
        columns = np.column_stack([ends.reshape(-1, 2), way]).astype(np.int32)
        return replace(
            self,
            points=self.points.iloc[points].reset_index(drop=True),
            segments=pd.DataFrame(columns, columns=["first", "second", "way"]),
            ways=self.ways.iloc[ways].reset_index(drop=True),
        )

    def of_segments(self, field: str) -> np.ndarray:
        """A field of `Way`, for each segment."""
        return self.ways[field].to_numpy()[self.segments["way"].to_numpy()]

    @cached_property
    def ends(self) -> IntArray:
        """Shape (segments, 2)."""
        return self.segments[["first", "second"]].to_numpy(np.int64)

    @cached_property
    def lengths_m(self) -> FloatArray:
        lat, lon = (self.points[axis].to_numpy()[self.ends] for axis in ("lat", "lon"))
        return great_circle_m(lat[:, 0], lon[:, 0], lat[:, 1], lon[:, 1])

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north, with a hair to spare."""
        lon_lat = self.points[["lon", "lat"]]
        (west, south), (east, north) = lon_lat.min() - 1e-6, lon_lat.max() + 1e-6
        return west, south, east, north

    @cached_property
    def plane(self) -> LocalPlane:
        """Never shortens a distance, and lengthens none by 0.001% within 40 km of the centre."""
        lat, lon = self.points[["lat", "lon"]].median()
        return LocalPlane(f"+proj=aeqd +lat_0={lat:.3f} +lon_0={lon:.3f} +R={EARTH_RADIUS_M}")

    @cached_property
    def xy(self) -> FloatArray:
        """The points on `plane`, shape (points, 2)."""
        return np.column_stack(self.plane.to_xy(self.points["lat"], self.points["lon"]))

    @cached_property
    def fingerprint(self) -> str:
        """Equal for the same geometry and rules, whatever the names and the source."""
        digest = hashlib.sha256()
        for table in (self.points, self.segments, self.ways.drop(columns=["name", "kind"])):
            digest.update(table.to_numpy("<f8").tobytes())
        return digest.hexdigest()[:16]

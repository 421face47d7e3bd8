"""Names a place after its street and the nearest corner."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dbafs_core.streets.snapping import SegmentIndex
from dbafs_core.streets.street_map import StreetMap

STREET_REACH_M, CORNER_REACH_M = 200, 250
_APART = 1e6
"""A third coordinate holds this times the street's number, so a search stays on one street."""


class StreetNames:
    """Needs a map in which `named_segments` finds some."""

    def __init__(self, streets: StreetMap) -> None:
        from scipy.spatial import cKDTree

        named = named_segments(streets)
        self._plane, ends = streets.plane, streets.ends[named]
        self._streets, self._names = pd.factorize(streets.of_segments("name")[named])
        self._index = SegmentIndex(streets.xy[ends])
        visits = pd.DataFrame({"point": ends.ravel(), "street": self._streets.repeat(2)})
        visits = visits.drop_duplicates()
        corners = visits.merge(visits, on="point", suffixes=("", "_across"))
        corners = corners[corners["street"] != corners["street_across"]]
        self._across = [*self._names[corners["street_across"]], ""]
        corners_xy = streets.xy[corners["point"]]
        self._corners = cKDTree(np.column_stack([corners_xy, corners["street"] * _APART]))

    def name_of(self, lat: ArrayLike, lon: ArrayLike) -> list[str]:
        """Such as "Mill Lane near High Street"; "" where no named street is near."""
        xy = np.column_stack(self._plane.to_xy(np.ravel(lat), np.ravel(lon)))
        feet = self._index.nearest(xy)
        streets = self._streets[feet.segments]
        _, corners = self._corners.query(
            np.column_stack([xy, streets * _APART]), distance_upper_bound=CORNER_REACH_M
        )
        return [
            " near ".join(filter(None, (self._names[street], self._across[corner]))) * near
            for street, corner, near in zip(
                streets, corners, (feet.off_m <= STREET_REACH_M).tolist(), strict=True
            )
        ]


def named_segments(streets: StreetMap) -> np.ndarray:
    """Those with a name, on which somebody may stand."""
    used = streets.ways[["walk", "forward", "backward"]].any(axis=1) & ~streets.ways["through"]
    return (used & (streets.ways["name"] != "")).to_numpy()[streets.segments["way"]]

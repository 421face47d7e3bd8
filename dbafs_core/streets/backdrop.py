"""Streets, railways and water as lines to draw under a map."""

from dataclasses import dataclass, field
from typing import get_args

import numpy as np
import shapely

from dbafs_core.streets.street_map import Kind, StreetMap

Bounds = tuple[float, float, float, float]

MOST_POINTS = 30_000
PIXELS = 2500
"""Bends smaller than this part of the view's width are left out."""

_BY_IMPORTANCE: tuple[Kind, ...] = ("main road", "water", "railway", "street", "path")


@dataclass(frozen=True)
class Backdrop:
    """What a map can show where it has no tiles. It is false when there is nothing.

    Attributes
    ----------
    lines
        MultiLineStrings in WGS 84, by kind, in the order to draw them: "water", "railway",
        "path", "street" and "main road". A wide view leaves the lesser kinds out.
    credit
        Plain text that the map has to show, such as "© OpenStreetMap contributors".
    """

    lines: dict[Kind, shapely.MultiLineString] = field(default_factory=dict)
    credit: str = ""

    def __bool__(self) -> bool:
        return bool(self.lines)


class Scenery:
    """All of a map's lines, joined end to end where they are of one kind."""

    def __init__(self, streets: StreetMap) -> None:
        self._credit = streets.credit
        ends, kinds = streets.ends, streets.of_segments("kind")
        lon_lat = streets.points[["lon", "lat"]].to_numpy()
        self._lines = {}
        for kind in _BY_IMPORTANCE:
            if len(own := ends[kinds == kind]):
                runs_on = np.append(own[1:, 0] == own[:-1, 1], False)
                visited = np.column_stack([np.ones_like(runs_on), ~runs_on])
                line = np.cumsum(np.append(0, ~runs_on[:-1])).repeat(2)[visited.ravel()]
                lines = shapely.linestrings(lon_lat[own[visited]], indices=line)
                lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines)))
                self._lines[kind] = lines, shapely.bounds(lines).T

    def backdrop(self, bounds: Bounds, most_points: int = MOST_POINTS) -> Backdrop:
        """The lines within west, south, east and north, as far as the points allow."""
        west, south, east, north = bounds
        pixel = max(east - west, north - south) / PIXELS
        shown: dict[Kind, shapely.MultiLineString] = {}
        for kind, (lines, (left, bottom, right, top)) in self._lines.items():
            seen = (left <= east) & (right >= west) & (bottom <= north) & (top >= south)
            seen &= np.maximum(right - left, top - bottom) > pixel
            if shown and 2 * seen.sum() > most_points:
                break
            parts = shapely.get_parts(shapely.clip_by_rect(lines[seen], *bounds))
            parts = shapely.simplify(parts, pixel, preserve_topology=False)
            parts = parts[np.argsort(-shapely.length(parts))]
            fitting = np.cumsum(shapely.get_num_coordinates(parts)) <= most_points
            if shown and not fitting.all():
                break
            if fitting.any():
                shown[kind] = shapely.multilinestrings(parts[fitting])
                most_points -= shapely.get_num_coordinates(shown[kind])
        in_order = {kind: shown[kind] for kind in get_args(Kind) if kind in shown}
        return Backdrop(in_order, self._credit)

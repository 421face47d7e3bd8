"""How well each district was served: its mean walk, and how often a vehicle was near."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from dbafs_core.arrays import FloatArray
from dbafs_core.clock import WEEK, iso, period_in_words
from dbafs_core.errors import DbafsError, NotReadyError
from dbafs_core.geography import LocalPlane
from dbafs_core.geography.districts import Districts
from dbafs_core.geography.overlap import holds
from dbafs_core.history.base import History
from dbafs_core.history.positions import PositionHistory
from dbafs_core.json_values import JsonObject, json_object
from dbafs_core.progress import Progress

SAMPLE_PLACES, FEWEST_PER_DISTRICT = 1500, 25
WELL_INSIDE = 0.25
SMALLEST_PART_M2 = 2500
"""A district with less than this, and less than a tenth of itself, in the area only grazes it."""


@dataclass(frozen=True, eq=False)
class DistrictAccess:
    """The walk to the nearest vehicle in each district, over a period.

    Attributes
    ----------
    table
        A row for each district, the worst served first: `district`, `walk_m` (the mean),
        `share_within` (of the time, with a vehicle within `within_m`), `share_in_area` (of the
        district) and, where known, `population`. Both figures are means over the district's
        part inside the system area, and NaN if it has none.
    shapes
        That part of each, in WGS 84 and in the table's order.
    walk_m, share_within
        The same for the whole city.
    weighted_by
        How districts count toward the whole: "population" or "area".
    within_m
        The chosen walk.
    metric
        "line" or "streets".
    start, end, timezone
        The period in UTC, and the city's clock.
    """

    table: pd.DataFrame
    shapes: NDArray[np.object_]
    walk_m: float
    share_within: float
    weighted_by: str
    within_m: float
    metric: str
    start: pd.Timestamp
    end: pd.Timestamp
    timezone: str

    def headline(self, noun: str = "vehicle") -> str:
        """The city's share of the time with a vehicle in reach, in a sentence."""
        who = "resident" if self.weighted_by == "population" else "place"
        return (
            f"For {self.share_within:.0%} of the time, the average {who} had a {noun} within "
            f"{self.within_m:,.0f} m."
        )

    def details(self) -> str:
        """The mean walk in a sentence, and the worst served district in another."""
        # A district that the area only grazes would nearly always be the worst.
        inside = self.table["share_in_area"]
        worst = self.table[inside >= min(WELL_INSIDE, inside.max())].iloc[0]
        return (
            f"The mean walk was {self.walk_m:,.0f} m. "
            f"Of the districts well inside the area, {worst['district']} was served worst, at "
            f"{worst['share_within']:.0%}."
        )

    def basis(self) -> str:
        """The period and the method, and what is left out."""
        outside = self.table["walk_m"].isna()
        walks = "along streets" if self.metric == "streets" else "by straight line"
        text = (
            f"Walks {walks}, {period_in_words(self.start, self.end, self.timezone)}, from places "
            "spread evenly over each district's part of the system area. Each counts by the "
            f"{'residents' if self.weighted_by == 'population' else 'size'} of that part."
        )
        if outside.any():
            text += f" Outside the area, and not counted: {outside.sum():,} of {len(outside):,}."
        return text

    def table_in_words(self) -> pd.DataFrame:
        """The districts in the area, with headings and units for people to read."""
        rows = self.table.dropna(subset="walk_m")
        columns = {
            "district": ("District", "{}"),
            "share_within": (f"Within {self.within_m:,.0f} m", "{:.0%}"),
            "walk_m": ("Mean walk", "{:,.0f} m"),
            "share_in_area": ("In the area", "{:.0%}"),
            "population": ("Residents", "{:,.0f}"),
        }
        return pd.DataFrame(
            {
                head: rows[name].map(form.format)
                for name, (head, form) in columns.items()
                if name in rows
            }
        )

    def as_json(self) -> JsonObject:
        """What `dbafs districts --json` prints."""
        names = "walk_m", "share_within", "weighted_by", "within_m", "metric"
        return json_object(
            {name: getattr(self, name) for name in names}
            | {"start": iso(self.start, self.timezone), "end": iso(self.end, self.timezone)}
            | {"districts": self.table.to_dict("records")}
        )


def measure_access(
    history: History,
    districts: Districts,
    area: shapely.Geometry,
    period: tuple[pd.Timestamp, pd.Timestamp],
    within_m: float,
    timezone: str,
    progress: Progress,
) -> DistrictAccess:
    plane = LocalPlane.for_area(area)
    parts = served_parts(districts, area)
    flat = plane.project(parts)
    sizes_m2, served = shapely.area(flat), np.flatnonzero(~shapely.is_empty(parts))
    fewest = min(FEWEST_PER_DISTRICT, max(SAMPLE_PLACES // len(served), 4))
    wanted = np.maximum(SAMPLE_PLACES * sizes_m2 / sizes_m2.sum(), fewest)
    samples = [_spread(flat[each], wanted[each]) for each in served]
    owners = np.repeat(served, list(map(len, samples)))
    lat, lon = plane.to_lat_lon(*np.vstack(samples).T)
    at_places = _measure(history, lat, lon, period, within_m, progress)

    table = at_places.groupby(owners).mean().reindex(range(len(districts)))
    table.insert(0, "district", districts.names)
    table["share_in_area"] = np.minimum(sizes_m2 / _sizes_m2(districts, plane), 1)
    weights, weighted_by = sizes_m2, "area"
    if districts.population is not None:
        table["population"] = districts.population
        if (residents := districts.population * table["share_in_area"].to_numpy()).any():
            weights, weighted_by = residents, "population"
    figures = table[["walk_m", "share_within"]].iloc[served]
    walk_m, share = np.average(figures, axis=0, weights=weights[served]).tolist()
    table = table.sort_values(["share_within", "walk_m"], ascending=[True, False])
    return DistrictAccess(
        table.reset_index(drop=True),
        parts[table.index],
        *(walk_m, share, weighted_by, within_m, history.metric.name),
        *period,
        timezone,
    )


def served_parts(districts: Districts, area: shapely.Geometry) -> NDArray[np.object_]:
    """Each district's part of the area, which may be empty. Refuses districts of another city."""
    plane = LocalPlane.for_area(area)
    parts = shapely.buffer(shapely.intersection(districts.shapes, area), 0)  # drops touching lines
    enough_m2 = np.minimum(SMALLEST_PART_M2, _sizes_m2(districts, plane) / 10)
    parts[~(shapely.area(plane.project(parts)) >= enough_m2)] = shapely.Polygon()
    if shapely.is_empty(parts).all():
        raise DbafsError(
            "None of the districts lies in the system area. Check that they are of this city, "
            "and that their file names its coordinate system."
        )
    return parts


def _sizes_m2(districts: Districts, plane: LocalPlane) -> FloatArray:
    with np.errstate(invalid="ignore"):  # one on the other side of the Earth has none
        return shapely.area(plane.project(districts.shapes))


def _spread(shape: shapely.Geometry, count: float) -> FloatArray:
    """About this many points of a lattice inside the shape, and at least one."""
    west, south, east, north = shape.bounds
    step = max(np.sqrt(shape.area / count), np.sqrt((east - west) * (north - south) / 250_000))
    axes = np.arange(west + step / 2, east, step), np.arange(south + step / 2, north, step)
    xy = np.reshape(np.meshgrid(*axes), (2, -1))
    xy = xy[:, holds(shape, *xy)].T
    return xy if len(xy) else shapely.get_coordinates(shape.representative_point())


def _measure(
    history: History,
    lat: FloatArray,
    lon: FloatArray,
    period: tuple[pd.Timestamp, pd.Timestamp],
    within_m: float,
    progress: Progress,
) -> pd.DataFrame:
    """A week at a time. A snapshot with no vehicle has no walk, but counts against the share."""
    total_m, walks, near, steps = np.zeros((4, len(lat)))
    starts = pd.date_range(*period, freq=WEEK)
    for done, start in enumerate(starts):
        progress("Measuring walks in each district", done / len(starts))
        end = min(start + WEEK - pd.Timedelta(seconds=1), period[1])
        metres = history.distances(lat, lon, start, end).metres
        known = np.isfinite(metres).sum(axis=1)
        total_m += np.nansum(metres, axis=1)
        walks += known
        near += (metres <= within_m).sum(axis=1)
        steps += (
            history.fleet_size(start, end).count()
            if isinstance(history, PositionHistory)
            else known
        )
    if not walks.all():
        raise NotReadyError("No vehicle was seen in this period. Choose another.")
    return pd.DataFrame({"walk_m": total_m / walks, "share_within": near / steps})

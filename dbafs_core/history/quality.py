"""How complete and how believable a city's snapshots are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from dbafs_core.arrays import FloatArray
from dbafs_core.clock import from_epoch_minutes
from dbafs_core.geography import LocalPlane, great_circle_m

NO_DATA, FROZEN = "no data", "frozen feed"
STRAY_BEYOND_M = 2_000
MOST_STRAYS = 200
_SAME_PLACE_DEGREES = 0.01

Period = tuple[pd.Timestamp, pd.Timestamp]


@dataclass(frozen=True, eq=False)
class Quality:
    """How complete a city's snapshots are.

    Attributes
    ----------
    fleet
        The number of vehicles at each step; NaN where no snapshot speaks for it.
    coverage_by_day
        The share of each local day's steps that have data.
    gaps
        The `start`, `end`, `hours` and `cause` of each run of missing steps.
    strays
        Places well outside the system area where vehicles were seen, the furthest first.
    polling_minutes
        The median time between two snapshots.
    """

    fleet: pd.Series
    coverage_by_day: pd.Series
    gaps: pd.DataFrame
    strays: pd.DataFrame
    polling_minutes: float

    @property
    def coverage(self) -> float:
        """The share of all steps that have data."""
        return float(self.fleet.notna().mean())


def coverage_by_day(fleet: pd.Series, timezone: str) -> pd.Series:
    """The share of each local day's steps that have data, between the first and the last."""
    days = pd.DatetimeIndex(fleet.index).tz_convert(timezone).tz_localize(None).normalize()
    return fleet.notna().groupby(days).mean().rename("coverage")


def find_gaps(fleet: pd.Series, step: pd.Timedelta, frozen: Sequence[Period]) -> pd.DataFrame:
    """Start, end, hours and cause of each run of missing steps. The end is not part of it."""
    times = pd.DatetimeIndex(fleet.index)
    cause = np.where(fleet.isna(), NO_DATA, "").astype(object)
    for start, end in frozen:
        cause[(times >= start) & (times <= end) & (cause == NO_DATA)] = FROZEN
    starts = np.flatnonzero(np.append(True, cause[1:] != cause[:-1]))
    lengths = np.diff(starts, append=len(cause))
    runs = pd.DataFrame({"start": times[starts], "end": times[starts + lengths - 1] + step})
    runs = runs.assign(hours=lengths * (step / pd.Timedelta(hours=1)), cause=cause[starts])
    return runs[runs["cause"] != ""].reset_index(drop=True)


def frozen_periods(timeline: pd.DataFrame) -> list[Period]:
    """The runs of frozen snapshots, each lasting until the next snapshot that moved."""
    until = timeline["time"].shift(-1).fillna(timeline["time"])
    run = (timeline["frozen"] != timeline["frozen"].shift()).cumsum()
    spells = timeline.assign(until=until)[timeline["frozen"]].groupby(run)
    return list(zip(spells["time"].min(), spells["until"].max(), strict=True))


def find_strays(coordinates: Mapping[int, FloatArray], area: shapely.Geometry) -> pd.DataFrame:
    """A row for each place well outside the area where vehicles were seen, the furthest first.

    `coordinates` holds latitudes and longitudes, shape (2, vehicles), by minute since 1970.
    """
    plane = LocalPlane.for_area(area)
    surroundings = plane.unproject(plane.project(area).buffer(STRAY_BEYOND_M))
    shapely.prepare(surroundings)
    lat, lon = np.concatenate(list(coordinates.values()), axis=1)
    minutes = np.repeat(list(coordinates), [each.shape[1] for each in coordinates.values()])
    far = ~shapely.contains_xy(surroundings, lon, lat)
    seen = pd.DataFrame(
        {"time": from_epoch_minutes(minutes[far]), "lat": lat[far], "lon": lon[far]}
    )
    strays = seen.groupby([lat[far] // _SAME_PLACE_DEGREES, lon[far] // _SAME_PLACE_DEGREES]).agg(
        lat=("lat", "last"),
        lon=("lon", "last"),
        first_seen=("time", "min"),
        last_seen=("time", "max"),
    )
    lines = shapely.shortest_line(area, shapely.points(strays[["lon", "lat"]].to_numpy()))
    edge_lon, edge_lat = shapely.get_coordinates(lines)[::2].T
    strays["km_outside"] = great_circle_m(strays["lat"], strays["lon"], edge_lat, edge_lon) / 1000
    return strays.nlargest(MOST_STRAYS, "km_outside").reset_index(drop=True)

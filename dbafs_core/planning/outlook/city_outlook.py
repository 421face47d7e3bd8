"""The whole city over the next day: walks, demand, and the pick-ups that may find no vehicle."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dbafs_core.arrays import BoolArray, FloatArray
from dbafs_core.clock import TimeLike, in_words, iso, to_utc
from dbafs_core.errors import DbafsError
from dbafs_core.geography.frames import shape_frame
from dbafs_core.json_values import JsonObject, json_object
from dbafs_core.planning.outlook.cells import OutlookCells
from dbafs_core.planning.pickup_rates import HOUR

if TYPE_CHECKING:
    import geopandas

# Further than this, a recorded series says little about the cell that borrows it.
FAR_SERIES_M = 150


@dataclass(frozen=True, eq=False)
class Outlook:
    """Every cell over the day after `now`. Arrays have shape (cells, times).

    Attributes
    ----------
    metric : str
        How walks are measured: "line" or "streets".
    times : pandas.DatetimeIndex
        The steps, in UTC.
    walk_m : numpy.ndarray
        The forecast distance from the cell's centre to the nearest vehicle.
    chance_of_none : numpy.ndarray
        The chance that it exceeds `within_m`.
    notes : tuple of str
        Where the pick-ups come from, and why the outlook deserves less trust than usual.
    """

    now: pd.Timestamp
    timezone: str
    method: str
    metric: str
    cells: OutlookCells
    times: pd.DatetimeIndex
    within_m: float
    walk_m: FloatArray
    chance_of_none: FloatArray
    pickups_per_hour: FloatArray
    notes: tuple[str, ...]

    @property
    def at_risk_per_hour(self) -> FloatArray:
        """The expected pick-ups times the chance of no vehicle."""
        return self.pickups_per_hour * self.chance_of_none

    @property
    def step(self) -> pd.Timedelta:
        """The time between two steps."""
        return self.times[1] - self.times[0]

    @property
    def worst_time(self) -> pd.Timestamp:
        """When the city as a whole has most pick-ups at risk."""
        return self.times[int(np.argmax(self.at_risk_per_hour.sum(axis=0)))]

    @property
    def basis(self) -> str:
        """What the outlook takes for granted."""
        walks = "follow the streets" if self.metric == "streets" else "are straight lines"
        return (
            "Pick-ups at risk are the expected pick-ups times the chance of no vehicle within the "
            f"chosen walk of the cell's centre. Walks {walks}. Pick-ups are seen only where "
            "vehicles stood, so they understate demand where those are scarce."
        )

    def index_of(self, time: TimeLike) -> int:
        """The step nearest to `time`."""
        time = to_utc(time, self.timezone)
        if not self.now <= time <= self.times[-1] + self.step:
            raise DbafsError(
                f"The outlook runs from {in_words(self.times[0], self.timezone)} to "
                f"{in_words(self.times[-1], self.timezone)}. Choose a time between them."
            )
        return int(np.argmin(abs(self.times - time)))

    def at(self, time: TimeLike) -> pd.DataFrame:
        """A row for each cell."""
        index = self.index_of(time)
        names = "walk_m", "chance_of_none", "pickups_per_hour", "at_risk_per_hour"
        return self.cells.table().assign(**{name: getattr(self, name)[:, index] for name in names})

    def table(self) -> pd.DataFrame:
        """A row for each local time and cell."""
        steps = {time: self.at(time) for time in self.times.tz_convert(self.timezone)}
        return pd.concat(steps, names=["time"]).reset_index("time").reset_index(drop=True)

    def worst_places(
        self, count: int = 10, start: pd.Timestamp | None = None, end: pd.Timestamp | None = None
    ) -> pd.DataFrame:
        """Cells by their pick-ups at risk from `start` to `end`; by default over the whole day."""
        during = self._during(start, end)
        pickups = self.pickups_per_hour[:, during] * (self.step / HOUR)
        at_risk = pickups * self.chance_of_none[:, during]
        table = self.cells.table().assign(
            at_risk=at_risk.sum(axis=1),
            pickups=pickups.sum(axis=1),
            walk_m=np.average(self.walk_m[:, during], axis=1, weights=pickups),
            worst_time=self.times[during][at_risk.argmax(axis=1)].tz_convert(self.timezone),
        )
        ranked = table.nlargest(count, "at_risk").reset_index(drop=True)
        ranked.insert(0, "rank", ranked.index + 1)
        return ranked

    def by_step(self) -> pd.DataFrame:
        """The city's totals an hour, and its demand-weighted walk, at each local time."""
        return pd.DataFrame(
            {
                "time": self.times.tz_convert(self.timezone),
                "at_risk": self.at_risk_per_hour.sum(axis=0),
                "pickups": self.pickups_per_hour.sum(axis=0),
                "walk_m": np.average(self.walk_m, axis=0, weights=self.pickups_per_hour),
            }
        )

    def worst_hours(self, count: int = 5) -> pd.DataFrame:
        """Local clock hours by the city's pick-ups at risk; `time` is the hour's start."""
        steps = self.by_step()
        hour = steps["time"] - pd.to_timedelta(steps["time"].dt.minute, unit="min")
        hours = steps.drop(columns="time").groupby(hour).mean().reset_index()
        return hours.nlargest(count, "at_risk").reset_index(drop=True)

    def to_geodataframe(self, time: TimeLike | None = None) -> "geopandas.GeoDataFrame":
        """The cells' shapes with the table of `at`; by default for the `worst_time`."""
        return shape_frame(self.at(self.worst_time if time is None else time), self.cells.shapes)

    def as_json(self, top: int = 10) -> JsonObject:
        """What `dbafs outlook --json` prints, with the `top` places and hours."""
        return json_object(
            {
                "now": iso(self.now, self.timezone),
                "method": self.method,
                "metric": self.metric,
                "within_m": self.within_m,
                "cell_size_m": self.cells.grid.cell_size_m,
                "places": self.worst_places(top).to_dict("records"),
                "hours": self.worst_hours(top).to_dict("records"),
                "notes": self.notes,
            }
        )

    def _during(self, start: pd.Timestamp | None, end: pd.Timestamp | None) -> BoolArray:
        first = 0 if start is None else self.index_of(start)
        stop = len(self.times) if end is None else int(self.times.searchsorted(end))
        steps = np.arange(len(self.times))
        return (steps >= first) & (steps < max(stop, first + 1))


def borrowed_series_note(offset_m: FloatArray) -> tuple[str, ...]:
    """A caution where cells take the series of recorded places that lie far from them."""
    far = offset_m > FAR_SERIES_M
    if not far.any():
        return ()
    return (
        f"Distances were recorded at fixed places only. {far.mean():.0%} of the cells use a series "
        f"from more than {FAR_SERIES_M} m away, the furthest from {offset_m.max():,.0f} m.",
    )

"""Forecasts as users get them: for one place, for many places, and for a backtest."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.clock import DAY, TimeLike, in_words, iso, to_utc
from dbafs_core.errors import DbafsError
from dbafs_core.forecasting.intervals.distribution import Distribution
from dbafs_core.forecasting.nearby import Nearby
from dbafs_core.forecasting.reasons import reason_in_words
from dbafs_core.geography.frames import point_frame
from dbafs_core.json_values import JsonObject, json_object

if TYPE_CHECKING:
    import geopandas

DEFAULT_WALK_M = 300.0
VEHICLES_IN_JSON = 5


@dataclass(frozen=True, eq=False)
class Forecast:
    """The distance to the nearest vehicle at one place and time, and over the day after `now`.

    Attributes
    ----------
    lat, lon : float
        The place, in degrees.
    time, now : pandas.Timestamp
        The step that is forecast, and the moment after which nothing was read. UTC.
    times : pandas.DatetimeIndex
        Every step of the day after `now`.
    method : str
    metric : str
        "line" or "streets".
    cluster : int
        The id of the place's cluster.
    history : pandas.Series
        The distances of the weeks before, in metres.
    offset_m : float
        How far from the place `history` was measured. 0 where there are positions.
    taken : bool
        Whether the nearest vehicle was assumed to be about to leave.
    operator, vehicle_type : str or None
        The part of the fleet that counts.
    notes : tuple of str
        Why it deserves less trust than usual.
    """

    lat: float
    lon: float
    time: pd.Timestamp
    now: pd.Timestamp
    timezone: str
    method: str
    metric: str
    cluster: int
    times: pd.DatetimeIndex
    distribution: Distribution
    history: pd.Series
    offset_m: float
    notes: tuple[str, ...]
    vehicles: Nearby
    taken: bool = False
    operator: str | None = None
    vehicle_type: str | None = None
    noun: str = "vehicle"

    @cached_property
    def path(self) -> pd.DataFrame:
        """By time: lag, forecast_m, lower_80, upper_80, lower_95 and upper_95."""
        columns = {"lag": np.arange(1, len(self.times) + 1), **self._metres}
        return pd.DataFrame(columns, index=self.times.rename("time"))

    @property
    def distance_m(self) -> float:
        """The expected distance at `time`, in metres."""
        return self._value("forecast_m")

    @property
    def lower_80(self) -> float:
        """The lower end of the 80% interval, in metres."""
        return self._value("lower_80")

    @property
    def upper_80(self) -> float:
        """The upper end of the 80% interval, in metres."""
        return self._value("upper_80")

    @property
    def lower_95(self) -> float:
        """The lower end of the 95% interval, in metres."""
        return self._value("lower_95")

    @property
    def upper_95(self) -> float:
        """The upper end of the 95% interval, in metres."""
        return self._value("upper_95")

    @cached_property
    def nearby(self) -> pd.DataFrame:
        """The vehicles that stand nearest at `now`, the nearest first.

        Columns: lat, lon, distance_m, idle_minutes, operator, vehicle_type, and chance_of_staying
        until `time`. Only the `fleet` method knows ages and chances; with others they are NaN.
        """
        return self.vehicles.at(self.times.get_loc(self.time) + 1)

    def nearby_geodataframe(self) -> "geopandas.GeoDataFrame":
        """`nearby`, with a point in WGS 84 for each vehicle."""
        return point_frame(self.nearby)

    @property
    def reason(self) -> str:
        """A sentence on the vehicle that matters most. Empty unless the method is `fleet`."""
        return reason_in_words(self.nearby, self.noun, self.taken)

    def chance_within(self, walk_m: float) -> float:
        """The probability that a vehicle stands within a walk at `time`.

        Parameters
        ----------
        walk_m : float
            Metres, 0 or more.
        """
        return float(self.distribution.chance_within(walk_m)[self.times.get_loc(self.time)])

    def as_json(self, walk_m: float = DEFAULT_WALK_M) -> JsonObject:
        """The keys of `dbafs forecast --json`, with the chance of a vehicle within `walk_m`."""
        names = (
            *("lat", "lon", "method", "metric", "cluster", "taken", "operator", "vehicle_type"),
            *("distance_m", "lower_80", "upper_80", "lower_95", "upper_95", "offset_m", "reason"),
        )
        return json_object(
            {
                "time": iso(self.time, self.timezone),
                "now": iso(self.now, self.timezone),
                **{name: getattr(self, name) for name in names},
                "walk_m": walk_m,
                "chance_within_walk": self.chance_within(walk_m),
                "nearby": self.nearby.head(VEHICLES_IN_JSON).to_dict("records"),
                "notes": self.notes,
            }
        )

    def at(self, time: TimeLike) -> "Forecast":
        """The same forecast, read at the last step up to `time`, and at the first one at least.

        Raises
        ------
        DbafsError
            If the time lies outside the day after `now`.
        """
        wanted, step = to_utc(time, self.timezone), self.times[1] - self.times[0]
        if not self.times[0] - step <= wanted < self.times[-1] + step:
            raise DbafsError(
                f"{in_words(wanted, self.timezone)} is out of reach. A forecast made at "
                f"{in_words(self.now, self.timezone)} runs from then to "
                f"{in_words(self.now + DAY, self.timezone)}. Choose a time between them, "
                'or another "now".'
            )
        return replace(self, time=max(wanted.floor(step), self.times[0]))

    def __repr__(self) -> str:
        return (
            f"<Forecast {self.method} for {in_words(self.time, self.timezone)}: "
            f"{self.distance_m:.0f} m, 95% within {self.lower_95:.0f} to {self.upper_95:.0f} m>"
        )

    @cached_property
    def _metres(self) -> dict[str, FloatArray]:
        return {"forecast_m": self.distribution.forecast_m, **self.distribution.bounds_by_name()}

    def _value(self, column: str) -> float:
        return float(self._metres[column][self.times.get_loc(self.time)])


@dataclass(frozen=True, eq=False)
class PlaceForecasts:
    """Forecasts of many places from one `now`. Arrays have shape (places, lags).

    Attributes
    ----------
    times : pandas.DatetimeIndex
        The lags, in UTC.
    method, metric : str
    notes : tuple of str
        Why they deserve less trust than usual.
    lat, lon : numpy.ndarray
        The places, in degrees.
    """

    now: pd.Timestamp
    method: str
    metric: str
    times: pd.DatetimeIndex
    distribution: Distribution
    offset_m: FloatArray
    notes: tuple[str, ...]
    lat: FloatArray
    lon: FloatArray

    @property
    def forecast_m(self) -> FloatArray:
        """The expected distances, in metres."""
        return self.distribution.forecast_m

    def bounds_m(self, level: float) -> tuple[FloatArray, FloatArray]:
        """The interval that holds a share such as 0.8 or 0.95."""
        return self.distribution.bounds_m(level)

    def chance_within(self, walk_m: float) -> FloatArray:
        """The probability of a vehicle within so many metres."""
        return self.distribution.chance_within(walk_m)

    def to_geodataframe(self) -> "geopandas.GeoDataFrame":
        """A point in WGS 84 for each place and lag.

        The columns are `place` (from 0), `time` (UTC), `lat`, `lon`, `forecast_m`, `lower_80`,
        `upper_80`, `lower_95` and `upper_95`.
        """
        place, lag = np.indices(self.forecast_m.shape).reshape(2, -1)
        table = pd.DataFrame({"place": place, "time": self.times[lag]})
        table["lat"], table["lon"] = self.lat[place], self.lon[place]
        table["forecast_m"] = self.forecast_m.ravel()
        for percent in (80, 95):
            lower_m, upper_m = self.bounds_m(percent / 100)
            table[f"lower_{percent}"], table[f"upper_{percent}"] = lower_m.ravel(), upper_m.ravel()
        return point_frame(table)


def long_table(
    times: pd.Series, step: pd.Timedelta, distributions: Mapping[str, Distribution]
) -> pd.DataFrame:
    """A row for each request, method and lag, from the requests' times."""
    lags = DAY // step
    request = np.repeat(np.arange(len(times)), lags)
    lag = np.tile(np.arange(1, lags + 1), len(times))
    origins = pd.DatetimeIndex(times).tz_convert("UTC").floor(step)
    time = (origins[request] + lag * step).as_unit("us")
    tables = []
    for method, found in distributions.items():
        values = {"forecast_m": found.forecast_m, **found.bounds_by_name()}
        keys = {"request": request, "method": method, "time": time, "lag": lag}
        tables.append(pd.DataFrame(keys | {name: each.ravel() for name, each in values.items()}))
    return pd.concat(tables).sort_values("request", kind="stable", ignore_index=True)

"""What the boosted rival knows of a request: the vehicles around it, and its place's past."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clock import DAY, steps_between
from dbafs_core.geography import LocalPlane
from dbafs_core.history import PositionHistory

SAME_SPOT_M = 30
NEIGHBOURS = 1, 2, 3, 5, 10
PAST_DAYS = 21
Columns = dict[str, FloatArray]


@dataclass(frozen=True, eq=False)
class _Fleet:
    tree: KDTree
    idle_steps: FloatArray


class Features:
    """Reads the history once. A request's features rest on the steps up to its own."""

    def __init__(self, history: PositionHistory, plane: LocalPlane, timezone: str) -> None:
        self._history, self._plane, self._day = history, plane, DAY // history.step
        self._times = steps_between(history.first, history.last + DAY, history.step)
        local = self._times.tz_convert(timezone)
        self._hours = (local.hour + local.minute / 60).to_numpy()
        self._weekdays = local.weekday.to_numpy()
        self._sizes = history.fleet_size(self._times[0], self._times[-1]).to_numpy()
        self._fleets = self._follow_vehicles()

    def table(
        self, requests: pd.DataFrame, lags: IntArray, known_until: pd.Timestamp
    ) -> tuple[pd.DataFrame, FloatArray]:
        """A row for each request and lag, and the distance that was then observed, or NaN."""
        nows = self._times.get_indexer(requests["time"].dt.floor(self._history.step))
        places, rows = np.unique(requests[["lat", "lon"]], axis=0, return_inverse=True)
        lat, lon = places.T
        series = self._history.distances(lat, lon, self._times[0], self._times[-1]).metres
        series[:, self._times > known_until] = np.nan
        xy = np.column_stack(self._plane.to_xy(lat, lon))
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # empty pasts
            found = [
                self._describe(xy[row], series[row, : now + 1], lags)
                for row, now in zip(rows, nows, strict=True)
            ]
        values = np.empty((len(found), len(lags), len(found[0])), np.float32)
        for request, columns in zip(values, found, strict=True):
            for column, value in enumerate(columns.values()):
                request[:, column] = value
        observed_m = series[rows[:, None], nows[:, None] + lags].ravel()
        return pd.DataFrame(np.concatenate(values), columns=list(found[0])), observed_m

    def _follow_vehicles(self) -> dict[int, _Fleet]:
        """A vehicle is as old as the one that stood on its spot at the last step, plus the wait."""
        fleets: dict[int, _Fleet] = {}
        before = None
        for step in np.flatnonzero(self._sizes > 0).tolist():
            if (vehicles := self._history.snapshot_at(self._times[step])) is None:
                continue
            xy, idle = np.column_stack(self._plane.to_xy(vehicles.lat, vehicles.lon)), 0
            if before is not None:
                apart_m, nearest = fleets[before].tree.query(xy)
                idle = (apart_m <= SAME_SPOT_M) * (
                    fleets[before].idle_steps[nearest] + step - before
                )
            fleets[step], before = _Fleet(KDTree(xy), np.zeros(len(xy)) + idle), step
        return fleets

    def _describe(self, xy: FloatArray, past_m: FloatArray, lags: IntArray) -> Columns:
        now, day = len(past_m) - 1, self._day
        last_m, then = past_m[now], now + lags
        sizes = self._sizes[max(now - 7 * day, 0) : now + 1]
        return {
            "last_m": last_m,
            "lag": lags.astype(float),
            "hour_now": self._hours[now],
            "hour": self._hours[then],
            "weekend": self._weekdays[then] >= 5,
            "x": xy[0],
            "y": xy[1],
            "fleet_to_usual": sizes[-1] / np.nanmedian(sizes),
            **self._around(xy, self._fleets[now], last_m),
            **self._past(past_m[-PAST_DAYS * day :], now, lags),
        }

    def _around(self, xy: FloatArray, fleet: _Fleet, last_m: float) -> Columns:
        metres, nearest = fleet.tree.query(xy, NEIGHBOURS)
        idle = np.append(fleet.idle_steps, np.nan)[nearest]
        further_m = np.where(np.isfinite(metres), metres - last_m, np.nan)
        return {
            **{
                f"further_{n}_m": each
                for n, each in zip(NEIGHBOURS[1:], further_m[1:], strict=True)
            },
            **{f"idle_{n}": each for n, each in zip(NEIGHBOURS[:3], idle, strict=False)},
        }

    def _past(self, past_m: FloatArray, now: int, lags: IntArray) -> Columns:
        """Distances are given less the last one, as the target is."""
        day, steps = self._day, np.arange(now + 1 - len(past_m), now + 1)
        beyond_m = past_m - past_m[-1]
        apart_h = np.abs((self._hours[steps] - self._hours[now + lags, None] + 12) % 24 - 12)
        same_hours = (apart_h <= 1.5) & np.isfinite(past_m)
        padded = np.concatenate([np.full(7 * day, np.nan), beyond_m])
        changes_m = np.array([padded[-len(past_m) :] - padded[-len(past_m) - n : -n] for n in lags])
        paired = np.isfinite(changes_m)

        def share(happened: np.ndarray, among: np.ndarray) -> FloatArray:
            return (happened & among).sum(axis=1) / among.sum(axis=1)

        levels, known_m = (10, 30, 50, 70, 90), beyond_m[np.isfinite(beyond_m)]
        return {
            **{f"ago_{n}_m": padded[-1 - n] for n in (1, 4)},
            **{f"mean_{n}_m": np.nanmean(beyond_m[-n:]) for n in (day // 4, day, 3 * day)},
            "day_before_m": padded[lags - day - 1],
            "week_before_m": padded[lags - 7 * day - 1],
            **dict(
                zip([f"usual_{n}_m" for n in levels], np.percentile(known_m, levels), strict=True)
            ),
            "mean_at_hour_m": same_hours @ np.nan_to_num(beyond_m) / same_hours.sum(axis=1),
            "nearer_at_hour": share(beyond_m < -10, same_hours),
            "further_at_hour": share(beyond_m > 10, same_hours),
            "fell_in_lag": share(changes_m < -15, paired),
            "rose_in_lag": share(changes_m > 15, paired),
            "fell_by_hour": share(changes_m < -15, paired & same_hours),
            "rose_by_hour": share(changes_m > 15, paired & same_hours),
        }

"""Requests like those that people make, for a fit to replay and for a backtest to score."""

from typing import Literal

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.clock import DAY, WEEK, steps_between
from dbafs_core.errors import NotReadyError
from dbafs_core.geography import EARTH_RADIUS_M, Grid
from dbafs_core.geography.sphere import to_xyz_m
from dbafs_core.history import History, PositionHistory, RecordedHistory

Kind = Literal["clicks", "anywhere", "vehicles"]

SCATTER_M: dict[Kind, float] = {"clicks": 60, "anywhere": 500}
"""How far from the spot of a pick-up, as a standard deviation on each axis."""

REQUESTS_A_MOMENT = 4

_VALIDATION_SHARES: dict[Kind, float] = {"clicks": 0.4, "anywhere": 0.2, "vehicles": 0.2}
"""The rest are pick-ups."""

_NEAR_M = 20.0
_SEED = 2019


def draw_requests(
    history: History,
    grid: Grid,
    kind: Kind,
    start: pd.Timestamp,
    end: pd.Timestamp,
    count: int,
    seed: int = 0,
) -> pd.DataFrame:
    """Up to `count` rows of time, lat, lon and taken, on the grid and in order of time."""
    if kind == "vehicles" and not isinstance(history, PositionHistory):
        raise NotReadyError(
            "This workspace holds distance series and no positions, so no request can start on "
            "a vehicle. Choose another kind of request."
        )
    random = np.random.default_rng(seed)
    times = _moments(history, start, end, count, random)
    return _in_order(
        [_draw(history, grid, kind, times, _pickups(history, grid, start, end), random)]
    )


def validation_requests(
    history: History, grid: Grid, start: pd.Timestamp, end: pd.Timestamp, count: int
) -> pd.DataFrame:
    """Requests of every kind, and pick-ups, from which a method can learn what `taken` means."""
    span = end - start
    first = start + min(WEEK, span / 3)
    # With days to spare, every request gets a whole day of outcomes.
    last = end - (DAY if span >= WEEK else history.step)
    if steps_between(first, last, history.step).empty:
        return _in_order([])
    random, pickups = np.random.default_rng(_SEED), _pickups(history, grid, first, last)
    if isinstance(history, RecordedHistory):
        return _in_order(_on_recorded_series(history, grid, pickups, first, last, count, random))
    times, parts = _moments(history, first, last, count, random), []
    for kind, share in _VALIDATION_SHARES.items():
        own = random.choice(len(times), round(share * len(times)), replace=False)
        parts.append(_draw(history, grid, kind, times[own], pickups, random))
    riders = min(count - sum(map(len, parts)), len(pickups))
    return _in_order([*parts, pickups.sample(riders, random_state=random).assign(taken=True)])


def scattered(
    lat: FloatArray, lon: FloatArray, spread_m: FloatArray | float, random: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    north, east = np.degrees(random.normal(size=(2, len(lat))) * spread_m / EARTH_RADIUS_M)
    return lat + north, lon + east / np.cos(np.radians(lat))


def _pickups(history: History, grid: Grid, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    pickups = history.pickups(start, end)[["time", "lat", "lon"]]
    return pickups[grid.cell_of(pickups["lat"], pickups["lon"]) >= 0]


def _moments(
    history: History,
    start: pd.Timestamp,
    end: pd.Timestamp,
    count: int,
    random: np.random.Generator,
) -> pd.DatetimeIndex:
    """`count` observed steps, spread evenly. Requests share them, since each costs a look back."""
    steps = steps_between(start, end, history.step)
    if isinstance(history, PositionHistory) and len(steps):
        steps = steps[history.fleet_size(start, end).to_numpy() > 0]
    if steps.empty:
        return steps
    moments = -(-count // REQUESTS_A_MOMENT)
    chosen = ((np.arange(moments) + random.random(moments)) * len(steps) / moments).astype(int)
    return steps[np.resize(chosen, count)]


def _draw(
    history: History,
    grid: Grid,
    kind: Kind,
    times: pd.DatetimeIndex,
    pickups: pd.DataFrame,
    random: np.random.Generator,
) -> pd.DataFrame:
    spots = (pickups["lat"].to_numpy(), pickups["lon"].to_numpy()) if len(pickups) else None
    lat, lon = np.full((2, len(times)), np.nan)
    if kind == "vehicles":
        assert isinstance(history, PositionHistory)
        for row, time in enumerate(times):
            if not (fleet := history.snapshot_at(time)):
                continue
            if len(inside := np.flatnonzero(grid.cell_of(fleet.lat, fleet.lon) >= 0)):
                vehicle = random.choice(inside)
                lat[row], lon[row] = fleet.lat[vehicle], fleet.lon[vehicle]
    else:
        spot_lat, spot_lon = spots or (grid.lat, grid.lon)
        for _ in range(10):
            rows = np.flatnonzero(np.isnan(lat))
            spot = random.integers(len(spot_lat), size=len(rows))
            drawn = np.array(scattered(spot_lat[spot], spot_lon[spot], SCATTER_M[kind], random))
            lat[rows], lon[rows] = np.where(grid.cell_of(*drawn) >= 0, drawn, np.nan)
    return pd.DataFrame({"time": times, "lat": lat, "lon": lon, "taken": False}).dropna()


def _on_recorded_series(
    history: RecordedHistory,
    grid: Grid,
    pickups: pd.DataFrame,
    start: pd.Timestamp,
    end: pd.Timestamp,
    count: int,
    random: np.random.Generator,
) -> list[pd.DataFrame]:
    """Half are pick-ups, three eighths their places at other times, and the rest any cell."""

    def draw(share: float, weights: FloatArray | None = None) -> pd.DataFrame:
        size = min(round(share * count), len(pickups))
        return pickups.iloc[random.choice(len(pickups), size, replace=False, p=weights)]

    riders = draw(0.5, _closeness(history, pickups, start, end)).assign(taken=True)
    clicks = draw(0.375).assign(time=draw(0.375)["time"].array, taken=False)
    steps = steps_between(start, end, history.step)
    cells = random.integers(len(grid), size=count - len(riders) - len(clicks))
    times = steps[random.integers(len(steps), size=len(cells))]
    columns = {"time": times, "lat": grid.lat[cells], "lon": grid.lon[cells], "taken": False}
    return [riders, clicks, pd.DataFrame(columns)]


def _closeness(
    history: RecordedHistory, pickups: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp
) -> FloatArray | None:
    """A recorded series shows a vehicle being taken only if it stood near, so those count more."""
    from scipy.spatial import KDTree

    if pickups.empty:
        return None
    tree = KDTree(to_xyz_m(*history.places(start, end)))
    offset_m, _ = tree.query(to_xyz_m(pickups["lat"].to_numpy(), pickups["lon"].to_numpy()))
    weights = 1 / (offset_m + _NEAR_M) ** 2
    return weights / weights.sum()


def _in_order(parts: list[pd.DataFrame]) -> pd.DataFrame:
    empty = pd.DataFrame(
        {"time": pd.DatetimeIndex([], dtype="datetime64[us, UTC]"), "lat": 0.0, "lon": 0.0}
    ).assign(taken=False)
    table = pd.concat([part for part in parts if len(part)] or [empty])
    return table.sort_values("time", kind="stable", ignore_index=True)

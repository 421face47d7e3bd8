"""The vehicles round a place, which are why a forecast is what it is."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.clock import from_epoch_minute
from dbafs_core.forecasting.inputs.requests import Requests
from dbafs_core.forecasting.methods.fleet.method import turnover_at
from dbafs_core.forecasting.methods.fleet.model import FleetModel
from dbafs_core.geography import great_circle_m
from dbafs_core.history import PositionHistory

NEARBY_VEHICLES = 40
_COLUMNS = ["lat", "lon", "distance_m", "idle_minutes", "operator", "vehicle_type"]


@dataclass(frozen=True, eq=False)
class Nearby:
    """A row for each vehicle, the nearest first, and (vehicles, lags) their chances of staying."""

    table: pd.DataFrame
    staying: FloatArray

    def at(self, lag: int) -> pd.DataFrame:
        return self.table.assign(chance_of_staying=self.staying[:, lag - 1])


def find_nearby(requests: Requests, model: FleetModel | None) -> Nearby:
    """For the first request. Without the `fleet` method's model, ages and chances are NaN."""
    history, origin = requests.context.gatherer.history, int(requests.origin_minutes[0])
    turnover = model and turnover_at(model, requests.context, origin)
    fleet = turnover.fleet if turnover else None
    if fleet is None and isinstance(history, PositionHistory):
        fleet = history.snapshot_at(from_epoch_minute(origin))
    if not fleet:
        return Nearby(pd.DataFrame(columns=_COLUMNS), np.empty((0, requests.lags)))
    lat, lon, metric = requests.lat[:1], requests.lon[:1], history.metric
    line_m = great_circle_m(lat, lon, fleet.lat, fleet.lon)
    rows = np.argsort(line_m, kind="stable")[:NEARBY_VEHICLES]
    located = metric.locate(lat, lon), metric.locate(fleet.lat[rows], fleet.lon[rows])
    walk_m = metric.between_m(*located, reach_m=3 * line_m[rows[-1]] + 1000)[0]
    order = np.argsort(walk_m, kind="stable")[: np.isfinite(walk_m).sum()]
    rows, idle_minutes = rows[order], np.full(len(order), np.nan)
    staying = np.full((len(rows), requests.lags), np.nan)
    if turnover and len(rows):
        idle_minutes = turnover.idle_minutes[rows]
        staying = turnover.stay_chances(turnover.minutes_to_lags(origin), rows)
        staying[0] *= not requests.taken[0]
    columns = fleet.lat[rows], fleet.lon[rows], walk_m[order], idle_minutes
    names = fleet.operator[rows], fleet.vehicle_type[rows]
    return Nearby(pd.DataFrame(dict(zip(_COLUMNS, (*columns, *names), strict=True))), staying)

"""What tells whether a parked vehicle will still be there: its spot, its age, the hour."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from dbafs_core.arrays import FloatArray, IntArray, Numbers
from dbafs_core.forecasting.methods.fleet.habits import BANDWIDTHS_M
from dbafs_core.forecasting.methods.fleet.moment import Moment

FRAILTY_SHAPE = 2.0
"""Vehicles differ in their appeal, as a gamma variable. One that was passed over has less."""

_SAME_DROP_M = 40


@dataclass(frozen=True, eq=False)
class Parked:
    """Some vehicles. `rows` are theirs in the fleet, or -1 for those that a van would leave."""

    rows: IntArray
    xy: FloatArray
    idle_steps: IntArray
    drift_m: FloatArray
    charge: FloatArray
    operator: NDArray[np.object_]

    @classmethod
    def of_fleet(cls, moment: Moment, rows: IntArray) -> "Parked":
        state = moment.idle_steps[rows], moment.drift[1][rows], _charge(moment)[rows]
        return cls(rows, moment.xy[rows], *state, moment.fleet.operator[rows])

    @classmethod
    def just_now(cls, xy: FloatArray, operator: str) -> "Parked":
        zeros, unknown = np.zeros(len(xy), int), np.full(len(xy), np.nan)
        return cls(zeros - 1, xy, zeros, unknown, unknown, np.full(len(xy), operator, object))


def stay_features(
    moment: Moment, parked: Parked, horizons: IntArray, operators: tuple[str, ...]
) -> tuple[FloatArray, FloatArray]:
    """The simple model's log-odds, (vehicles, horizons), and features along a first axis."""
    record, now = moment.record, moment.now
    hours, clock, step_hours = record.hours_by_slot, record.clock, record.stays.step_minutes / 60
    xy, idle = parked.xy, parked.idle_steps
    (wide, narrow), usual_neighbours = moment.habits.around(xy)
    ahead = (hours[now + horizons] - hours[now]).T
    city, wide_hazard, hazard = moment.habits.city_rates @ ahead, wide @ ahead, narrow @ ahead
    outlasted = np.sum(narrow * (hours[now] - hours[now - idle]), axis=1)
    # The rates are of all vehicles, and so of the less appealing: a fresh one's is higher.
    shape = FRAILTY_SHAPE
    log_stay = -(shape + 1) * np.log1p(hazard / (shape + np.minimum(outlasted, 6))[:, None])
    log_odds = log_stay - np.log(-np.expm1(log_stay))

    by_vehicle = [
        np.log((idle + 0.5) * step_hours),
        idle == 0,
        np.log(outlasted + 0.02),
        *_company(moment, parked, usual_neighbours),
        np.log(np.nan_to_num(parked.drift_m) + 0.5),
        np.nan_to_num(parked.charge, nan=0.5),
        *(parked.operator == name for name in operators),
    ]
    by_horizon = [
        np.log(horizons * step_hours),
        horizons * step_hours / 24,
        np.log(city / (horizons * step_hours)),
        *clock.phases(now + horizons),
        *moment.conditions_ahead(horizons),
    ]
    of_the_city = [*clock.phases(now), moment.supply[-1], *moment.activity]
    by_both = [log_odds, np.log(wide_hazard / city), np.log(hazard / wide_hazard)]
    columns = [*(each[:, None] for each in by_vehicle), *by_horizon, *of_the_city, *by_both]
    return log_odds, stacked(columns, log_odds.shape)


def _company(moment: Moment, parked: Parked, usual_neighbours: FloatArray) -> list[FloatArray]:
    """Vehicles compete with those beside them, and those that a van left together are alike."""
    reach_m, idle = 2.5 * BANDWIDTHS_M[0], parked.idle_steps
    pairs = cKDTree(parked.xy).sparse_distance_matrix(moment.tree, reach_m, output_type="ndarray")
    pairs = pairs[pairs["j"] != parked.rows[pairs["i"]]]

    def total(weights: Numbers) -> Numbers:
        return np.bincount(pairs["i"], weights, len(idle))

    others_idle, close = moment.idle_steps[pairs["j"]], pairs["v"] < _SAME_DROP_M
    near, crowd = (np.exp(-0.5 * (pairs["v"] / each) ** 2) for each in (100, BANDWIDTHS_M[0]))
    others_hours = others_idle * moment.record.stays.step_minutes / 60
    alone_m = np.full(len(idle), reach_m)
    np.minimum.at(alone_m, pairs["i"], pairs["v"])
    return [
        np.log(alone_m + 20),
        np.log1p(total(close)),
        np.log1p(total(close & (np.abs(others_idle - idle[pairs["i"]]) <= 1))),
        np.log1p(total(near)),
        (total(near * np.log(2 + others_hours)) + 1) / (total(near) + 0.5),
        np.log1p(total(crowd)),
        np.log1p(total(crowd)) - np.log1p(usual_neighbours),
    ]


def stacked(columns: Sequence[object], shape: tuple[int, ...]) -> Numbers:
    features = np.empty((len(columns), *shape), np.float32)
    for feature, column in zip(features, columns, strict=True):
        feature[...] = column
    return features


def _charge(moment: Moment) -> FloatArray:
    """From 0 to 1: the battery, or else the range against the fleet's longest."""
    fleet = moment.fleet
    longest_m = np.fmax.reduce(fleet.range_m, initial=1.0)
    return np.where(np.isnan(fleet.battery_pct), fleet.range_m / longest_m, fleet.battery_pct / 100)

"""What tells whether a parked vehicle will still be there: its spot, its age, the hour."""

import numpy as np
from scipy.spatial import cKDTree

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.forecasting.methods.fleet.habits import BANDWIDTHS_M
from dbafs_core.forecasting.methods.fleet.moment import Moment

FRAILTY_SHAPE = 2.0
"""Vehicles differ in their appeal, as a gamma variable. One that was passed over has less."""

_SAME_DROP_M = 40


def stay_features(
    moment: Moment, rows: IntArray, horizons: IntArray, operators: tuple[str, ...]
) -> tuple[FloatArray, FloatArray]:
    """The simple model's log-odds, (vehicles, horizons), and features along a first axis."""
    record, fleet, now = moment.record, moment.fleet, moment.now
    hours, clock, step_hours = record.hours_by_slot, record.clock, record.stays.step_minutes / 60
    xy, idle = moment.xy[rows], moment.idle_steps[rows]
    (wide, narrow), usual_neighbours = moment.habits.around(xy)
    ahead = (hours[now + horizons] - hours[now]).T
    city, wide_hazard, hazard = moment.habits.city_rates @ ahead, wide @ ahead, narrow @ ahead
    outlasted = np.sum(narrow * (hours[now] - hours[now - idle]), axis=1)
    # The rates are of all vehicles, and so of the less appealing: a fresh one's is higher.
    shape = FRAILTY_SHAPE
    log_stay = -(shape + 1) * np.log1p(hazard / (shape + np.minimum(outlasted, 6))[:, None])
    log_odds = log_stay - np.log(-np.expm1(log_stay))

    pairs = cKDTree(xy).sparse_distance_matrix(
        moment.tree, 2.5 * BANDWIDTHS_M[0], output_type="ndarray"
    )

    def among_neighbours(weights: FloatArray) -> FloatArray:
        return np.log(np.bincount(pairs["i"], weights, len(rows)))

    others_idle, close = moment.idle_steps[pairs["j"]], pairs["v"] < _SAME_DROP_M
    crowd = among_neighbours(np.exp(-0.5 * (pairs["v"] / BANDWIDTHS_M[0]) ** 2))
    near = np.exp(-0.5 * (pairs["v"] / 100) ** 2)
    drift_m, charge = moment.drift[1][rows], _charge(moment)[rows]
    by_vehicle = [
        np.log((idle + 0.5) * step_hours),
        idle == 0,
        np.log(outlasted + 0.02),
        *clock.phases(now - idle),
        among_neighbours(close),
        among_neighbours(close & (np.abs(others_idle - idle[pairs["i"]]) <= 1)),
        among_neighbours(near),
        among_neighbours(near * np.log(2 + others_idle * step_hours)) - among_neighbours(near),
        crowd,
        crowd - np.log(usual_neighbours + 1),
        np.log(np.nan_to_num(drift_m) + 0.5),
        np.nan_to_num(charge, nan=0.5),
        *(fleet.operator[rows] == name for name in operators),
    ]
    by_horizon = [
        np.log(horizons * step_hours),
        horizons * step_hours / 24,
        np.log(city / (horizons * step_hours)),
        *clock.phases(now + horizons),
        clock.day_off[now + horizons],
        *moment.conditions_ahead(horizons),
    ]
    of_the_city = [*clock.phases(now), moment.supply[-1], *moment.activity]
    by_both = [log_odds, np.log(wide_hazard / city), np.log(hazard / wide_hazard)]
    columns = [*(each[:, None] for each in by_vehicle), *by_horizon, *of_the_city, *by_both]
    return log_odds, stacked(columns, log_odds.shape)


def stacked(columns: list[FloatArray], shape: tuple[int, ...]) -> FloatArray:
    features = np.empty((len(columns), *shape), np.float32)
    for feature, column in zip(features, columns, strict=True):
        feature[...] = column
    return features


def _charge(moment: Moment) -> FloatArray:
    """From 0 to 1: the battery, or else the range against the fleet's longest."""
    fleet = moment.fleet
    longest_m = np.fmax.reduce(fleet.range_m, initial=1.0)
    return np.where(np.isnan(fleet.battery_pct), fleet.range_m / longest_m, fleet.battery_pct / 100)

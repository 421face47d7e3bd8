"""Trains the two networks on moments of the training period, each seen as it was known then."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.forecasting.fitting.sampling import SCATTER_M, scattered
from dbafs_core.forecasting.methods.fleet.chances import chance_features, radii_m
from dbafs_core.forecasting.methods.fleet.linking import SAME_SPOT_M, flat_to_lat_lon
from dbafs_core.forecasting.methods.fleet.model import FleetModel
from dbafs_core.forecasting.methods.fleet.moment import Moment, Record
from dbafs_core.forecasting.methods.fleet.network import Network, Schedule, train
from dbafs_core.forecasting.methods.fleet.newcomers import find_analogues, survey
from dbafs_core.forecasting.methods.fleet.staying import Parked, stay_features
from dbafs_core.forecasting.methods.fleet.turnover import Turnover, horizon_steps
from dbafs_core.geography import Grid

MOMENTS = 280
VEHICLES_A_MOMENT, STAY_HORIZONS = 200, 6
PLACES_A_MOMENT, CHANCE_HORIZONS, RADII = 32, 6, 8
STAYING = Schedule(hidden=(32,), epochs=3, weight_decay=1.0)
CHANCES = Schedule(hidden=(32, 16), epochs=4, weight_decay=1.5)

MOST_OPERATORS = 6
FEWEST_MOMENTS = 12
_TAKEN_SHARE = 0.08

Examples = tuple[FloatArray, FloatArray, BoolArray]
"""Features (features, rows), the simple model's log-odds, and what happened."""


def train_model(record: Record, grid: Grid, effort: float) -> FleetModel:
    """`effort` is the share of the usual number of moments."""
    stays, random = record.stays, np.random.default_rng(0)
    moments = _moments(record, round(MOMENTS * effort), random)
    model = FleetModel(stays.city_lat)
    if len(moments) < FEWEST_MOMENTS:
        return model
    names = Counter(name for each in moments[:: len(moments) // 10] for name in each.fleet.operator)
    if len(names) > 1:
        model = replace(
            model, operators=tuple(name for name, _ in names.most_common(MOST_OPERATORS))
        )
    days = (moments[-1].now - moments[0].now) / stays.steps_per_day
    staying = _trained(
        (_stay_examples(each, model, random) for each in _in_turn(moments)), STAYING, days
    )
    model = replace(model, staying=staying)
    spots = np.concatenate([_emptied_spots(each) for each in moments])
    spots = spots if len(spots) else moments[0].xy
    examples = (
        _chance_examples(Turnover(each, model), spots, grid, random) for each in _in_turn(moments)
    )
    return replace(model, chances=_trained(examples, CHANCES, days))


def _moments(record: Record, count: int, random: np.random.Generator) -> list[Moment]:
    """Spread evenly over the period but for its start, where there was nothing to know yet."""
    steps = np.flatnonzero(record.stays.vehicles > 0)
    steps = steps[steps >= record.earliest_step]
    steps = steps[min(len(steps) // 3, 4 * record.stays.steps_per_day) : -1]
    chosen = ((np.arange(count) + random.random(count)) * len(steps) / count).astype(int)
    return [Moment(record, int(step)) for step in np.unique(steps[chosen])] if len(steps) else []


def _in_turn(moments: list[Moment]) -> Iterator[Moment]:
    """A large fleet's moments would not all fit in memory with what each has worked out."""
    for moment in moments:
        yield moment
        moment.forget()


def _trained(examples: Iterable[Examples | None], schedule: Schedule, days: float) -> Network:
    found = [each for each in examples if each is not None]
    if len(found) < FEWEST_MOMENTS:
        return Network()
    features, log_odds, happened = (
        np.concatenate(each, axis=-1) for each in zip(*found, strict=True)
    )
    # The moments of one day share its luck, so days measure how much there is to learn.
    decay = schedule.weight_decay * (1 + 7 / max(days, 0.1)) / 1.5
    return train(features, log_odds, happened, replace(schedule, weight_decay=decay))


def _horizons(moment: Moment, count: int, random: np.random.Generator) -> IntArray:
    """Some whose outcome is known, the short ones more often."""
    stays = moment.record.stays
    horizons = horizon_steps(stays.step_minutes, 26)
    horizons = horizons[moment.now + horizons < len(stays.observed)]
    horizons = horizons[stays.vehicles[moment.now + horizons] > 0]
    if len(horizons):
        foreseeable = np.abs(moment.conditions_ahead(horizons)).max(axis=0, initial=0) > 0.2
        horizons = horizons[~moment.withdrawn(moment.now + horizons) | foreseeable]
    priority = random.exponential(size=len(horizons)) * horizons**0.4
    return np.sort(horizons[np.argsort(priority)[:count]])


def _stay_examples(
    moment: Moment, model: FleetModel, random: np.random.Generator
) -> Examples | None:
    stays, horizons = moment.record.stays, _horizons(moment, STAY_HORIZONS, random)
    if not len(horizons):
        return None
    # A lone vehicle decides the walk of many places, and one in a crowd that of none.
    alone_m = np.minimum(moment.tree.query(moment.xy, k=[2])[0][:, 0], 500)
    rows = np.argsort(random.exponential(size=len(alone_m)) / (alone_m + 50))[:VEHICLES_A_MOMENT]
    log_odds, features = stay_features(
        moment, Parked.of_fleet(moment, rows), horizons, model.operators
    )
    own = stays.stay[moment.runs[rows]]
    stayed = [np.isin(own, stays.stay[stays.runs_at(moment.now + each)]) for each in horizons]
    return features.reshape(len(features), -1), log_odds.ravel(), np.ravel(np.transpose(stayed))


def _chance_examples(
    turnover: Turnover, spots: FloatArray, grid: Grid, random: np.random.Generator
) -> Examples | None:
    moment = turnover.moment
    horizons = _horizons(moment, CHANCE_HORIZONS, random)
    lat, lon, taken = _places(moment, spots, grid, random)
    if not len(horizons) or not len(lat):
        return None
    analogues = find_analogues(moment, horizons)
    around = survey(moment, analogues, lat, lon)
    vehicles, inverse = np.unique(around.vehicles, return_inverse=True)
    staying = turnover.staying(vehicles, horizons)[inverse]
    # Mostly the radii at which something can happen, but all of them now and then.
    radius_m = radii_m(moment, around)
    far_m = np.maximum(around.walk_m[:, min(3, around.walk_m.shape[1] - 1)], 250)[:, None]
    off_range = np.maximum(radius_m / far_m, 0.3 * around.walk_m[:, :1] / (radius_m + 30))
    priority = random.exponential(size=radius_m.shape) * np.clip(off_range, 1, 3) ** 2
    radius_m = np.take_along_axis(radius_m, np.argsort(priority)[:, :RADII], axis=1)
    log_odds, features = chance_features(moment, analogues, around, staying, taken, radius_m)
    within = _outcomes_m(moment, lat, lon, horizons)[:, None] <= radius_m[..., None]
    return features.reshape(len(features), -1), log_odds.ravel(), within.ravel()


def _emptied_spots(moment: Moment) -> FloatArray:
    """Where the last vehicle is taken within the hour, which is where people go on to look."""
    stays = moment.record.stays
    steps = moment.now + np.flatnonzero(
        stays.vehicles[moment.now :][: stays.steps_per_day // 24 + 1] > 0
    )
    away_m, _ = cKDTree(stays.xy_at(steps[-1])).query(xy := stays.xy_at(moment.now))
    return xy[away_m > SAME_SPOT_M[-1]]


def _places(
    moment: Moment, spots: FloatArray, grid: Grid, random: np.random.Generator
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """Clicks of every kind, and a few on vehicles that are about to be taken."""
    stays, fleet, quarter = moment.record.stays, moment.fleet, PLACES_A_MOMENT // 4
    # Spots far from any vehicle are rare, but their errors are the largest.
    drawn = random.choice(spots, 20 * quarter)
    remote = np.argsort(moment.tree.query(drawn)[0])[-quarter // 2 :]
    lat, lon = flat_to_lat_lon(np.vstack([drawn[remote], drawn[: 3 * quarter]]), stays.city_lat)
    spread_m = np.where(np.arange(len(lat)) % 3, SCATTER_M["clicks"], SCATTER_M["anywhere"])
    lat, lon = scattered(lat, lon, spread_m, random)
    cells = random.integers(len(grid), size=quarter // 4)
    lat[-len(cells) :], lon[-len(cells) :] = grid.lat[cells], grid.lon[cells]
    leaving = np.flatnonzero(
        ~np.isin(stays.stay[moment.runs], stays.stay[stays.runs_at(moment.now + 1)])
    )
    leaving = random.permutation(leaving)[: round(_TAKEN_SHARE * PLACES_A_MOMENT)]
    leaving = leaving[: len(leaving) * stays.observed[moment.now + 1]]
    rows = np.append(random.integers(len(fleet), size=quarter), leaving)
    # Lone vehicles are rare too, and their errors as large.
    alone_m = np.minimum(moment.tree.query(moment.xy, k=[2])[0][:, 0], 2000)
    lone = np.argsort(random.exponential(size=len(fleet)) / (alone_m + 10) ** 2)[: quarter // 2]
    rows[: len(lone)] = lone
    lat, lon = np.append(lat, fleet.lat[rows]), np.append(lon, fleet.lon[rows])
    inside = grid.cell_of(lat, lon) >= 0
    return lat[inside], lon[inside], (np.arange(len(lat)) >= len(lat) - len(leaving))[inside]


def _outcomes_m(moment: Moment, lat: FloatArray, lon: FloatArray, horizons: IntArray) -> FloatArray:
    stays, history = moment.record.stays, moment.record.history
    later = [flat_to_lat_lon(stays.xy_at(moment.now + each), stays.city_lat) for each in horizons]
    fleets = history.metric.gather(later)
    return history.metric.nearest_m(fleets, history.metric.locate(lat, lon), 1)[:, :, 0]

"""Where newcomers stood on earlier days, at moments like the one that is forecast."""

from dataclasses import dataclass

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.forecasting.methods.fleet.kernels import tally_past
from dbafs_core.forecasting.methods.fleet.linking import flat_to_lat_lon, flat_xy
from dbafs_core.forecasting.methods.fleet.moment import WITHDRAWN_SHARE, Moment

RINGS_M = np.array(
    [
        *(0.5, *range(10, 100, 10), *range(100, 300, 20), *range(300, 600, 40)),
        *(620, 720, 850, 1000, 1250, 1500, 2000, 2500, 3200, 4000, 6000, 10_000),
    ]
)
"""Outer radii."""

NEAREST_VEHICLES = 24
DETOUR = 2.0
"""How many times the straight line a walk is searched for."""

_LASTING_SHARE = 0.5
"""How much of the last day's excess of arrivals goes on into the next."""

_USUAL_SHORTFALL, _SHORTFALL_POWER, _SHORTFALL_HOURS = 0.3, 0.7, 8
"""Beyond a usual shortfall in the log of the fleet's size, newcomers fall with this power of it,
which fades over so many hours."""

_PRIOR_DAYS = 0.15
_RECENT_MINUTES = 120


@dataclass(frozen=True, eq=False)
class Analogues:
    """Weights of the window's steps, (steps, horizons, weightings), each adding up to 1.

    The weightings favour: the same time and kind of day with a fleet of the same size; nothing
    but recency; the last few days; the last hours. `trust` is 0 where no step can tell. `pace`
    is, by horizon, how much faster newcomers come now than they did then.
    """

    horizons: IntArray
    weights: FloatArray
    running: FloatArray
    trust: FloatArray
    pace: FloatArray


def find_analogues(moment: Moment, horizons: IntArray) -> Analogues:
    record, supply = moment.record, moment.supply
    steps, targets = np.arange(len(supply))[:, None], moment.now + horizons
    at_origin = np.where(steps >= horizons, supply[np.maximum(steps - horizons, 0)], np.nan)
    # A withdrawal that nothing announced says nothing about an ordinary day.
    usable = supply[:, None] - at_origin >= np.log(WITHDRAWN_SHARE)
    hour, day_off = record.clock.hour, record.clock.day_off
    apart_hours = (hour[moment.past, None] - hour[targets] + 12) % 24 - 12
    same_kind = 1 - 0.6 * np.abs(day_off[moment.past, None] - day_off[targets])
    days_ago = steps[::-1] / record.stays.steps_per_day
    nearness = np.exp(-0.5 * (apart_hours / 3) ** 2)
    sizes = moment.usual_size(moment.past.start + steps) - moment.usual_size(targets)
    usable = usable * (0.02 + np.exp(-0.5 * (sizes / 0.4) ** 2))
    alike = usable * (0.05 + np.exp(-0.5 * (np.nan_to_num(at_origin - supply[-1]) / 0.35) ** 2))
    weightings = [
        alike * (nearness**4 + 0.02) * same_kind * 0.5 ** (days_ago / 14),
        alike * 0.5 ** (days_ago / 14),
        usable * (nearness + 0.05) * 0.5 ** (days_ago / 2.5),
        usable * 0.5 ** (4 * days_ago),
    ]
    weights = np.stack(weightings, axis=-1)
    totals = weights.sum(axis=0)
    weights /= np.maximum(totals, 1e-30)
    days = totals[:, 0] / (record.stays.steps_per_day / 6)
    running = np.vstack([np.zeros(len(horizons)), weights[:, :, 0].cumsum(axis=0)])
    pace = np.exp(_LASTING_SHARE * np.clip(moment.activity[1], -0.7, 0.7))
    # No past step may have had so few vehicles, and fewer vehicles make fewer newcomers.
    their_supply = np.sum(weights[:, :, 0] * np.nan_to_num(at_origin), axis=0)
    shortfall = np.maximum(their_supply - supply[-1] - _USUAL_SHORTFALL, 0)
    lasts = np.exp(-horizons * record.stays.step_minutes / 60 / _SHORTFALL_HOURS)
    pace = pace * np.exp(-_SHORTFALL_POWER * lasts * shortfall)
    return Analogues(horizons, weights, running, days / (days + _PRIOR_DAYS), pace)


@dataclass(frozen=True, eq=False)
class Surroundings:
    """Round each place. `vehicles` (places, nearest) are rows of the fleet, the nearest first.

    By place, ring and horizon: `shares` of analogues with a newcomer within the ring, for each
    weighting, and last with any vehicle; and the mean count of `newcomers` within it. The past is
    only read up to `neighbourhood_m`.
    """

    vehicles: IntArray
    walk_m: FloatArray
    settled_walk_m: FloatArray  # to where the vehicle has been on average
    neighbourhood_m: FloatArray
    shares: FloatArray
    newcomers: FloatArray
    just_left: FloatArray  # (places, rings): stays that ended in the last two hours
    trends: FloatArray  # (places, 3): see `_trends`


def survey(moment: Moment, analogues: Analogues, lat: FloatArray, lon: FloatArray) -> Surroundings:
    stays, metric, past = moment.record.stays, moment.record.history.metric, moment.past
    xy, places = flat_xy(lat, lon, stays.city_lat), metric.locate(lat, lon)
    ranks = list(range(1, min(NEAREST_VEHICLES, len(moment.xy)) + 1))
    line_m, vehicles = moment.tree.query(xy, k=ranks)
    rows, inverse = np.unique(vehicles, return_inverse=True)
    present = metric.locate(moment.fleet.lat[rows], moment.fleet.lon[rows])
    settled = metric.locate(*flat_to_lat_lon(moment.drift[0][rows], stays.city_lat))
    neighbourhood_m = moment.habits.neighbourhood_m(xy)
    _, horizons, weightings = analogues.weights.shape
    nearest = np.zeros((len(xy), len(RINGS_M) + 1, horizons, weightings + 1))
    counts, just_left = (
        np.zeros((len(xy), len(RINGS_M), horizons)),
        np.zeros((len(xy), len(RINGS_M))),
    )
    trends = np.empty((len(xy), 3))
    walks_m = np.empty((len(xy), 2, len(ranks)))
    for place, own in enumerate(inverse):
        runs = stays.runs_near(xy[place], neighbourhood_m[place], past.start, moment.now)
        trends[place] = _trends(moment, runs)
        targets = np.concatenate([present[own], settled[own], stays.located[runs]])
        reach_m = DETOUR * max(neighbourhood_m[place], line_m[place, 0])
        metres = metric.between_m(places[place : place + 1], targets, reach_m)[0]
        if not np.isfinite(metres[: len(own)]).any():
            metres = metric.between_m(places[place : place + 1], targets)[0]
        walks_m[place] = metres[: 2 * len(own)].reshape(2, -1)
        ring = np.searchsorted(RINGS_M, metres[2 * len(own) :])
        runs, ring = runs[ring < len(RINGS_M)], ring[ring < len(RINGS_M)]
        last = stays.last[runs]
        spans = np.maximum(stays.first[runs], past.start), np.minimum(last, moment.now)
        tally_past(
            ring,
            np.column_stack([*spans, stays.arrival[runs]]) - past.start,
            analogues.horizons,
            analogues.weights,
            analogues.running,
            nearest[place],
            counts[place],
        )
        lately = (last < moment.now) & (last >= moment.now - _RECENT_MINUTES // stays.step_minutes)
        lately &= stays.resumed_at[runs] > moment.now
        just_left[place] = np.bincount(ring[lately], minlength=len(RINGS_M))
    walks_m = np.minimum(walks_m, 1e5)
    order = np.argsort(walks_m[:, 0], axis=1, kind="stable")
    return Surroundings(
        vehicles=np.take_along_axis(vehicles, order, axis=1),
        walk_m=np.take_along_axis(walks_m[:, 0], order, axis=1),
        settled_walk_m=np.take_along_axis(walks_m[:, 1], order, axis=1),
        neighbourhood_m=neighbourhood_m,
        shares=nearest[:, :-1].cumsum(axis=1, dtype=np.float32),
        newcomers=counts.cumsum(axis=1, dtype=np.float32),
        just_left=just_left.cumsum(axis=1, dtype=np.float32),
        trends=trends,
    )


def _trends(moment: Moment, runs: IntArray) -> list[float]:
    """Logs against the window's mean: the runs standing now, and arriving in one and three days."""
    stays, now, start = moment.record.stays, moment.now, moment.past.start
    first, last, seen = stays.first[runs], stays.last[runs], moment.steps_seen
    steps_stood = seen[np.minimum(last, now) - start + 1] - seen[np.maximum(first - start, 0)]
    trends = [(np.sum(last >= now) + 2) / (steps_stood.sum() / seen[-1] + 2)]
    arrivals = first[(first == stays.arrival[runs]) & (first > start)]
    for days in (1, 3):
        since = max(now - days * stays.steps_per_day, start)
        usual = len(arrivals) * (1 - seen[since - start + 1] / seen[-1])
        trends.append((np.sum(arrivals > since) + 5) / (usual + 5))
    return np.log(trends).tolist()

"""The chance of a vehicle within a walk, from those that may stay and those that may come.

If all were independent, no vehicle within a radius would have the chance that none comes, times
the chance that each one there leaves. A network corrects that product, since vehicles leave
together and come together.
"""

import numpy as np
from scipy.special import expit

from dbafs_core.arrays import BoolArray, FloatArray
from dbafs_core.forecasting.methods.fleet.moment import Moment
from dbafs_core.forecasting.methods.fleet.newcomers import RINGS_M, Analogues, Surroundings
from dbafs_core.forecasting.methods.fleet.staying import stacked

SHARP_VEHICLES = 5
"""The curve gets radii of its own at so many of the nearest vehicles, where it has steps."""

_STEP_SHAPE = np.array([-2.5, -0.3, 0.3, 2.5])
KNOTS = len(RINGS_M) + SHARP_VEHICLES * len(_STEP_SHAPE) + 3
"""The radii, with two at 0 m and one beyond them all."""

_HOPS_M = 100, 500
_SMOOTH_SHARE = 0.25
_NEVER_DRIFTS_AWAY = 0.95
_TRACE = 1e-3


def radii_m(moment: Moment, around: Surroundings) -> FloatArray:
    """Shape (places, radii), rising: where each place's curve is worth knowing."""
    walk_m, noise_m = (
        around.walk_m[:, :SHARP_VEHICLES],
        _noise_m(moment, around)[:, :SHARP_VEHICLES],
    )
    steps_m = (walk_m[..., None] + noise_m[..., None] * _STEP_SHAPE).reshape(len(walk_m), -1)
    steps_m = np.pad(steps_m, [(0, 0), (0, SHARP_VEHICLES * len(_STEP_SHAPE) - steps_m.shape[1])])
    return np.sort(np.hstack([np.tile(RINGS_M, (len(walk_m), 1)), np.maximum(steps_m, 0.1)]))


def newcomer_hazard(
    analogues: Analogues, around: Surroundings, staying: FloatArray, radius_m: FloatArray
) -> FloatArray:
    """Minus the log of the chance of no newcomer, (places, radii, horizons)."""
    trust = analogues.trust
    smooth = _smooth_count(around, trust, staying, radius_m)
    own_weight = (1 - _SMOOTH_SHARE) * trust
    seen = _at_radii(around.shares[..., 0], radius_m)
    none = own_weight * np.maximum(1 - seen, 0) + (1 - own_weight) * np.exp(-smooth)
    beyond = np.maximum(radius_m / around.neighbourhood_m[:, None], 1)[..., None]
    return -np.log(np.clip(none, 1e-6, 1)) * beyond * analogues.pace


def chance_features(
    moment: Moment,
    analogues: Analogues,
    around: Surroundings,
    staying: FloatArray,
    taken: BoolArray,
    radius_m: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """The product's log-odds, (places, radii, horizons), and features along a first axis.

    `staying` is (places, nearest, horizons).
    """
    radius_m = radius_m.astype(np.float32)
    radius, horizons = radius_m[..., None], analogues.horizons
    newcomers = newcomer_hazard(analogues, around, staying, radius_m)
    smooth = _smooth_count(around, analogues.trust, staying, radius_m)
    staying = staying.astype(np.float32)
    staying[taken, 0] = 0
    pull, noise_m = -np.log1p(-np.minimum(staying, 0.999)), _noise_m(moment, around)[:, None]
    sharp = (around.walk_m[:, None] <= radius).astype(np.float32)
    settled_m = np.hypot(around.settled_walk_m[:, None], noise_m)
    blurred = expit(1.7 * (radius - settled_m) / noise_m, dtype=np.float32)
    reached = expit((radius - around.walk_m[:, None] - 25) / 15, dtype=np.float32)
    inside = (sharp + blurred) / 2
    # A vehicle on the edge is inside only by chance, however sure it is to stay.
    stayers = np.zeros_like(newcomers, np.float32)
    for rank in range(min(SHARP_VEHICLES, staying.shape[1])):
        stayers -= np.log1p(-0.999 * inside[:, :, rank, None] * staying[:, None, rank])
    stayers += inside[:, :, SHARP_VEHICLES:] @ pull[:, SHARP_VEHICLES:]
    hazard = stayers + newcomers + np.float32(1e-5)
    log_odds = hazard + np.log(-np.expm1(-hazard))
    log_odds = np.minimum(log_odds, 6 + np.log(np.maximum(log_odds, 6) / 6) * 3)

    clock, step_hours = moment.record.clock, moment.record.stays.step_minutes / 60
    shares = np.moveaxis(_at_radii(around.shares, radius_m), -1, 0)
    count = sharp.sum(axis=2, keepdims=True)
    by_all = [
        log_odds,
        *map(_log, (stayers, newcomers, smooth, sharp @ pull, blurred @ pull, reached @ pull)),
        _log(_at_radii(around.newcomers, radius_m)),
        *(_log(share) - _log(1 - np.minimum(share, 1)) for share in shares),
    ]
    by_radius = [
        np.log(radius + 5),
        np.log((radius + 5) / around.neighbourhood_m[:, None, None]),
        np.log1p(count),
        np.log1p(_at_radii(around.just_left, radius_m))[..., None],
        taken[:, None, None] * sharp[:, :, :1],
        np.exp(-np.abs(radius - around.walk_m[:, :1, None]) / (3 * noise_m[:, :, :1])),
    ]
    by_place = [
        np.log(around.walk_m[:, 0] + 10),
        np.log((around.walk_m[:, min(9, staying.shape[1] - 1)] + 10) / around.neighbourhood_m),
        np.log(noise_m[:, 0, 0]),
        *around.trends.T,
    ]
    by_horizon = [
        np.log(horizons * step_hours),
        *clock.phases(moment.now + horizons),
        *moment.conditions_ahead(horizons),
        moment.usual_size(moment.now + horizons) - moment.usual_size(np.array([moment.now])),
        moment.supply[-1],
        *moment.activity,
    ]
    columns = [*by_all, *by_radius, *(each[:, None, None] for each in by_place), *by_horizon]
    columns += _of_the_nearest(moment, around, staying, radius)
    return log_odds, stacked(columns, log_odds.shape)


def _of_the_nearest(
    moment: Moment, around: Surroundings, staying: FloatArray, radius_m: FloatArray
) -> list[object]:
    """A vehicle that leaves may only hop, by a short ride or a jump of its GPS.

    Where it stands alone, that decides whether the walk grows by metres or by kilometres.
    """
    walk_m = around.walk_m[:, None, :SHARP_VEHICLES].astype(np.float32)
    inside = walk_m <= radius_m
    # One inside the radius matters only once it has left, so its chance of leaving drops out.
    leaving = np.where(inside[..., None], 1, 1 - staying[:, None, :SHARP_VEHICLES])
    columns: list[object] = []
    for hop_m in _HOPS_M:
        lands = expit(2 * (radius_m - np.hypot(walk_m, hop_m)) / hop_m)
        lands *= np.minimum(radius_m / hop_m, 1)
        columns.append(np.log(0.02 + (lands[:, :, None] @ leaving)[:, :, 0]))
    idle, count = moment.idle_steps[around.vehicles[:, :1, None]], inside.sum(axis=2, keepdims=True)
    return [
        *columns,
        np.log((idle + 0.5) * moment.record.stays.step_minutes / 60),
        idle == 0,
        np.arcsinh((radius_m - walk_m[:, :, :1]) / 50),
        count == 0,
        count == 1,
    ]


def least_chances(
    moment: Moment,
    around: Surroundings,
    staying: FloatArray,
    taken: BoolArray,
    radius_m: FloatArray,
) -> FloatArray:
    """However vehicles depend on each other, a walk holds one at least as often as its surest.

    This keeps the network in bounds at moments unlike any that it was trained on.
    """
    surely_m = (around.walk_m + _STEP_SHAPE[-1] * _noise_m(moment, around))[:, None]
    inside = np.sum(surely_m.astype(np.float32) <= radius_m.astype(np.float32)[..., None], axis=2)
    order = np.argsort(surely_m[:, 0], axis=1)
    staying = np.where((taken[:, None] & (np.arange(order.shape[1]) == 0))[..., None], 0, staying)
    surest = np.maximum.accumulate(np.take_along_axis(staying, order[..., None], axis=1), axis=1)
    surest = np.pad(surest, [(0, 0), (1, 0), (0, 0)])
    return _NEVER_DRIFTS_AWAY * np.take_along_axis(surest, inside[..., None], axis=1)


def _smooth_count(
    around: Surroundings, trust: FloatArray, staying: FloatArray, radius_m: FloatArray
) -> FloatArray:
    """Newcomers to expect, borrowed from a wider circle. Without a past, they replace leavers."""
    wider_m = np.minimum(np.hypot(1.2 * radius_m, 80), around.neighbourhood_m[:, None])
    seen = _at_radii(around.newcomers, wider_m) * ((radius_m / wider_m) ** 2)[..., None]
    rank = min(5, around.walk_m.shape[1])
    at_this_density = (rank - 0.5) * (radius_m / (around.walk_m[:, rank - 1, None] + 50)) ** 2
    replacing = at_this_density[..., None] * (1 - staying.mean(axis=1, keepdims=True))
    return (trust * seen + (1 - trust) * replacing).astype(np.float32)


def _noise_m(moment: Moment, around: Surroundings) -> FloatArray:
    """By place and vehicle: about how far GPS will move it along one axis."""
    drift_m = moment.drift[1]
    known = drift_m[np.isfinite(drift_m)]
    typical_m = known.mean() if len(known) else 3.0
    own_m = np.where(np.isnan(drift_m), typical_m, drift_m)
    return (0.5 + 0.35 * (own_m + typical_m))[around.vehicles].astype(np.float32)


def _at_radii(by_ring: FloatArray, radius_m: FloatArray) -> FloatArray:
    """From (places, rings, ...) to (places, radii, ...), along straight lines."""
    position = np.interp(radius_m, RINGS_M, np.arange(len(RINGS_M)))
    ring, places = np.minimum(position.astype(int), len(RINGS_M) - 2), np.arange(len(radius_m))
    share = (position - ring).astype(np.float32).reshape(*ring.shape, *[1] * (by_ring.ndim - 2))
    inner = by_ring[places[:, None], ring]
    return inner + share * (by_ring[places[:, None], ring + 1] - inner)


def _log(values: object) -> FloatArray:
    return np.log(np.asarray(values, np.float32) + np.float32(_TRACE))

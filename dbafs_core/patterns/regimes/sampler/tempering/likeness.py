"""The density that the ladder samples, as numbers fixed during the warm-up.

It is the posterior of the partitions and changepoints, with three pretences: the variances and
the coefficients' prior are known, an area's level is its mean value, and all areas share one
pattern of gaps. Other gaps are filled from the area's own regression, and the area counts for less.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.patterns.regimes.model import Model
from dbafs_core.patterns.regimes.moments import regime_moments
from dbafs_core.patterns.regimes.sampler.state import NOISE, SPATIAL


class Reference(NamedTuple):
    """The parameters that a likeness takes as known. The first axis is the regime."""

    centre: FloatArray
    spread: FloatArray
    variances: FloatArray
    curves: FloatArray  # (regimes, terms + 1, areas): all that is known of an area without data


class Likeness(NamedTuple):
    """In units where the noise, and the coefficients' prior, are standard normal.

    Each time in a changepoint's window is held twice, as the regimes before and after it see it.
    """

    regressors: FloatArray  # (changepoints, times, 2, terms + 1)
    values: FloatArray  # (changepoints, times, 2, areas)
    tolls: FloatArray  # (changepoints, times + 1): what else each place in the window adds
    windows: IntArray
    spell_regimes: IntArray
    weights: FloatArray  # (areas,) the share of each area's values that was observed
    links: FloatArray  # (regimes,) the precision of the spatial effects
    log_gammas: FloatArray  # (areas + 1,) the prior's term for a cluster of each size
    first_sums: FloatArray  # (regimes, terms + 1, areas), with each changepoint at its earliest
    first_grams: FloatArray  # (regimes, terms + 1, terms + 1), likewise


def make_likeness(model: Model, reference: Reference) -> Likeness:
    schedule, (earliest, latest) = model.schedule, model.windows.T
    observed = ~np.isnan(model.values)
    weights = observed.sum(axis=0) / max(observed.any(axis=1).sum(), 1)
    areas, size, width = len(weights), model.design.shape[1] + 1, (latest - earliest).max(initial=0)
    times = np.minimum(earliest[:, None] + np.arange(width), schedule.length - 1)
    sides = np.column_stack([schedule.spell_regimes[:-1], schedule.spell_regimes[1:]])
    regressors, values, costs = (np.zeros((*times.shape, 2, last)) for last in (size, areas, 1))
    sums, grams, links = [], [], []
    for regime, own in enumerate(_own_curves(model, reference)):
        rows, filled = _as_seen_by(regime, model, reference, own)
        noise, spatial = reference.variances[regime, [NOISE, SPATIAL]]
        cost = 0.5 * (filled**2 + observed * np.log(noise)) @ weights
        changes, side = np.nonzero(sides == regime)
        regressors[changes, :, side] = rows[times[changes]]
        values[changes, :, side] = filled[times[changes]]
        costs[changes, :, side, 0] = cost[times[changes]]
        own_times = schedule.regime_at(earliest) == regime
        sums.append(rows[own_times].T @ filled[own_times])
        grams.append(rows[own_times].T @ rows[own_times])
        # A mean value is a level plus noise, which makes the effects look that much rougher.
        blur = (1 + len(model.graph.neighbours) / areas) / max(grams[-1][-1, -1], 1.0)
        links.append(1 / (spatial / noise + blur))
    tolls = np.pad(np.diff(costs[..., 0])[..., 0].cumsum(axis=1), ((0, 0), (1, 0)))
    return Likeness(
        regressors=regressors,
        values=values,
        tolls=tolls,
        windows=model.windows,
        spell_regimes=schedule.spell_regimes,
        weights=weights,
        links=np.array(links),
        log_gammas=model.prior.size_power * gammaln(np.maximum(np.arange(areas + 1), 1)),
        first_sums=np.array(sums),
        first_grams=np.array(grams),
    )


def calibrate(likeness: Likeness, timetables: IntArray, shortfalls: FloatArray) -> Likeness:
    """Add to the tolls what best explains the posterior's log density less the likeness's.

    Variances that suit one timetable make its rivals look some twenty times less likely than they
    are. `timetables` is (states, changepoints), with a shortfall for each state.
    """
    places = np.arange(likeness.tolls.shape[1])
    held = (timetables - likeness.windows[:, 0])[..., None] == places
    design = (held - held.mean(axis=0)).reshape(len(timetables), -1)
    # A ridge regression, in the form that suits fewer states than places.
    duals = np.linalg.solve(design @ design.T + np.eye(len(design)), shortfalls - shortfalls.mean())
    return likeness._replace(tolls=likeness.tolls + (duals @ design).reshape(likeness.tolls.shape))


def _own_curves(model: Model, reference: Reference) -> FloatArray:
    """Each area's own regression, drawn slightly to the reference: (regimes, areas, terms + 1)."""
    regimes = model.schedule.regime_at(model.schedule.changepoints)
    moments = regime_moments(model.values, model.design, regimes, len(reference.curves))
    gram, cross = moments[..., :-1, :-1], moments[..., :-1, -1]
    pull = cross + reference.curves.transpose(0, 2, 1)
    return np.asarray(np.linalg.solve(gram + np.eye(gram.shape[-1]), pull[..., None]))[..., 0]


def _as_seen_by(
    regime: int, model: Model, reference: Reference, own_curves: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """All times' regressors and values in the regime's units. Both are 0 where no area has data."""
    missing, deviation = np.isnan(model.values), np.sqrt(reference.variances[regime, NOISE])
    filled = np.where(missing, model.regressors @ own_curves.T, model.values)
    values = (filled - (model.design @ reference.centre[regime])[:, None]) / deviation
    rows = model.regressors * np.append(np.sqrt(reference.spread[regime]) / deviation, 1.0)
    has_data = ~missing.all(axis=1, keepdims=True)
    return rows * has_data, values * has_data

"""Five-fold cross-validation of the two roughness penalties, with whole days held out."""

from collections.abc import Iterator

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.patterns.demand.basis import DailyBasis
from dbafs_core.patterns.demand.components import fit_variation, score_scale
from dbafs_core.patterns.demand.likelihood import fit_mean, log_likelihood, posterior_scores

FOLDS = 5
# From smooth to rough, for time in days.
MEAN_PENALTIES = np.array([10.0**power for power in range(-2, -11, -1)])
COMPONENT_PENALTIES = np.array([10.0**power for power in range(-2, -9, -1)])
FOLD_TOLERANCE = 3e-3


def choose_mean_smoothing(basis: DailyBasis, sums: FloatArray) -> FloatArray:
    """The penalty under which each site's mean function best predicts days that it has not seen."""
    fits = np.zeros((len(sums), len(MEAN_PENALTIES)))
    for sites, train, test in _folds(basis, sums):
        mean = None
        for index, penalty in enumerate(MEAN_PENALTIES):
            mean, _ = fit_mean(basis, train.mean(1), np.full(len(sites), penalty), mean)
            fits[sites, index] += log_likelihood(basis, test, mean[:, None]).sum(1)
    return MEAN_PENALTIES[fits.argmax(1)]


def choose_component_smoothing(
    basis: DailyBasis, sums: FloatArray, mean_smoothing: FloatArray, count: int
) -> FloatArray:
    """From the middle penalty, each site moves for as long as held-out days become more likely."""

    def fit(sites: IntArray, index: int) -> FloatArray:
        penalty = COMPONENT_PENALTIES[index]
        return _held_out_fit(basis, sums[sites], mean_smoothing[sites], count, penalty)

    middle = len(COMPONENT_PENALTIES) // 2
    best, best_fit = np.full(len(sums), middle), fit(np.arange(len(sums)), middle)
    for indices in (range(middle - 1, -1, -1), range(middle + 1, len(COMPONENT_PENALTIES))):
        moving = np.flatnonzero(best == middle)
        for index in indices:
            found = fit(moving, index)
            better = found > best_fit[moving]
            moving = moving[better]
            best[moving], best_fit[moving] = index, found[better]
    return COMPONENT_PENALTIES[best]


def _folds(
    basis: DailyBasis, sums: FloatArray
) -> Iterator[tuple[IntArray, FloatArray, FloatArray]]:
    """The sites that have events to learn from, their other days, and their held-out days.

    Every fifth day is held out, so that each fold has all weekdays and all seasons.
    """
    fold_of_day, has_events = np.arange(sums.shape[1]) % FOLDS, sums @ basis.constant > 0.5
    for held_out in fold_of_day == np.unique(fold_of_day)[:, None]:
        if len(sites := np.flatnonzero(has_events[:, ~held_out].any(1))):
            yield sites, sums[np.ix_(sites, ~held_out)], sums[np.ix_(sites, held_out)]


def _held_out_fit(
    basis: DailyBasis, sums: FloatArray, mean_smoothing: FloatArray, count: int, penalty: float
) -> FloatArray:
    """Log density of the held-out days. Their scores are unknown, so are integrated out."""
    fits = np.zeros(len(sums))
    for sites, train, test in _folds(basis, sums):
        mean, _ = fit_mean(basis, train.mean(1), mean_smoothing[sites])
        penalties = np.full(len(sites), penalty)
        variation = fit_variation(basis, train, mean, count, penalties, FOLD_TOLERANCE)
        spread = score_scale(basis, train, mean, variation)[:, None] * variation.scores.std(1)
        loadings = spread[..., None] * variation.components
        fits[sites] += posterior_scores(basis, test, mean, loadings)[1].sum(1)
    return fits

"""Five-fold cross-validation of the two roughness penalties, with whole days held out."""

from functools import cache

import numpy as np

from dbafs_core.arrays import BoolArray, FloatArray
from dbafs_core.patterns.demand.basis import DailyBasis
from dbafs_core.patterns.demand.components import fit_variation, score_scale
from dbafs_core.patterns.demand.likelihood import fit_mean, log_likelihood, posterior_scores

FOLDS = 5
# From smooth to rough, for time in days.
MEAN_PENALTIES = tuple(10.0**power for power in range(-2, -11, -1))
COMPONENT_PENALTIES = tuple(10.0**power for power in range(-2, -9, -1))
FOLD_TOLERANCE = 3e-3


def choose_mean_smoothing(basis: DailyBasis, sums: FloatArray) -> float:
    """The penalty under which the mean function best predicts days that it has not seen."""
    fits = np.zeros(len(MEAN_PENALTIES))
    for held_out in _folds(basis, sums):
        mean = None
        for index, penalty in enumerate(MEAN_PENALTIES):
            mean, _ = fit_mean(basis, sums[~held_out].mean(0), penalty, mean)
            fits[index] += log_likelihood(basis, sums[held_out], mean).sum()
    return MEAN_PENALTIES[int(np.argmax(fits))]


def choose_component_smoothing(
    basis: DailyBasis, sums: FloatArray, mean_smoothing: float, count: int
) -> float:
    """From the middle penalty, move for as long as held-out days become more likely."""
    splits = [(sums[~held_out], sums[held_out]) for held_out in _folds(basis, sums)]
    folds = [
        (train, test, fit_mean(basis, train.mean(0), mean_smoothing)[0]) for train, test in splits
    ]

    @cache
    def fit(index: int) -> float:
        penalty = COMPONENT_PENALTIES[index]
        return sum(_held_out_fit(basis, *fold, count, penalty) for fold in folds)

    best = len(COMPONENT_PENALTIES) // 2
    for step in (-1, 1):
        while 0 <= best + step < len(COMPONENT_PENALTIES) and fit(best + step) > fit(best):
            best += step
    return COMPONENT_PENALTIES[best]


def _folds(basis: DailyBasis, sums: FloatArray) -> list[BoolArray]:
    """Every fifth day, so that each fold has all weekdays and all seasons."""
    fold_of_day, has_events = np.arange(len(sums)) % FOLDS, sums @ basis.constant > 0.5
    folds = [fold_of_day == fold for fold in range(min(FOLDS, len(sums)))]
    return [held_out for held_out in folds if has_events[~held_out].any()]


def _held_out_fit(
    basis: DailyBasis,
    train: FloatArray,
    test: FloatArray,
    mean: FloatArray,
    count: int,
    penalty: float,
) -> float:
    """Log density of the held-out days. Their scores are unknown, so are integrated out."""
    variation = fit_variation(basis, train, mean, count, penalty, FOLD_TOLERANCE)
    spread = score_scale(basis, train, mean, variation) * variation.scores.std(0)
    loadings = spread[:, None] * variation.components
    return float(posterior_scores(basis, test, mean, loadings)[1].sum())

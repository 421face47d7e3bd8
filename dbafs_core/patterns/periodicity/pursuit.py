"""Non-negative subspace pursuit, and the pruning of lags that is built on it (Algorithm 1)."""

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.patterns.periodicity.nonnegative import restrict, solve_many

MOST_ROUNDS = 50


def pursue(grams: FloatArray, sparsity: int) -> IntArray:
    """Columns for all segments to share, found greedily. Nothing is proved about them."""
    support, weights = np.empty(0, dtype=np.int64), np.empty((len(grams), 0))
    error = grams[:, -1, -1].sum()
    for _ in range(MOST_ROUNDS):
        slopes = grams[:, :-1, -1] - np.einsum("sij,sj->si", grams[:, :-1, support], weights)
        # The paper ranks by absolute slope, but a lag that wants a negative weight cannot help.
        merged = np.union1d(support, _largest(np.maximum(slopes, 0.0).sum(0), sparsity))
        kept = merged[_largest(solve_many(restrict(grams, merged))[0].sum(0), sparsity)]
        kept_weights, errors = solve_many(restrict(grams, kept))
        if errors.sum() >= error:
            break
        support, weights, error = kept, kept_weights, errors.sum()
    return support


def prune(grams: FloatArray, relaxed_sparsity: int) -> IntArray:
    """The columns that the pursuit picks for any one segment, when allowed more of them."""
    return np.unique(np.concatenate([pursue(gram[None], relaxed_sparsity) for gram in grams]))


def _largest(values: FloatArray, count: int) -> IntArray:
    top = np.argsort(-values, kind="stable")[:count]
    return np.sort(top[values[top] > 0])

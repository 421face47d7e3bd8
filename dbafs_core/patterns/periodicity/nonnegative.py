"""Non-negative least squares for many small problems at once, from their Gram matrices.

A Gram matrix here is that of the columns [lags..., target], so its last row holds the lags'
products with the target and its last entry the target's sum of squares.
"""

import numpy as np
from scipy.optimize import nnls

from dbafs_core.arrays import FloatArray, IntArray

RIDGE = 1e-13  # on columns of unit length; lets a constant series have a solution
SLACK = 1e-11
EXCHANGES_OF_ALL = 4
EXCHANGES = 30


def restrict(grams: FloatArray, columns: IntArray) -> FloatArray:
    """The Gram matrices of some lags and the target. `columns` may hold several choices."""
    kept = np.concatenate([columns, np.full((*columns.shape[:-1], 1), -1)], axis=-1)
    return grams[..., kept[..., :, None], kept[..., None, :]]


def solve_many(grams: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Weights and sums of squared residuals for a stack of Gram matrices of any leading shape."""
    stack = grams.reshape(-1, *grams.shape[-2:])
    norms = np.sqrt(np.einsum("nii->ni", stack))
    norms[norms == 0] = 1.0
    scaled = _pivot(stack / norms[:, :, None] / norms[:, None, :])
    weights = scaled * norms[:, -1:] / norms[:, :-1]
    signed = np.column_stack([-weights, np.ones(len(stack))])
    errors = np.maximum(np.einsum("ni,nij,nj->n", signed, stack, signed), 0.0)
    leading = grams.shape[:-2]
    return weights.reshape(*leading, weights.shape[1]), errors.reshape(leading)


def square_root(gram: FloatArray) -> FloatArray:
    """Columns with this Gram matrix: a short stand-in for a tall design matrix and its target."""
    values, vectors = np.linalg.eigh(gram)
    return np.asarray(np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T)


def solve_one(root: FloatArray, columns: IntArray) -> tuple[FloatArray, float]:
    """Weights for every lag, zero outside `columns`, and the sum of squared residuals."""
    weights = np.zeros(root.shape[1] - 1)
    if not len(columns):
        return weights, float(root[:, -1] @ root[:, -1])
    weights[columns], residual = nnls(root[:, columns], root[:, -1], maxiter=50 * len(weights))
    return weights, float(residual**2)


def _pivot(grams: FloatArray) -> FloatArray:
    """Block principal pivoting: swap the lags that break an optimality condition, in or out."""
    size = grams.shape[1] - 1
    weights, free = np.zeros((len(grams), size)), np.ones((len(grams), size), dtype=bool)
    open_rows = np.arange(len(grams))
    for exchange in range(EXCHANGES):
        products, targets = grams[open_rows, :-1, :-1], grams[open_rows, :-1, -1]
        system = products * (free[:, :, None] & free[:, None, :]) + RIDGE * np.eye(size)
        trial = np.linalg.solve(system, (targets * free)[..., None])[..., 0]
        slope = targets - np.einsum("nij,nj->ni", products, trial)
        wrong = np.where(free, trial < 0, slope > SLACK)
        weights[open_rows] = trial
        unsolved = wrong.any(1)
        if exchange >= EXCHANGES_OF_ALL:  # swapping all can cycle; swapping the first cannot
            wrong &= wrong.cumsum(1) == 1
        open_rows, free = open_rows[unsolved], (free ^ wrong)[unsolved]
        if not len(open_rows):
            break
    for row in open_rows:
        weights[row] = solve_one(square_root(grams[row]), np.arange(size))[0]
    return weights

"""Cubic splines over one day, with time measured as a fraction of the day."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import eigh, null_space

from dbafs_core.arrays import FloatArray
from dbafs_core.clock import MINUTES_PER_DAY

DEGREE = 3
# Four Gauss-Legendre nodes between two knots integrate a product of two cubics exactly.
NODES_PER_INTERVAL = 4
FINE_NODES_PER_INTERVAL = 9


@dataclass(frozen=True, eq=False)
class DailyBasis:
    """The cubic splines that end the day where they began it.

    The basis is orthonormal and ordered from smooth to rough. So the model's periodicity
    constraint always holds, its Gram matrix is the identity and its roughness matrix is diagonal.
    """

    spline: BSpline
    roughness: FloatArray  # the integral of each function's squared second derivative
    weights: FloatArray  # of the quadrature nodes
    at_nodes: FloatArray  # (nodes, functions)
    fine_weights: FloatArray  # of a second quadrature, which checks the first
    at_fine_nodes: FloatArray

    def __len__(self) -> int:
        return len(self.roughness)

    def at(self, day_fraction: FloatArray) -> FloatArray:
        """Values of the functions, shaped (times, functions)."""
        return np.asarray(self.spline(day_fraction))

    def to_b_splines(self, coefficients: FloatArray) -> FloatArray:
        """The same functions in plain B-splines, whose meaning does not hang on an eigensolver."""
        return np.asarray(coefficients @ self.spline.c.T)

    def from_b_splines(self, coefficients: FloatArray) -> FloatArray:
        return np.asarray(coefficients @ self._inverse.T)

    @cached_property
    def at_minutes(self) -> FloatArray:
        return self.at(np.arange(MINUTES_PER_DAY) / MINUTES_PER_DAY)

    @cached_property
    def _inverse(self) -> FloatArray:
        return np.linalg.pinv(self.spline.c)

    @property
    def constant(self) -> FloatArray:
        """Coefficients of the function that is 1 all day."""
        return self.weights @ self.at_nodes


@cache
def daily_basis(knots: int) -> DailyBasis:
    """The basis with this many equally spaced knots inside the day."""
    edges = np.linspace(0.0, 1.0, knots + 2)
    padded = np.pad(edges, DEGREE, mode="edge")
    b_splines = BSpline(padded, np.eye(knots + DEGREE + 1), DEGREE)
    nodes, weights = _quadrature(edges, NODES_PER_INTERVAL)
    periodic = null_space((b_splines(0.0) - b_splines(1.0))[None, :])
    values, bends = b_splines(nodes) @ periodic, b_splines(nodes, 2) @ periodic
    roughness, rotation = eigh((bends.T * weights) @ bends, (values.T * weights) @ values)
    # Coefficients must mean the same on every worker, and an eigenvector's sign is free.
    rotation = rotation * np.sign(b_splines(nodes[0]) @ periodic @ rotation)
    spline = BSpline(padded, periodic @ rotation, DEGREE)
    fine_nodes, fine_weights = _quadrature(edges, FINE_NODES_PER_INTERVAL)
    roughness[0] = 0.0  # the constant's, but for rounding
    return DailyBasis(spline, roughness, weights, spline(nodes), fine_weights, spline(fine_nodes))


def _quadrature(edges: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()

"""The components and scores that maximise the penalised likelihood, given the mean function.

Components are fitted one after another, each under all the constraints that tie it to those before.
A joint fit fixes only their span. It has to tell them apart by the variances of noisy scores, which
in the paper's simulation nearly doubles the error of the first component.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize_scalar

from dbafs_core.arrays import FloatArray
from dbafs_core.patterns.demand.basis import DailyBasis
from dbafs_core.patterns.demand.likelihood import (
    HALVINGS,
    LARGEST_LOG_RATE,
    is_resolved,
    node_counts,
)

MOST_ROUNDS = 200
RIDGE = 1e-8  # keeps a Newton step finite where a day or an hour has no events at all


@dataclass(frozen=True, eq=False)
class Variation:
    """How days differ from the mean: day i adds `scores[i] @ components` to its coefficients."""

    components: FloatArray  # (components, functions), with orthonormal rows
    scores: FloatArray  # (days, components), with uncorrelated columns that sum to zero


def fit_variation(
    basis: DailyBasis,
    sums: FloatArray,
    mean: FloatArray,
    count: int,
    smoothing: float,
    tolerance: float,
) -> Variation:
    """Fit `count` components, each until a round gains under `tolerance` a day in equation (6).

    Components that would put a spike into a day's curve are left off.
    """
    found = Variation(np.zeros((0, len(basis))), np.zeros((len(sums), 0)))
    for _ in range(count):
        component, scores = _NextComponent(basis, sums, mean, found, smoothing).fit(tolerance)
        found = Variation(
            np.vstack([found.components, component]), np.column_stack([found.scores, scores])
        )
    while len(found.components) and not is_resolved(basis, mean + found.scores @ found.components):
        found = Variation(found.components[:-1], found.scores[:, :-1])
    return found


def score_scale(
    basis: DailyBasis, sums: FloatArray, mean: FloatArray, variation: Variation
) -> float:
    """The paper's tau: the factor on all scores that best explains the daily counts."""
    observed, shifts = sums @ basis.constant, variation.scores @ variation.components

    def misfit(scale: float) -> float:
        expected = node_counts(basis, mean + scale * shifts).sum(1) + np.finfo(float).tiny
        return float(expected.sum() - observed @ np.log(expected))

    return float(minimize_scalar(misfit, bounds=(0.0, 2.0), options={"xatol": 1e-3}).x)


@dataclass(frozen=True, eq=False)
class _Point:
    direction: FloatArray  # of unit length
    scores: FloatArray
    counts: FloatArray  # (days, nodes)
    height: float  # the penalised log likelihood of all days, less a constant


class _NextComponent:
    """Newton steps for a component and its scores in turn, which keep the constraints.

    The component is a direction among the functions orthogonal to the earlier components.
    """

    def __init__(
        self,
        basis: DailyBasis,
        sums: FloatArray,
        mean: FloatArray,
        earlier: Variation,
        smoothing: float,
    ) -> None:
        taken = len(earlier.components)
        self.allowed = np.linalg.qr(earlier.components.T, mode="complete")[0][:, taken:]
        self.values, self.sums = basis.at_nodes @ self.allowed, sums @ self.allowed
        self.penalty = len(sums) * smoothing * (self.allowed.T * basis.roughness) @ self.allowed
        self.ridge = RIDGE * np.eye(len(self.penalty))
        self.counts = node_counts(basis, mean + earlier.scores @ earlier.components)
        # Scores must be orthogonal to these columns: zero in sum, and uncorrelated with the rest.
        self.forbidden = np.linalg.qr(np.column_stack([np.ones(len(sums)), earlier.scores]))[0]

    def fit(self, tolerance: float) -> tuple[FloatArray, FloatArray]:
        point = self._move_scores(self._point(self._first_guess(), np.zeros(len(self.sums))))
        for _ in range(MOST_ROUNDS):
            before, point = point.height, self._move_scores(self._move_direction(point))
            if point.height - before < tolerance * len(self.sums):
                break
        # The sign is free. Let a higher score mean a busier day.
        sign = -1.0 if self.counts.sum(0) @ self.values @ point.direction < 0 else 1.0
        return sign * self.allowed @ point.direction, sign * point.scores

    def _first_guess(self) -> FloatArray:
        """The smooth direction in which the days' residuals most exceed Poisson noise."""
        residuals = self._allow(self.sums - self.counts @ self.values)
        noise = (self.values.T * self.counts.sum(0)) @ self.values
        stiffness = noise + 2 * self.counts.sum(1).mean() * self.penalty + self.ridge
        return eigh(residuals.T @ residuals, stiffness, check_finite=False)[1][:, -1]

    def _point(self, direction: FloatArray, scores: FloatArray) -> _Point:
        length = np.sqrt(direction @ direction)
        direction, scores = direction / length, scores * length
        log_factors = np.minimum(np.outer(scores, self.values @ direction), LARGEST_LOG_RATE)
        counts = self.counts * np.exp(log_factors)
        height = (scores @ self.sums - direction @ self.penalty) @ direction - counts.sum()
        return _Point(direction, scores, counts, float(height))

    def _move_scores(self, point: _Point) -> _Point:
        curve = self.values @ point.direction
        gradient = self.sums @ point.direction - point.counts @ curve
        inverse = 1 / (point.counts @ curve**2 + RIDGE)
        weighted = self.forbidden.T * inverse
        multipliers = np.linalg.solve(weighted @ self.forbidden, weighted @ gradient)
        step = self._allow(inverse * (gradient - self.forbidden @ multipliers))
        return self._climb(point, np.zeros_like(point.direction), step)

    def _move_direction(self, point: _Point) -> _Point:
        scores, direction = point.scores, point.direction
        gradient = (
            scores @ self.sums - scores @ point.counts @ self.values - 2 * self.penalty @ direction
        )
        curvature = (self.values.T * (scores**2 @ point.counts)) @ self.values + 2 * self.penalty
        # The step goes at right angles to the direction, since its length is fixed.
        free, along = np.linalg.solve(curvature + self.ridge, np.array([gradient, direction]).T).T
        step = free - along * (direction @ free) / (direction @ along)
        return self._climb(point, step, np.zeros_like(scores))

    def _climb(self, point: _Point, turn: FloatArray, step: FloatArray) -> _Point:
        for halving in range(HALVINGS):
            share = 0.5**halving
            trial = self._point(point.direction + share * turn, point.scores + share * step)
            if trial.height >= point.height:
                return trial
        return point

    def _allow(self, by_day: FloatArray) -> FloatArray:
        return by_day - self.forbidden @ (self.forbidden.T @ by_day)

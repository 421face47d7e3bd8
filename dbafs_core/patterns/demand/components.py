"""The components and scores that maximise the penalised likelihood, given the mean function.

Components are fitted one after another, each under all the constraints that tie it to those before.
A joint fit fixes only their span. It has to tell them apart by the variances of noisy scores, which
in the paper's simulation nearly doubles the error of the first component.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.patterns.demand.basis import DailyBasis
from dbafs_core.patterns.demand.likelihood import (
    HALVINGS,
    LARGEST_LOG_RATE,
    information,
    is_resolved,
    node_counts,
    solve,
)

MOST_ROUNDS = 200
RIDGE = 1e-8  # keeps a Newton step finite where a day or an hour has no events at all
LARGEST_SCALE, SCALE_SEARCH_STEPS = 2.0, 15
GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Variation:
    """How a site's days differ: they add `scores @ components` to the mean's coefficients."""

    components: FloatArray  # (sites, components, functions), with orthonormal rows
    scores: FloatArray  # (sites, days, components), with uncorrelated columns that sum to zero


def fit_variation(
    basis: DailyBasis,
    sums: FloatArray,
    mean: FloatArray,
    count: int,
    smoothing: FloatArray,
    tolerance: float,
) -> Variation:
    """Fit `count` components, each until a round gains under `tolerance` a day in equation (6).

    Components that would put a spike into a day's curve are left at zero.
    """
    components, scores = (
        np.zeros((len(sums), count, len(basis))),
        np.zeros((*sums.shape[:2], count)),
    )
    for taken in range(count):
        earlier = Variation(components[:, :taken], scores[..., :taken])
        problem = _pose(basis, sums, mean, earlier, smoothing)
        components[:, taken], scores[..., taken] = problem.fit(tolerance)
    spiky = np.arange(len(sums))
    for last in reversed(range(count)):
        spiky = spiky[~is_resolved(basis, mean[spiky, None] + scores[spiky] @ components[spiky])]
        components[spiky, last], scores[spiky, :, last] = 0.0, 0.0
    return Variation(components, scores)


def score_scale(
    basis: DailyBasis, sums: FloatArray, mean: FloatArray, variation: Variation
) -> FloatArray:
    """The paper's tau: the factor on all scores that best explains the daily counts."""
    observed, counts = sums @ basis.constant, node_counts(basis, mean)
    shifts = variation.scores @ variation.components @ basis.at_nodes.T

    def misfit(scale: FloatArray) -> FloatArray:
        factors = np.exp(np.minimum(scale[:, None, None] * shifts, LARGEST_LOG_RATE))
        expected = np.matvec(factors, counts) + np.finfo(float).tiny
        return np.asarray((expected - observed * np.log(expected)).sum(1))

    # A golden section search. `best` lies between the ends, nearer to the first.
    near, far = np.zeros(len(sums)), np.full(len(sums), LARGEST_SCALE)
    best = (1 - GOLDEN) * far
    least = misfit(best)
    for _ in range(SCALE_SEARCH_STEPS):
        trial = near + GOLDEN * (far - near)
        found = misfit(trial)
        near, far, best, least = np.where(
            found < least, (best, far, trial, found), (trial, near, best, least)
        )
    return best


class _Point(NamedTuple):
    direction: FloatArray  # of unit length
    scores: FloatArray
    counts: FloatArray  # (sites, days, nodes)
    height: FloatArray  # the penalised log likelihood of all days, less a constant


class _NextComponent(NamedTuple):
    """Newton steps for a component and its scores in turn, which keep the constraints.

    The component is a direction among the `allowed` functions: those orthogonal to the earlier
    components. Its scores are orthogonal to the `forbidden` columns, and so are zero in sum and
    uncorrelated with the earlier scores.
    """

    allowed: FloatArray
    forbidden: FloatArray
    values: FloatArray  # of the allowed functions at the nodes
    sums: FloatArray
    penalty: FloatArray
    counts: FloatArray  # (sites, days, nodes) without this component

    def fit(self, tolerance: float) -> tuple[FloatArray, FloatArray]:
        sites, days = self.sums.shape[:2]
        point = self._move_scores(self._point(self._first_guess(), np.zeros((sites, days))))
        direction, scores = point.direction.copy(), point.scores.copy()
        problem, left = self, np.arange(sites)
        for _ in range(MOST_ROUNDS):
            before, point = point.height, problem._move_scores(problem._move_direction(point))
            direction[left], scores[left] = point.direction, point.scores
            going = point.height - before >= tolerance * days
            if not going.any():
                break
            if not going.all():
                problem, point, left = _only(problem, going), _only(point, going), left[going]
        # The sign is free. Let a higher score mean a busier day.
        busier = np.vecdot(self.counts.sum(1), np.matvec(self.values, direction))
        sign = np.where(busier < 0, -1.0, 1.0)[:, None]
        return sign * np.matvec(self.allowed, direction), sign * scores

    def _first_guess(self) -> FloatArray:
        """The smooth direction in which the days' residuals most exceed Poisson noise."""
        residuals = self._allow(self.sums - self.counts @ self.values)
        per_day = self.counts.sum(2).mean(1)[:, None, None]
        stiffness = information(self.counts.sum(1), self.values) + 2 * per_day * self.penalty
        whiten = np.linalg.inv(np.linalg.cholesky(_with_ridge(stiffness)))
        white = residuals @ whiten.mT
        return np.asarray(np.vecmat(np.linalg.eigh(white.mT @ white)[1][..., -1], whiten))

    def _point(self, direction: FloatArray, scores: FloatArray) -> _Point:
        length = np.linalg.norm(direction, axis=1, keepdims=True)
        direction, scores = direction / length, scores * length
        counts = scores[..., None] * np.matvec(self.values, direction)[:, None]
        np.exp(np.minimum(counts, LARGEST_LOG_RATE, out=counts), out=counts)
        counts *= self.counts
        slope = np.vecmat(scores, self.sums) - np.matvec(self.penalty, direction)
        return _Point(direction, scores, counts, np.vecdot(slope, direction) - counts.sum((1, 2)))

    def _move_scores(self, point: _Point) -> _Point:
        curve = np.matvec(self.values, point.direction)
        gradient = np.matvec(self.sums, point.direction) - np.matvec(point.counts, curve)
        inverse = 1 / (np.matvec(point.counts, curve**2) + RIDGE)
        weighted = self.forbidden.mT * inverse[:, None]
        multipliers = solve(weighted @ self.forbidden, np.matvec(weighted, gradient))
        step = inverse * (gradient - np.matvec(self.forbidden, multipliers))
        return self._climb(
            point, np.zeros_like(point.direction), self._allow(step[..., None])[..., 0]
        )

    def _move_direction(self, point: _Point) -> _Point:
        scores, direction = point.scores, point.direction
        expected = np.vecmat(np.vecmat(scores, point.counts), self.values)
        gradient = np.vecmat(scores, self.sums) - expected - 2 * np.matvec(self.penalty, direction)
        curvature = information(np.vecmat(scores**2, point.counts), self.values) + 2 * self.penalty
        # The step goes at right angles to the direction, since its length is fixed.
        sides = np.stack([gradient, direction], axis=-1)
        free, along = np.moveaxis(np.linalg.solve(_with_ridge(curvature), sides), -1, 0)
        share = np.vecdot(direction, free) / np.vecdot(direction, along)
        return self._climb(point, free - share[:, None] * along, np.zeros_like(scores))

    def _climb(self, point: _Point, turn: FloatArray, step: FloatArray, halved: int = 0) -> _Point:
        """Take each site's step, halved until it loses nothing."""
        if halved == HALVINGS:
            return point
        trial = self._point(point.direction + turn, point.scores + step)
        if len(lost := np.flatnonzero(~(trial.height >= point.height))):
            shorter = _only(point, lost), turn[lost] / 2, step[lost] / 2
            for whole, part in zip(
                trial, _only(self, lost)._climb(*shorter, halved + 1), strict=True
            ):
                whole[lost] = part
        return trial

    def _allow(self, by_day: FloatArray) -> FloatArray:
        return by_day - self.forbidden @ (self.forbidden.mT @ by_day)


def _pose(
    basis: DailyBasis, sums: FloatArray, mean: FloatArray, earlier: Variation, smoothing: FloatArray
) -> _NextComponent:
    taken, days = earlier.components.shape[1], sums.shape[1]
    allowed = np.linalg.qr(earlier.components.mT, mode="complete")[0][..., taken:]
    return _NextComponent(
        allowed=allowed,
        forbidden=np.linalg.qr(np.insert(earlier.scores, 0, 1.0, axis=2))[0],
        values=basis.at_nodes @ allowed,
        sums=sums @ allowed,
        penalty=days * smoothing[:, None, None] * (allowed.mT * basis.roughness) @ allowed,
        counts=node_counts(basis, mean[:, None] + earlier.scores @ earlier.components),
    )


BySite = TypeVar("BySite", _Point, _NextComponent)


def _only(arrays: BySite, sites: IntArray | BoolArray) -> BySite:
    return type(arrays)(*(each[sites] for each in arrays))


def _with_ridge(matrices: FloatArray) -> FloatArray:
    return matrices + RIDGE * np.eye(matrices.shape[-1])

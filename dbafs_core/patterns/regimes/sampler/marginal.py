"""The exact posterior of any maps and changepoints, with their Gaussian parts integrated out.

Those are the effects, the coefficients and their centre. The noise variance goes along with the
maps: the data fix it so tightly that the value which suits the chain would veto a rival.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, cholesky_banded, solve_triangular
from scipy.linalg.lapack import dtbtrs
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.special import gammaln

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.patterns.regimes.model import Model
from dbafs_core.patterns.regimes.sampler.chain import Chain
from dbafs_core.patterns.regimes.sampler.changepoints import move_changepoints
from dbafs_core.patterns.regimes.sampler.state import NOISE, SPATIAL, RegimeState


@dataclass(frozen=True)
class _Gaussian:
    """One regime's effects and coefficients, as the blocks of a Cholesky factor and its pulls."""

    log_density: float
    labels: IntArray
    noise: float
    order: IntArray  # of the areas, in the effects' block
    effect_factor: FloatArray  # banded
    coupling: FloatArray
    coefficient_factor: FloatArray
    effect_pull: FloatArray
    coefficient_pull: FloatArray

    def install(self, state: RegimeState, rng: np.random.Generator) -> None:
        pull = self.coefficient_pull + rng.standard_normal(len(self.coefficient_pull))
        coefficients = solve_triangular(self.coefficient_factor.T, pull, check_finite=False)
        pull = (
            self.effect_pull + rng.standard_normal(len(self.order)) - self.coupling @ coefficients
        )
        state.effects[self.order] = dtbtrs(self.effect_factor, pull, uplo="L", trans="T")[0]
        state.labels[:] = self.labels
        state.sizes[:] = np.bincount(self.labels, minlength=len(self.labels))
        coefficients = coefficients.reshape(-1, len(state.centre))
        state.coefficients[: len(coefficients)] = coefficients
        weight = len(coefficients) + 1
        state.centre[:] = rng.normal(coefficients.sum(0) / weight, np.sqrt(state.spread / weight))
        state.variances[NOISE] = self.noise


@dataclass(frozen=True)
class Marginal:
    regimes: list[_Gaussian]
    changepoints: IntArray
    moments: FloatArray

    @property
    def labels(self) -> IntArray:
        return np.array([regime.labels for regime in self.regimes])

    @property
    def log_density(self) -> float:
        """Per unit of log noise variance, given spreads and tau^2, and up to a constant."""
        return sum(regime.log_density for regime in self.regimes)

    def install(self, chain: Chain) -> None:
        """Give the chain these maps and changepoints, their noise, and fresh Gaussian parts."""
        chain.changepoints, chain.moments = self.changepoints, self.moments
        for regime, state in zip(self.regimes, chain.states, strict=True):
            regime.install(state, chain.rng)


class Marginals:
    """Orders the areas so that neighbours are close, which makes the Leroux precision banded."""

    def __init__(self, model: Model) -> None:
        graph, zeta, areas = model.graph, model.prior.zeta, model.values.shape[1]
        touching = np.ones(len(graph.neighbours)), graph.neighbours, graph.starts
        self._order = reverse_cuthill_mckee(csr_array(touching, (areas, areas)), True).astype(int)
        low, high = np.sort(np.argsort(self._order)[graph.edges], axis=1).T
        self._leroux = np.zeros(((high - low).max(initial=0) + 1, areas), order="F")
        self._leroux[0] = zeta * np.diff(graph.starts)[self._order] + 1 - zeta
        self._leroux[high - low, low] = -zeta
        self._model = model

    def of(self, chain: Chain, labels: IntArray, changepoints: IntArray) -> Marginal:
        """`labels` is (regimes, areas).

        Each noise variance keeps its ratio to a rough estimate. On the log scale that is a shift,
        which the way back undoes and whose Jacobian is 1.
        """
        model, moments, regimes = self._model, chain.moments.copy(), []
        data = model.schedule.spell_regimes, model.values, model.design
        move_changepoints(chain.changepoints, changepoints, *data, moments)
        for state, held, slots, own in zip(
            chain.states, chain.moments, labels, moments, strict=True
        ):
            noise = state.variances[NOISE]
            if not (np.array_equal(slots, state.labels) and np.array_equal(own, held)):
                noise *= self._rough_noise(slots, own) / self._rough_noise(state.labels, held)
            regimes.append(self._gaussian(state, slots, own, noise))
        return Marginal(regimes, changepoints, moments)

    def _rough_noise(self, slots: IntArray, moments: FloatArray) -> float:
        """From ridge regressions: a curve for each cluster, and a free level for each area."""
        one, prior = moments.shape[1] - 2, self._model.prior
        sums, counts = moments[:, one], moments[:, one, one]
        centred = moments - sums[:, None] * (sums / np.maximum(counts, 1)[:, None])[..., None]
        totals = np.tensordot(slots == np.unique(slots)[:, None], centred, 1)
        gram, cross = totals[:, :one, :one] + np.eye(one), totals[:, :one, -1:]
        error = totals[:, -1, -1].sum() - np.vdot(cross, np.linalg.solve(gram, cross))
        return float((2 * prior.variance_scale + error) / (2 * prior.variance_shape + counts.sum()))

    def _gaussian(
        self, state: RegimeState, slots: IntArray, moments: FloatArray, noise: float
    ) -> _Gaussian:
        labels = np.unique(slots, return_inverse=True)[1]
        areas, clusters, terms = len(labels), labels.max() + 1, len(state.centre)
        one, value, prior = terms, terms + 1, self._model.prior
        sums, ordered = moments[self._order] / noise, labels[self._order]

        banded = self._leroux / state.variances[SPATIAL]
        banded[0] += sums[:, one, one]
        effect_factor = cholesky_banded(banded, lower=True, check_finite=False)
        sides = np.zeros((areas, clusters * terms + 1), order="F")
        columns = ordered[:, None] * terms + np.arange(terms)
        sides[np.arange(areas)[:, None], columns] = sums[:, one, :terms]
        sides[:, -1] = sums[:, one, value]
        solved = dtbtrs(effect_factor, sides, uplo="L", overwrite_b=True)[0]
        coupling, effect_pull = solved[:, :-1], solved[:, -1]

        totals = np.tensordot(ordered == np.arange(clusters)[:, None], sums, 1)
        precision, own = -coupling.T @ coupling, np.arange(clusters)
        blocks = precision.reshape(clusters, terms, clusters, terms)
        blocks[own, :, own] += totals[:, :terms, :terms] + np.diag(1 / state.spread)
        blocks -= np.diag(1 / state.spread)[:, None] / (clusters + 1)  # they share a centre
        pull = totals[:, :terms, value].ravel()
        factor = cholesky(precision, lower=True, check_finite=False)
        pull = solve_triangular(
            factor, pull - effect_pull @ coupling, lower=True, check_finite=False
        )

        misfit = sums[:, value, value].sum() + moments[:, one, one].sum() * np.log(noise)
        misfit += clusters * np.log(state.spread).sum() + terms * np.log(clusters + 1)
        log_density = 0.5 * (effect_pull @ effect_pull + pull @ pull - misfit)
        log_density -= np.log(effect_factor[0]).sum() + np.log(factor.diagonal()).sum()
        log_density -= prior.variance_shape * np.log(noise) + prior.variance_scale / noise
        return _Gaussian(
            float(log_density) + self._log_prior(labels),
            *(labels, noise, self._order, effect_factor, coupling, factor, effect_pull, pull),
        )

    def _log_prior(self, labels: IntArray) -> float:
        prior, sizes, ends = self._model.prior, np.bincount(labels), labels[self._model.graph.edges]
        cohesion = len(sizes) * prior.log_kappa + prior.size_power * gammaln(sizes).sum()
        return float(cohesion - prior.edge_cost * np.count_nonzero(ends[:, 0] != ends[:, 1]))

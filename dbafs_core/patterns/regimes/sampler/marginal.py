"""The exact posterior of any maps and changepoints, with curves and effects integrated out."""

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
        state.coefficients[: self.labels.max() + 1] = coefficients.reshape(-1, len(state.centre))


@dataclass(frozen=True)
class Marginal:
    regimes: list[_Gaussian]
    changepoints: IntArray
    moments: FloatArray

    @property
    def log_density(self) -> float:
        """Given the chain's variances and the coefficients' prior, and up to a constant."""
        return sum(regime.log_density for regime in self.regimes)

    def install(self, chain: Chain) -> None:
        """Give the chain these maps and changepoints, with curves and effects drawn for them."""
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
        """`labels` is (regimes, areas)."""
        model, moments = self._model, chain.moments.copy()
        data = model.schedule.spell_regimes, model.values, model.design
        move_changepoints(chain.changepoints, changepoints, *data, moments)
        regimes = list(map(self._gaussian, chain.states, labels, moments))
        return Marginal(regimes, changepoints, moments)

    def _gaussian(self, state: RegimeState, slots: IntArray, moments: FloatArray) -> _Gaussian:
        labels = np.unique(slots, return_inverse=True)[1]
        areas, clusters, terms = len(labels), labels.max() + 1, len(state.centre)
        one, value, noise = terms, terms + 1, state.variances[NOISE]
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
        blocks = totals[:, :terms, :terms] + np.diag(1 / state.spread)
        precision.reshape(clusters, terms, clusters, terms)[own, :, own] += blocks
        pull = (totals[:, :terms, value] + state.centre / state.spread).ravel()
        factor = cholesky(precision, lower=True, check_finite=False)
        pull = solve_triangular(
            factor, pull - effect_pull @ coupling, lower=True, check_finite=False
        )

        misfit = sums[:, value, value].sum() + moments[:, one, one].sum() * np.log(noise)
        misfit += clusters * (np.log(state.spread) + state.centre**2 / state.spread).sum()
        log_density = 0.5 * (effect_pull @ effect_pull + pull @ pull - misfit)
        log_density -= np.log(effect_factor[0]).sum() + np.log(factor.diagonal()).sum()
        return _Gaussian(
            float(log_density) + self._log_prior(labels),
            *(labels, self._order, effect_factor, coupling, factor, effect_pull, pull),
        )

    def _log_prior(self, labels: IntArray) -> float:
        prior, sizes, ends = self._model.prior, np.bincount(labels), labels[self._model.graph.edges]
        cohesion = len(sizes) * prior.log_kappa + prior.size_power * gammaln(sizes).sum()
        return float(cohesion - prior.edge_cost * np.count_nonzero(ends[:, 0] != ends[:, 1]))

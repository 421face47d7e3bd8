"""One Markov chain: its start and its sweep."""

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.patterns.regimes.model import Model
from dbafs_core.patterns.regimes.moments import regime_moments
from dbafs_core.patterns.regimes.sampler.changepoints import draw_changepoints
from dbafs_core.patterns.regimes.sampler.sketch import draw_sketch
from dbafs_core.patterns.regimes.sampler.state import NOISE, Moves, RegimeState
from dbafs_core.patterns.regimes.sampler.sums import weigh_evidence
from dbafs_core.patterns.regimes.sampler.sweep import sweep_regime


class Chain:
    def __init__(self, model: Model, rng: np.random.Generator, start_clusters: int = 1) -> None:
        self.model, self.rng, self.moves = model, rng, Moves()
        self.states = [_start(model, start_clusters, rng) for _ in model.schedule.names]
        self.changepoints = model.schedule.changepoints.copy()
        self.moments = self.count_moments()
        self.log_likelihoods = np.zeros(len(self.states))
        self.tune(heat=1.0)

    def count_moments(self) -> FloatArray:
        """The sufficient statistics from scratch. Sweeps only keep them up to date."""
        regimes = self.model.schedule.regime_at(self.changepoints)
        return regime_moments(self.model.values, self.model.design, regimes, len(self.states))

    def tune(self, heat: float) -> None:
        """Refit the proposals to the present state: for the warm-up only.

        Heat divides the log-likelihood and the cost of borders. At 1 the target is the posterior.
        """
        for state in self.states:
            _pack_slots(state)
        self.heat = float(heat)
        self.prior = self.model.prior._replace(edge_cost=self.model.prior.edge_cost / heat)
        self.sketches = []
        for state, moments in zip(self.states, self.moments, strict=True):
            evidence = weigh_evidence(moments, heat * state.variances[NOISE])
            sketch = draw_sketch(state, evidence, self.model.graph, self.prior.edge_cost, self.rng)
            self.sketches.append(sketch)

    def sweep(self) -> None:
        """Update every parameter once."""
        common = self.model.graph, self.prior, self.moves, self.heat, self.rng
        for regime, state in enumerate(self.states):
            moments, sketch = self.moments[regime], self.sketches[regime]
            self.log_likelihoods[regime] = sweep_regime(state, moments, sketch, *common)
        self._draw_changepoints()

    def labels(self) -> IntArray:
        """A copy of each area's slot: (regimes, areas)."""
        return np.array([state.labels for state in self.states])

    def curves(self) -> FloatArray:
        """Each area's coefficients and then its effect: (regimes, terms + 1, areas)."""
        terms, areas = self.model.design.shape[1], self.model.values.shape[1]
        curves = np.empty((len(self.states), terms + 1, areas))
        for regime, state in enumerate(self.states):
            curves[regime, :terms] = state.coefficients[state.labels].T
            curves[regime, terms] = state.effects
        return curves

    def _draw_changepoints(self) -> None:
        model = self.model
        draw_changepoints(
            self.changepoints,
            model.windows,
            model.schedule.spell_regimes,
            model.values,
            model.design,
            self.curves(),
            self.heat * np.array([state.variances[NOISE] for state in self.states]),
            self.moments,
            self.rng,
        )


def _pack_slots(state: RegimeState) -> None:
    """Move the clusters to the lowest slots, which shortens every loop over them."""
    slots, state.labels[:] = np.unique(state.labels, return_inverse=True)
    state.coefficients[: len(slots)] = state.coefficients[slots]
    state.sizes[:] = np.bincount(state.labels, minlength=len(state.sizes))


def _start(model: Model, clusters: int, rng: np.random.Generator) -> RegimeState:
    areas, terms = model.values.shape[1], model.design.shape[1]
    labels = rng.permutation(areas) % clusters
    return RegimeState(
        labels=labels,
        sizes=np.bincount(labels, minlength=areas),
        coefficients=np.zeros((areas, terms)),
        effects=np.zeros(areas),
        centre=np.zeros(terms),
        spread=np.ones(terms),
        variances=np.ones(2),
    )

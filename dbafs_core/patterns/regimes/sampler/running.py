"""Runs several chains through an executor, and keeps their draws."""

import copy
import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.parallel import SERIAL, Executor
from dbafs_core.patterns.regimes.draws import Draws
from dbafs_core.patterns.regimes.model import Model
from dbafs_core.patterns.regimes.options import RegimeOptions
from dbafs_core.patterns.regimes.sampler.chain import Chain
from dbafs_core.patterns.regimes.sampler.state import NOISE, SPATIAL
from dbafs_core.progress import Progress, part, silent

MOST_DRAWS = 500  # kept from each chain
MOST_CURVE_DRAWS = 400  # kept from all chains together
ROUND_ITERATIONS = 250  # chains come back this often, to report progress or be stopped
TUNINGS = 10
# The warm-up starts with a flattened posterior and cools, which leaves fewer chains in poor
# local modes. Its last part runs at the true posterior.
FIRST_HEAT, COOLING_SHARE = 3.0, 0.8


class _Draw(NamedTuple):
    labels: IntArray
    changepoints: IntArray
    variances: FloatArray
    log_likelihoods: FloatArray
    curves: FloatArray | None


def run_chains(
    model: Model, options: RegimeOptions, executor: Executor = SERIAL, progress: Progress = silent
) -> Draws:
    """Chains start by turns from one cluster and from every area alone.

    Each carries its own generator, so every executor gives the same draws.
    """
    progress("Preparing the sampler (the first run compiles it)", 0.0)
    starts = 1, model.values.shape[1]
    generators = np.random.default_rng(options.seed).spawn(options.chains)
    chains = [Chain(model, rng, starts[index % 2]) for index, rng in enumerate(generators)]
    copy.deepcopy(chains[0]).sweep()  # compile once, here, and not in every worker
    kept: list[list[_Draw]] = [[] for _ in chains]
    for first in range(0, options.iterations, ROUND_ITERATIONS):
        stop = min(first + ROUND_ITERATIONS, options.iterations)
        advanced = executor.map(
            partial(_advance, options=options, iterations=range(first, stop)),
            chains,
            part(progress, first / options.iterations, stop / options.iterations),
            "Warming up the chains" if 2 * first < options.iterations else "Sampling",
        )
        for index, (chain, draws) in enumerate(advanced):
            chains[index] = chain
            kept[index] += draws
    return _collect(kept)


def _advance(chain: Chain, options: RegimeOptions, iterations: range) -> tuple[Chain, list[_Draw]]:
    chain, kept = copy.deepcopy(chain), []  # an executor may run a job twice
    warm_up = options.iterations // 2
    thinning = math.ceil((options.iterations - warm_up) / MOST_DRAWS)
    curve_thinning = math.ceil(options.chains * warm_up / thinning / MOST_CURVE_DRAWS)
    tunings = {warm_up * stage // TUNINGS for stage in range(TUNINGS)}
    for iteration in iterations:
        if iteration in tunings:
            chain.tune(FIRST_HEAT ** max(0.0, 1 - iteration / (COOLING_SHARE * warm_up)))
        chain.sweep()
        draw, skipped = divmod(iteration - warm_up, thinning)
        if draw >= 0 and not skipped:
            kept.append(_record(chain, with_curves=draw % curve_thinning == 0))
    return chain, kept


def _record(chain: Chain, with_curves: bool) -> _Draw:
    return _Draw(
        labels=np.array([state.labels for state in chain.states]),
        changepoints=chain.changepoints.copy(),
        variances=np.array([state.variances for state in chain.states]),
        log_likelihoods=chain.log_likelihoods.copy(),
        curves=chain.curves() if with_curves else None,
    )


def _collect(kept: list[list[_Draw]]) -> Draws:
    def stacked(name: str) -> NDArray[Any]:
        return np.array([[getattr(draw, name) for draw in chain] for chain in kept])

    pooled = [draw for chain in kept for draw in chain]
    return Draws(
        labels=stacked("labels"),
        changepoints=stacked("changepoints"),
        noise_variances=stacked("variances")[..., NOISE],
        spatial_variances=stacked("variances")[..., SPATIAL],
        log_likelihoods=stacked("log_likelihoods"),
        curves=np.array([draw.curves for draw in pooled if draw.curves is not None]),
        has_curves=np.array([[draw.curves is not None for draw in chain] for chain in kept]),
    )

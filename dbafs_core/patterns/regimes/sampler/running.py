"""Runs several chains through an executor, and keeps their draws."""

import copy
import math
from dataclasses import dataclass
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
from dbafs_core.patterns.regimes.sampler.tempering.ladder import Ladder
from dbafs_core.progress import Progress, part, silent

MOST_DRAWS = 500  # kept from each chain
MOST_CURVE_DRAWS = 400  # kept from all chains together
# Chains come back this often, to report progress or be stopped.
ROUND_ITERATIONS, TEMPERED_ROUND_ITERATIONS = 250, 50
STAGES = 10  # of the warm-up
# The warm-up starts with a flattened posterior and cools, which leaves fewer chains in poor
# local modes. Its last part runs at the true posterior; a ladder needs most of it to learn.
FIRST_HEAT, COOLING_STAGES, TEMPERED_COOLING_STAGES = 3.0, 8, 2


class _Draw(NamedTuple):
    labels: IntArray
    changepoints: IntArray
    variances: FloatArray
    log_likelihoods: FloatArray
    curves: FloatArray | None


@dataclass
class _Run:
    chain: Chain
    temperatures: int
    ladder: Ladder | None = None

    def begin_stage(self, stage: int) -> None:
        cooling = TEMPERED_COOLING_STAGES if self.temperatures > 1 else COOLING_STAGES
        self.chain.tune(FIRST_HEAT ** max(0.0, 1 - stage / cooling))
        if self.ladder is not None:
            self.ladder.tune(last=stage == STAGES - 1)
        elif self.temperatures > 1 and stage >= cooling:
            self.ladder = Ladder(self.chain, self.temperatures)

    def sweep(self, *, learning: bool) -> None:
        if self.ladder is not None:
            self.ladder.sweep()
            if learning:
                self.ladder.learn()
        self.chain.sweep()


def run_chains(
    model: Model, options: RegimeOptions, executor: Executor = SERIAL, progress: Progress = silent
) -> Draws:
    """Chains start by turns from one cluster and from every area alone.

    Each carries its own generator, so every executor gives the same draws.
    """
    progress("Preparing the sampler (the first run compiles it)", 0.0)
    starts = 1, model.values.shape[1]
    runs = [
        _Run(Chain(model, rng, starts[index % 2]), options.temperatures)
        for index, rng in enumerate(np.random.default_rng(options.seed).spawn(options.chains))
    ]
    _compile(copy.deepcopy(runs[0]))
    kept: list[list[_Draw]] = [[] for _ in runs]
    length = TEMPERED_ROUND_ITERATIONS if options.temperatures > 1 else ROUND_ITERATIONS
    for first in range(0, options.iterations, length):
        stop = min(first + length, options.iterations)
        advanced = executor.map(
            partial(_advance, options=options, iterations=range(first, stop)),
            runs,
            part(progress, first / options.iterations, stop / options.iterations),
            "Warming up the chains" if first < options.warm_up else "Sampling",
        )
        for index, (run, draws) in enumerate(advanced):
            runs[index] = run
            kept[index] += draws
        if stop < options.warm_up:
            Ladder.pool([run.ladder for run in runs if run.ladder])
    return _collect(kept)


def _compile(spare: _Run) -> None:
    """Once, here, and not in every worker."""
    spare.begin_stage(STAGES - 1)
    spare.sweep(learning=False)


def _advance(run: _Run, options: RegimeOptions, iterations: range) -> tuple[_Run, list[_Draw]]:
    run, kept = copy.deepcopy(run), []  # an executor may run a job twice
    warm_up = options.warm_up
    sampled = options.iterations - warm_up
    thinning = math.ceil(sampled / MOST_DRAWS)
    curve_thinning = math.ceil(options.chains * sampled / thinning / MOST_CURVE_DRAWS)
    stages = {warm_up * stage // STAGES: stage for stage in range(STAGES)}
    for iteration in iterations:
        if iteration in stages:
            run.begin_stage(stages[iteration])
        run.sweep(learning=iteration < max(stages))
        draw, skipped = divmod(iteration - warm_up, thinning)
        if draw >= 0 and not skipped:
            kept.append(_record(run.chain, with_curves=draw % curve_thinning == 0))
    return run, kept


def _record(chain: Chain, with_curves: bool) -> _Draw:
    return _Draw(
        labels=chain.labels(),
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

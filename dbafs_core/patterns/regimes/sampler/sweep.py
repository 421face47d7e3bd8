"""One regime's share of a sweep, as one call: passing the arguments costs as much as a step."""

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.patterns.regimes.graph import Graph
from dbafs_core.patterns.regimes.model import Prior
from dbafs_core.patterns.regimes.sampler.compiled import kernel
from dbafs_core.patterns.regimes.sampler.parameters import (
    draw_centre_and_spread,
    draw_coefficients,
    draw_common_shift,
    draw_variances,
)
from dbafs_core.patterns.regimes.sampler.patches import move_patches
from dbafs_core.patterns.regimes.sampler.single_site import reassign_areas
from dbafs_core.patterns.regimes.sampler.sketch import Sketch
from dbafs_core.patterns.regimes.sampler.split_merge import split_and_merge
from dbafs_core.patterns.regimes.sampler.state import NOISE, Moves, RegimeState
from dbafs_core.patterns.regimes.sampler.sums import weigh_evidence


@kernel
def sweep_regime(
    state: RegimeState,
    moments: FloatArray,
    sketch: Sketch,
    graph: Graph,
    prior: Prior,
    moves: Moves,
    heat: float,
    rng: np.random.Generator,
) -> float:
    """Update all of a regime's parameters, and return its log-likelihood."""
    evidence = weigh_evidence(moments, heat * state.variances[NOISE])
    draw_coefficients(state, evidence, graph, prior, rng)
    draw_common_shift(state, evidence, graph, prior, rng)
    for _ in range(moves.single_site_scans):
        reassign_areas(state, evidence, graph, prior, rng)
    move_patches(state, evidence, sketch, graph, prior, moves.patches, rng)
    split_and_merge(state, evidence, sketch, graph, prior, moves.splits_and_merges, rng)
    draw_centre_and_spread(state, prior, rng)
    return draw_variances(state, moments, graph, prior, rng)

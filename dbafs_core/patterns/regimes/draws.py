"""What the chains hand to the summaries."""

from dataclasses import dataclass

from dbafs_core.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Draws:
    """All but `curves` begin with the axes (chains, draws)."""

    labels: IntArray  # ..., regimes, areas
    changepoints: IntArray  # ..., changepoints
    noise_variances: FloatArray  # ..., regimes
    spatial_variances: FloatArray  # ..., regimes
    log_likelihoods: FloatArray  # ..., regimes
    has_curves: BoolArray  # curves are large, so only these draws keep them
    curves: FloatArray  # (those draws, regimes, terms + 1, areas)

"""What the sampler holds: named tuples of arrays, which compiled code can read and change."""

from typing import NamedTuple

from dbafs_core.arrays import FloatArray, IntArray

NOISE, SPATIAL = 0, 1  # positions in `RegimeState.variances`


class RegimeState(NamedTuple):
    """One regime's parameters. A cluster lives in a slot; a slot of size 0 is free."""

    labels: IntArray  # (areas,) the slot of each area
    sizes: IntArray  # (slots,)
    coefficients: FloatArray  # (slots, terms): beta*
    effects: FloatArray  # (areas,): u
    centre: FloatArray  # (terms,): mu_beta
    spread: FloatArray  # (terms,): the diagonal of Sigma_beta
    variances: FloatArray  # sigma^2 and tau^2


class Evidence(NamedTuple):
    """Each area's log-likelihood in one regime, split into a shape and a level.

    For coefficients b and effect u it is, up to a constant,
    pull'b - b' precision b / 2 - level_precision (mean_value - mean_terms'b - u)^2 / 2.
    """

    precision: FloatArray  # (areas, terms, terms)
    pull: FloatArray  # (areas, terms)
    mean_terms: FloatArray  # (areas, terms)
    mean_value: FloatArray  # (areas,)
    level_precision: FloatArray  # (areas,)


class Moves(NamedTuple):
    """How often a sweep tries each kind of move on a regime's partition."""

    single_site_scans: int = 1
    patches: int = 40
    splits_and_merges: int = 6

"""A model ready to be sampled: the data, the graph, the schedule and the priors."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.patterns.regimes.graph import Graph
from dbafs_core.patterns.regimes.options import RegimeOptions
from dbafs_core.patterns.regimes.schedule import Schedule


class Prior(NamedTuple):
    """The constants of equations 8 to 15. The defaults are the paper's."""

    log_kappa: float
    edge_cost: float  # 2 xi: equation 4 counts a cut edge from both of its ends
    size_power: float  # the power of Gamma(size); 0 in the boundary-only prior
    zeta: float
    # Inverse gamma with mean 1 and variance 0.01, for each coefficient's spread among clusters.
    spread_shape: float = 102.0
    spread_scale: float = 101.0
    # Inverse gamma with mean 1 and variance 0.1, for sigma^2 and tau^2.
    variance_shape: float = 12.0
    variance_scale: float = 11.0


@dataclass(frozen=True)
class Model:
    values: FloatArray  # (times, areas), standardised, with NaN gaps
    design: FloatArray  # (times, terms)
    graph: Graph
    schedule: Schedule
    windows: IntArray  # (changepoints, 2): the earliest and latest time of each
    prior: Prior

    @property
    def regressors(self) -> FloatArray:
        """The design and a column of ones, which carries an area's effect."""
        return np.column_stack([self.design, np.ones(len(self.design))])


def make_prior(options: RegimeOptions) -> Prior:
    """Equation 4, or its Dirichlet part alone, or its boundary part alone (equation 3)."""
    dirichlet, boundary = options.prior != "boundary", options.prior != "dirichlet"
    return Prior(
        log_kappa=math.log(options.kappa) if dirichlet else 0.0,
        edge_cost=2.0 * options.xi if boundary else 0.0,
        size_power=float(dirichlet),
        zeta=options.zeta,
    )

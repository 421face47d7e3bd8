"""What the sampler reads from the sufficient statistics of `regimes.moments`."""

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.patterns.regimes.sampler.compiled import compiled, kernel
from dbafs_core.patterns.regimes.sampler.state import Evidence, RegimeState


@kernel
def weigh_evidence(moments: FloatArray, noise_variance: float) -> Evidence:
    """Centre one regime's moments and scale them by the noise."""
    areas, terms = moments.shape[0], moments.shape[1] - 2
    one, value = terms, terms + 1
    precision, pull = np.zeros((areas, terms, terms)), np.zeros((areas, terms))
    mean_terms, mean_value = np.zeros((areas, terms)), np.zeros(areas)
    level_precision = np.zeros(areas)
    scale = 1.0 / noise_variance
    for area in range(areas):
        count = moments[area, one, one]
        if count == 0:
            continue
        level_precision[area] = count * scale
        mean_value[area] = moments[area, one, value] / count
        for row in range(terms):
            mean = mean_terms[area, row] = moments[area, row, one] / count
            pull[area, row] = (moments[area, row, value] - mean * moments[area, one, value]) * scale
            for column in range(terms):
                centred = moments[area, row, column] - mean * moments[area, one, column]
                precision[area, row, column] = centred * scale
    return Evidence(precision, pull, mean_terms, mean_value, level_precision)


@compiled
def squared_error(moments: FloatArray, state: RegimeState) -> tuple[float, float]:
    """Return one regime's residual sum of squares and its number of observations."""
    terms = len(state.centre)
    weights = np.empty(terms + 2)
    total = count = 0.0
    for area in range(len(state.labels)):
        for term in range(terms):
            weights[term] = state.coefficients[state.labels[area], term]
        weights[terms], weights[terms + 1] = state.effects[area], -1.0
        for row in range(terms + 2):
            for column in range(terms + 2):
                total += weights[row] * moments[area, row, column] * weights[column]
        count += moments[area, terms, terms]
    return total, count

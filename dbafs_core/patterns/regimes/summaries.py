"""From draws to the tables of a result."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clustering.agreement import adjusted_rand, variation_of_information
from dbafs_core.patterns.regimes.convergence import effective_sample_size, r_hat
from dbafs_core.patterns.regimes.draws import Draws
from dbafs_core.patterns.regimes.model import Model
from dbafs_core.patterns.regimes.partitions import (
    cluster_counts,
    least_expected_vi,
    spread_sample,
)
from dbafs_core.patterns.regimes.results import Regime

CHAIN_ESTIMATE_DRAWS = 100


def summarise_regime(name: str, labels: IntArray) -> Regime:
    """`labels` is (chains, draws, areas)."""
    pooled = labels.reshape(-1, labels.shape[-1])
    own = [least_expected_vi(spread_sample(chain, CHAIN_ESTIMATE_DRAWS)) for chain in labels]
    agreements = [float(adjusted_rand(*pair)) for pair in combinations(own, 2)]
    return Regime(name, least_expected_vi(pooled) + 1, pooled, min(agreements, default=math.nan))


def similarity_table(regimes: tuple[Regime, ...]) -> pd.DataFrame:
    """The ARI of each two regimes: between their estimates, and its posterior."""
    rows = [
        (
            first.name,
            second.name,
            float(adjusted_rand(first.labels, second.labels)),
            *np.quantile(adjusted_rand(first.draws, second.draws), [0.025, 0.5, 0.975]),
        )
        for first, second in combinations(regimes, 2)
    ]
    return pd.DataFrame(rows, columns=["first", "second", "ari", "lower_95", "median", "upper_95"])


def timeline_table(model: Model, draws: Draws, times: pd.DatetimeIndex) -> pd.DataFrame:
    schedule, changepoints = model.schedule, np.concatenate(draws.changepoints)
    counts = np.zeros((len(times), len(schedule.names)))
    for drawn in changepoints:
        counts[np.arange(len(times)), schedule.regime_at(drawn)] += 1
    return pd.DataFrame(counts / len(changepoints), times, list(schedule.names))


def changepoint_table(model: Model, draws: Draws, times: pd.DatetimeIndex) -> pd.DataFrame:
    """A row for each time in each changepoint's window. The time is the new regime's first."""
    names = np.array(model.schedule.names)[model.schedule.spell_regimes]
    windows = [np.arange(earliest, latest + 1) for earliest, latest in model.windows]
    changes = np.repeat(np.arange(len(windows)), [len(window) for window in windows])
    steps = np.concatenate([np.empty(0, dtype=int), *windows])
    return pd.DataFrame(
        {
            "change": changes + 1,
            "before": names[changes],
            "after": names[changes + 1],
            "time": times[steps],
            "probability": (draws.changepoints[..., changes] == steps).mean(axis=(0, 1)),
        }
    )


def convergence_table(model: Model, draws: Draws, regimes: tuple[Regime, ...]) -> pd.DataFrame:
    """Of all the changepoints, one row gives the highest R-hat and the smallest sample."""
    rows = [
        (f"{regime.name}: {quantity}", r_hat(traces), effective_sample_size(traces))
        for index, regime in enumerate(regimes)
        for quantity, traces in _regime_traces(model, draws, index, regime.labels)
    ]
    if len(changepoints := np.moveaxis(draws.changepoints, -1, 0).astype(float)):
        sizes = pd.Series(map(effective_sample_size, changepoints))
        rows.append(("changepoints", max(map(r_hat, changepoints)), sizes.min()))
    return pd.DataFrame(rows, columns=["quantity", "r_hat", "ess"])


def _regime_traces(
    model: Model, draws: Draws, regime: int, estimate: IntArray
) -> Iterator[tuple[str, FloatArray]]:
    labels, (first, second) = draws.labels[:, :, regime], model.graph.edges.T
    yield "log-likelihood", draws.log_likelihoods[..., regime]
    yield "number of clusters", cluster_counts(labels).astype(float)
    yield "length of borders", (labels[..., first] != labels[..., second]).sum(axis=-1, dtype=float)
    yield "distance from the estimate", variation_of_information(estimate, labels)
    yield "noise variance", draws.noise_variances[..., regime]
    yield "spatial variance", draws.spatial_variances[..., regime]

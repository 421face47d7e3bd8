"""Whether the chains agree.

R-hat and the bulk effective sample size follow Vehtari, Gelman, Simpson, Carpenter and Buerkner,
"Rank-normalization, folding, and localization": chains are split in half and replaced by ranks.
"""

import math

import numpy as np
import pandas as pd
from scipy.special import ndtri

from dbafs_core.arrays import FloatArray

MOST_R_HAT = 1.05
LEAST_EFFECTIVE_DRAWS = 100
ENOUGH_TEMPERATURES = 6


def r_hat(traces: FloatArray) -> float:
    """For (chains, draws). It is 1 if nothing varies, and infinite for chains stuck apart."""
    folded = np.abs(traces - np.median(traces))
    return max(_plain_r_hat(_normal_scores(traces)), _plain_r_hat(_normal_scores(folded)))


def effective_sample_size(traces: FloatArray) -> float:
    """NaN if nothing varies."""
    scores = _normal_scores(traces)
    if np.ptp(scores) == 0:
        return math.nan
    length = scores.shape[1]
    spectra = np.abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)) ** 2
    covariances = np.fft.irfft(spectra.mean(axis=0))[:length] / length
    within, pooled = _variances(scores)
    correlations = np.r_[1.0, 1 - (within - covariances[1:]) / pooled]
    # Geyer's rule: sum pairs of lags while they are positive, and let them only fall.
    pairs = correlations[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(scores.size / max(time, 1 / math.log10(scores.size)))


def convergence_warning(table: pd.DataFrame, *, tempered: bool = False) -> str | None:
    """A plain warning for a table of `quantity`, `r_hat` and `ess`, or None if all is well."""
    worst = table.loc[table["r_hat"].idxmax()]
    remedy = "more iterations" if tempered else f"again with {ENOUGH_TEMPERATURES} temperatures"
    if worst["r_hat"] > MOST_R_HAT:
        return (
            f"The chains disagree: R-hat is above {MOST_R_HAT} for "
            f"{(table['r_hat'] > MOST_R_HAT).sum()} of {len(table)} quantities, and worst for "
            f"“{worst['quantity']}”. Read the clusters as one plausible answer and the "
            f"probabilities as rough, or run {remedy}."
        )
    if table["ess"].min() < LEAST_EFFECTIVE_DRAWS:
        slowest = table.loc[table["ess"].idxmin()]
        return (
            f"The chains agree but move slowly: “{slowest['quantity']}” rests on about "
            f"{slowest['ess']:.0f} independent draws, where {LEAST_EFFECTIVE_DRAWS} are wanted. "
            f"Run {remedy}."
        )
    return None


def _normal_scores(traces: FloatArray) -> FloatArray:
    half = traces.shape[1] // 2
    halves = np.vstack([traces[:, :half], traces[:, -half:]])
    ranks = pd.Series(halves.ravel()).rank().to_numpy().reshape(halves.shape)
    return ndtri((ranks - 3 / 8) / (ranks.size + 1 / 4))


def _variances(scores: FloatArray) -> tuple[float, float]:
    length, within = scores.shape[1], float(scores.var(axis=1, ddof=1).mean())
    return within, within * (length - 1) / length + float(scores.mean(axis=1).var(ddof=1))


def _plain_r_hat(scores: FloatArray) -> float:
    if not np.ptp(scores, axis=1).any():
        return math.inf if np.ptp(scores) else 1.0
    within, pooled = _variances(scores)
    return math.sqrt(pooled / within)

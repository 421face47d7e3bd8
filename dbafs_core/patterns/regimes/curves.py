"""Each area's fitted curve with its band, and how well the curves explain the data."""

import math
from dataclasses import dataclass

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.patterns.regimes.draws import Draws
from dbafs_core.patterns.regimes.model import Model
from dbafs_core.progress import Progress, silent

QUANTILES = (0.025, 0.5, 0.975)


@dataclass(frozen=True)
class CurveFit:
    bands: FloatArray  # (3, times, areas): QUANTILES of the standardised curve
    waic: float
    lpml: float


def fit_curves(model: Model, draws: Draws, progress: Progress = silent) -> CurveFit:
    regimes = np.array([model.schedule.regime_at(c) for c in draws.changepoints[draws.has_curves]])
    noise = np.take_along_axis(draws.noise_variances[draws.has_curves], regimes, axis=1)
    log_scale, regressors = np.log(2 * math.pi * noise), model.regressors.T
    bands, waic, lpml = np.empty((len(QUANTILES), *model.values.shape)), 0.0, 0.0
    for area, values in enumerate(model.values.T):
        progress("Fitting curves", area / model.values.shape[1])
        by_regime = np.ascontiguousarray(draws.curves[..., area]) @ regressors
        curves = np.take_along_axis(by_regime, regimes[:, None], axis=1)[:, 0]
        bands[:, :, area] = np.quantile(curves, QUANTILES, axis=0)
        log_densities = -0.5 * (log_scale + (values - curves) ** 2 / noise)
        area_waic, area_lpml = information_criteria(log_densities[:, ~np.isnan(values)])
        waic, lpml = waic + area_waic, lpml + area_lpml
    return CurveFit(bands, waic, lpml)


def information_criteria(log_densities: FloatArray) -> tuple[float, float]:
    """WAIC (as a deviance: lower is better) and LPML, from (draws, observations)."""
    penalty = log_densities.var(axis=0, ddof=1)
    waic = -2 * (_log_mean_exp(log_densities) - penalty).sum()
    return float(waic), float(-_log_mean_exp(-log_densities).sum())


def _log_mean_exp(values: FloatArray) -> FloatArray:
    top = values.max(axis=0)
    return top + np.log(np.exp(values - top).mean(axis=0))

"""Descriptive statistics of distance series, and checks of a model's residuals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray

COLUMNS = ["mean_m", "range_m", "sd_m", "autocorrelation", "entropy"]
_SERIES_AT_ONCE = 128
_MIN_STEPS_FOR_ENTROPY = 16


def describe(metres: FloatArray) -> pd.DataFrame:
    """Give the thesis's Table 5.1 for each row of a (series, steps) array.

    `autocorrelation` is at lag 1. A figure that a series is too short or too flat for is NaN.
    """
    blocks = [
        _describe_block(metres[first : first + _SERIES_AT_ONCE])
        for first in range(0, len(metres), _SERIES_AT_ONCE)
    ]
    return pd.DataFrame(np.vstack([np.empty((0, len(COLUMNS))), *blocks]), columns=COLUMNS)


def _describe_block(metres: FloatArray) -> FloatArray:
    counts = np.isfinite(metres).sum(axis=1)
    anomalies = _anomalies(metres)
    squares = np.vecdot(anomalies, anomalies)
    return np.column_stack(
        [
            _ratio(np.nansum(metres, axis=1), counts),
            _range(metres),
            np.sqrt(_ratio(squares, counts - 1)),
            _ratio(np.vecdot(anomalies[:, 1:], anomalies[:, :-1]), squares),
            _spectral_entropy(anomalies),
        ]
    )


def _range(series: FloatArray) -> FloatArray:
    highest = np.fmax.reduce(series, axis=1, initial=np.nan)
    return np.asarray(highest - np.fmin.reduce(series, axis=1, initial=np.nan))


def _anomalies(series: FloatArray) -> FloatArray:
    """Deviations from each row's mean: zero in gaps, and exactly zero for a constant row."""
    observed = np.isfinite(series)
    means = _ratio(np.nansum(series, axis=1), observed.sum(axis=1))
    return np.where(observed & (_range(series) > 0)[:, None], series - means[:, None], 0)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> FloatArray:
    return np.asarray(np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0))


def _spectral_entropy(anomalies: FloatArray) -> FloatArray:
    """From 0 (one pure wave) to 1 (white noise), by Welch's method on quarters of the series."""
    steps = anomalies.shape[1]
    if steps < _MIN_STEPS_FOR_ENTROPY:
        return np.full(len(anomalies), np.nan)
    width = steps // 4
    segments = np.lib.stride_tricks.sliding_window_view(anomalies, width, axis=1)[:, :: width // 2]
    waves = np.fft.rfft(segments * np.hanning(width), n=steps)[..., 1:]
    power = (waves.real**2 + waves.imag**2).sum(axis=1)
    # The density covers negative frequencies too, so each share stands for two equal halves.
    shares = _ratio(power, power.sum(axis=1, keepdims=True))
    entropy = -np.vecdot(shares, np.log(np.maximum(shares / 2, 1e-300)))
    return np.asarray(entropy / np.log(2 * power.shape[1]))


def autocorrelations(values: FloatArray, lags: int) -> FloatArray:
    """The sample autocorrelation at lags 1 to `lags`, as far as the series reaches."""
    from statsmodels.tsa.stattools import acf

    lags = min(lags, len(values) - 1)
    if not _range(values[None, :])[0] > 0:
        return np.full(lags, np.nan)
    return np.asarray(acf(values, nlags=lags, missing="conservative")[1:])


@dataclass(frozen=True)
class LjungBox:
    """The Ljung-Box test of a model's residuals.

    Attributes
    ----------
    lags
        How many autocorrelations it sums.
    statistic
        Q.
    p_value
        A small one says that the residuals still hold autocorrelation.
    """

    lags: int
    statistic: float
    p_value: float


def ljung_box(residuals: FloatArray, lags: int, coefficients: int) -> LjungBox | None:
    """Test the residuals of a model; None if they are too few or all alike."""
    from scipy.special import chdtrc
    from statsmodels.tsa.stattools import q_stat

    count = int(np.isfinite(residuals).sum())
    lags = min(lags, count // 5)
    if lags <= coefficients:
        return None
    correlations = autocorrelations(residuals, lags)
    if np.isnan(correlations).any():
        return None
    statistic = q_stat(correlations, count)[0][-1]  # `acorr_ljungbox` takes no gaps
    return LjungBox(lags, float(statistic), float(chdtrc(lags - coefficients, statistic)))

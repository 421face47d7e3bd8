"""The exact Gaussian likelihood of an ARIMA model, with gaps, from one banded linear system.

Differencing a series and applying the autoregressive polynomial leaves a moving average `u`, whose
covariance `C` is banded (Ansley, 1979). Missing values `x` enter it linearly, `u = u0 + A x`, and
are integrated out by solving

    [C  A] [ s]   [u0]
    [A' 0] [-x] = [ 0]

which is banded too once its rows are in order of time. The solution holds the best estimate of
every missing value, so a forecast is a gap at the end of the series. The result equals a Kalman
filter's, without a loop over the steps.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from dbafs_core.arrays import FloatArray


@dataclass(frozen=True)
class Solution:
    """What a series says under given coefficients."""

    sum_of_squares: float
    log_determinant: float
    innovations: int
    estimates: FloatArray  # of the missing values, in order

    @property
    def variance(self) -> float:
        """The innovation variance of greatest likelihood."""
        return max(self.sum_of_squares / self.innovations, 0.0)

    @property
    def log_likelihood(self) -> float:
        log_variance = math.log(2 * math.pi * max(self.variance, 1e-300))
        return -0.5 * (self.innovations * (log_variance + 1) + self.log_determinant)


class Likelihood:
    """One series prepared for many sets of coefficients. It needs more than `d` observations."""

    def __init__(self, values: FloatArray, d: int) -> None:
        self._d = d
        self._gaps = np.flatnonzero(np.isnan(values))
        self._differenced = np.diff(np.nan_to_num(values), n=d)
        # Each missing value sits just after the first row of `u` that it enters.
        rows = np.arange(len(self._differenced))
        times = np.concatenate([rows + d, self._gaps + 0.5])
        ranks = np.argsort(np.argsort(times))
        self._row_ranks, self._gap_ranks = ranks[: len(rows)], ranks[len(rows) :]

    def solve(self, ar: FloatArray, ma: FloatArray) -> Solution:
        """Raises LinAlgError for coefficients that describe no stationary process."""
        moving = np.convolve(self._differenced, np.append(1, -ar))[: len(self._differenced)]
        moving[: len(ar)] = self._differenced[: len(ar)]
        covariance = _covariance_bands(ar, ma, len(moving))
        if len(self._gaps):
            return self._solve_with_gaps(moving, covariance, ar)
        factor, solved, failed = lapack.dpbsv(covariance, moving, lower=1, overwrite_ab=1)
        if failed:
            raise np.linalg.LinAlgError("The covariance is not positive definite.")
        log_determinant = 2 * float(np.log(factor[0]).sum())
        return Solution(float(moving @ solved), log_determinant, len(moving), np.empty(0))

    def _solve_with_gaps(
        self, moving: FloatArray, covariance: FloatArray, ar: FloatArray
    ) -> Solution:
        entries = [*self._covariance_entries(covariance), *self._gap_entries(ar)]
        rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
        width = int(np.abs(rows - columns).max())
        right = np.zeros(len(moving) + len(self._gaps))
        right[self._row_ranks] = moving
        bands = np.zeros((3 * width + 1, len(right)), order="F")
        bands[2 * width + rows - columns, columns] = values
        bands[2 * width + columns - rows, rows] = values
        factor, _, solved, failed = lapack.dgbsv(width, width, bands, right, overwrite_ab=1)
        if failed:
            raise np.linalg.LinAlgError("The missing values cannot be estimated.")
        return Solution(
            sum_of_squares=float(right @ solved),
            log_determinant=float(np.log(np.abs(factor[2 * width])).sum()),
            innovations=len(moving) - len(self._gaps),
            estimates=-solved[self._gap_ranks],
        )

    def _covariance_entries(self, covariance: FloatArray) -> list[tuple[np.ndarray, ...]]:
        ranks = self._row_ranks
        return [
            (ranks[lag:], ranks[: len(ranks) - lag], band[: len(ranks) - lag])
            for lag, band in enumerate(covariance)
        ]

    def _gap_entries(self, ar: FloatArray) -> list[tuple[np.ndarray, ...]]:
        """The matrix `A`. The first rows of `u`, one for each coefficient, are only differenced."""
        whole = integrated_polynomial(ar, self._d)
        early = np.append(integrated_polynomial(np.empty(0), self._d), np.zeros(len(ar)))
        rows = self._gaps[:, None] + np.arange(len(whole)) - self._d
        inside = (rows >= 0) & (rows < len(self._row_ranks))
        columns = np.broadcast_to(self._gap_ranks[:, None], rows.shape)
        values = np.where(rows < len(ar), early, whole)
        return [(self._row_ranks[rows[inside]], columns[inside], values[inside])]


def integrated_polynomial(ar: FloatArray, d: int) -> FloatArray:
    """The autoregressive polynomial times (1 - B) to the power `d`, lowest power first."""
    polynomial = np.append(1.0, -ar)
    for _ in range(d):
        polynomial = np.convolve(polynomial, [1.0, -1.0])
    return polynomial


def impulse_response(polynomial: FloatArray, ma: FloatArray, count: int) -> FloatArray:
    """The psi weights: what is left of one innovation after 0 to `count - 1` steps."""
    impulse = np.concatenate([[1.0], ma, np.zeros(count)])[:count]
    bands = np.repeat(polynomial[:, None], count, axis=1)
    return np.asarray(lapack.dtbtrs(bands, impulse, uplo="L")[0])


def _covariance_bands(ar: FloatArray, ma: FloatArray, length: int) -> FloatArray:
    """The diagonal and lower bands of `C`, for innovations of variance 1."""
    p, q = len(ar), len(ma)
    size = max(p, q) + 1
    theta = np.concatenate([[1.0], ma, np.zeros(size - q - 1)])
    psi = impulse_response(np.append(1, -ar), ma, size)
    with_series = np.correlate(theta, psi, "full")[size - 1 :]
    among_series = _autocovariances(ar, with_series)
    count = min(max(p, q + 1), length)
    bands = np.empty((count, length), order="F")
    bands[:] = np.correlate(theta, theta, "full")[size - 1 :][:count, None]
    for column in range(min(p, length)):
        bands[:, column] = np.append(among_series[: p - column], with_series[p - column :])[:count]
    return bands


def _autocovariances(ar: FloatArray, with_series: FloatArray) -> FloatArray:
    """Those of the ARMA process at lags 0 to p (Brockwell and Davis, 2002, section 3.2)."""
    lags = np.arange(len(ar) + 1)
    equations = np.eye(len(lags))
    for lag, coefficient in enumerate(ar, start=1):
        equations[lags, np.abs(lags - lag)] -= coefficient
    return np.asarray(np.linalg.solve(equations, with_series[: len(lags)]), dtype=float)

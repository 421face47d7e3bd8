"""Conditional fits of many ARMA orders, each started from the models around it."""

import math

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.timeseries.estimation import (
    Coefficients,
    ConditionalFit,
    fit_conditionally,
    is_admissible,
)

OBSERVATIONS_PER_COEFFICIENT = 12
# Every order up to this sum is screened. Higher ones are reached stepwise.
_FULL_SCREEN_ORDER = 5
_REAL_ROOTS = (0.95, -0.9)
_RIPPLE_RADII = (0.8, 0.95)
_RIPPLE_LAGS = 64

Order = tuple[int, int]


def screen_orders(values: FloatArray, max_p: int, max_q: int) -> list[ConditionalFit]:
    """The best admissible fit of each order tried, for a complete series about zero."""
    most = len(values) // OBSERVATIONS_PER_COEFFICIENT
    orders = [(p, q) for p, q in np.ndindex(max_p + 1, max_q + 1) if 0 < p + q <= most]
    screen = _Screen(values, sorted(orders, key=sum))
    screen.try_low_orders()
    screen.try_common_factors()
    screen.walk_downhill()
    return list(screen.fits.values())


class _Screen:
    def __init__(self, values: FloatArray, orders: list[Order]) -> None:
        self._values = values
        self._orders = orders
        self.fits: dict[Order, ConditionalFit] = {}

    def try_low_orders(self) -> None:
        for p, q in self._orders:
            if p + q <= _FULL_SCREEN_ORDER:
                self._try((np.zeros(p), np.zeros(q)))
                if smaller := self.fits.get(min((p - 1, q), (p, q - 1), key=self._aic)):
                    self._try(_resized(smaller.coefficients, p, q))

    def try_common_factors(self) -> None:
        """Start from roots that stand on both sides of a model, and so cancel at first.

        Fits from nested models never find the optima beside these: a slow return to the level,
        or a cycle at which the errors still ring.
        """
        for fit in self._best_with_room(1):
            for root in _REAL_ROOTS:
                self._try(_with_factor(fit.coefficients, [1, -root]))
        for fit in self._best_with_room(2):
            for radius in _RIPPLE_RADII:
                cosine = math.cos(_strongest_ripple(fit.errors, radius))
                self._try(_with_factor(fit.coefficients, [1, -2 * radius * cosine, radius**2]))

    def _best_with_room(self, room: int) -> list[ConditionalFit]:
        orders = [(p, q) for p, q in self.fits if (p + room, q + room) in self._orders]
        return [self.fits[order] for order in sorted(orders, key=self._aic)[:3]]

    def walk_downhill(self) -> None:
        """Try the orders around the best one, until it stays the best."""
        visited: set[Order] = set()
        while self.fits and (best := min(self.fits, key=self._aic)) not in visited:
            visited.add(best)
            start = self.fits[best].coefficients
            for p, q in self._orders:
                if max(abs(p - best[0]), abs(q - best[1])) == 1:
                    if (p, q) not in self.fits:
                        self._try((np.zeros(p), np.zeros(q)))
                    self._try(_resized(start, p, q))

    def _try(self, start: Coefficients) -> None:
        if not is_admissible(*start):
            return
        order, fit = (len(start[0]), len(start[1])), fit_conditionally(self._values, *start)
        if fit.aic < self._aic(order):
            self.fits[order] = fit

    def _aic(self, order: Order) -> float:
        return self.fits[order].aic if order in self.fits else math.inf


def _resized(coefficients: Coefficients, p: int, q: int) -> Coefficients:
    ar, ma = coefficients
    return np.append(ar, np.zeros(p))[:p], np.append(ma, np.zeros(q))[:q]


def _with_factor(coefficients: Coefficients, factor: list[float]) -> Coefficients:
    ar, ma = coefficients
    return -np.convolve(np.append(1, -ar), factor)[1:], np.convolve(np.append(1, ma), factor)[1:]


def _strongest_ripple(errors: FloatArray, radius: float) -> float:
    """The angle at which a pair of roots of this radius would take most out of the errors."""
    lags = np.arange(1, min(_RIPPLE_LAGS, len(errors)))
    covariances = np.array([errors[lag:] @ errors[:-lag] for lag in lags])
    strength = np.abs(np.fft.rfft(covariances * radius**lags, n=8 * _RIPPLE_LAGS))
    return math.pi * int(strength.argmax()) / (len(strength) - 1)

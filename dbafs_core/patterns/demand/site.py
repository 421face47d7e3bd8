"""One site's demand: its baseline, its components and each day's scores."""

from dataclasses import dataclass, replace

import numpy as np

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.patterns.demand.basis import DailyBasis, daily_basis
from dbafs_core.patterns.demand.components import fit_variation, score_scale
from dbafs_core.patterns.demand.likelihood import (
    LARGEST_LOG_RATE,
    fit_mean,
    is_resolved,
    node_counts,
    posterior_scores,
)
from dbafs_core.patterns.demand.smoothing import choose_component_smoothing, choose_mean_smoothing

SiteId = int | str
FINAL_TOLERANCE = 1e-5
HOURS_PER_DAY = 24
# Weekends may be busier or quieter all day long, which the components need not span.
LEVEL_SPREAD = 0.3


@dataclass(frozen=True, eq=False)
class SiteEvents:
    """A site's events: on which of the days each fell, and how far into that day."""

    id: SiteId
    day: IntArray
    day_fraction: FloatArray
    is_weekend: BoolArray  # one for each day, whether or not it has events

    @property
    def daily_counts(self) -> IntArray:
        return np.bincount(self.day, minlength=len(self.is_weekend))

    def sums(self, basis: DailyBasis) -> FloatArray:
        """Each basis function added up over each day's events."""
        days, values = len(self.is_weekend), basis.at(self.day_fraction)
        return np.column_stack([np.bincount(self.day, column, days) for column in values.T])


@dataclass(frozen=True, eq=False)
class SiteCurves:
    """A fitted site. Functions are held as spline coefficients; the methods evaluate them."""

    id: SiteId
    knots: int
    daily_counts: IntArray
    mean: FloatArray
    components: FloatArray  # (components, functions)
    scores: FloatArray  # (days, components), already multiplied by `score_scale`
    weekday: FloatArray
    weekend: FloatArray
    score_scale: float | None
    mean_smoothing: float | None
    component_smoothing: float | None
    fallback: bool = False  # too few events: the shape is that of all sites together

    @property
    def baseline_per_day(self) -> float:
        """The integral of the baseline over the day."""
        return float(node_counts(daily_basis(self.knots), self.mean).sum())

    @property
    def variance_shares(self) -> FloatArray:
        """Each component's share of the variance of the scores."""
        variances = self.scores.var(0)
        return np.asarray(variances / max(variances.sum(), np.finfo(float).tiny))

    def summary(self) -> dict[str, object]:
        basis, minutes = daily_basis(self.knots), np.arange(HOURS_PER_DAY * 60)
        hour, minute = divmod(int(self.baseline(minutes / 60).argmax()), 60)
        return {
            "id": self.id,
            "baseline_per_day": self.baseline_per_day,
            "weekday_per_day": float(node_counts(basis, self.weekday).sum()),
            "weekend_per_day": float(node_counts(basis, self.weekend).sum()),
            "peak": f"{hour:02}:{minute:02}",
            "events": int(self.daily_counts.sum()),
            "components": len(self.components),
            "fallback": self.fallback,
        }

    def baseline(self, hours: FloatArray) -> FloatArray:
        """Events an hour at these hours of the local clock, from 0 to 24."""
        return self._per_hour(self.mean, hours)

    def typical(self, hours: FloatArray, *, weekend: bool) -> FloatArray:
        """Events an hour to expect on a weekday, or on a Saturday or Sunday."""
        return self._per_hour(self.weekend if weekend else self.weekday, hours)

    def daily(self, hours: FloatArray) -> FloatArray:
        """Events an hour on each of the fitted days, shaped (days, hours)."""
        return self._per_hour(self.mean + self.scores @ self.components, hours)

    def minus_and_plus(self, component: int, hours: FloatArray) -> FloatArray:
        """The baseline with this score (from 0) two standard deviations down, and up."""
        shift = 2 * self.scores[:, component].std() * self.components[component]
        return self._per_hour(np.array([self.mean - shift, self.mean + shift]), hours)

    def _per_hour(self, coefficients: FloatArray, hours: FloatArray) -> FloatArray:
        values = daily_basis(self.knots).at(np.asarray(hours, dtype=float) / HOURS_PER_DAY)
        log_rates = np.minimum(coefficients @ values.T, LARGEST_LOG_RATE)
        return np.asarray(np.exp(log_rates) / HOURS_PER_DAY)


def fit_site(
    events: SiteEvents, components: int, knots: int, smoothing: tuple[float, float] | None = None
) -> SiteCurves:
    """Fit the paper's model. Without `smoothing`, cross-validation chooses both penalties.

    The mean is fitted first and then held. Fitted together with the scores it would be the
    geometric mean of the days, far below the mean daily count.
    """
    basis = daily_basis(knots)
    sums = events.sums(basis)
    mean_penalty = smoothing[0] if smoothing else choose_mean_smoothing(basis, sums)
    mean, mean_penalty = fit_mean(basis, sums.mean(0), mean_penalty)
    functions, scores = np.zeros((0, len(basis))), np.zeros((len(sums), 0))
    penalty = scale = None
    if components:
        penalty = (
            smoothing[1]
            if smoothing
            else choose_component_smoothing(basis, sums, mean_penalty, components)
        )
        variation = fit_variation(basis, sums, mean, components, penalty, FINAL_TOLERANCE)
        scale = score_scale(basis, sums, mean, variation)
        functions, scores = variation.components, scale * variation.scores
    loadings = scores.std(0)[:, None] * functions
    return SiteCurves(
        id=events.id,
        knots=knots,
        daily_counts=events.daily_counts,
        mean=mean,
        components=functions,
        scores=scores,
        weekday=_typical_day(basis, sums[~events.is_weekend], mean, loadings),
        weekend=_typical_day(basis, sums[events.is_weekend], mean, loadings),
        score_scale=scale,
        mean_smoothing=mean_penalty,
        component_smoothing=penalty,
    )


def borrow_shape(events: SiteEvents, pooled: SiteCurves) -> SiteCurves:
    """The fallback: the curves of all sites together, scaled down to this site's count."""
    basis = daily_basis(pooled.knots)
    # A site that has seen nothing counts half an event, since a rate of zero is never safe.
    share = max(len(events.day), 0.5) / pooled.daily_counts.sum()
    shift = np.log(share) * basis.constant
    return replace(
        pooled,
        id=events.id,
        daily_counts=events.daily_counts,
        mean=pooled.mean + shift,
        components=pooled.components[:0],
        scores=pooled.scores[:, :0],
        weekday=pooled.weekday + shift,
        weekend=pooled.weekend + shift,
        score_scale=None,
        mean_smoothing=None,
        component_smoothing=None,
        fallback=True,
    )


def _typical_day(
    basis: DailyBasis, sums: FloatArray, mean: FloatArray, loadings: FloatArray
) -> FloatArray:
    """The curve that these days share: one set of scores for all of them, shrunk towards zero.

    Averaging their separate curves would carry the noise of each day's scores into the level.
    """
    if not len(sums):
        return mean
    factors = np.vstack([loadings, LEVEL_SPREAD * basis.constant])
    scores, _ = posterior_scores(basis, sums.mean(0)[None, :], mean, factors, days=len(sums))
    curve = mean + scores[0] @ factors
    if len(loadings) and not is_resolved(basis, curve):
        return _typical_day(basis, sums, mean, loadings[:-1])
    return curve

"""One site's demand: its baseline, its components and each day's scores."""

from collections.abc import Sequence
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
    """A fitted site. Functions are held as spline coefficients; the methods evaluate them.

    Attributes
    ----------
    id : int or str
    knots : int
    daily_counts : numpy.ndarray
        The events on each of the fitted days.
    mean, weekday, weekend : numpy.ndarray
        The log intensity of the baseline, of a typical weekday and of a typical weekend day.
    components : numpy.ndarray
        Shaped (components, functions), the one whose scores vary most first.
    scores : numpy.ndarray
        Shaped (days, components), and already multiplied by `score_scale`.
    score_scale, mean_smoothing, component_smoothing : float or None
        The paper's tau, and the two penalties for time in days. None where not fitted.
    fallback : bool
        The site has too few events, so its shape is that of all sites together.
    """

    id: SiteId
    knots: int
    daily_counts: IntArray
    mean: FloatArray
    components: FloatArray
    scores: FloatArray
    weekday: FloatArray
    weekend: FloatArray
    score_scale: float | None
    mean_smoothing: float | None
    component_smoothing: float | None
    fallback: bool = False

    def __post_init__(self) -> None:
        # Components are fitted in order of likelihood, which is not always that of variance.
        order = np.argsort(-self.scores.var(0), kind="stable")
        object.__setattr__(self, "components", self.components[order])
        object.__setattr__(self, "scores", self.scores[:, order])

    @property
    def baseline_per_day(self) -> float:
        """The integral of the baseline over the day."""
        return float(node_counts(daily_basis(self.knots), self.mean).sum())

    @property
    def variance_shares(self) -> FloatArray:
        """Each component's share of the variance of the scores."""
        variances = self.scores.var(0)
        return np.asarray(variances / max(variances.sum(), np.finfo(float).tiny))

    @property
    def peak_minute(self) -> int:
        """The minute of the day at which the baseline is highest."""
        return int((daily_basis(self.knots).at_minutes @ self.mean).argmax())

    def summary(self) -> dict[str, object]:
        """The site's row of `site_table`, without its cluster."""
        basis, (hour, minute) = daily_basis(self.knots), divmod(self.peak_minute, 60)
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


def fit_sites(
    sites: Sequence[SiteEvents], components: int, knots: int, smoothing: tuple[float, float] | None
) -> list[SiteCurves]:
    """Fit the paper's model to each. Without `smoothing`, cross-validation chooses both penalties.

    The mean is fitted first and then held. Fitted together with the scores it would be the
    geometric mean of the days, far below the mean daily count.
    """
    basis, weekends = daily_basis(knots), sites[0].is_weekend
    sums = np.array([site.sums(basis) for site in sites])
    given = None if smoothing is None else np.outer(smoothing, np.ones(len(sites)))
    mean_penalty = choose_mean_smoothing(basis, sums) if given is None else given[0]
    mean, mean_penalty = fit_mean(basis, sums.mean(1), mean_penalty)
    if given is None and components:
        penalty = choose_component_smoothing(basis, sums, mean_penalty, components)
    else:
        penalty = np.zeros(len(sites)) if given is None else given[1]
    variation = fit_variation(basis, sums, mean, components, penalty, FINAL_TOLERANCE)
    scale = score_scale(basis, sums, mean, variation)
    functions, scores = variation.components, scale[:, None, None] * variation.scores
    loadings = scores.std(1)[..., None] * functions
    weekday, weekend = (
        _typical_day(basis, sums[:, d], mean, loadings) for d in (~weekends, weekends)
    )
    return [
        SiteCurves(
            id=site.id,
            knots=knots,
            daily_counts=site.daily_counts,
            mean=mean[index],
            components=functions[index, :kept],
            scores=scores[index, :, :kept],
            weekday=weekday[index],
            weekend=weekend[index],
            score_scale=float(scale[index]) if components else None,
            mean_smoothing=float(mean_penalty[index]),
            component_smoothing=float(penalty[index]) if components else None,
        )
        for index, (site, kept) in enumerate(zip(sites, functions.any(2).sum(1), strict=True))
    ]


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
    if not (days := sums.shape[1]):
        return mean
    factors = np.insert(loadings, 0, LEVEL_SPREAD * basis.constant, axis=1)
    scores, _ = posterior_scores(basis, sums.mean(1, keepdims=True), mean, factors, days)
    curves = mean[:, None] + scores @ factors
    if loadings.shape[1] and (spiky := ~is_resolved(basis, curves)).any():
        curves[spiky, 0] = _typical_day(basis, sums[spiky], mean[spiky], loadings[spiky, :-1])
    return curves[:, 0]

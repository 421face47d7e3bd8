"""Expected pick-ups for each site and time.

A site is any place that pick-ups can be assigned to, such as a grid cell. Its rate is a level
times a weekly shape. The shape is the site's own smoothed counts, shrunk towards the city's, so a
busy site keeps its rhythm and a quiet one borrows the city's.
"""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
import pandas as pd
from scipy.special import xlogy

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.clock import minute_of_week
from dbafs_core.errors import NotReadyError

HOUR = pd.Timedelta(hours=1)
HOURS_IN_WEEK = 168
HALF_LIFE_DAYS = 14.0
# A site never seen in use is rare, not impossible.
UNSEEN_PICKUPS = 0.25
# No night is this long: a whole city this silent was not being recorded.
OUTAGE_HOURS = 18
OUTAGE_MISSING_PICKUPS = 20
VALIDATION_HOURS = 72


@dataclass(frozen=True)
class Smoothing:
    """How much an hour of the week borrows from other hours, other days and the city."""

    bandwidth_hours: float = 1.0
    other_day_weight: float = 0.3
    city_weight_pickups: float = 100.0


CANDIDATES = tuple(
    Smoothing(*values) for values in product((0.5, 1.0, 2.0), (0.1, 0.4), (20.0, 100.0, 500.0))
)


@dataclass(frozen=True)
class PickupRates:
    """Pick-ups an hour, as (sites, 168 local hours of the week from Monday 00:00)."""

    weekly: FloatArray
    timezone: str
    smoothing: Smoothing

    def per_hour(self, times: pd.DatetimeIndex) -> FloatArray:
        """The rates at these instants, as (sites, times), interpolated between mid-hours."""
        position = minute_of_week(times, self.timezone) / 60 - 0.5
        before = np.floor(position).astype(int)
        share = position - before
        earlier = self.weekly[:, before % HOURS_IN_WEEK]
        later = self.weekly[:, (before + 1) % HOURS_IN_WEEK]
        return np.asarray((1 - share) * earlier + share * later)

    def expected(self, start: pd.Timestamp, end: pd.Timestamp) -> FloatArray:
        """Expected pick-ups at each site from `start` to `end`."""
        hours = (end - start) / HOUR
        slices = max(1, round(4 * hours))
        middles = start + pd.to_timedelta((np.arange(slices) + 0.5) * hours / slices, unit="h")
        return np.asarray(self.per_hour(middles).mean(axis=1) * hours)


@dataclass(frozen=True)
class _Record:
    """Pick-ups numbered by hour of the record, and what is known of each of those hours."""

    site: IntArray
    hour: IntArray
    site_count: int
    hour_of_week: IntArray
    exposure: FloatArray

    def totals(self, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Weighted counts (sites, 168) and weighted hours observed (168,)."""
        slot = self.site * HOURS_IN_WEEK + self.hour_of_week[self.hour]
        counts = np.bincount(slot, weights[self.hour], self.site_count * HOURS_IN_WEEK)
        hours = np.bincount(self.hour_of_week, weights * self.exposure, HOURS_IN_WEEK)
        return counts.reshape(-1, HOURS_IN_WEEK).astype(float), hours.astype(float)


def fit_pickup_rates(
    times: pd.DatetimeIndex,
    sites: IntArray,
    site_count: int,
    *,
    start: pd.Timestamp,
    end: pd.Timestamp,
    timezone: str,
    gaps: pd.DatetimeIndex | None = None,
) -> PickupRates:
    """Fit rates to the pick-ups from `start` to `end`; those at site -1 are left out.

    `gaps` are times without a snapshot: an hour with one and no pick-up counts as unobserved. The
    smoothing is the candidate that best predicts the last three days from the days before them.
    """
    kept = (sites >= 0) & (times >= start) & (times <= end)
    if not kept.any() or end <= start:
        raise NotReadyError(
            "There are no pick-ups to estimate demand from. Collect more history, or give "
            "a later time as now."
        )
    record = _record(times[kept], sites[kept], site_count, start, end, timezone, gaps)
    smoothing = _validated_smoothing(record)
    counts, hours = record.totals(_recency(len(record.exposure), len(record.exposure)))
    return PickupRates(_smooth(counts, hours, smoothing), timezone, smoothing)


def poisson_deviance(observed: FloatArray, expected: FloatArray) -> float:
    """The total Poisson deviance of counts against their expectations; lower is better."""
    expected = np.maximum(expected, 1e-9)
    return float(2 * np.sum(xlogy(observed, observed / expected) - observed + expected))


def recorded_hours(pickups_by_hour: IntArray) -> BoolArray:
    """False for the hours of a silence so long that the city cannot have been recorded."""
    recorded = np.ones(len(pickups_by_hour), dtype=bool)
    active = np.concatenate([[-1], np.flatnonzero(pickups_by_hour), [len(pickups_by_hour)]])
    usual_rate = pickups_by_hour.mean()
    for before, after in pairwise(active):
        silence = after - before - 1
        if silence >= OUTAGE_HOURS and silence * usual_rate >= OUTAGE_MISSING_PICKUPS:
            recorded[before + 1 : after] = False
    return recorded


def _record(
    times: pd.DatetimeIndex,
    sites: IntArray,
    site_count: int,
    start: pd.Timestamp,
    end: pd.Timestamp,
    timezone: str,
    gaps: pd.DatetimeIndex | None,
) -> _Record:
    # Hours begin on the local clock's hour, which in some zones is half past in UTC.
    local = start.tz_convert(timezone)
    first = start.floor("min") - pd.Timedelta(minutes=local.minute)
    count = int(np.ceil((end - first) / HOUR))
    edges = np.clip(np.arange(count + 1), (start - first) / HOUR, (end - first) / HOUR)
    hour = np.minimum(np.asarray((times - first) // HOUR, dtype=np.int64), count - 1)
    by_hour = np.bincount(hour, minlength=count)
    exposure = np.diff(edges) * recorded_hours(by_hour)
    if gaps is not None:
        exposure[np.isin(np.arange(count), (gaps - first) // HOUR) & (by_hour == 0)] = 0
    hour_of_week = minute_of_week(pd.date_range(first, periods=count, freq="h"), timezone) // 60
    return _Record(sites, hour, site_count, hour_of_week.astype(np.int64), exposure)


def _recency(hours: int, cut: int) -> FloatArray:
    """Weights that halve every two weeks back from hour `cut`, and are zero from it on."""
    age_hours = cut - 1 - np.arange(hours)
    return np.where(age_hours >= 0, 0.5 ** (np.abs(age_hours) / (24 * HALF_LIFE_DAYS)), 0.0)


def _validated_smoothing(record: _Record) -> Smoothing:
    hours = len(record.exposure)
    recorded = np.flatnonzero(record.exposure)
    if len(recorded) < 3 * VALIDATION_HOURS:
        return Smoothing()
    cut = int(recorded[-VALIDATION_HOURS])
    training = record.totals(_recency(hours, cut))
    counts, exposure = record.totals((np.arange(hours) >= cut).astype(float))
    seen = exposure > 0

    def deviance(smoothing: Smoothing) -> float:
        expected = _smooth(*training, smoothing)[:, seen] * exposure[seen]
        return poisson_deviance(counts[:, seen], expected)

    return min(CANDIDATES, key=deviance)


def _smooth(counts: FloatArray, hours: FloatArray, smoothing: Smoothing) -> FloatArray:
    kernel = _week_kernel(smoothing)
    near_counts, near_hours = counts @ kernel, hours @ kernel
    # A trace of the mean rate keeps hours that were never observed finite and above zero.
    mean_rate = (counts.sum() + UNSEEN_PICKUPS) / hours.sum()
    trace_hours = 0.01
    city = (near_counts.sum(axis=0) + trace_hours * mean_rate) / (near_hours + trace_hours)

    site_totals = counts.sum(axis=1) + UNSEEN_PICKUPS
    like_the_city = np.outer(site_totals / site_totals.sum(), city)
    prior = smoothing.city_weight_pickups / HOURS_IN_WEEK
    own_rhythm = (near_counts + prior) / (like_the_city * near_hours + prior)
    return np.asarray(like_the_city * own_rhythm)


def _week_kernel(smoothing: Smoothing) -> FloatArray:
    """Weights (168, 168) between hours of the week; each column adds up to one."""
    hour = np.arange(HOURS_IN_WEEK)
    apart = (hour[:, None] - hour[None, :] + 12) % 24 - 12
    # Compare days after sliding one hour onto the other, so that midnight is no barrier.
    source_day = (hour[:, None] - apart) % HOURS_IN_WEEK // 24
    target_day = hour[None, :] // 24
    alike = (source_day >= 5) == (target_day >= 5)
    other = smoothing.other_day_weight
    day_weight = np.where(source_day == target_day, 1.0, np.where(alike, other, other / 10))
    kernel = day_weight * np.exp(-0.5 * (apart / smoothing.bandwidth_hours) ** 2)
    return np.asarray(kernel / kernel.sum(axis=0))

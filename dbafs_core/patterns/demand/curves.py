"""Daily demand curves for every site in a table of events."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.errors import DbafsError
from dbafs_core.parallel import SERIAL, Executor
from dbafs_core.patterns.demand.events import (
    check_events,
    is_weekend,
    recorded_days,
    split_by_site,
    wall_clock,
)
from dbafs_core.patterns.demand.site import SiteCurves, SiteEvents, SiteId, borrow_shape, fit_sites
from dbafs_core.progress import Progress, silent

# The paper's choices for Divvy.
COMPONENTS = 6
KNOTS = 10
MOST_KNOTS = 47
# What each component needs. The paper could not fit a station with 29 events.
EVENTS_PER_COMPONENT = 50
DAYS_PER_COMPONENT = 7
SITE_DAYS_PER_JOB = 4096  # enough to spread numpy's overhead, few enough for the processor's cache


@dataclass(frozen=True, eq=False)
class DemandCurves:
    """Every site's curves, fitted on the same days.

    Attributes
    ----------
    days : pandas.DatetimeIndex
        The local dates that were used.
    sites : tuple of SiteCurves
    timezone : str or None
        The clock on which times with a zone are read.
    notes : tuple of str
        What was left out or could not be fitted.
    """

    days: pd.DatetimeIndex
    sites: tuple[SiteCurves, ...]
    timezone: str | None
    notes: tuple[str, ...]

    def index_of(self, site: SiteId) -> int:
        """The position in `sites` of the site with this id."""
        for index, curves in enumerate(self.sites):
            if str(curves.id) == str(site):
                return index
        raise DbafsError(f"There is no site {site!r} among the {len(self.sites)} fitted ones.")

    def site(self, site: SiteId) -> SiteCurves:
        """The curves of the site with this id. Raises `DbafsError` if there is none."""
        return self.sites[self.index_of(site)]

    def expected_per_hour(self, times: pd.DatetimeIndex) -> FloatArray:
        """Events an hour at each site and time, by its weekday or weekend curve: (sites, times)."""
        clock = wall_clock(times, self.timezone)
        hours = np.asarray((clock - clock.normalize()) / pd.Timedelta(hours=1))
        weekend = is_weekend(clock)
        rates = np.empty((len(self.sites), len(clock)))
        for row, site in zip(rates, self.sites, strict=True):
            row[weekend] = site.typical(hours[weekend], weekend=True)
            row[~weekend] = site.typical(hours[~weekend], weekend=False)
        return rates


def fit_demand(
    events: pd.DataFrame,
    *,
    timezone: str | None = None,
    days: pd.DatetimeIndex | None = None,
    sites: Sequence[SiteId] | None = None,
    components: int = COMPONENTS,
    knots: int = KNOTS,
    smoothing: tuple[float, float] | None = None,
    executor: Executor = SERIAL,
    progress: Progress = silent,
) -> DemandCurves:
    """Fit Gervini and Khanal's replicated Poisson process to each site.

    Parameters
    ----------
    events : pandas.DataFrame
        Columns `site` and `time`.
    timezone : str, optional
        The clock for times that carry a zone; by default their own.
    days : pandas.DatetimeIndex, optional
        The local dates that were observed in full; by default those of the table, less its holes.
    sites : sequence, optional
        The sites to fit, in order; by default those of the table.
    components : int
        The most that a site gets.
    knots : int
        The splines' knots inside the day, from 1 to 47.
    smoothing : (float, float), optional
        The penalties of the mean and the components, for time in days. By default
        cross-validation chooses them for each site.
    executor : optional
        Runs the sites in other processes.
    progress : callable, optional
        Told what is being done, and the share that is finished.

    Raises
    ------
    DbafsError
        If the table has no usable events, or an option is out of range.
    """
    check_events(events)
    _check_options(components, knots, smoothing)
    own_zone = events["time"].dt.tz
    timezone = timezone or (None if own_zone is None else str(own_zone))
    times = wall_clock(events["time"], timezone)
    days = recorded_days(times) if days is None else wall_clock(days, timezone).normalize()
    days = days.unique().sort_values()
    by_site = split_by_site(events["site"], times, days, sites)
    everywhere = _pool(by_site, days)
    most = min(components, len(days) // DAYS_PER_COMPONENT)
    fit = partial(_fit, most=most, knots=knots, smoothing=smoothing)
    busy = [site for site in by_site if len(site.day) >= EVENTS_PER_COMPONENT]
    jobs = _jobs(busy, most, max(1, SITE_DAYS_PER_JOB // len(days)))
    fitted = {s.id: s for done in executor.map(fit, jobs, progress, "Fitting sites") for s in done}
    if len(busy) < len(by_site):
        (pooled,) = fit([everywhere])
        fitted |= {s.id: borrow_shape(s, pooled) for s in by_site if s.id not in fitted}
    notes = _notes(days, most, components, quiet_sites=len(by_site) - len(busy))
    return DemandCurves(days, tuple(fitted[site.id] for site in by_site), timezone, notes)


def _components(site: SiteEvents, most: int) -> int:
    return min(most, len(site.day) // EVENTS_PER_COMPONENT)


def _jobs(sites: list[SiteEvents], most: int, size: int) -> list[list[SiteEvents]]:
    """Batches of sites that get equally many components, the longest jobs first."""
    alike = [[s for s in sites if _components(s, most) == count] for count in range(most, -1, -1)]
    return [each[first : first + size] for each in alike for first in range(0, len(each), size)]


def _fit(
    sites: list[SiteEvents], most: int, knots: int, smoothing: tuple[float, float] | None
) -> list[SiteCurves]:
    return fit_sites(sites, _components(sites[0], most), knots, smoothing)


def _pool(sites: list[SiteEvents], days: pd.DatetimeIndex) -> SiteEvents:
    if not any(len(site.day) for site in sites):
        raise DbafsError("No event falls on the chosen days and sites. Choose others.")
    fractions = np.concatenate([site.day_fraction for site in sites])
    if len(fractions) > 1 and not fractions.any():
        raise DbafsError("Every event is at midnight. Daily curves need the time of day as well.")
    day = np.concatenate([site.day for site in sites])
    return SiteEvents("all", day, fractions, is_weekend(days))


def _check_options(components: int, knots: int, smoothing: tuple[float, float] | None) -> None:
    if not 1 <= knots <= MOST_KNOTS:
        raise DbafsError(f"The number of knots must be from 1 to {MOST_KNOTS}, not {knots}.")
    if not 0 <= components <= knots + 2:
        raise DbafsError(
            f"With {knots} knots the number of components must be from 0 to {knots + 2}, "
            f"not {components}."
        )
    if smoothing is not None and not all(0 < penalty < np.inf for penalty in smoothing):
        raise DbafsError(f"Both smoothing penalties must be positive numbers, not {smoothing}.")


def _notes(days: pd.DatetimeIndex, most: int, asked: int, quiet_sites: int) -> tuple[str, ...]:
    notes = []
    left_out = (days[-1] - days[0]).days + 1 - len(days)
    if left_out:
        notes.append(f"Days left out because the record has a hole there: {left_out}.")
    if most < asked:
        notes.append(
            f"A component needs {DAYS_PER_COMPONENT} days of data, so with {len(days)} "
            + (f"a site gets at most {most}." if most else "there are only baselines.")
        )
    if quiet_sites:
        notes.append(
            f"Sites with fewer than {EVENTS_PER_COMPONENT} events: {quiet_sites}. They get the "
            "shape of all sites together, scaled to their own count, and no cluster."
        )
    return tuple(notes)

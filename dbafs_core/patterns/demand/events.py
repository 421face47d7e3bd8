"""From a table of events to the days of the local clock, which are the model's replications."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dbafs_core.arrays import BoolArray
from dbafs_core.clock import DAY
from dbafs_core.errors import DbafsError
from dbafs_core.patterns.demand.site import SiteEvents, SiteId

# A run of days with no event anywhere is a hole in the record if it should have held this many.
EVENTS_MISSED_IN_A_HOLE = 100
# A day counts if it was observed nearly as long as a good day is, and for half of it at least.
SHARE_OF_A_GOOD_DAY = 0.85
LEAST_SHARE_OF_A_DAY = 0.5


def wall_clock(times: pd.Series | pd.DatetimeIndex, timezone: str | None) -> pd.DatetimeIndex:
    """Times as the local clock showed them. Times without a zone are taken to be that already."""
    index = pd.DatetimeIndex(times)
    if index.tz is not None and timezone is not None:
        index = index.tz_convert(timezone)
    return index.tz_localize(None).as_unit("us")


def is_weekend(times: pd.DatetimeIndex) -> BoolArray:
    return np.asarray(times.day_of_week >= 5)


def recorded_days(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """All days from the first event to the last, less the holes. A quiet day is a real zero."""
    counts = times.normalize().value_counts().sort_index().asfreq("D", fill_value=0)
    empty = counts == 0
    run_days = empty.groupby((~empty).cumsum()).transform("sum")
    # Less one, since these days were picked for having an event. A quiet record has no holes.
    usual = counts[~empty].median() - 1
    return pd.DatetimeIndex(counts.index[~(empty & (run_days * usual >= EVENTS_MISSED_IN_A_HOLE))])


def observed_days(observed: pd.Series, step: pd.Timedelta, timezone: str) -> pd.DatetimeIndex:
    """The local dates that a feed covered. `observed` says for each step whether it had data."""
    dates = wall_clock(pd.DatetimeIndex(observed.index), timezone).normalize()
    shares = observed.groupby(dates).sum() * (step / DAY)
    enough = max(LEAST_SHARE_OF_A_DAY, SHARE_OF_A_GOOD_DAY * shares.quantile(0.75))
    return pd.DatetimeIndex(shares.index[shares >= enough])


def check_events(events: pd.DataFrame) -> None:
    missing = [name for name in ("site", "time") if name not in events.columns]
    if missing:
        raise DbafsError(f"The events have no column {missing[0]!r}. They need 'site' and 'time'.")
    if events.empty:
        raise DbafsError("There are no events to fit demand curves to.")
    if not pd.api.types.is_datetime64_any_dtype(events["time"]):
        raise DbafsError("The events' 'time' column must hold times; use pandas.to_datetime.")
    blank = int(events[["site", "time"]].isna().any(axis=1).sum())
    if blank:
        raise DbafsError(f"{blank} events have no site or no time. Fill them in or drop them.")


def split_by_site(
    site: pd.Series, times: pd.DatetimeIndex, days: pd.DatetimeIndex, sites: Sequence[SiteId] | None
) -> list[SiteEvents]:
    """Each site's events on the given days. Other events are left out."""
    midnights = times.normalize()
    day, fraction = days.get_indexer(midnights), np.asarray((times - midnights) / DAY)
    ids = pd.Index(pd.factorize(site, sort=True)[1] if sites is None else sites)
    if not ids.is_unique:
        raise DbafsError("The list of sites names a site twice. Name each once.")
    code = np.where(day >= 0, ids.get_indexer(pd.Index(site)), -1)
    # One order whatever the order of the rows, so that the sums agree to the last bit.
    order = np.lexsort((fraction, day, code))
    bounds = np.searchsorted(code[order], np.arange(len(ids) + 1))
    weekends = is_weekend(days)
    return [
        SiteEvents(name, day[order[start:end]], fraction[order[start:end]], weekends)
        for name, start, end in zip(ids.tolist(), bounds[:-1], bounds[1:], strict=True)
    ]

"""Live sources of positions: GBFS feeds, and an operator's PostGIS table."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from threading import Event
from typing import Any

import pandas as pd

from dbafs_core.errors import DbafsError
from dbafs_core.progress import Progress, silent
from dbafs_core.readers.live.feed import Feed
from dbafs_core.readers.live.web import FeedError
from dbafs_core.settings import Settings
from dbafs_core.settings.model import parse_settings
from dbafs_core.workspace import creation
from dbafs_core.workspace.city import City
from dbafs_core.workspace.data.ingestion import Ingested, require_room_for_positions
from dbafs_core.workspace.live.background_loops import BackgroundLoops
from dbafs_core.workspace.live.collector import Collector, Poll
from dbafs_core.workspace.live.feed_watch import Watch, backoff_s
from dbafs_core.workspace.live.operators import Headers, KeysByUrl, Urls, open_feeds, operator_names

log = logging.getLogger("dbafs")

_TIMER_SLACK_S = 0.01


class Sources:
    """Feeds a workspace from GBFS or from PostGIS.

    The calls that run until `stop` is set report to the logger "dbafs".
    """

    def __init__(self, city: City) -> None:
        self._city = city

    def poll(
        self, urls: Urls, *, headers: Headers = None, keys: KeysByUrl = None, update: bool = True
    ) -> Poll:
        """Store one snapshot of some GBFS feeds.

        Parameters
        ----------
        urls : str or sequence of str
            A discovery URL for each operator.
        headers : mapping, optional
            For the first feed: each header, with the environment variable that holds its value.
        keys : mapping, optional
            Headers or OAuth2 credentials for each operator, by its URL, as in `collect.keys`.
        update : bool
            Whether to run the loops that are due.

        Returns
        -------
        Poll

        Raises
        ------
        DbafsError
            If a feed cannot be found, or none gives its vehicles.
        """
        require_room_for_positions(self._city)
        settings = self._city.settings
        with open_feeds(urls, headers, keys, settings, Event()) as feeds, self._loops() as loops:
            poll = Collector(self._city, self._watches(feeds)).poll(_now())
            if poll.state == "failed":
                raise DbafsError(poll.message)
            if update:
                loops.run_if_due()
                loops.finish()
        return poll

    def collect(
        self,
        urls: Urls,
        stop: Event,
        *,
        headers: Headers = None,
        keys: KeysByUrl = None,
        interval_s: float | None = None,
        update: bool = True,
    ) -> None:
        """Poll until told to stop. Once the feeds have been found, no failure ends it.

        Parameters
        ----------
        urls, headers, keys, update
            As for `poll`.
        stop : threading.Event
            Set it to end the work.
        interval_s : float, optional
            Seconds between polls, instead of `collect.interval_seconds`.

        Raises
        ------
        DbafsError
            If, at the start, a URL is wrong or a key is refused.
        """
        require_room_for_positions(self._city)
        settings = self._city.settings
        with open_feeds(urls, headers, keys, settings, stop) as feeds, self._loops() as loops:
            collector = Collector(self._city, self._watches_when_reachable(feeds, stop), interval_s)
            while not stop.is_set():
                started = _now()
                with _logged_if_it_fails():
                    poll = collector.poll(started)
                    log.log(logging.INFO if poll.state == "live" else logging.WARNING, "%s", poll)
                    if update:
                        loops.run_if_due()
                stop.wait((collector.next_due(started) - _now()).total_seconds() + _TIMER_SLACK_S)

    def sync(self, *, full: bool = False, progress: Progress = silent, **source: Any) -> Ingested:
        """Copy what is new in the source table.

        Parameters
        ----------
        full : bool
            Read every row, not only those since the last run.
        progress : callable, optional
        **source
            Settings under [source], such as `database` and `table`. They are kept if they work.

        Returns
        -------
        Ingested

        Raises
        ------
        DbafsError
            If the source cannot be read. Nothing is then added.
        """
        from dbafs_core.workspace.live.synchronising import synchronise

        require_room_for_positions(self._city)
        settings = parse_settings({"source": self._city.settings.source.model_dump() | source})
        report = synchronise(self._city, settings.source, full, progress)
        if source:
            self._city.update_settings(source=source)
        return report

    def follow(self, stop: Event, *, interval_s: float | None = None, update: bool = True) -> None:
        """Synchronise again and again. No failure ends it.

        Parameters
        ----------
        stop : threading.Event
            Set it to end the work.
        interval_s : float, optional
            Seconds between runs, instead of `collect.interval_seconds`.
        update : bool
            Whether to run the loops when they are due.
        """
        with self._loops() as loops:
            while not stop.wait(interval_s or self._city.settings.collect.interval_seconds):
                with _logged_if_it_fails():
                    log.info("Added %s positions.", f"{self.sync().positions_added:,}")
                    if update:
                        loops.run_if_due()

    def _loops(self) -> closing[BackgroundLoops]:
        return closing(BackgroundLoops(self._city))

    def _watches_when_reachable(self, feeds: Sequence[Feed], stop: Event) -> list[Watch]:
        failures = 0
        while not stop.is_set():
            try:
                return self._watches(feeds)
            except FeedError as error:
                if not error.passing:
                    raise
                failures += 1
                log.warning("%s", error)
                stop.wait(backoff_s(error, failures, self._city.settings.collect))
        return []

    def _watches(self, feeds: Sequence[Feed]) -> list[Watch]:
        for feed in feeds:
            feed.discover(_now())
        systems = [feed.system() for feed in feeds]
        watches = []
        for feed, system, name in zip(feeds, systems, operator_names(feeds, systems), strict=True):
            if system.timezone not in (None, self._city.timezone):
                log.warning(
                    "%s is in %s, but the workspace is in %s (city.timezone).",
                    *(feed.address, system.timezone, self._city.timezone),
                )
            hours = (
                f"{system.name or feed.address} has opening hours ({system.opening_hours}). "
                "Vehicles that it lists while closed still count as available."
            )
            watches.append(Watch(feed, name, (hours,) if system.opening_hours else ()))
        return watches


def create_from_feed(
    folder: Path, url: str, headers: Headers = None, keys: KeysByUrl = None
) -> None:
    """Make a workspace with the name and the time zone that a GBFS feed gives."""
    with open_feeds(url, headers, keys, Settings(), Event()) as (feed,):
        feed.discover(_now())
        system = feed.system()
    if system.timezone is None:
        cause = (
            f"The time zone is in system_information, which cannot be read: {system.error} Or make"
            if system.error
            else f"{feed.address} does not give its time zone. Make"
        )
        raise DbafsError(f"{cause} the workspace first, with `dbafs init --timezone ZONE`.")
    creation.create(folder, {"city": {"name": system.name, "timezone": system.timezone}})


@contextmanager
def _logged_if_it_fails() -> Iterator[None]:
    """A database that restarts, or a reply that nobody foresaw, must not end weeks of work."""
    try:
        yield
    except DbafsError as error:
        log.warning("%s", error)
    except Exception:
        log.exception("This round failed unexpectedly.")


def _now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC")

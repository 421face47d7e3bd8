"""Live sources of positions: GBFS feeds, and an operator's PostGIS table."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from threading import Event
from typing import Any

import pandas as pd

from dbafs_core.errors import DbafsError
from dbafs_core.progress import Progress, silent
from dbafs_core.readers.live.feed import Feed
from dbafs_core.readers.live.web import FeedClient, FeedError, headers_from_environment
from dbafs_core.settings import Settings
from dbafs_core.settings.model import parse_settings
from dbafs_core.workspace import creation
from dbafs_core.workspace.city import City
from dbafs_core.workspace.data.ingestion import Ingested, require_room_for_positions
from dbafs_core.workspace.live.background_loops import BackgroundLoops
from dbafs_core.workspace.live.collector import Collector, Poll
from dbafs_core.workspace.live.feed_watch import Watch, backoff_s

log = logging.getLogger("dbafs")

_TIMER_SLACK_S = 0.01

Urls = str | Sequence[str]
Headers = Mapping[str, str] | None


class Sources:
    """The calls that run until `stop` is set report to the logger "dbafs"."""

    def __init__(self, city: City) -> None:
        self._city = city

    def poll(self, urls: Urls, *, headers: Headers = None, update: bool = True) -> Poll:
        """Store one snapshot of some GBFS feeds, and run the loops that are due.

        `headers` maps a header to the environment variable with its value, for the first feed.
        """
        require_room_for_positions(self._city)
        with _feeds(urls, headers, self._city.settings, Event()) as feeds, self._loops() as loops:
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
        interval_s: float | None = None,
        update: bool = True,
    ) -> None:
        """Poll until `stop` is set. Once the feeds have been found, no failure ends it."""
        require_room_for_positions(self._city)
        with _feeds(urls, headers, self._city.settings, stop) as feeds, self._loops() as loops:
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
        """Copy what is new in the source table, or with `full` all of it.

        Further arguments are settings under [source], and are kept if they work.
        """
        from dbafs_core.workspace.live.synchronising import synchronise

        require_room_for_positions(self._city)
        settings = parse_settings({"source": self._city.settings.source.model_dump() | source})
        report = synchronise(self._city, settings.source, full, progress)
        if source:
            self._city.update_settings(source=source)
        return report

    def follow(self, stop: Event, *, interval_s: float | None = None, update: bool = True) -> None:
        """Synchronise again and again until `stop` is set, and run the loops when they are due."""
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
        watches = []
        for feed in feeds:
            feed.discover(_now())
            system = feed.system()
            if system.timezone not in (None, self._city.timezone):
                log.warning(
                    "%s is in %s, but the workspace is in %s (city.timezone).",
                    *(feed.address, system.timezone, self._city.timezone),
                )
            watches.append(Watch(feed, (system.name or feed.address) if len(feeds) > 1 else ""))
        return watches


def create_from_feed(folder: Path, url: str, headers: Headers = None) -> None:
    """Make a workspace with the name and the time zone that a GBFS feed gives."""
    with _feeds(url, headers, Settings(), Event()) as (feed,):
        feed.discover(_now())
        system = feed.system()
    if system.timezone is None:
        raise DbafsError(
            f"{feed.address} does not give its time zone. "
            "Make the workspace first, with `dbafs init --timezone ZONE`."
        )
    creation.create(folder, {"city": {"name": system.name, "timezone": system.timezone}})


@contextmanager
def _feeds(urls: Urls, headers: Headers, settings: Settings, stop: Event) -> Iterator[list[Feed]]:
    keys = headers_from_environment({**settings.collect.headers, **(headers or {})})
    with ExitStack() as stack:
        feeds: list[Feed] = []
        for url in dict.fromkeys([urls] if isinstance(urls, str) else urls):
            own_keys = {} if feeds else keys  # one operator's key is not for another to see
            client = FeedClient(
                url, own_keys, settings.collect.timeout_seconds, settings.limits, stop.wait
            )
            feeds.append(Feed(stack.enter_context(closing(client))))
        if not feeds:
            raise DbafsError("Give the URL of a GBFS feed.")
        yield feeds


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

"""The feeds of a city's operators: each with its own keys, and its own name."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from threading import Event
from typing import Any

from dbafs_core.errors import DbafsError
from dbafs_core.readers.live.feed import Feed, System
from dbafs_core.readers.live.keys import Keys
from dbafs_core.readers.live.web import FeedClient, FeedError
from dbafs_core.settings import Settings
from dbafs_core.settings.model import parse_settings
from dbafs_core.settings.sources import FeedKeys

Urls = str | Sequence[str]
Headers = Mapping[str, str] | None
KeysByUrl = Mapping[str, Mapping[str, Any]] | None


@contextmanager
def open_feeds(
    urls: Urls, headers: Headers, keys: KeysByUrl, settings: Settings, stop: Event
) -> Iterator[list[Feed]]:
    """One operator's key is not for another to see, so `headers` go to the first alone."""
    collect = settings.collect
    given = parse_settings({"collect": {"keys": keys or {}}}).collect.keys
    with ExitStack() as stack:
        feeds: list[Feed] = []
        for url in dict.fromkeys([urls] if isinstance(urls, str) else urls):
            first = FeedKeys(headers={} if feeds else {**collect.headers, **(headers or {})})
            own = _merged(_keys_for(url, collect.keys), first, _keys_for(url, given))
            client = FeedClient(
                url, Keys.from_environment(own), collect.timeout_seconds, settings.limits, stop.wait
            )
            feeds.append(Feed(stack.enter_context(closing(client))))
        if not feeds:
            raise DbafsError("Give the URL of a GBFS feed.")
        yield feeds


def operator_names(feeds: Sequence[Feed], systems: Sequence[System]) -> list[str]:
    """The name under which each feed's vehicles are stored. A lone feed needs none."""
    if len(feeds) == 1:
        return [""]
    for system in systems:
        if isinstance(system.error, FeedError) and system.error.passing:
            raise system.error  # or this run would know the operator by another name
    names = [system.name or feed.address for feed, system in zip(feeds, systems, strict=True)]
    for marks in ([system.system_id for system in systems], range(1, len(feeds) + 1)):
        names = [
            f"{name} ({mark})" if mark and names.count(name) > 1 else name
            for name, mark in zip(names, marks, strict=True)
        ]
    return names


def _keys_for(url: str, keys: Mapping[str, FeedKeys]) -> FeedKeys:
    without_system = url.partition("#")[0]
    spellings = url, without_system, without_system.partition("?")[0]
    return next((keys[spelling] for spelling in spellings if spelling in keys), FeedKeys())


def _merged(*layers: FeedKeys) -> FeedKeys:
    """Later layers win."""
    oauth = next((layer for layer in reversed(layers) if layer.token_url), layers[0])
    headers = {name: variable for layer in layers for name, variable in layer.headers.items()}
    return oauth.model_copy(update={"headers": headers})

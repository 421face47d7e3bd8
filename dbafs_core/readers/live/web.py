"""Fetch JSON from feeds that are slow, throttled or worse, without giving away their keys."""

from __future__ import annotations

import json
import os
import re
import time
import zlib
from collections.abc import Callable, Mapping
from email.utils import parsedate_to_datetime
from importlib.metadata import version
from typing import Any

import httpx

from dbafs_core.errors import DbafsError
from dbafs_core.readers.formats.json_documents import parse_json
from dbafs_core.settings.limits import LimitSettings

Wait = Callable[[float], object]
"""Passes some seconds. One that returns something true was interrupted."""

_ATTEMPTS = 4
_MOST_REDIRECTS = 5
_LONGEST_WAIT_IN_PLACE_S = 60
_LONGEST_RETRY_AFTER_S = 86_400
_NEEDS_A_KEY = (401, 403)
_TRY_AGAIN = (429, 500, 502, 503, 504)


class FeedError(DbafsError):
    """A request failed. If it is `passing`, the same request may well succeed later."""

    def __init__(
        self, message: str, *, passing: bool = False, status: int = 0, retry_after_s: float = 0
    ) -> None:
        super().__init__(message)
        self.passing = passing
        self.status = status
        self.retry_after_s = retry_after_s


def shown(url: str | httpx.URL) -> str:
    """A URL without its user, password and query, where keys travel."""
    return re.sub(r"(?<=//).*@", "", re.split(r"[?#]", str(url))[0])[:200]


def headers_from_environment(variables: Mapping[str, str]) -> dict[str, str]:
    """The value of each header, from the environment variable named for it."""
    headers = {}
    for header, variable in variables.items():
        # Neither name is echoed unless it looks like one: it could be the key itself.
        if not re.fullmatch(r"[A-Za-z][\w-]*", header, re.ASCII):
            raise DbafsError("Write a header as its name and a variable: Authorization=FEED_KEY.")
        value = os.environ.get(variable, "").strip()
        if not value:
            name = f" {variable}" if re.fullmatch(r"[A-Z_]+\d?", variable) else ""
            raise DbafsError(
                f"The environment variable{name} for the header {header} is not set. "
                "Export the key in a variable, and give that variable's name."
            )
        if not (value.isascii() and value.isprintable()):
            raise DbafsError(f"The key for the header {header} has characters that HTTP forbids.")
        headers[header] = value
    return headers


class FeedClient:
    """Requests for one system. Its keys go only to the server of the URL that the user gave."""

    def __init__(
        self,
        url: str,
        headers: Mapping[str, str],
        timeout_s: float,
        limits: LimitSettings,
        wait: Wait = time.sleep,
    ) -> None:
        self.url = _checked(url)
        self._keys = dict(headers)
        self._timeout_s = timeout_s
        self._limits = limits
        self._wait = wait
        own = {"User-Agent": f"DBAFS/{version('dbafs')}", "Accept-Encoding": "gzip"}
        self._http = httpx.Client(headers=own, timeout=timeout_s)

    def close(self) -> None:
        self._http.close()

    def get(self, link: str | None = None) -> Any:
        """The document behind a link, or behind the user's own URL."""
        url = self.url if link is None else _checked(link, self.url)
        try:
            return self._get_patiently(url)
        except FeedError as error:
            # Discovery files often leave the key out of their links.
            keyless = self.url.query and not url.query and self._is_trusted(url)
            if error.status in _NEEDS_A_KEY and keyless:
                return self._get_patiently(url.copy_with(query=self.url.query))
            raise

    def _get_patiently(self, url: httpx.URL) -> Any:
        for attempt in range(_ATTEMPTS - 1):
            try:
                return self._get_once(url)
            except FeedError as error:
                pause_s = max(error.retry_after_s, 2.0**attempt)
                worth_waiting = error.status in _TRY_AGAIN and pause_s <= _LONGEST_WAIT_IN_PLACE_S
                if not worth_waiting or self._wait(pause_s):
                    raise
        return self._get_once(url)

    def _get_once(self, url: httpx.URL) -> Any:
        name = f"The reply of {shown(url)}"
        try:
            body = self._follow(url, deadline=time.monotonic() + self._timeout_s)
        except httpx.TimeoutException:
            raise self._too_slow(url) from None
        except (httpx.HTTPError, httpx.InvalidURL, zlib.error, UnicodeError) as error:
            reason = str(error) if isinstance(error, httpx.ConnectError) else type(error).__name__
            message = f"Cannot fetch {shown(url)} ({reason}). Check the address and the network."
            raise FeedError(message, passing=True) from None
        text = body.decode(json.detect_encoding(body), "replace")
        if not text.lstrip().startswith(("{", "[")):
            raise FeedError(f"{name} is not JSON. Check that this is the address of a GBFS feed.")
        return parse_json(text, name, self._limits)

    def _follow(self, url: httpx.URL, deadline: float) -> bytes:
        for _ in range(_MOST_REDIRECTS + 1):
            trusted = self._is_trusted(url)
            login = (
                (self.url.username, self.url.password) if trusted and self.url.userinfo else None
            )
            with self._http.stream(
                "GET", url, headers=self._keys if trusted else {}, auth=login
            ) as reply:
                if reply.is_success:
                    return self._body(reply, deadline)
                if not reply.has_redirect_location:
                    raise self._refusal(reply)
                url = _checked(reply.headers["Location"], url)
        raise FeedError(f"{shown(url)} redirects more than {_MOST_REDIRECTS} times.")

    def _body(self, reply: httpx.Response, deadline: float) -> bytes:
        most = int(self._limits.reply_mb * 2**20)
        body = bytearray()
        for chunk in reply.iter_raw():
            body += chunk
            if len(body) > most:
                break
            if time.monotonic() > deadline:
                raise self._too_slow(reply.url)
        if body.startswith((b"\x1f\x8b", b"\x78\x9c")) and len(body) <= most:
            body = bytearray(zlib.decompressobj(zlib.MAX_WBITS + 32).decompress(body, most + 1))
        if len(body) > most:
            raise FeedError(
                f"The reply of {shown(reply.url)} is larger than {self._limits.reply_mb:g} MB. "
                "If it is a real feed, raise limits.reply_mb in dbafs.toml."
            )
        return bytes(body)

    def _is_trusted(self, url: httpx.URL) -> bool:
        same_server = (url.host, url.port) == (self.url.host, self.url.port)
        return same_server and url.scheme in (self.url.scheme, "https")

    def _too_slow(self, url: httpx.URL) -> FeedError:
        message = f"{shown(url)} timed out after {self._timeout_s:g} s (collect.timeout_seconds)."
        return FeedError(message, passing=True)

    def _refusal(self, reply: httpx.Response) -> FeedError:
        status = reply.status_code
        advice = "Try again later." if status in _TRY_AGAIN else "Check the address."
        if status in _NEEDS_A_KEY:
            advice = "It may want a key: see --header."
            if self._keys and not self._is_trusted(reply.url):
                advice = f"Keys are sent only to {self.url.host}: give this address itself."
        meaning = httpx.codes.get_reason_phrase(status)
        return FeedError(
            f"{shown(reply.url)} answered {status} {meaning}. {advice}",
            passing=status in _TRY_AGAIN,
            status=status,
            retry_after_s=_retry_after_s(reply.headers.get("Retry-After", "")),
        )


def _checked(link: str, base: httpx.URL | None = None) -> httpx.URL:
    try:
        url = base.join(link) if base else httpx.URL(link.strip())
    except (httpx.InvalidURL, ValueError):
        raise FeedError("An address of the feed is not a valid URL.") from None
    if url.scheme not in ("http", "https") or not url.host:
        raise FeedError(
            f"Only http and https links are followed, and {shown(link)!r} is not one. "
            "For saved files, use `dbafs ingest`."
        )
    return url


def _retry_after_s(value: str) -> float:
    """The header holds either seconds or a date."""
    try:
        is_seconds = re.fullmatch(r"\d+(\.\d+)?", value.strip())
        seconds = (
            float(value) if is_seconds else parsedate_to_datetime(value).timestamp() - time.time()
        )
    except ValueError:
        return 0
    return min(max(seconds, 0), _LONGEST_RETRY_AFTER_S)

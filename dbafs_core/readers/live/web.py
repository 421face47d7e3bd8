"""Fetch JSON from feeds that are slow, throttled or worse, without giving away their keys."""

from __future__ import annotations

import json
import re
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from importlib.metadata import version
from typing import Any

import httpx
from cachetools import LRUCache

from dbafs_core.errors import DbafsError
from dbafs_core.readers.formats.json_documents import parse_json
from dbafs_core.readers.live.keys import Keys, Token
from dbafs_core.readers.live.pages import MOST_PAGES, add_page, next_page
from dbafs_core.settings.limits import LimitSettings

Wait = Callable[[float], object]
"""Passes some seconds. One that returns something true was interrupted."""

_ATTEMPTS = 4
_MOST_REDIRECTS = 5
_LONGEST_WAIT_IN_PLACE_S = 60
_LONGEST_RETRY_AFTER_S = 86_400
_NEEDS_A_KEY = (401, 403)
_SERVER_ERROR = 500
_TRY_AGAIN = (429, _SERVER_ERROR, 502, 503, 504)


class FeedError(DbafsError):
    """A request failed. If it is `passing`, the same request may well succeed later."""

    def __init__(
        self, message: str, *, passing: bool = False, status: int = 0, retry_after_s: float = 0
    ) -> None:
        super().__init__(message)
        self.passing = passing
        self.status = status
        self.retry_after_s = retry_after_s


@dataclass(frozen=True)
class _Reply:
    url: httpx.URL
    body: bytes
    next_link: str | None


def shown(url: str | httpx.URL) -> str:
    """A URL without its user, password and query, where keys travel."""
    return re.sub(r"(?<=//).*@", "", re.split(r"[?#]", str(url))[0])[:200]


class FeedClient:
    """Requests for one system. Its keys go only to the server of the URL that the user gave."""

    def __init__(
        self,
        url: str,
        keys: Keys,
        timeout_s: float,
        limits: LimitSettings,
        wait: Wait = time.sleep,
    ) -> None:
        self.url = _checked(url)
        self._keys = keys
        self._timeout_s = timeout_s
        self._limits = limits
        self._wait = wait
        self._links_need_query = False
        self._tagged: LRUCache[httpx.URL, tuple[bytes, _Reply]] = LRUCache(MOST_PAGES)
        own = {"User-Agent": f"DBAFS/{version('dbafs')}", "Accept-Encoding": "gzip"}
        self._http = httpx.Client(headers=own, timeout=timeout_s)

    def close(self) -> None:
        self._http.close()

    def get(self, link: str | None = None) -> Any:
        """The document behind a link, or behind the user's own URL, with all of its pages."""
        url = self.url if link is None else _checked(link, self.url)
        document, reply = self._page(url)
        page, seen, size = document, {url}, len(reply.body)
        while following := next_page(page) or reply.next_link:
            url = _checked(following, reply.url)
            if url in seen or len(seen) == MOST_PAGES:
                raise FeedError(f"The pages of {shown(url)} do not come to an end.", passing=True)
            seen.add(url)
            page, reply = self._page(url)
            if (size := size + len(reply.body)) > self._most_bytes:
                raise self._too_large(url)
            if not add_page(document, page):
                break
        return document

    @property
    def _most_bytes(self) -> int:
        return int(self._limits.reply_mb * 2**20)

    def _page(self, url: httpx.URL) -> tuple[Any, _Reply]:
        """Links often lose the query of the user's URL, and servers object to that in any way."""
        lost = [item for item in self.url.params.multi_items() if item[0] not in url.params]
        if not lost or not self._is_trusted(url):
            return self._get_patiently(url)
        whole = (
            url.copy_merge_params(tuple(lost)) if url.query else url.copy_with(query=self.url.query)
        )
        first, second = (whole, url) if self._links_need_query else (url, whole)
        try:
            document, reply = self._get_patiently(first)
            if isinstance(document, dict) and document.get("data"):
                return document, reply
        except FeedError as error:
            if error.passing and error.status != _SERVER_ERROR:
                raise
        found = self._get_patiently(second)
        self._links_need_query = second is whole
        return found

    def _get_patiently(self, url: httpx.URL) -> tuple[Any, _Reply]:
        for attempt in range(_ATTEMPTS - 1):
            try:
                return self._get_once(url)
            except FeedError as error:
                pause_s = max(error.retry_after_s, 2.0**attempt)
                worth_waiting = error.status in _TRY_AGAIN and pause_s <= _LONGEST_WAIT_IN_PLACE_S
                if not worth_waiting or self._wait(pause_s):
                    raise
        return self._get_once(url)

    def _get_once(self, url: httpx.URL) -> tuple[Any, _Reply]:
        token = self._keys.token if self._is_trusted(url) else None
        was_fresh = token is not None and token.is_fresh
        try:
            reply = self._get_with_keys(url)
        except FeedError as error:
            if token is None or not was_fresh or error.status not in _NEEDS_A_KEY:
                raise
            token.forget()  # it was revoked, or expired before its time
            reply = self._get_with_keys(url)
        return self._parsed(reply), reply

    def _get_with_keys(self, url: httpx.URL) -> _Reply:
        token = self._keys.token
        if token is not None and not token.is_fresh and self._is_trusted(url):
            self._renew(token)
        with self._explained(url):
            return self._follow(url, deadline=time.monotonic() + self._timeout_s)

    def _renew(self, token: Token) -> None:
        url = _checked(token.url)
        for login, form in token.requests():
            deadline = time.monotonic() + self._timeout_s
            with self._explained(url), self._http.stream("POST", url, data=form, auth=login) as got:
                if got.status_code in _TRY_AGAIN:
                    raise self._refusal(got)
                body = self._body(got, deadline)
            if got.is_success and token.accept(body):
                return
        raise FeedError(
            f"{shown(url)} gave no OAuth2 token (status {got.status_code}). "
            "Check that address, the client's id and secret, and the scope."
        )

    @contextmanager
    def _explained(self, url: httpx.URL) -> Iterator[None]:
        try:
            yield
        except httpx.TimeoutException:
            raise self._too_slow(url) from None
        except (httpx.HTTPError, httpx.InvalidURL, zlib.error, UnicodeError) as error:
            reason = str(error) if isinstance(error, httpx.ConnectError) else type(error).__name__
            message = f"Cannot fetch {shown(url)} ({reason}). Check the address and the network."
            raise FeedError(message, passing=True) from None

    def _parsed(self, reply: _Reply) -> Any:
        name = f"The reply of {shown(reply.url)}"
        text = reply.body.decode(json.detect_encoding(reply.body), "replace")
        if not text.lstrip().startswith(("{", "[")):
            raise FeedError(f"{name} is not JSON. Check that this is the address of a GBFS feed.")
        return parse_json(text, name, self._limits)

    def _follow(self, url: httpx.URL, deadline: float) -> _Reply:
        for _ in range(_MOST_REDIRECTS + 1):
            trusted = self._is_trusted(url)
            login = (
                (self.url.username, self.url.password) if trusted and self.url.userinfo else None
            )
            keys = self._keys.headers() if trusted else {}
            headers = {name.encode(): value.encode() for name, value in keys.items()}
            if tagged := self._tagged.get(url):
                headers[b"If-None-Match"] = tagged[0]
            with self._http.stream("GET", url, headers=headers, auth=login) as reply:
                if tagged and reply.status_code == httpx.codes.NOT_MODIFIED:
                    return tagged[1]
                if reply.is_success:
                    return self._kept(url, reply, self._body(reply, deadline))
                if not reply.has_redirect_location:
                    raise self._refusal(reply)
                url = _checked(reply.headers["Location"], url)
        raise FeedError(f"{shown(url)} redirects more than {_MOST_REDIRECTS} times.")

    def _kept(self, url: httpx.URL, reply: httpx.Response, body: bytes) -> _Reply:
        whole = _Reply(url, body, reply.links.get("next", {}).get("url"))
        self._tagged.pop(url, None)
        if tag := reply.headers.get("ETag"):
            self._tagged[url] = tag.encode(reply.headers.encoding), whole
        return whole

    def _body(self, reply: httpx.Response, deadline: float) -> bytes:
        most = self._most_bytes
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
            raise self._too_large(reply.url)
        return bytes(body)

    def _is_trusted(self, url: httpx.URL) -> bool:
        same_server = (url.host, url.port) == (self.url.host, self.url.port)
        return same_server and url.scheme in (self.url.scheme, "https")

    def _too_slow(self, url: httpx.URL) -> FeedError:
        message = f"{shown(url)} timed out after {self._timeout_s:g} s (collect.timeout_seconds)."
        return FeedError(message, passing=True)

    def _too_large(self, url: httpx.URL) -> FeedError:
        return FeedError(
            f"The reply of {shown(url)} is larger than {self._limits.reply_mb:g} MB. "
            "If it is a real feed, raise limits.reply_mb in dbafs.toml."
        )

    def _refusal(self, reply: httpx.Response) -> FeedError:
        status = reply.status_code
        advice = "Try again later." if status in _TRY_AGAIN else "Check the address."
        if status in _NEEDS_A_KEY:
            advice = "It may want a key: see --header and --oauth."
            if (self._keys or self.url.query or self.url.userinfo) and not self._is_trusted(
                reply.url
            ):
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

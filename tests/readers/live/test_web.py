"""The HTTP client against a server on loopback."""

import gzip
import time

import pytest

from dbafs_core import DbafsError
from dbafs_core.readers.live.web import FeedError
from tests.feed_server import client


def test_the_products_own_user_agent_is_sent(server):
    client(server.url).get()
    assert server.requests[0].headers["User-Agent"].startswith("DBAFS/")


def test_a_throttled_request_waits_as_long_as_it_is_told(server):
    replies = [(429, {"Retry-After": "7"}, b""), (503, {}, b""), (200, {}, {"ok": 1})]
    server.routes["/discovery"], waits = lambda _: replies.pop(0), []
    assert client(server.url, waits).get() == {"ok": 1}
    assert waits == [7, 2]


def dripping():
    for _ in range(100):
        time.sleep(0.05)
        yield b" "


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (lambda: (200, {}, (b" " * 2**16 for _ in range(1000))), "larger than 1 MB"),
        (
            lambda: (200, {"Content-Encoding": "gzip"}, gzip.compress(b" " * 2**23)),
            "larger than 1 MB",
        ),
        (lambda: (200, {}, b"[" * 10_000), "levels deep"),
        (lambda: (200, {}, b"<html>Sign in</html>"), "is not JSON"),
        (lambda: (200, {}, b'{"data": {"bik'), "not valid JSON"),
        (lambda: (302, {"Location": "/discovery"}, b""), "redirects more than"),
        (lambda: (403, {}, b""), "may want a key"),
    ],
)
def test_replies_that_are_refused(server, reply, message):
    server.routes["/discovery"] = lambda _: reply()
    with pytest.raises(DbafsError, match=message):
        client(server.url, reply_mb=1).get()


def test_a_reply_that_trickles_in_times_out(server):
    server.routes["/discovery"] = lambda _: (200, {}, dripping())
    with pytest.raises(FeedError, match="timed out"):
        client(server.url, timeout_s=0.3).get()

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


def test_an_unchanged_reply_is_not_fetched_again(server):
    version = "1"

    def reply(request):
        tag = {"ETag": f'W/"{version}"'}
        unchanged = request.headers["If-None-Match"] == tag["ETag"]
        return (304, tag, b"") if unchanged else (200, tag, {"version": version})

    server.routes["/discovery"], asking = reply, client(server.url)
    assert [asking.get(), asking.get()] == [{"version": "1"}] * 2
    version = "2"
    assert asking.get() == {"version": "2"}
    assert [each.headers["If-None-Match"] for each in server.requests] == [None, 'W/"1"', 'W/"1"']


def in_pages(server, following, in_header=False, padding=""):
    def reply(request):
        number = int(request.path.partition("page=")[2] or 0)
        link = following(number)
        page = {"data": {"bikes": [number]}, "padding": padding}
        if in_header:
            return 200, {"Link": f'<?page={link}>; rel="next"'} if link else {}, page
        return 200, {}, page | {"links": {"next": link and f"?page={link}"}}

    server.routes["/discovery"] = reply


@pytest.mark.parametrize("in_header", [False, True])
def test_pages_are_joined(server, in_header):
    in_pages(server, {0: 1, 1: 2}.get, in_header)
    assert client(server.url).get()["data"] == {"bikes": [0, 1, 2]}


def test_pages_must_end_and_together_keep_the_limit(server):
    in_pages(server, lambda _: 1)
    with pytest.raises(FeedError, match="do not come to an end"):
        client(server.url).get()
    in_pages(server, lambda number: number + 1, padding=" " * 400_000)
    with pytest.raises(FeedError, match="larger than 1 MB"):
        client(server.url, reply_mb=1).get()


@pytest.mark.parametrize("link", ["/now", "/now?language=en"])
@pytest.mark.parametrize(
    "objection",
    [(400, {}, b""), (404, {}, b""), (500, {}, b""), (200, {}, b"No key"), (200, {}, {"error": 1})],
)
def test_a_link_that_lost_the_query_gets_it_back(server, objection, link):
    server.routes["/now"] = lambda request: (
        (200, {}, {"data": {"ok": 1}}) if "key=s3cret" in request.path else objection
    )
    asking = client(f"{server.url}?key=s3cret")
    assert asking.get(link) == {"data": {"ok": 1}}
    server.requests.clear()
    asking.get(link)
    assert len(server.requests) == 1

"""Each operator's keys, against servers on loopback."""

import base64
from threading import Event
from urllib.parse import parse_qs

import pytest

from dbafs_core import DbafsError, Workspace
from dbafs_core.readers.live import keys
from dbafs_core.settings import Settings
from dbafs_core.workspace.live.operators import open_feeds
from tests.feed_server import START


@pytest.fixture
def city(tmp_path, monkeypatch):
    for variable, value in {"RED": "r3d", "BLUE": "blu3", "ID": "me", "SECRET": "s3cret"}.items():
        monkeypatch.setenv(variable, value)
    return Workspace.create(tmp_path / "city", "Europe/Berlin")


def lock(server, in_form=False):
    """Every file now wants the latest token. Returns the tokens given out."""
    tokens, login = [], "Basic " + base64.b64encode(b"me:s3cret").decode()

    def guarded(document):
        return lambda request: (
            (200, {}, document)
            if tokens and request.headers["Authorization"] == f"Bearer {tokens[-1]}"
            else (401, {}, b"")
        )

    def grant(request):
        form = parse_qs(request.body)
        assert form["grant_type"] == ["client_credentials"]
        if in_form:
            known = (form.get("client_id"), form.get("client_secret")) == (["me"], ["s3cret"])
        else:
            known = request.headers["Authorization"] == login
        if not known:
            return 401, {}, {"error": "invalid_client"}
        tokens.append(f"token-{len(tokens)}")
        return 200, {}, {"access_token": tokens[-1], "token_type": "bearer", "expires_in": 100}

    server.routes = {path: guarded(document) for path, document in server.routes.items()}
    server.routes["/token"] = grant
    return tokens


def sent(server, header):
    return {request.headers[header] for request in server.requests}


def test_each_operator_has_its_own_header(dbafs, city, start_server):
    red, blue = start_server(), start_server()
    flags = "--header", "X-Key=RED", "--header", "2:X-Key=BLUE"
    assert dbafs("collect", red.url, blue.url, *flags, "--once", "-w", city.folder)[0] == 0
    city.configure(collect={"keys": {blue.url: {"headers": {"X-Key": "BLUE"}}}})
    city.sources.poll([red.url, blue.url], headers={"X-Key": "RED"})
    assert (sent(red, "X-Key"), sent(blue, "X-Key")) == ({"r3d"}, {"blu3"})
    status, _, err = dbafs("collect", red.url, *flags, "--once", "-w", city.folder)
    assert (status, "from 1 to 1" in err) == (2, True)


@pytest.mark.parametrize("in_form", [False, True])
def test_a_city_is_started_from_a_feed_behind_oauth2(dbafs, city, server, tmp_path, in_form):
    lock(server, in_form)
    flag = f"{server.base}/token,ID,SECRET,gbfs:read"
    status, _, _ = dbafs("collect", server.url, "--oauth", flag, "--once", "-w", tmp_path / "new")
    assert (status, Workspace(tmp_path / "new").status().positions) == (0, 30)
    assert parse_qs(server.requests[0].body)["scope"] == ["gbfs:read"]


def credentials(server, secret="SECRET"):
    named = {"client_id_variable": "ID", "client_secret_variable": secret}
    return {server.url: {"token_url": f"{server.base}/token", **named}}


def test_a_token_is_reused_and_renewed_when_it_runs_out_or_is_revoked(city, server, monkeypatch):
    tokens, given_out, clock_s = lock(server), [], 0
    monkeypatch.setattr(keys, "monotonic", lambda: clock_s)
    with open_feeds(server.url, None, credentials(server), Settings(), Event()) as (feed,):
        for clock_s in (0, 50, 95, 96):  # noqa: B007
            feed.discover(START)
            given_out.append(len(tokens))
        tokens.append("someone else's")
        feed.discover(START)
    assert (given_out, len(tokens)) == ([1, 1, 2, 2], 4)


def test_a_wrong_secret_is_named_as_the_cause_and_never_shown(city, server):
    lock(server)
    with pytest.raises(DbafsError, match=r"gave no OAuth2 token \(status 401\)") as refusal:
        city.sources.poll(server.url, keys=credentials(server, secret="RED"))
    assert "r3d" not in str(refusal.value)


def test_a_time_zone_behind_a_lock_is_not_called_missing(dbafs, server, tmp_path):
    server.routes["/about"] = lambda _: (403, {}, b"")
    status, _, err = dbafs("collect", server.url, "--once", "-w", tmp_path / "new")
    assert (status, "answered 403" in err, "does not give" in err) == (2, True, False)

import json
import signal
import socket
import subprocess
import sys

import httpx
import pandas as pd
import pytest
import shapely

from dbafs_core import Workspace
from dbafs_core.api import limits


def flags(parameters):
    return [word for name, value in parameters.items() for word in (f"--{name}", value)]


def test_answers_are_those_of_the_commands(client, dbafs, small_city, place):
    now = (small_city.span().last - pd.Timedelta(hours=5)).isoformat()
    questions = {"forecast": place | {"now": now, "walk": 150}, "outlook": {"top": 3, "walk": 200}}
    for name, asked in questions.items():
        printed = dbafs(name, *flags(asked), "--json", "-w", small_city.folder)[1]
        assert client.get(f"/v1/{name}", params=asked).json() == json.loads(printed)


def test_a_plus_that_was_not_escaped_still_reads_as_an_offset(client, small_city, place):
    at = (small_city.span().last + pd.Timedelta(hours=3)).floor("h")
    written = at.tz_convert("Asia/Tokyo").isoformat()
    reply = client.get(f"/v1/forecast?lat={place['lat']}&lon={place['lon']}&at={written}")
    assert pd.Timestamp(reply.json()["time"]) == at


def test_a_batch_answers_each_request_as_if_alone(client, place):
    requests = [place, {"lat": 1, "lon": 1}, place | {"method": "naive", "taken": True}]
    answers = client.post("/v1/forecasts", json={"requests": requests}).json()["forecasts"]
    assert answers == [client.get("/v1/forecast", params=each).json() for each in requests]
    assert [answer.get("code") for answer in answers] == [None, "outside_area", None]


def test_clusters_are_geojson_that_holds_a_forecasts_place(client, place):
    reply = client.get("/v1/clusters")
    point = shapely.Point(place["lon"], place["lat"])
    holding = [
        feature["properties"]["id"]
        for feature in reply.json()["features"]
        if shapely.geometry.shape(feature["geometry"]).contains(point)
    ]
    assert holding == [client.get("/v1/forecast", params=place).json()["cluster"]]
    assert reply.headers["Content-Type"] == "application/geo+json"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"lat": "north"}, "lat: Input should be a valid number"),
        ({"lon": "nan"}, "lon: Input should be a finite number"),
        ({"lat": 95}, "not a place on Earth"),
        ({"lat": 10}, "outside the system area"),
        ({"walk": -1}, "walk: Input should be greater than 0"),
        ({"wlak": 100}, "wlak: there is no such parameter"),
        ({"at": "soon"}, "Cannot read 'soon' as a time"),
        ({"at": "2099-01-01T00:00"}, "out of reach"),
        ({"now": "2001-01-01T00:00"}, "data"),
        ({"method": "guess"}, "guess"),
        ({"operator": "nobody"}, "no operator called 'nobody'"),
        ({"crs": "+proj=utm +zone=32"}, "crs: String should match"),
        ({"crs": "EPSG:999999"}, "EPSG:999999"),
    ],
)
def test_a_bad_request_is_told_its_cause(client, place, changes, cause):
    reply = client.get("/v1/forecast", params=place | changes)
    assert reply.status_code == 422
    assert cause in reply.json()["error"]


def test_limits_and_wrong_ways_to_ask(client, place):
    as_json = {"Content-Type": "application/json"}
    too_many = {"requests": [place] * (limits.MOST_FORECASTS_IN_A_BATCH + 1)}
    flag_as_number = {"requests": [place | {"lat": True}]}
    endless = (b" " * 4096 for _ in range(20))
    for reply, status, cause in [
        (client.post("/v1/forecasts", json=too_many), 422, "at most 100 items"),
        (client.post("/v1/forecasts", content=endless), 413, "over 65,536 bytes"),
        (client.post("/v1/forecasts", content="{", headers=as_json), 422, "not valid JSON"),
        (client.post("/v1/forecasts", content="[" * 9999, headers=as_json), 422, "JSON"),
        (client.post("/v1/forecasts", json=[place]), 422, '{"requests": [...]}'),
        (client.post("/v1/forecasts", json=flag_as_number), 422, "requests.0.lat: Input should"),
        (client.get("/v1/outlook?cell_size=1"), 422, "greater than or equal to 100"),
        (client.get("/v1/forecast?lat=45"), 422, "lon: Field required"),
        (client.delete("/v1/clusters"), 405, "takes GET"),
        (client.get("/v2/forecast"), 404, "no such path"),
    ]:
        assert (reply.status_code, cause in reply.json()["error"]) == (status, True), reply.text


def test_an_empty_workspace_is_not_the_clients_fault(client_of, tmp_path):
    client = client_of(Workspace.create(tmp_path, "UTC"))
    for path in ("forecast?lat=1&lon=1", "outlook", "clusters"):
        reply = client.get(f"/v1/{path}")
        assert (reply.status_code, "no data yet" in reply.json()["error"]) == (503, True)
    health = client.get("/v1/health").json()
    assert (health["status"], health["data_age_s"]) == ("not_ready", None)


def test_it_follows_a_collector_and_answers_between_a_recluster_and_its_refit(
    client_of, small_city, copy_of, server, place
):
    city = copy_of(small_city)
    city.configure(city={"simulated": False})
    client, fleet = client_of(city), city.vehicles()
    assert client.get("/v1/health").json()["status"] == "stale"

    now = pd.Timestamp.now("UTC").floor("s")
    bikes = [{"lat": lat, "lon": lon} for lat, lon in zip(fleet.lat, fleet.lon, strict=True)]
    for minutes_ago in (15, 0):
        server.publish(now - pd.Timedelta(minutes=minutes_ago), bikes)
        city.sources.poll(server.url, update=False)
    health, before = (
        client.get("/v1/health").json(),
        client.get("/v1/forecast", params=place).json(),
    )
    assert (health["status"], health["last_poll"]["state"]) == ("ok", "live")
    assert 0 <= health["data_age_s"] <= (pd.Timestamp.now("UTC") - now).total_seconds() + 61
    assert pd.Timestamp(before["now"]) >= now.floor("min")

    city.clustering.apply(1 if city.clusters().k > 1 else 2, 0.5)
    after = client.get("/v1/forecast", params=place).json()
    assert after["distance_m"] == before["distance_m"]
    assert after["cluster"] == city.clusters().cluster_of(**place)
    assert client.get("/v1/outlook", params={"now": fleet.time.isoformat()}).is_success


def test_only_the_sites_that_were_named_may_call_it_from_a_browser(client, client_of, small_city):
    def allowed(client, origin):
        reply = client.get("/v1/health", headers={"Origin": origin})
        return reply.headers.get("Access-Control-Allow-Origin") == origin

    ours, theirs = "https://example.org", "https://example.com"
    opened = client_of(small_city, origins=[ours])
    assert [allowed(client, ours), allowed(opened, ours), allowed(opened, theirs)] == [0, 1, 0]


def test_the_command_listens_on_loopback_and_stops_when_told(tmp_path):
    Workspace.create(tmp_path, "UTC")
    command = [sys.executable, "-m", "dbafs_core", "api", "--port", "0", "-w", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().split()[2].rstrip(".")
            assert url.startswith("http://127.0.0.1:")
            assert httpx.get(f"{url}/v1/health", trust_env=False, timeout=60).is_success
        finally:
            process.send_signal(signal.SIGTERM)
    assert process.returncode == 0


def test_a_port_that_is_taken_is_explained(dbafs, small_city):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, err = dbafs("api", "--port", taken.getsockname()[1], "-w", small_city.folder)
    assert (status, "Choose another with --port" in err) == (2, True)

"""The collector against a GBFS server on loopback."""

import json
import logging
import signal
import subprocess
import sys
import threading
import time
from email.utils import formatdate

import pandas as pd
import pytest
import shapely

from dbafs_core import DbafsError, Workspace
from dbafs_core.readers.live.feed import Feed
from dbafs_core.simulation import Scenario, simulate
from dbafs_core.workspace.live.collector import Collector
from dbafs_core.workspace.live.feed_watch import Watch
from tests.feed_server import START, client, fleet

MINUTE = pd.Timedelta(minutes=1)
AREA = shapely.box(7.79, 47.99, 7.9, 48.1)
PARK = shapely.box(7.85, 48.0, 7.86, 48.01)


@pytest.fixture
def city(tmp_path):
    return Workspace.create(tmp_path / "city", "Europe/Berlin")


def collector_of(city, *servers):
    """Polled by hand, on a clock of the test's own."""
    watches = [Watch(Feed(client(each.url)), f"operator {n}") for n, each in enumerate(servers)]
    return Collector(city.city, watches)


def replay(city, server, fleets, every=MINUTE):
    collector, polls = collector_of(city, server), []
    for number, bikes in enumerate(fleets):
        now = START + number * every
        if bikes is None:
            server.routes.pop("/now", None)
        elif bikes != "unchanged":
            server.publish(now, bikes)
        polls.append(collector.poll(now))
    return polls


def pickups(city):
    history = city.city.history()
    return history.pickups(history.first, history.last)


def zones(*shapes_and_rules):
    features = [
        {"geometry": shape.__geo_interface__, "properties": {"rules": [{"ride_allowed": allowed}]}}
        for shape, allowed in shapes_and_rules
    ]
    return {"data": {"geofencing_zones": {"features": features}}}


def test_a_city_is_started_from_its_feed_alone(dbafs, server, tmp_path):
    server.publish(pd.Timestamp.now("UTC"), fleet())
    server.routes["/zones"] = zones((AREA, True), (PARK, False))
    status, out, _ = dbafs("collect", server.url, "--once", "--json", "-w", tmp_path / "new")
    assert (status, json.loads(out)["state"], json.loads(out)["positions_added"]) == (0, "live", 30)
    made = Workspace(tmp_path / "new")
    assert (made.settings.city.name, made.timezone) == ("Red Bikes", "Europe/Berlin")
    assert made.city.given_area().equals(AREA)
    assert made.data.no_parking().equals(PARK)


def test_the_users_own_zones_stay_and_slow_zones_are_no_area(city, server):
    city.data.set_no_parking(AREA)
    server.routes["/zones"] = zones((PARK, True), (shapely.box(7.8, 48.05, 7.81, 48.06), False))
    city.sources.poll(server.url)
    assert city.city.given_area() is None
    assert city.data.no_parking().equals(AREA)


@pytest.mark.parametrize(
    ("discovery", "vehicles", "available"),
    [
        ("discovery23_lyft_chicago.json", "gbfs23_lyft_chicago.json", 1244),
        ("discovery23_lyft_chicago.json", "gbfs10_lime_ottawa.json", 137),
        ("discovery30_check_almere.json", "gbfs30_check_almere_vehicle_status.json", 4),
    ],
)
def test_real_discovery_files(reference_data, city, server, discovery, vehicles, available):
    document = json.loads((reference_data / "feeds" / discovery).read_text())
    levels = [document["data"]] if "feeds" in document["data"] else document["data"].values()
    for link in (link for level in levels for link in level["feeds"]):
        link["url"] = f"{server.base}/real/{link['name']}"  # all but one of these answer 404
    server.routes["/discovery"] = document
    body = (reference_data / "feeds" / vehicles).read_bytes()
    server.routes["/real/free_bike_status"] = server.routes["/real/vehicle_status"] = body
    assert city.sources.poll(server.url).report.positions_added == available


def test_the_list_of_vehicles_may_be_given_itself(city, server):
    assert city.sources.poll(f"{server.base}/now").vehicles == 30
    assert len(server.requests) == 1


def test_vehicles_at_stations_get_their_places(city, server):
    server.routes["/docks"] = {"data": {"stations": [{"station_id": "s", "lat": 48.5, "lon": 7.5}]}}
    server.publish(START, [{"bike_id": "a", "station_id": "s"}])
    city.sources.poll(server.url)
    assert (city.vehicles().lat[0], city.vehicles().lon[0]) == (48.5, 7.5)


@pytest.mark.parametrize("redirected", [False, True])
def test_only_http_links_are_followed(city, server, tmp_path, redirected):
    (tmp_path / "bikes.json").write_text(json.dumps(server.routes["/now"]))
    link = (tmp_path / "bikes.json").as_uri()
    if redirected:
        server.routes["/now"] = lambda _: (302, {"Location": link}, b"")
    else:
        server.links[1]["url"] = link
    with pytest.raises(DbafsError, match="Only http and https"):
        city.sources.poll(server.url)


def test_keys_reach_their_own_server_and_no_other(city, start_server, monkeypatch):
    own, other = start_server(), start_server()
    monkeypatch.setenv("FEED_KEY", "Bearer s3cret")
    own.routes["/now"] = lambda _: (302, {"Location": f"{other.base}/now"}, b"")
    city.sources.poll([own.url, other.url], headers={"X-Key": "FEED_KEY"})
    assert {request.headers["X-Key"] for request in own.requests} == {"Bearer s3cret"}
    assert {request.headers["X-Key"] for request in other.requests} == {None}
    assert b"s3cret" not in b"".join(path.read_bytes() for path in city.folder.iterdir())


def test_a_key_in_the_url_is_used_and_never_shown(dbafs, city, server):
    document = server.routes["/now"]
    server.routes["/now"] = lambda request: (
        (200, {}, document) if "s3cret" in request.path else (401, {}, b"")
    )
    url = server.url.replace("//", "//me:s3cret@") + "?key=s3cret"
    answers = [dbafs("collect", url, "--once", "-w", city.folder)]
    server.routes.clear()
    answers.append(dbafs("collect", url, "--once", "-w", city.folder))
    answers.append(dbafs("collect", url, "--once", "--header", "X-Key=s3cret", "-w", city.folder))
    assert [status for status, _, _ in answers] == [0, 2, 2]
    assert "s3cret" not in str(answers)


@pytest.mark.parametrize("as_date", [False, True])
def test_a_long_retry_after_puts_off_the_next_poll(city, server, as_date):
    value = formatdate(time.time() + 7200, usegmt=True) if as_date else "7200"
    server.routes["/now"] = lambda _: (429, {"Retry-After": value}, b"")
    collector = collector_of(city, server)
    assert collector.poll(START).state == "failed"
    assert (collector.next_due(START) - START) / MINUTE == pytest.approx(120, abs=1)


def test_failures_back_off_and_success_returns_to_the_ttl(city, server):
    del server.routes["/now"]
    collector, now, waits = collector_of(city, server), START, []
    for number in range(8):
        if number >= 6:
            server.publish(now, fleet(), ttl=300 if number == 6 else 0)
        collector.poll(now)
        waits.append((collector.next_due(now) - now) // MINUTE)
        now = collector.next_due(now)
    assert waits == [1, 2, 4, 8, 15, 15, 5, 1]


def test_a_feed_that_moves_is_found_again(city, server):
    collector = collector_of(city, server)
    collector.poll(START)
    server.routes["/moved"], server.links[1]["url"] = server.routes.pop("/now"), "/moved"
    states = [collector.poll(START + minutes * MINUTE).state for minutes in (1, 3)]
    assert states == ["failed", "live"]


def test_a_feed_that_freezes_and_still_answers_is_a_flagged_gap(city, server):
    fleets = [fleet(north=n * 1e-5) for n in range(4)] + ["unchanged"] * 8 + [fleet()]
    polls = replay(city, server, fleets, every=15 * MINUTE)
    assert [poll.state for poll in polls] == ["live"] * 6 + ["frozen"] * 6 + ["live"]
    assert city.distances(48, 7.8).isna().sum() == 6
    assert city.data.quality().gaps.cause.tolist() == ["frozen feed"]


def test_so_is_one_whose_clock_runs_on(city, server):
    polls = replay(city, server, [fleet()] * 10 + [fleet(north=1e-5)], every=60 * MINUTE)
    assert [poll.state for poll in polls] == ["live"] * 7 + ["frozen"] * 3 + ["live"]
    gaps = city.data.quality().gaps
    assert gaps[gaps.cause == "frozen feed"].hours.tolist() == [3]


def test_a_feed_whose_clock_is_stuck_while_its_vehicles_move_is_live(city, server):
    collector = collector_of(city, server)
    for hours in range(3):
        server.publish(START, fleet(north=hours * 1e-5))
        poll = collector.poll(START + hours * 60 * MINUTE)
        assert (poll.state, poll.time) == ("live", START + hours * 60 * MINUTE)


def test_no_vehicles_and_then_404_are_missing_values_and_no_pickups(city, server):
    fleets = [fleet()] * 3 + [[]] * 2 + [None] * 2 + [fleet()] * 2
    polls = replay(city, server, fleets, every=15 * MINUTE)
    assert [poll.state for poll in polls[2:8]] == [
        "live",
        "empty",
        "empty",
        "failed",
        "failed",
        "live",
    ]
    assert city.distances(48, 7.8).isna().tolist() == [False] * 5 + [True] * 2 + [False] * 2
    assert pickups(city).empty


@pytest.mark.parametrize("flagged", [False, True])
def test_a_rented_vehicle_that_stays_listed_and_moves_is_one_trip(city, server, flagged):
    def rider(step):
        moved = min(max(step - 2, 0), 5)
        reserved = flagged and 0 < moved < 5
        return {"bike_id": "r", "lat": 48.0 + moved * 0.002, "lon": 7.88, "is_reserved": reserved}

    replay(city, server, [[*fleet(), rider(step)] for step in range(11)])
    assert pickups(city)[["lat", "lon"]].to_numpy().tolist() == [[48.0, 7.88]]


def test_ids_that_change_at_every_poll_make_no_pickups(city, server):
    fleets = [[bike | {"bike_id": f"{bike['bike_id']}-{n}"} for bike in fleet()] for n in range(6)]
    replay(city, server, fleets)
    assert city.status().snapshots == 6
    assert pickups(city).empty


def test_doubles_milliseconds_numeric_ids_zero_coordinates_and_empty_zones(city, server):
    bikes = [{"bike_id": 270, "lat": "48.0", "lon": 7.8}] * 2 + [
        {"bike_id": 271, "lat": 0, "lon": 0}
    ]
    server.routes["/now"] = {"last_updated": START.timestamp() * 1000, "data": {"bikes": bikes}}
    server.routes["/zones"] = {"data": {"geofencing_zones": {"features": []}}}
    poll = city.sources.poll(server.url)
    assert poll.report.rows_skipped == {"duplicate": 1, "zero_coordinates": 1}
    assert "1 at 0, 0" in str(poll)
    assert (city.vehicles().time, list(city.vehicles().vehicle_id)) == (START, ["270"])


def test_operators_make_one_snapshot_and_a_lost_one_fades_out(city, start_server):
    red, blue = start_server(), start_server()
    collector, sizes = collector_of(city, red, blue), []
    blue.publish(START - 3 * MINUTE, fleet(5, north=0.001))
    for now in (START + minutes * MINUTE for minutes in (0, 5, 20)):
        red.publish(now, fleet())
        collector.poll(now)
        sizes.append(len(city.vehicles()))
        blue.routes.pop("/now", None)
    assert (sizes, city.status().snapshots) == ([35, 35, 30], 3)


def test_a_frozen_operator_does_not_date_another_fleet_back(city, start_server):
    red, blue = start_server(), start_server()
    red.publish(START, fleet(), ttl=300)
    blue.publish(START - 3000 * MINUTE, fleet(5, north=0.001))
    collector = collector_of(city, red, blue)
    for now in (START, START + 2 * MINUTE):  # the second time, only the frozen feed is due
        collector.poll(now)
    assert (city.status().first, city.status().positions) == (START, 30)


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def advancing(server, start, bikes):
    def reply(_):
        moment = start + len(server.requests) * MINUTE
        return 200, {}, {"last_updated": int(moment.timestamp()), "data": {"bikes": bikes}}

    server.routes["/now"] = reply


def test_it_runs_the_loops_when_due_while_it_goes_on_polling(city, server, caplog):
    caplog.set_level(logging.INFO, "dbafs")
    city.configure(compute={"workers": 1}, clustering={"k": 1})
    city.city.store.snapshots.add(simulate(Scenario(days=2, vehicles=40, stretch=0.3)))
    last = city.vehicles()
    bikes = [{"lat": lat, "lon": lon} for lat, lon in zip(last.lat, last.lon, strict=True)]
    advancing(server, last.time, bikes)
    reader, stop = Workspace(city.folder), threading.Event()
    thread = threading.Thread(
        target=city.sources.collect, args=(server.url, stop), kwargs={"interval_s": 0.5}
    )
    thread.start()
    try:
        wait_until(lambda: "Ran the model loop" in caplog.text)
        fitted_until = reader.status().model_loop.end
        wait_until(lambda: reader.status().last > fitted_until)
    finally:
        stop.set()
        thread.join()
    forecast = reader.forecast(last.lat[0], last.lon[0])
    assert forecast.now > last.time
    assert any("rests on only" in note for note in forecast.notes)


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=["terminate", "kill"])
def test_stopping_or_killing_it_loses_nothing(city, server, how):
    advancing(server, START, fleet())
    command = [sys.executable, "-m", "dbafs_core", "collect", server.url, "--interval", "0.1"]
    with subprocess.Popen(
        [*command, "-w", city.folder], stderr=subprocess.PIPE, text=True
    ) as process:
        reported = [process.stderr.readline() for _ in range(3)]
        process.send_signal(how)
        assert "Traceback" not in "".join(reported) + process.stderr.read()
    assert process.returncode == (0 if how == signal.SIGTERM else -how)
    status = Workspace(city.folder).status()
    assert status.snapshots >= 3
    assert status.positions == 30 * status.snapshots
    assert city.sources.poll(server.url).report.snapshots_added == 1


def add_stations(server, *counts):
    ids = range(len(counts))
    places = [{"station_id": n, "lat": 48.2 + n / 100, "lon": 7.8} for n in ids]
    server.add("station_information", stations=places)
    server.add(
        "station_status",
        stations=[{"station_id": n, "num_bikes_available": counts[n]} for n in ids],
    )


def test_a_system_of_stations_alone_is_collected_and_a_falling_count_is_a_pickup(city, server):
    del server.links[1]
    collector = collector_of(city, server)
    for step, counts in enumerate([(5, 20), (5, 20), (4, 20), (4, 20), (4, 21), (4, 21)]):
        add_stations(server, *counts)
        now = START + step * 5 * MINUTE
        server.routes["/station_status"]["last_updated"] = now.timestamp()
        assert collector.poll(now).vehicles == sum(counts)
    assert pickups(city)[["lat", "lon"]].to_numpy().tolist() == [[48.2, 7.8]]


@pytest.mark.parametrize(("counted", "state"), [(5, "failed"), (0, "live")])
def test_part_of_the_fleet_is_not_stored_when_the_stations_fail(city, server, counted, state):
    add_stations(server, counted, 0)
    collector = collector_of(city, server)
    assert collector.poll(START).vehicles == 30 + counted
    del server.routes["/station_status"]
    server.publish(START + MINUTE, fleet())
    assert collector.poll(START + MINUTE).state == state


def test_cars_do_not_count_as_bikes_while_the_types_cannot_be_fetched(city, server):
    server.publish(START, [bike | {"vehicle_type_id": 7} for bike in fleet()])
    server.add("vehicle_types", vehicle_types=[{"vehicle_type_id": 7, "form_factor": "car"}])
    types, server.routes["/vehicle_types"] = (
        server.routes["/vehicle_types"],
        lambda _: (503, {}, b""),
    )
    collector = collector_of(city, server)
    assert collector.poll(START).state == "failed"
    server.routes["/vehicle_types"] = types
    assert "not available: 30 cars" in collector.poll(START + 2 * MINUTE).message


def test_a_failed_fetch_erases_no_operators_zones_and_is_soon_tried_again(city, start_server):
    red, blue = start_server(), start_server()
    red.routes["/zones"], blue.routes["/zones"] = zones((PARK, False)), zones((PARK, False))
    collector_of(city, red, blue).poll(START)
    red.routes["/zones"], blue.routes["/zones"] = zones(), lambda _: (500, {}, b"")
    restarted = collector_of(city, red, blue)
    restarted.poll(START + MINUTE)
    assert city.data.no_parking(operator="operator 0") is None
    assert city.data.no_parking(operator="operator 1").equals(PARK)
    blue.routes["/zones"] = zones()
    restarted.poll(START + 12 * MINUTE)
    assert city.data.no_parking() is None


def test_where_parking_is_at_stations_only_the_stations_stay_open(city, server):
    add_stations(server, 0)
    server.add("geofencing_zones", global_rules=[{"ride_end_allowed": 1, "station_parking": 1}])
    city.sources.poll(server.url)
    closed = city.data.no_parking()
    assert shapely.contains_xy(closed, 7.8, [48.2, 48.201]).tolist() == [False, True]


def test_operators_of_one_name_are_told_apart(city, start_server):
    city.sources.poll([start_server().url, start_server().url])
    assert set(city.vehicles().operator) == {"Red Bikes (1)", "Red Bikes (2)"}


@pytest.mark.parametrize("hours", [-2, 1, 48])
def test_a_clock_that_is_hours_off_is_overruled_and_mentioned_once(city, server, hours):
    collector, polls = collector_of(city, server), []
    for now in (START + step * MINUTE for step in range(4)):
        server.publish(now + hours * 60 * MINUTE, fleet(north=len(polls) * 1e-5))
        polls.append(collector.poll(now))
    assert (polls[-1].state, polls[-1].time) == ("live", now)
    assert sum("The clock of" in poll.message for poll in polls) == 1


def test_a_feed_that_freezes_with_its_clock_ahead_is_still_frozen(city, server):
    server.publish(START + 600 * MINUTE, fleet())
    polls = replay(city, server, ["unchanged"] * 3, every=20 * MINUTE)
    assert ([poll.state for poll in polls], city.status().snapshots) == (
        ["live", "live", "frozen"],
        1,
    )


def test_an_empty_ebike_does_not_count_and_a_pedal_bike_has_no_battery(city, server):
    kinds = [
        {"vehicle_type_id": name, "form_factor": "bicycle", "propulsion_type": name}
        for name in ("human", "electric_assist")
    ]
    server.add("vehicle_types", vehicle_types=kinds)
    empty = {"current_range_meters": 0}
    server.publish(START, [a | b | empty for a, b in zip(fleet(2), kinds, strict=True)])
    assert city.sources.poll(server.url).vehicles == 1
    assert list(city.vehicles().vehicle_id) == ["b0"]

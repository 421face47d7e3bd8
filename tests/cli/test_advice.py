"""Each refusal's advice is taken from its own words, and followed."""

import json
import re
import shlex

import pytest

NAMED = "2024-05-21T080000Z"
TIME = "2024-05-21T08:00Z"
A, B = ({"id": name, "lat": lat, "lon": 7.85} for name, lat in (("a", 48.0), ("b", 48.01)))


def lines(header, row, count):
    rows = (
        row.format(n=n, odd=n % 2, third=n % 3, pair=n // 2, lat=48.0011 + n // 2 / 97)
        for n in range(count)
    )
    return "\n".join([header, *rows])


SCATTERED = lines("time,id,lat,lon", "2024-05-21T0{n}:00Z,v{n},{lat},7.851", 8)
ROUND_TRIPS = lines("time,id,lock,lat,lon", "2024-05-21T0{n}:00Z,v{pair},{odd},{lat},7.851", 8)
THREE_CODES = lines("time,id,event,lat,lon", "2024-05-21T0{n}:00Z,v,E{third},{lat},7.851", 6)
REFUSED = {
    "two lists": (NAMED, json.dumps({"red": [A, B], "blue": [A]}), "--list", "positions", 2),
    "only stations": (NAMED, json.dumps({"n": 1, "stations": [A, B]}), "--list", "positions", 2),
    "unknown places": (NAMED, "id,n,e\n1,48.01,7.85\n2,48.02,7.86", "--lat-column", "positions", 2),
    "unknown places in a list": (
        NAMED,
        json.dumps({"bikes": [{"n": 48.01, "e": 7.85}], "docks": [{"n": 47.5, "e": 7.5}]}),
        "--lat-column",
        "positions",
        1,
    ),
    "two times": ("rows", f"a,b,lat,lon\n{TIME},{TIME},48,7.8", "--time-column", "positions", 1),
    "own times": ("rows", f"last_seen,lat,lon\n{TIME},48,7.8", "--time-column", "positions", 1),
    "open dates": ("rows", "time,lat,lon\n01/02/2024 12:00,48,7.8", "--date-order", "positions", 1),
    "swapped": (NAMED, "lat,lon\n7.85,48.0", "--swap-lat-lon", "positions", 1),
    "not swapped": (NAMED, "lat,lon\n7.85,48.0", "--no-swap-lat-lon", "positions", 1),
    "metres": (NAMED, "x,y\n414000,5317000", "--crs", "positions", 1),
    "codes": ("rows", ROUND_TRIPS, "--event-column", "pickups", 4),
    "three codes": ("rows", THREE_CODES, "--event-column", "pickups", 2),
    "codes that mean nothing": ("rows", ROUND_TRIPS, "--form polls", "positions", 8),
    "trips": ("rows", SCATTERED, "--trips", "pickups", 8),
    "a log": ("rows", SCATTERED, "--form events", "snapshots", 85),
    "one list": ("rows", SCATTERED, "--form sweeps", "snapshots", 1),
    "tiny polls": ("rows", SCATTERED, "--form polls", "snapshots", 8),
}


def advice(message, first_flag):
    """The flags that follow one another in a message, from this one on."""
    value = r"(?: (?:'[^']*'|EPSG:\d+|(?:day|month)-first|polls|sweeps|events))?"
    found = re.findall(rf"{first_flag}{value}(?: --[\w-]+{value})*", message)
    return shlex.split(max(found, key=len))


@pytest.mark.parametrize("name", REFUSED)
def test_the_advice_works(dbafs, town, name):
    file_name, text, flag, kind, count = REFUSED[name]
    path = town.workspace.folder / file_name
    path.write_text(text)
    command = "ingest", path, "-w", town.workspace.folder
    status, _, message = dbafs(*command)
    assert status != 0
    assert not town.workspace.imports.listed()
    status, out, _ = dbafs(*command, "--json", *advice(" ".join(message.split()), flag))
    assert (status, json.loads(out)[f"{kind}_added"]) == (0, count)


@pytest.mark.parametrize(
    "text",
    ["id,lat,lon\n1,48,7.8", '<markers><place uid="1" lat="48" lng="7.8" bikes="1"/></markers>'],
)
def test_a_time_in_the_name_works_as_advised(dbafs, town, text):
    path = town.workspace.folder / "rows"
    path.write_text(text)
    message = dbafs("ingest", path, "-w", town.workspace.folder)[2]
    path = path.rename(path.with_name(re.search(r"as in (\d\S+Z)", " ".join(message.split()))[1]))
    assert town.workspace.data.ingest(path).positions_added == 1


def test_no_flag_is_offered_where_none_can_help(dbafs, town):
    path = town.workspace.folder / "rides.csv"
    path.write_text(f"start_time,start_station,end_station\n{TIME},Market,Harbour")
    message = " ".join(dbafs("ingest", path, "-w", town.workspace.folder)[2].split())
    assert "add the latitude and longitude" in message
    assert "--" not in message

"""Nested JSON and XML of no known layout."""

import json

import pandas as pd
import pytest

from dbafs_core import DbafsError

NAME = "state 2024-05-21T080000Z"
EIGHT = "2024-05-21T08:00:00Z"
A, B = ({"id": name, "lat": lat, "lon": 7.85} for name, lat in (("v1", 48.0), ("v2", 48.01)))
DOCK = {"id": "s1", "lat": 47.5, "lon": 7.5}


def point(vehicle):
    return {"type": "Point", "coordinates": [vehicle["lon"], vehicle["lat"]]}


def spelled_out(vehicle):
    return {"code": vehicle["id"], "latitude": vehicle["lat"], "longitude": vehicle["lon"]}


DOCUMENTS = {
    "beside more stations": {"hubs": [DOCK] * 5, "scooters": [A, B]},
    "under a plain name": {"result": {"items": [A, B], "parkingZones": [DOCK]}},
    "in two lists": {"bikes": [A], "scooters": [B], "docks": [DOCK]},
    "under cities with centres": {"cities": [DOCK | {"fleet": [A]}, DOCK | {"fleet": [B]}]},
    "under the query's centre": {"lat": 47.5, "lon": 7.5, "results": [A, B]},
    "at their stations": {
        "stations": [v | {"id": "s", "bikes": [{"id": v["id"]}]} for v in (A, B)]
        + [DOCK | {"bikes": []}]
    },
    "with tracks of their own": [v | {"history": [DOCK, DOCK]} for v in (A, B)],
    "beside lists with no places": {"errors": [{"code": 1}], "payload": [A, B]},
    "keyed by id": {"vehicles": {v["id"]: {"lat": v["lat"], "lon": v["lon"]} for v in (A, B)}},
    "keyed by time": {EIGHT: [A, B]},
    "with GeoJSON points": [{"id": v["id"], "where": point(v)} for v in (A, B)],
    "as features in a wrapper": {
        "data": {
            "features": [{"type": "Feature", "id": v["id"], "geometry": point(v)} for v in (A, B)]
        }
    },
    "in an envelope like that of GBFS": {
        "last_updated": EIGHT,
        "data": {"bikes": [*map(spelled_out, (A, B))]},
    },
    "each with its last report": {
        "timestamp": EIGHT,
        "vehicles": [
            A | {"timestamp": "2024-05-21T07:58:00Z"},
            B | {"timestamp": "2024-05-20T03:00:00Z"},
        ],
    },
    "in XML attributes": '<r><dock id="s" lat="47.5" lon="7.5"/><dock id="t" lat="47.5" lon="7.6"/>'
    '<bike id="v1" lat="48.0" lon="7.85"/><bike id="v2" lat="48.01" lon="7.85"/></r>',
    "in XML elements": "<a:r xmlns:a='x'>"
    + "".join(
        f"<a:v><id>{v['id']}</id><at><lat>{v['lat']}</lat><lon>7.85</lon></at></a:v>"
        for v in (A, B)
    )
    + "</a:r>",
}


@pytest.mark.parametrize("name", DOCUMENTS)
def test_the_vehicles_are_found(town, name):
    town.read(NAME, DOCUMENTS[name])
    assert town.stored()[["time", "vehicle_id", "lat", "lon"]].to_numpy().tolist() == [
        [pd.Timestamp(EIGHT), *vehicle.values()] for vehicle in (A, B)
    ]


def test_stations_do_not_stand_in_for_an_empty_list_of_vehicles(town):
    lines = [
        {"time": EIGHT, "bikes": [A], "docks": [DOCK]},
        {"time": EIGHT, "bikes": [], "docks": [DOCK]},
    ]
    assert town.read("polls", "\n".join(map(json.dumps, lines))).positions_added == 1


def test_stations_that_count_their_bikes_give_that_many(town):
    stations = [DOCK | {"free_bikes": 0}, A | {"free_bikes": 3}]
    report = town.read(NAME, {"network": {"location": DOCK, "stations": stations}})
    assert (report.rows_skipped, list(town.stored().station_id)) == ({"no_vehicles": 1}, ["v1"] * 3)


def test_nested_trips_start_at_their_start(town):
    ends = {"end": DOCK | {"time": "2024-05-21T08:20:00Z"}, "start": A | {"time": EIGHT}}
    town.read("rides", {"rides": [ends]})
    assert town.pickups()[["time", "lat"]].to_numpy().tolist() == [[pd.Timestamp(EIGHT), 48.0]]


ENTITIES = {
    "many times over": '<!DOCTYPE r [<!ENTITY a "48"><!ENTITY b "&a;&a;">]><r><v lat="&b;"/></r>',
    "from a file": '<!DOCTYPE r [<!ENTITY a SYSTEM "beside.txt">]><r><v><lat>&a;</lat></v></r>',
    "as a parameter": '<!DOCTYPE r [<!ENTITY % a SYSTEM "beside.txt"> %a;]><r/>',
    "in a DTD beside it": '<!DOCTYPE r SYSTEM "beside.txt"><r><v><lat>&a;</lat></v></r>',
}


@pytest.mark.parametrize("name", ENTITIES)
def test_xml_expands_no_entities(town, name):
    (town.workspace.folder / "beside.txt").write_text('<!ENTITY a "48">')
    with pytest.raises(DbafsError, match="entities of its own"):
        town.read(NAME, f'<?xml version="1.0"?>{ENTITIES[name]}')


def test_xml_has_the_limits_of_json(town):
    town.workspace.configure(limits={"json_mb": 0.001, "json_depth": 10})
    with pytest.raises(DbafsError, match=r"limits\.json_depth"):
        town.read(NAME, "<a>" * 11 + "</a>" * 11)
    with pytest.raises(DbafsError, match=r"limits\.json_mb"):
        town.read(NAME, "<a>" + "<b/>" * 300 + "</a>")
    with pytest.raises(DbafsError, match=r"not valid XML.*line 1"):
        town.read(NAME, '<a><b lat="48"></a>')


@pytest.mark.parametrize("encoding", ["iso-8859-2", "utf-16", "utf-8-sig"])
def test_xml_in_the_encoding_that_it_declares(town, encoding):
    path = town.workspace.folder / NAME
    declared = f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>'
    path.write_text(f'{declared}<r><v lat="48" lon="7.8" operator="Łódź &amp; co"/></r>', encoding)
    town.workspace.data.ingest(path)
    assert list(town.stored().operator) == ["Łódź & co"]

"""The whole fleet of a GBFS system: the vehicles that it lists, and those its stations count."""

from __future__ import annotations

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from dbafs_core.readers.live import gbfs

Entry = dict[str, Any]

COLUMNS = {
    "time": gbfs.SNAPSHOT_TIME,
    "id": "vehicle_id",
    "lat": "lat",
    "lon": "lon",
    "reserved": "is_reserved",
    "disabled": "is_disabled",
    "vehicle_type": "vehicle_type",
    "battery_pct": "battery_pct",
    "range_m": "range_m",
    "station_id": "station_id",
}
"""The key of each role in a vehicle's record."""

TYPE_ID = "(type id)"

_METRES_PER_DEGREE = 111_200
_DOCKED_WITHIN_M, _PARKED_WITHIN_M = 5, 25
_MOST_AT_A_REAL_STATION, _MOST_AT_ANY_STATION = 300, 10_000
_FEWEST_TO_JUDGE_BY = 20
# Operators had names of their own for these before the specification did.
_TYPE_KEYS = ("vehicle_type", "jump_vehicle_type", "type")
_PERCENT_KEYS = ("battery_level", "battery_pct", "battery_percentage", "jump_ebike_battery_level")


@dataclass
class Catalogue:
    """What a system says apart from its list of vehicles: entries by their ids."""

    types: dict[str, Entry] = field(default_factory=dict)
    stations: dict[str, Entry] = field(default_factory=dict)

    def learn(self, document: Any) -> None:
        """Take in `vehicle_types` or `station_information`. Any other document adds nothing."""
        self.types |= gbfs.entries(document, "vehicle_types", "vehicle_type_id")
        stations = gbfs.entries(document, "stations", "station_id")
        self.stations |= {key: station for key, station in stations.items() if "lat" in station}

    def type_word(self, type_id: str) -> str:
        """A type in words, such as "electric bicycle"; failing that its id, which may tell too."""
        kind = self.types.get(type_id, {})
        form = gbfs.id_of(kind, "form_factor")
        is_ebike = form.endswith("bicycle") and "electric" in gbfs.id_of(kind, "propulsion_type")
        return f"electric {form}" if is_ebike else form or type_id

    def station_ground(self) -> BaseGeometry | None:
        """Where a vehicle counts as parked at a station."""
        ground = shapely.union_all(
            [_outline(each, _PARKED_WITHIN_M) for each in self.stations.values()]
        )
        return None if ground.is_empty else ground


def fleet_records(listed: Sequence[Entry], catalogue: Catalogue, status: Any = None) -> list[Entry]:
    """A record for each vehicle, with the keys in `COLUMNS` but the time, and `TYPE_ID`.

    `status` is the `station_status` of the same moment. A vehicle that is both listed and counted
    there has one record. One at a station that is not renting is disabled.
    """
    records = [_record(vehicle, catalogue) for vehicle in listed]
    _settle_gauges(records)
    states = gbfs.entries(status, "stations", "station_id")
    docked = _by_station(records, catalogue) if states else {}
    free = len(records) - sum(map(len, docked.values()))
    for station_id, state in states.items():
        own = docked.get(station_id, [])
        if _stands_for_the_fleet(state, free + len(own), len(states)) and free >= len(own):
            continue
        counted = list(_only_counted(station_id, state, own, catalogue))
        records += counted
        if gbfs.is_off(state.get("is_renting")) or gbfs.is_off(state.get("is_installed")):
            for record in own + counted:
                record["is_disabled"] = True
    return records


def _record(vehicle: Entry, catalogue: Catalogue) -> Entry:
    station_id = gbfs.id_of(vehicle, "station_id")
    lat, lon = vehicle.get("lat"), vehicle.get("lon", vehicle.get("lng"))
    if not abs(gbfs.number(lat)) > 0 and (station := catalogue.stations.get(station_id)):
        lat, lon = station["lat"], station.get("lon")
    type_id = gbfs.id_of(vehicle, "vehicle_type_id")
    if not type_id and len(catalogue.types) == 1:
        (type_id,) = catalogue.types
    own_word = next((vehicle[key] for key in _TYPE_KEYS if isinstance(vehicle.get(key), str)), "")
    percent = next((vehicle[key] for key in _PERCENT_KEYS if key in vehicle), None)
    gauges = {
        "(fuel)": gbfs.number(vehicle.get("current_fuel_percent")),
        "battery_pct": gbfs.number(percent),
        "range_m": gbfs.number(vehicle.get("current_range_meters")),
    }
    is_pedalled = catalogue.types.get(type_id, {}).get("propulsion_type") == "human"
    return {
        "vehicle_id": vehicle.get("vehicle_id", vehicle.get("bike_id", vehicle.get("id"))),
        "lat": lat,
        "lon": lon,
        "is_reserved": vehicle.get("is_reserved"),
        "is_disabled": vehicle.get("is_disabled"),
        "vehicle_type": (type_id not in catalogue.types and own_word)
        or catalogue.type_word(type_id),
        "station_id": station_id,
        TYPE_ID: type_id,
    } | (dict.fromkeys(gauges, math.nan) if is_pedalled else gauges)


def _settle_gauges(records: Sequence[Entry]) -> None:
    """The charge in percent, and None for a gauge that the feed does not fill.

    The specification's `current_fuel_percent` runs from 0 to 1, but some feeds go by its name.
    """
    scale = 1 if any(record["(fuel)"] > 1.5 for record in records) else 100
    by_type = defaultdict(list)
    for record in records:
        if not math.isnan(fuel := record.pop("(fuel)")):
            record["battery_pct"] = min(round(fuel * scale, 6), 100.0)
        by_type[record[TYPE_ID]].append(record)
    for fleet in by_type.values():
        for gauge in ("battery_pct", "range_m"):
            is_filled = len(fleet) < _FEWEST_TO_JUDGE_BY or any(each[gauge] > 0 for each in fleet)
            for record in fleet:
                record[gauge] = record[gauge] if is_filled and record[gauge] >= 0 else None


def _by_station(records: Sequence[Entry], catalogue: Catalogue) -> dict[str, list[Entry]]:
    """The listed vehicles at each station. In a feed that names none, by where they stand."""
    if records and catalogue.stations and not any(record["station_id"] for record in records):
        ids = list(catalogue.stations)
        outlines = [
            _outline(each, _PARKED_WITHIN_M if _is_virtual(each) else _DOCKED_WITHIN_M)
            for each in catalogue.stations.values()
        ]
        places = shapely.points(
            [(gbfs.number(each["lon"]), gbfs.number(each["lat"])) for each in records]
        )
        for vehicle, station in shapely.STRtree(outlines).query(places, "intersects").T:
            records[vehicle]["station_id"] = ids[station]
    docked = defaultdict(list)
    for record in records:
        if record["station_id"]:
            docked[record["station_id"]].append(record)
    return docked


def _is_virtual(station: Entry) -> bool:
    return gbfs.is_on(station.get("is_virtual_station"))


def _stands_for_the_fleet(state: Entry, listed: int, stations: int) -> bool:
    """Some dockless systems publish one make-believe station, which counts all their vehicles."""
    count = _count(state, "available")
    if listed < _FEWEST_TO_JUDGE_BY:
        return False
    is_alone_and_alike = stations == 1 and abs(count - listed) <= listed / 20
    has_endless_docks = gbfs.number(state.get("num_docks_available")) >= _MOST_AT_ANY_STATION
    is_huge = count > _MOST_AT_A_REAL_STATION or (stations == 1 and has_endless_docks)
    return is_alone_and_alike or (is_huge and count >= listed / 2)


def _only_counted(
    station_id: str, state: Entry, listed: Sequence[Entry], catalogue: Catalogue
) -> Iterator[Entry]:
    """They have no ids, so they are numbered: when the count falls, the last ones have left."""
    taken = [each for each in listed if not gbfs.is_on(each["is_reserved"])]
    ready = [each for each in taken if not gbfs.is_on(each["is_disabled"])]
    by_type = Counter(
        {
            gbfs.id_of(entry, "vehicle_type_id"): _whole(entry.get("count"))
            for entry in gbfs.objects_in(state.get("vehicle_types_available"))
        }
    )
    available = _count(state, "available", by_type.total())
    types = list((by_type - Counter(each[TYPE_ID] for each in ready)).elements())
    unlisted = max(available - len(ready), 0)
    kinds = [(type_id, False) for type_id in (types + [""] * unlisted)[:unlisted]]
    kinds += [("", True)] * (_count(state, "disabled") - (len(taken) - len(ready)))
    for (type_id, disabled), vehicles in Counter(kinds).items():
        vehicle = {"station_id": station_id, "vehicle_type_id": type_id, "is_disabled": disabled}
        record = _record(vehicle, catalogue) | {"battery_pct": None, "range_m": None}
        del record["(fuel)"]
        kind = "disabled" if disabled else type_id
        for number in range(1, vehicles + 1):
            yield record | {"vehicle_id": f"{station_id}#{kind}#{number}"}


def _count(state: Entry, what: str, default: int = 0) -> int:
    return _whole(state.get(f"num_vehicles_{what}", state.get(f"num_bikes_{what}", default)))


def _whole(value: Any) -> int:
    number = gbfs.number(value)
    return int(min(number, _MOST_AT_ANY_STATION)) if number > 0 else 0


def _outline(station: Entry, radius_m: float) -> BaseGeometry | None:
    """A station's own area, or else a square around its point."""
    if drawn := station.get("station_area"):
        area = shapely.from_geojson(json.dumps(drawn), on_invalid="ignore")
        if area and area.area > 0:
            return shapely.make_valid(area, method="structure", keep_collapsed=False)
    lat, lon = gbfs.number(station["lat"]), gbfs.number(station.get("lon"))
    if not (abs(lat) < 89 and abs(lon) <= 180):
        return None
    north = radius_m / _METRES_PER_DEGREE
    east = north / np.cos(np.radians(lat))
    return shapely.box(lon - east, lat - north, lon + east, lat + north)

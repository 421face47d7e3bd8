"""Recognise what the columns of a table of positions or trips hold."""

from __future__ import annotations

import re
from dataclasses import dataclass

from dbafs_core.errors import DbafsError
from dbafs_core.readers.formats.header import name_key
from dbafs_core.readers.formats.json_tables import GEOMETRY_LAT, GEOMETRY_LON
from dbafs_core.readers.formats.stream import TableStream
from dbafs_core.readers.options import ReadOptions
from dbafs_core.readers.problems import UnreadableFileError, quoted

# The usual names of each role, the likeliest first, in the form that `name_key` gives.
_POSITION_NAMES = {
    "time": "snapshottime snapshottimestamp snapshotat snapshotutc timestamputc datetimeutc "
    "timeutc utctime collectedat scrapedat fetchedat polledat observedat recordedat capturedat "
    "retrievedat requesttime querytime scrapetime polltime timestamp datetime time ts "
    "localtime timelocal epoch unixtime lastupdated zeitstempel zeitpunkt zeit uhrzeit "
    "horodatage dateheure heure fechahora hora tijdstip tijd ora timeofday utc t",
    "date": "date snapshotdate dateutc datum fecha data day tag jour",
    "lat": "lat latitude latitudedeg latdeg gpslat gpslatitude vehiclelat bikelat positionlat "
    "locationlat locationlatitude breitengrad breite latitud latitudine breedtegraad y ycoord "
    "northing hochwert",
    "lon": "lon lng long longitude longitudedeg londeg gpslon gpslng gpslongitude vehiclelon "
    "bikelon positionlon positionlng locationlon locationlng locationlongitude langengrad "
    "laengengrad lange longitud longitudine lengtegraad x xcoord easting rechtswert",
    "point": "geometry geom thegeom wkt point location position coordinates latlon latlng",
    "id": "vehicleid bikeid scooterid deviceid bicycleid vehicle bike scooter bikenumber "
    "vehiclenumber fahrzeugid fahrzeug id uuid",
    "operator": "operator operatorname provider providername company companyname vendor "
    "operatorid providerid systemid system brand anbieter betreiber operateur operador",
    "reserved": "isreserved reserved reserviert",
    "disabled": "isdisabled disabled",
    "available": "isavailable available verfugbar disponible",
    "status": "vehiclestate vehiclestatus status state",
    "reported": "lastreported lastseen lastupdate",
}
_TRIP_NAMES = {
    "time": "startedat starttime startdatetime starttimestamp starttimeutc starttimelocal "
    "tripstarttime tripstart pickuptime pickupdatetime checkouttime departuretime start",
    "date": "startdate tripstartdate pickupdate",
    "lat": "startlat startlatitude startstationlatitude startstationlat startcentroidlatitude "
    "startlocationlat pickuplat pickuplatitude originlat originlatitude fromlat fromlatitude "
    "latstart starty",
    "lon": "startlon startlng startlong startlongitude startstationlongitude startstationlon "
    "startstationlng startcentroidlongitude startlocationlon startlocationlng pickuplon "
    "pickuplng pickuplongitude originlon originlng originlongitude fromlon fromlng "
    "fromlongitude lonstart lngstart startx",
}
_TRIP_ROLES = ("time", "date", "lat", "lon", "point")
_NAME_OF_PICKUPS = re.compile(r"(^|/)(pick-?ups|trips)\.\w+$", re.IGNORECASE)
KNOWN_KEYS = frozenset(" ".join([*_POSITION_NAMES.values(), *_TRIP_NAMES.values()]).split())


@dataclass(frozen=True)
class Columns:
    """The column for each role that the table fills, and whether its rows are trips."""

    by_role: dict[str, str]
    trips: bool

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(self.by_role.values()))


def choose_columns(stream: TableStream, options: ReadOptions, file_name: str) -> Columns:
    """The user's choices, and the usual names for the rest. A table with no places is refused."""
    positions, trips = _recognised(stream, _POSITION_NAMES), _recognised(stream, _TRIP_NAMES)
    is_trips = options.trips if options.trips is not None else _looks_like_trips(positions, trips)
    if options.trips is None and "id" not in positions:
        is_trips |= _NAME_OF_PICKUPS.search(file_name) is not None
    found = positions
    if is_trips:
        general = {role: name for role, name in positions.items() if role in _TRIP_ROLES}
        if "date" in trips:
            general.pop("time", None)
        found = general | trips
    if stream.has_geometry and not (is_trips and "lat" in trips):
        found |= {"lat": GEOMETRY_LAT, "lon": GEOMETRY_LON}
    found |= _named(stream, options, file_name)
    if {"lat", "lon"} <= found.keys():
        found.pop("point", None)
    elif "point" not in found or {"lat", "lon"} & found.keys():
        missing = " and ".join(role for role in ("lat", "lon") if role not in found)
        raise UnreadableFileError(
            file_name,
            f"has no column for {missing}. Its columns are {listed(stream)}. "
            "Name the right ones with --lat-column and --lon-column.",
        )
    return Columns(found, is_trips)


def listed(stream: TableStream) -> str:
    """A table's columns, for a message."""
    more = ", ..." if len(stream.columns) > 20 else ""
    return ", ".join(quoted(name, 30) for name in stream.columns[:20]) + more


def _looks_like_trips(positions: dict[str, str], trips: dict[str, str]) -> bool:
    if "lat" in trips and "lat" not in positions:
        return True
    return "time" in trips and "time" not in positions


def _recognised(stream: TableStream, names: dict[str, str]) -> dict[str, str]:
    columns = {name_key(name): name for name in reversed(stream.columns)}
    found = {role: _first_of(keys.split(), columns) for role, keys in names.items()}
    return {role: name for role, name in found.items() if name is not None}


def _first_of(keys: list[str], columns: dict[str, str]) -> str | None:
    return next((columns[key] for key in keys if key in columns), None)


def _named(stream: TableStream, options: ReadOptions, file_name: str) -> dict[str, str]:
    columns = {name_key(name): name for name in stream.columns} | {n: n for n in stream.columns}
    found = {}
    for role, name in options.named_columns.items():
        if (column := _first_of([name, name_key(name)], columns)) is None:
            problem = f"has no column {quoted(name)} (--{role}-column). It has {listed(stream)}."
            raise UnreadableFileError(file_name, problem)
        found[role] = column
    if "lat" in found and found["lat"] == found.get("lon"):
        raise DbafsError("Latitude and longitude cannot be the same column. Name two.")
    return found

"""The usual names of each role, the likeliest first, in the form that `name_key` gives."""

from __future__ import annotations

import re
from collections.abc import Sequence

from dbafs_core.readers.formats.header import name_key, name_words
from dbafs_core.readers.positions.column_roles import TIME_ROLES

Candidates = dict[str, list[str]]
"""For each role, the columns whose names suggest it, the likeliest first."""

_NAMES = {
    "time": "snapshottime snapshottimestamp snapshotat snapshotutc timestamputc datetimeutc "
    "timeutc utctime collectedat scrapedat fetchedat polledat observedat recordedat capturedat "
    "retrievedat requesttime querytime scrapetime polltime timestamp datetime time ts "
    "localtime timelocal epoch unixtime lastupdated zeitstempel zeitpunkt zeit uhrzeit "
    "horodatage dateheure heure fechahora hora tijdstip tijd ora timeofday utc t eventtime",
    "date": "date snapshotdate dateutc datum fecha data day tag jour",
    "year": "year yr yyyy jahr annee ano anno jaar",
    "month": "month mon monat mois mes mese maand",
    "day": "day dayofmonth dd tag jour dia giorno dag",
    "hour": "hour hours hr hh hourofday stunde heure hora ora uur h",
    "minute": "minute minutes min mins minuto minuut mi mm m",
    "second": "second sec ss sekunde seconde segundo s",
    "lat": "lat latitude latitudedeg latdeg gpslat gpslatitude vehiclelat bikelat positionlat "
    "locationlat locationlatitude breitengrad breite latitud latitudine breedtegraad y ycoord "
    "northing hochwert 纬度",
    "lon": "lon lng long longitude longitudedeg londeg gpslon gpslng gpslongitude vehiclelon "
    "bikelon positionlon positionlng locationlon locationlng locationlongitude langengrad "
    "laengengrad lange longitud longitudine lengtegraad x xcoord easting rechtswert 经度",
    "point": "geometry geom thegeom wkt point location position coordinates latlon latlng coords "
    "currentlocation eventlocation",
    "geohash": "geohash",
    "id": "vehicleid bikeid scooterid deviceid bicycleid vehicle bike scooter bikenumber "
    "vehiclenumber fahrzeugid fahrzeug id uuid",
    "operator": "operator operatorname provider providername company companyname vendor "
    "operatorid providerid systemid system brand anbieter betreiber operateur operador "
    "vendorname companyid",
    "reserved": "isreserved reserved reserviert isbooked booked isrented rented inuse isinuse",
    "disabled": "isdisabled disabled isbroken broken",
    "available": "isavailable available verfugbar disponible isrentable rentable",
    "status": "vehiclestate vehiclestatus lastvehiclestate bikestatus bikestate status state "
    "availability eventtype",
    "event": "eventtypereason event eventtype eventtypes eventname action activity operation "
    "ereignis aktion change transition lockstatus lockstate lockevent lock locked islocked 锁状态",
    "reported": "lastreported lastseen lastupdate lastlocationupdate lastheard reportedat",
    "count": "bikesavailabletorent numbikesavailable numvehiclesavailable bikesavailable "
    "availablebikes vehiclesavailable availablevehicles scootersavailable availablescooters "
    "freebikes numbikes nbbikes nbikes numvehicles nvehicles numberofbikes numberofvehicles "
    "bikecount bikescount vehiclecount vehiclescount scootercount bikes vehicles scooters "
    "anzahlrader anzahlfahrzeuge available count anzahl quantity",
    "vehicle_type": "formfactor vehicletype rideabletype biketype vehicletypeid vehiclekind "
    "fahrzeugtyp sumdgroup type typ kind category mode model vehicle",
    "battery_pct": "batterypct batterypercent batterypercentage batterylevel battery "
    "currentfuelpercent fuelpercent fuellevel stateofcharge soc chargelevel charge batterycharge "
    "pedelecbattery energylevel powerlevel akku akkustand ladestand batterie bateria fuel",
    "range_m": "rangem currentrangemeters rangemeters rangemetres rangekm rangemiles rangemi "
    "range currentrange remainingrange estimatedrange reichweite autonomie autonomia",
    "station_id": "stationid stationnumber stationuid stopid dockid hubid placeid station",
}
USUAL = {role: keys.split() for role, keys in _NAMES.items()}

# Names that only a table of trips has. The other names of starts are put together from parts.
_TRIP_KEYS = "startedat starttime startlat startlatitude startlon startlng startlongitude"
_WITHIN_A_NAME = {
    "lat": r"\blat\b|latitude",
    "lon": r"\b(lon|lng)\b|longitude",
    "geohash": r"geo ?hash",
    "battery_pct": r"\b(battery|batt?)\b(?!.*(\bid\b|volt|capacity|type|temp|range|swap))",
    "range_m": r"^(?!.*\bmax).*\brange\b",
    **{part: rf"\w \b{part}$" for part in ("year", "month", "day", "hour", "minute")},
}
_START = re.compile(
    r"start(ed|ing)?|begin|origin(?!al)|pick(ed)?up|depart(ure)?|checkout|unlock(ed)?|abfahrt|"
    r"inicio|origen|debut|^from|from$"
)
_START_WORDS = frozenset(["o", "s", "pu", "src", "orig", "dep", "from"])
_END = re.compile(
    r"\b(end|ended|stop|dest|dst|finish|return|returned|fin|ziel)\b|^end|^stop|destination|"
    r"drop ?off|arriv|check ?in|^(to|d|e|do) \w|\b(lat|lon|lng|latitude|longitude|time) (to|d|e)$"
)
_NOT_THE_VEHICLES = re.compile(r"city|country|cent(er|re)|query|search|home|user|\b(min|max)\b")
_OF_THE_TRIP = re.compile(r"trip|ride|rental|station|centroid|gps|local|utc")
_OF_THE_PLACE = re.compile(r"location|loc|point|position|pos|coordinates|coords?|geom(etry)?")
_TRIP_ROLES = (*TIME_ROLES, "lat", "lon")

PLACE_KEYS = frozenset([*USUAL["lat"], *USUAL["point"], "geohash"])
COUNT_KEYS = frozenset(USUAL["count"])
HEADER_KEYS = frozenset(
    key
    for role in ("time", "date", "lat", "lon", "point", "id", "operator", "status", "reported")
    for key in USUAL[role]
).union(_TRIP_KEYS.split())


def candidates(columns: Sequence[str]) -> Candidates:
    """By the usual names, and then by the words within other names."""
    keys = {column: name_key(column) for column in columns}
    found = {
        role: sorted((c for c in columns if keys[c] in usual), key=lambda c: usual.index(keys[c]))
        for role, usual in USUAL.items()
    }
    for column in columns:
        words = " ".join(name_words(column))
        if names_an_end(column) or _start_role(column) or _NOT_THE_VEHICLES.search(words):
            continue
        for role, pattern in _WITHIN_A_NAME.items():
            if re.search(pattern, words) and column not in found[role]:
                found[role].append(column)
    return found


def roles_by_name(columns: Sequence[str]) -> dict[str, str]:
    """The likeliest column for each role, where there are no values to check it by."""
    return {role: found[0] for role, found in candidates(columns).items() if found}


def start_candidates(columns: Sequence[str]) -> Candidates:
    """The columns that describe the start of a trip, as in started_at, lon_start or o_lat."""
    found: Candidates = {role: [] for role in USUAL}
    for column in columns:
        if role := _start_role(column):
            found[role].append(column)
    return found


def names_an_end(column: str) -> bool:
    """Whether a column describes the end of a trip."""
    return _END.search(" ".join(name_words(column))) is not None


def _start_role(column: str) -> str | None:
    words = name_words(column)
    if len(words) > 1 and _START_WORDS.intersection(words[:1] + words[-1:]):
        rest = "".join(word for word in words if word not in _START_WORDS)
    else:
        rest, marked = _START.subn("", name_key(column), count=1)
        if not marked:
            return None
    if "geohash" in rest:
        return "geohash"
    rest = _OF_THE_TRIP.sub("", rest)
    core = _OF_THE_PLACE.sub("", rest)
    if core in ("", "at"):
        return "time" if core == rest else "point"
    return next((role for role in _TRIP_ROLES if core in USUAL.get(role, ())), None)

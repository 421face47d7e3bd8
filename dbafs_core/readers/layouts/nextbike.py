"""nextbike's live map, as JSON or XML: countries hold cities, cities places, and places bikes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from dbafs_core.readers.layouts.listing import Listing, Record, first_given, objects

_LEVELS = ("markers", "nextbike", "countries", "country", "cities", "city", "places", "place")
_CONTENTS = ("bikes", "bike_numbers", "bike_list", "bikes_available_to_rent", "bike")
_SNAPSHOT_TIMES = ("timestamp", "time", "datetime", "last_updated", "fetched_at", "scraped_at")
_NO = (False, 0, "0", "false")
_MOST_AT_A_PLACE = 1000


def read(document: Any) -> Listing | None:
    """One record for each bike, from the whole map or any level of it; None for other layouts."""
    places = list(_places(document, None))
    if not places:
        return None
    records = [
        bike | ({"time": time} if time else {}) for place, time in places for bike in _bikes(place)
    ]
    capped = any(str(place.get("bikes")).endswith("+") for place, _ in places)
    note = 'Where nextbike gives a count such as "5+", only the bikes that it shows are counted.'
    return Listing(records, "nextbike", (note,) if capped else ())


def _places(level: Any, time: Any) -> Iterator[tuple[Record, Any]]:
    """Each place, with the time that whoever saved the map added to it, if they did."""
    items = objects(level)
    if items and not (_is_place(items[0]) or items[0].keys() & _LEVELS):
        return
    for item in items:
        if _is_place(item):
            yield item, first_given(item, *_SNAPSHOT_TIMES) or time
            continue
        for key in _LEVELS:
            if key in item:
                yield from _places(item[key], first_given(item, *_SNAPSHOT_TIMES) or time)


def _is_place(item: Record) -> bool:
    if not ({"lat", "lng"} <= item.keys() and item.keys() & _CONTENTS):
        return False
    marked = "uid" in item or "spot" in item or "bike_numbers" in item
    return marked and not any(objects(item.get(key)) for key in (*_LEVELS, "bikes"))


def _bikes(place: Record) -> Iterator[Record]:
    bikes = _listed(place)
    where = {
        "lat": place["lat"],
        "lon": place["lng"],
        "station_id": "" if place.get("spot") in (None, *_NO) else str(place.get("uid", "")),
    }
    # The count that may be rented is all that tells booked bikes from the others.
    booked, for_rent = _count(place.get("booked_bikes")), place.get("bikes_available_to_rent")
    left = len(bikes) - booked if for_rent is None else _count(for_rent)
    for bike in bikes:
        broken = bike.get("active") in _NO or bike.get("state") not in (None, "", "ok")
        surplus = not broken and left <= 0
        left -= not broken
        pack = next(iter(objects(bike.get("battery_pack"))), {})
        yield where | {
            "vehicle_id": str(bike.get("number", "")),
            "vehicle_type": "bicycle",
            "battery_pct": first_given(pack | bike, "percentage", "pedelec_battery"),
            "range_km": pack.get("estimated_range_km"),
            "is_reserved": surplus and booked > 0,
            "is_disabled": broken or (surplus and not booked),
        }


def _listed(place: Record) -> list[Record]:
    """A bike that is only counted is named after its place."""
    bikes = objects(place.get("bike_list")) or objects(place.get("bike"))
    if not bikes:
        numbers = place.get("bike_numbers") or []
        numbers = numbers if isinstance(numbers, list) else str(numbers).split(",")
        bikes = [{"number": str(number).strip()} for number in numbers if str(number).strip()]
    counted = first_given(place, "bikes", "bikes_available_to_rent")
    if counted is None:
        counted = len(bikes) or int(place.get("bike") not in (None, *_NO))
    name = place.get("uid", f"{place['lat']},{place['lng']}")
    return bikes + [{"number": f"{name}#{n + 1}"} for n in range(len(bikes), _count(counted))]


def _count(value: Any) -> int:
    digits = re.match(r"\s*(\d{1,9})", str(value))
    return min(int(digits[1]), _MOST_AT_A_PLACE) if digits else 0

"""Where vehicles may be left, from GBFS geofencing zones or from a plain polygon file."""

from __future__ import annotations

from collections.abc import Iterator, Set
from dataclasses import replace
from pathlib import Path
from typing import Any

from dbafs_core.geography.parking import Parking, Rule, Rulebook
from dbafs_core.readers.areas.geographies import ban_features
from dbafs_core.readers.areas.shapes import geojson_shapes, map_file, polygon_union, read_polygons
from dbafs_core.readers.areas.winding import Drawn, StandingFleet, settle_winding
from dbafs_core.readers.live import gbfs
from dbafs_core.readers.live.gbfs_fleet import Catalogue
from dbafs_core.readers.live.gbfs_saved import beside
from dbafs_core.readers.positions.row_attributes import form_factor
from dbafs_core.settings.limits import LimitSettings


def read_rulebook(
    path: str | Path, limits: LimitSettings | None = None, fleet: StandingFleet | None = None
) -> Rulebook:
    """The rules of a saved GBFS 2 or 3 document, or a ban in all polygons of any other file."""
    limits = limits or LimitSettings()
    with map_file(path, limits) as (file, document):
        if not is_geofencing(document):
            return Rulebook.banning(read_polygons(file, ban_features(document, file.name), limits))
        catalogue = Catalogue()
        for name in ("vehicle_types", "station_information"):
            catalogue.learn(beside(file, name, limits))
    return with_catalogue(parse_geofencing(document, fleet), catalogue)


def with_catalogue(
    book: Rulebook, catalogue: Catalogue, in_use: Set[str] = frozenset()
) -> Rulebook:
    """The rules, with what their types are and where the stations that they refer to lie."""
    type_ids = {*in_use, *catalogue.types, *book.named_types}
    return replace(
        book,
        form_factors={key: form_factor(catalogue.type_word(key)) for key in sorted(type_ids)},
        in_use=frozenset(in_use),
        stations=catalogue.station_ground() if book.refers_to_stations else None,
    )


def is_geofencing(document: Any) -> bool:
    """Whether a JSON document is a GBFS `geofencing_zones` file."""
    return bool({"geofencing_zones", "global_rules"} & gbfs.feed_data(document).keys())


def parse_geofencing(document: Any, fleet: StandingFleet | None = None) -> Rulebook:
    """The rules of a `geofencing_zones` document. Broken zones are passed over.

    In version 2 a ring may stand for its outside, and `fleet` settles whether it does.
    """
    data = gbfs.feed_data(document)
    collection = data.get("geofencing_zones")
    features = collection.get("features") if isinstance(collection, dict) else collection
    zones = [zone for feature in gbfs.objects_in(features) for zone in _drawn(feature)]
    if "global_rules" not in data and not any("ride_end_allowed" in z.entry for z in zones):
        # Version 2 feeds list a park after the city that holds it, and mean the park's rule.
        return Rulebook(tuple(settle_winding(zones, fleet)), inner_bans_win=True)
    elsewhere = [
        Rule(None, parking, _type_ids(entry))
        for entry in gbfs.objects_in(data.get("global_rules"))
        if (parking := _parking(entry))
    ]
    return Rulebook((*(zone.rule for zone in zones), *elsewhere))


def _drawn(feature: dict[str, Any]) -> Iterator[Drawn]:
    properties, outlines = feature.get("properties"), geojson_shapes(feature)
    if not isinstance(properties, dict) or (shape := polygon_union(outlines)).is_empty:
        return
    times = (properties.get(key) and gbfs.time_of(properties[key]) for key in ("start", "end"))
    start, end = (time.to_pydatetime() if time else None for time in times)
    for entry in gbfs.objects_in(properties.get("rules")):
        if parking := _parking(entry):
            yield Drawn(Rule(shape, parking, _type_ids(entry), start, end), outlines, entry)
            if not _type_ids(entry):  # this rule covers every type, so no later one applies
                return


def _parking(entry: dict[str, Any]) -> Parking | None:
    """None if the rule says nothing of where rides end."""
    may_end, undocked_may_end, at_stations = (
        None if entry.get(key) is None else not gbfs.is_off(entry[key])
        for key in ("ride_end_allowed", "ride_allowed", "station_parking")
    )
    if may_end is False:
        return "banned"
    if at_stations:
        return "stations"
    if may_end or undocked_may_end:
        return "free"
    return None if undocked_may_end is None else "banned"


def _type_ids(entry: dict[str, Any]) -> frozenset[str]:
    named = entry.get("vehicle_type_ids", entry.get("vehicle_type_id"))
    listed = named if isinstance(named, list) else [named]
    return frozenset(str(name) for name in listed if name not in (None, ""))

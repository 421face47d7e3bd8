"""Who may use a line, judged by its OpenStreetMap tags."""

import re
from collections.abc import Mapping

from dbafs_core.streets.street_map import Kind, Way
from dbafs_core.words import one_line

Tags = Mapping[str, str]

USUAL_LIMITS_KMH = {
    "motorway": 100,
    "trunk": 70,
    "primary": 50,
    "secondary": 50,
    "tertiary": 40,
    "unclassified": 30,
    "residential": 30,
    "road": 30,
    "service": 15,
    "living_street": 10,
}
"""The roads that a van may use unless a tag forbids it. A link counts as its road."""

PATHS = {"footway", "path", "pedestrian", "steps", "cycleway", "track", "bridleway"}
PATHS |= {"corridor", "elevator", "platform", "crossing", "trail"}
SCENERY: dict[tuple[str, str], Kind] = {
    ("waterway", "river"): "water",
    ("waterway", "canal"): "water",
    ("natural", "coastline"): "water",
    ("railway", "rail"): "railway",
}

_MAIN_ROADS = {"motorway", "trunk", "primary", "secondary", "tertiary"}
_NOT_FOR_VANS = {"driveway", "parking_aisle", "drive-through", "emergency_access", "private"}
_VAN_KEYS = ("goods", "motorcar", "motor_vehicle", "vehicle", "access")
"""From the most to the least specific."""

_OPEN = {"yes", "permissive", "designated", "official", "destination", "delivery", "customers"}
_CLOSED_TO_ALL = {"no", "private", "permit", "military", "restricted"}
_CLOSED_TO_VANS = _CLOSED_TO_ALL | {"agricultural", "forestry", "emergency", "psv", "bus", "taxi"}
_GATES = {"gate", "sliding_gate", "wicket_gate", "door", "full-height_turnstile", "fence", "wall"}
_POSTS = {"bollard", "block", "chain", "cycle_barrier", "jersey_barrier", "planter", "bus_trap"}
_POSTS |= {"sump_buster", "stile", "kissing_gate", "turnstile", "fence", "wall"}
_CRAWL_KMH, _FASTEST_KMH = 10, 110


def read_way(tags: Tags) -> Way | None:
    """None for a line that is neither used nor drawn."""
    highway = tags.get("highway", "").removesuffix("_link")
    if not highway:
        kind = next(
            (kind for (key, value), kind in SCENERY.items() if tags.get(key) == value), None
        )
        hidden = _is_underground(tags) or "service" in tags
        return None if kind is None or hidden else Way("", kind)
    walk, drive = _may_walk(highway, tags), _may_drive(highway, tags)
    if not (walk or drive):
        return None
    forward, backward = _directions(tags) if drive else (False, False)
    minor = highway in PATHS - {"pedestrian"} or highway == "service"
    return Way(
        name=one_line(tags.get("name", "")),
        kind="main road" if highway in _MAIN_ROADS else "path" if minor else "street",
        walk=walk,
        forward=forward,
        backward=backward,
        through=_is_motorway(highway, tags) or _is_underground(tags) or highway == "corridor",
        limit_kmh=_limit_kmh(highway, tags) if drive else 0.0,
    )


def read_barrier(tags: Tags) -> tuple[bool, bool]:
    """Whether a node with a `barrier` tag stops walkers, and vans."""
    barrier, locked = tags.get("barrier"), tags.get("locked") == "yes"
    # On a bollard or a boom, a plain `access` speaks of vehicles.
    walkers = _allowed(tags, ("foot", "access") if barrier in _GATES else ("foot",), _CLOSED_TO_ALL)
    vans = _allowed(tags, _VAN_KEYS[:-1] if barrier in _POSTS else _VAN_KEYS, _CLOSED_TO_VANS)
    return (
        locked and barrier in _GATES if walkers is None else not walkers,
        locked or barrier in _POSTS if vans is None else not vans,
    )


def _may_walk(highway: str, tags: Tags) -> bool:
    if highway not in USUAL_LIMITS_KMH and highway not in PATHS and highway != "busway":
        return False
    if _is_motorway(highway, tags) or highway == "busway" or tags.get("service") == "private":
        return bool(_allowed(tags, ("foot",), _CLOSED_TO_ALL))
    return _allowed(tags, ("foot", "access"), _CLOSED_TO_ALL) is not False


def _may_drive(highway: str, tags: Tags) -> bool:
    if tags.get("area") == "yes" or tags.get("service") in _NOT_FOR_VANS:
        return False
    if highway in ("pedestrian", "track"):
        return bool(_allowed(tags, _VAN_KEYS[:-1], _CLOSED_TO_VANS))
    return highway in USUAL_LIMITS_KMH and _allowed(tags, _VAN_KEYS, _CLOSED_TO_VANS) is not False


def _allowed(tags: Tags, keys: tuple[str, ...], closed: set[str]) -> bool | None:
    """By the first of the keys that says either; None if none does."""
    for key in keys:
        if key in tags:
            values = set(re.split(r"\s*;\s*", tags[key]))
            if values & (_OPEN | closed):
                return bool(values & _OPEN)
    return None


def _directions(tags: Tags) -> tuple[bool, bool]:
    implied = tags.get("junction") in ("roundabout", "circular") or tags["highway"] == "motorway"
    oneway = tags.get("oneway:motor_vehicle") or tags.get("oneway") or "yes" * implied
    # A reversible lane runs one way for hours, and a plan cannot know which.
    return (
        oneway not in ("-1", "reverse", "reversible"),
        oneway not in ("yes", "true", "1", "reversible"),
    )


def _limit_kmh(highway: str, tags: Tags) -> float:
    stated = re.match(r"(\d+(?:\.\d+)?) ?(mph)?", tags.get("maxspeed", ""))
    if stated is None or float(stated[1]) < 1:
        return float(USUAL_LIMITS_KMH.get(highway, _CRAWL_KMH))
    return float(min(float(stated[1]) * (1.609344 if stated[2] else 1), _FASTEST_KMH))


def _is_motorway(highway: str, tags: Tags) -> bool:
    return highway == "motorway" or tags.get("motorroad") == "yes"


def _is_underground(tags: Tags) -> bool:
    return tags.get("tunnel", "no") not in ("no", "building_passage")

"""Which side of a ring a GBFS 2 ban means.

By the specification a clockwise ring stands for its inside, and a counter-clockwise one for its
outside. Real feeds wind their rings either way, so the fleet has the last word: it does not stand
where it may not be left.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from dbafs_core.arrays import BoolArray, FloatArray
from dbafs_core.geography.overlap import holds
from dbafs_core.geography.parking import Rule
from dbafs_core.readers.areas.shapes import polygon_union

# The share of the fleet that has to stand inside: more, if the winding speaks against it.
_SHARE_IF_COUNTER_CLOCKWISE, _SHARE_IF_CLOCKWISE = 0.5, 0.8
_SHARE_OF_ANOTHER_TOWN = 0.05
_LONGEST_CLOSURE = timedelta(days=30)
_SMALLEST_TOWN_SQUARE_DEGREES = 5e-4  # about 4 km² in Europe


@dataclass(frozen=True, eq=False)
class StandingFleet:
    """The vehicles that stand free of any station. A type id of "" is unknown."""

    lat: FloatArray
    lon: FloatArray
    type_id: NDArray[np.str_]


@dataclass(frozen=True, eq=False)
class Drawn:
    """A rule, with its outlines and its entry as the feed wrote them."""

    rule: Rule
    outlines: Sequence[BaseGeometry]
    entry: dict[str, Any]

    @property
    def shape(self) -> BaseGeometry:
        return self.rule.shape

    @property
    def is_counter_clockwise(self) -> bool:
        largest = max(shapely.get_parts(self.outlines), key=shapely.area)
        return bool(shapely.is_ccw(shapely.get_exterior_ring(largest)))

    @property
    def is_lasting_ban(self) -> bool:
        """A closure for a night or a fair may well cover the whole fleet."""
        start, end = self.rule.start, self.rule.end
        passing = start is not None and end is not None and end - start < _LONGEST_CLOSURE
        return self.rule.parking == "banned" and not passing


def settle_winding(zones: Sequence[Drawn], fleet: StandingFleet | None) -> list[Rule]:
    """The zones' rules, with each ban that rings the fleet put behind all the others.

    Such a ban outlines the area served, unless the fleet keeps to small parking zones within it.
    """
    rules = {zone: zone.rule for zone in zones}
    behind: list[Rule] = []
    for type_ids in dict.fromkeys(zone.rule.type_ids for zone in zones):
        bans = [z for z in zones if z.rule.type_ids == type_ids and z.is_lasting_ban]
        lat, lon = _places(fleet, type_ids)
        rings = _around_the_fleet(bans, lat, lon) if len(lat) else _around_the_rest(bans, zones)
        outer = [rules.pop(ring) for ring in rings]
        if not rings or _keeps_to_hubs(rings, zones, lat, lon):
            behind += outer
            continue
        behind += [replace(rule, parking="free") for rule in outer]
        behind.append(replace(outer[0], shape=None))
        served = shapely.union_all([ring.shape for ring in rings])
        for later in zones[zones.index(rings[0]) :]:  # these do not lift the ban outside
            if later in rules and (not type_ids or later.rule.type_ids == type_ids):
                rules[later] = replace(later.rule, shape=polygon_union([later.shape & served]))
    return [*(rule for rule in rules.values() if rule.shape), *behind]


def _places(fleet: StandingFleet | None, type_ids: frozenset[str]) -> tuple[FloatArray, FloatArray]:
    if fleet is None:
        return np.empty(0), np.empty(0)
    bound = np.isin(fleet.type_id, ["", *type_ids]) | (not type_ids)
    return fleet.lat[bound], fleet.lon[bound]


def _around_the_fleet(bans: Sequence[Drawn], lat: FloatArray, lon: FloatArray) -> list[Drawn]:
    inside: dict[Drawn, BoolArray] = {ban: holds(ban.shape, lon, lat) for ban in bans}
    rings: list[Drawn] = []
    covered = np.zeros(len(lat), dtype=bool)
    for ban in sorted(bans, key=lambda ban: (-inside[ban].sum(), -ban.shape.area)):
        wound_alike = not rings or ban.is_counter_clockwise == rings[0].is_counter_clockwise
        if wound_alike and (inside[ban] & ~covered).mean() >= _SHARE_OF_ANOTHER_TOWN:
            rings.append(ban)
            covered |= inside[ban]
    by_the_book = rings and rings[0].is_counter_clockwise
    needed = _SHARE_IF_COUNTER_CLOCKWISE if by_the_book else _SHARE_IF_CLOCKWISE
    return rings if covered.mean() > needed else []


def _around_the_rest(bans: Sequence[Drawn], zones: Sequence[Drawn]) -> list[Drawn]:
    """With no fleet to go by: a ring the size of a town, wound for its outside, round all zones."""
    return [
        ban
        for ban in bans
        if ban.shape.area > _SMALLEST_TOWN_SQUARE_DEGREES
        and ban.is_counter_clockwise
        and not ban.entry.get("ride_through_allowed", True)
        and all(ban.shape.intersects(zone.shape) for zone in zones)
    ]


def _keeps_to_hubs(
    rings: Sequence[Drawn], zones: Sequence[Drawn], lat: FloatArray, lon: FloatArray
) -> bool:
    hubs = shapely.union_all(
        [
            zone.shape
            for zone in zones
            if zone.rule.parking != "banned" and zone.entry.get("maximum_speed_kph") is None
        ]
    )
    small = hubs.area < sum(ring.shape.area for ring in rings) / 2
    return bool(small and len(lat) and holds(hubs, lon, lat).mean() > _SHARE_IF_CLOCKWISE)

"""Reads the fleet at each entry of a timeline, and tells the available vehicles from the rest."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.clock import from_epoch_minute
from dbafs_core.history.availability import GAUGES, Availability
from dbafs_core.history.timeline import Timeline
from dbafs_core.storage import Snapshot
from dbafs_core.storage.fleet import packing
from dbafs_core.storage.fleet.sightings import joined
from dbafs_core.storage.fleet.vehicles import as_snapshot
from dbafs_core.storage.snapshots import Packed, SnapshotStore

ENTRIES_AT_ONCE = 100

Part = tuple[Packed, str | None]
"""A stored snapshot, and the one operator to take from it, or None for all."""


@dataclass(frozen=True, eq=False)
class Sighted:
    """Every vehicle of the chosen fleet at one moment.

    `fit` marks those that are in service and charged, `excluded` those in an excluded place,
    and `available` those that are fit, not excluded, and of a type that counts.
    """

    vehicles: Snapshot
    fit: BoolArray
    excluded: BoolArray
    available: BoolArray


class FleetReader:
    """Each method unpacks no more than it and the settings need."""

    def __init__(self, snapshots: SnapshotStore, availability: Availability) -> None:
        self._snapshots = snapshots
        self._availability = availability

    def coordinates(self, timeline: Timeline) -> Iterator[FloatArray]:
        """Latitudes and longitudes of the available vehicles, shape (2, vehicles)."""
        for parts in self._parts(timeline, coordinates=True):
            found = [self._available_coordinates(part) for part in parts]
            yield (
                found[0] if len(found) == 1 else np.concatenate([np.empty((2, 0)), *found], axis=1)
            )

    def counts(self, timeline: Timeline) -> IntArray:
        """How many vehicles are available."""
        by_place = bool(self._availability.settings.excluded_places)
        entries = self._parts(timeline, coordinates=by_place)
        return np.array([sum(map(self._count, parts)) for parts in entries], dtype=np.int64)

    def available(self, timeline: Timeline) -> Iterator[Snapshot]:
        for each in self.sighted(timeline):
            yield each.vehicles if each.available.all() else each.vehicles.take(each.available)

    def sighted(self, timeline: Timeline) -> Iterator[Sighted]:
        entries = self._parts(timeline, coordinates=True, details=True)
        for minute, parts in zip(timeline.minutes, entries, strict=True):
            if parts:
                yield self._sighted(minute, parts)

    def _sighted(self, minute: int, parts: list[Part]) -> Sighted:
        rule, tables, masks = self._availability, [], []
        for stored, operator in parts:
            sizes = [kind.vehicles for kind in stored.mix]
            own = [
                operator in (None, kind.operator) and rule.choice.holds(*kind[:2])
                for kind in stored.mix
            ]
            wanted = [rule.wants(*kind[:2]) for kind in stored.mix]
            rows, fit, counted = np.repeat([own, rule.fit_kinds(stored.mix), wanted], sizes, axis=1)
            table = packing.unpack(stored.coordinates, stored.details)
            if rule.needs_gauges:
                fit &= rule.charged(stored.mix, table)
            tables.append(table if all(own) else table.filter(rows))
            masks.append(np.stack([fit, counted])[:, rows])
        vehicles = as_snapshot(from_epoch_minute(minute), joined(tables))
        fit, counted = np.concatenate(masks, axis=1)
        excluded = rule.in_excluded_place(vehicles.lat, vehicles.lon)
        return Sighted(vehicles, fit, excluded, fit & counted & ~excluded)

    def _available_coordinates(self, part: Part) -> FloatArray:
        coordinates = packing.unpack_coordinates(part[0].coordinates)
        rows = self._available_rows(part)
        return coordinates if rows is None else coordinates.compress(rows, axis=1)

    def _count(self, part: Part) -> int:
        rows = self._available_rows(part)
        return sum(kind.vehicles for kind in part[0].mix) if rows is None else int(rows.sum())

    def _available_rows(self, part: Part) -> BoolArray | None:
        """None where all are."""
        (stored, operator), rule = part, self._availability
        kinds = [
            fit and operator in (None, kind.operator) and rule.wants(*kind[:2])
            for kind, fit in zip(stored.mix, rule.fit_kinds(stored.mix), strict=True)
        ]
        if all(kinds) and not rule.needs_gauges and not rule.settings.excluded_places:
            return None
        rows = np.repeat(kinds, [kind.vehicles for kind in stored.mix])
        if rule.needs_gauges:
            rows &= rule.charged(stored.mix, packing.from_stream(stored.details, GAUGES))
        if rule.settings.excluded_places:
            rows &= ~rule.in_excluded_place(*packing.unpack_coordinates(stored.coordinates))
        return rows

    def _parts(
        self, timeline: Timeline, *, coordinates: bool, details: bool = False
    ) -> Iterator[list[Part]]:
        """For each entry, what it is made of: nothing, if it has been removed meanwhile."""
        details = details or self._availability.needs_gauges

        def load(minutes: set[int]) -> dict[int, Packed]:
            return dict(
                self._snapshots.packed(sorted(minutes), coordinates=coordinates, details=details)
            )

        for start in range(0, len(timeline.minutes), ENTRIES_AT_ONCE):
            some = slice(start, start + ENTRIES_AT_ONCE)
            entries = [
                [(minute, None), *carried]
                for minute, carried in zip(
                    timeline.minutes[some].tolist(), timeline.carried[some], strict=True
                )
            ]
            wanted = {minute for entry in entries for minute, _ in entry}
            found = load(wanted)
            # A snapshot moves a minute back when another operator's poll just before it arrives.
            moved = load({minute - 1 for minute in wanted - found.keys()})
            found = {minute + 1: stored for minute, stored in moved.items()} | found
            for entry in entries:
                yield [(found[minute], operator) for minute, operator in entry if minute in found]

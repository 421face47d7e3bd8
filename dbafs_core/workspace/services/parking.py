"""The city's parking rules: the user's own, or else those of each operator's feed."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, get_args

import numpy as np
import shapely

from dbafs_core.geography.parking import ANY_OPERATOR, ParkingRules, Rulebook
from dbafs_core.memo import Memo
from dbafs_core.settings.availability import VehicleType
from dbafs_core.workspace.city import City
from dbafs_core.workspace.stored.parking import KIND, StoredRules, load_rules, save_rules

if TYPE_CHECKING:
    from dbafs_core.readers.areas.winding import StandingFleet


class Parking:
    def __init__(self, city: City) -> None:
        self._city = city
        self._rules = Memo(1)

    def rules(self) -> ParkingRules:
        """The same object for as long as the rules stay the same, so it can key a cache."""
        store, excluded = self._city.store, self._city.settings.availability.excluded_types

        def load() -> ParkingRules:
            stored, usual = load_rules(store), set(get_args(VehicleType)) - set(excluded)
            return ParkingRules(stored.rulebooks if stored else {}, usual)

        return self._rules.get((store.results.revision(KIND), excluded), load)

    def replace(self, zones: shapely.Geometry | str | Path | None, *, from_feed: bool) -> None:
        """One set of zones for every operator: a shape, a file's, or with None none at all."""
        self._city.require_writable()
        if isinstance(zones, str | Path):
            from dbafs_core.readers.areas.geofencing import read_rulebook

            book = read_rulebook(zones, self._city.settings.limits, self._standing_fleet())
        else:
            book = Rulebook.banning(zones) if zones else Rulebook()
        if from_feed:
            self.adopt({ANY_OPERATOR: book}, [ANY_OPERATOR])
        elif book.rules:
            save_rules(self._city.store, StoredRules({ANY_OPERATOR: book}, from_feed=False))
        else:
            self._city.store.results.delete(KIND)

    def adopt(self, fetched: Mapping[str, Rulebook], operators: Collection[str]) -> None:
        """Take the rules of some of the `operators` that are collected; the others keep theirs.

        Feeds never replace the user's own zones.
        """
        stored = load_rules(self._city.store)
        if stored is not None and not stored.from_feed:
            return
        before = stored.rulebooks if stored else {}
        books = before | dict(fetched)
        if books.keys() >= set(operators):
            books = {name: books[name] for name in operators}
        if books != before:
            save_rules(self._city.store, StoredRules(books, from_feed=True))

    def _standing_fleet(self) -> "StandingFleet | None":
        from dbafs_core.readers.areas.winding import StandingFleet

        snapshots = self._city.store.snapshots
        if (last := snapshots.last_minute()) is None:
            return None
        lat, lon = snapshots.coordinates([last])[last]
        return StandingFleet(lat, lon, np.full(len(lat), ""))

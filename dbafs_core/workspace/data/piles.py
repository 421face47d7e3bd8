"""Piles of vehicles that may be neither supply nor demand, and leaving them out."""

from collections.abc import Iterable
from itertools import chain

from dbafs_core.clock import DAY, WEEK
from dbafs_core.history import PositionHistory
from dbafs_core.history.piles import Pile, find_piles
from dbafs_core.memo import Memo
from dbafs_core.settings.availability import Place
from dbafs_core.workspace.city import City
from dbafs_core.workspace.stored.current import Current

SAMPLE = {4 * WEEK: 60, DAY: 20}
"""How many snapshots of each latest period are searched. The last day shows a new pile early."""


class Piles:
    """Spots such as a warehouse, whose vehicles a feed lists although nobody can ride them."""

    def __init__(self, city: City) -> None:
        self._city = city
        self._found = Memo(1)
        self._prepared: Current[tuple[Pile, ...]] = Current(city, "piles", [Pile])

    def find(self) -> list[Pile]:
        """The piles of the last four weeks, the largest first, with all excluded places.

        Returns
        -------
        list of Pile
            Empty if there are none, or no positions.
        """
        return list(self._found.get(self._city.data_revision(), self._find))

    def prepare(self) -> None:
        """Make `find` quick in every process, until the data changes."""
        self._prepared.ensure(None, {}, lambda: tuple(self.find()))

    def exclude(self, piles: Iterable[Pile]) -> None:
        """Count neither the vehicles nor the pick-ups there, past or future.

        This adds to ``availability.excluded_places`` and makes the fits due. No data is removed.

        Parameters
        ----------
        piles : iterable of Pile
            From `find`.
        """
        self._set([*self._excluded(), *(pile.place for pile in piles)])

    def include(self, piles: Iterable[Pile]) -> None:
        """Undo `exclude`.

        Parameters
        ----------
        piles : iterable of Pile
            From `find`.
        """
        places = [pile.place for pile in piles]
        self._set(place for place in self._excluded() if place not in places)

    def _excluded(self) -> tuple[Place, ...]:
        return self._city.settings.availability.excluded_places

    def _set(self, places: Iterable[Place]) -> None:
        import tomlkit

        written = tomlkit.array().multiline(True)
        written.extend(place.model_dump() for place in dict.fromkeys(places))
        self._city.update_settings(availability={"excluded_places": written or None})

    def _find(self) -> list[Pile]:
        if (prepared := self._prepared.find(None, {})) is not None:
            return list(prepared)
        if self._city.store.snapshots.first_minute() is None:
            return find_piles([], self._excluded())
        history = self._city.history()
        assert isinstance(history, PositionHistory)
        sample = chain.from_iterable(
            history.sample_sighted(history.last - period, history.last, snapshots)
            for period, snapshots in SAMPLE.items()
        )
        return find_piles(sample, self._excluded())

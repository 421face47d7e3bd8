"""Undo: lists what was added, takes it out again, and thins old snapshots."""

from dataclasses import dataclass

import pandas as pd

from dbafs_core.clock import MINUTES_PER_DAY, TimeLike, epoch_minute, in_words, iso
from dbafs_core.errors import DbafsError
from dbafs_core.json_values import JsonObject
from dbafs_core.memo import Memo
from dbafs_core.progress import Progress, silent
from dbafs_core.storage import Import
from dbafs_core.storage.removal import Loss, Scope
from dbafs_core.words import counted
from dbafs_core.workspace.city import City
from dbafs_core.workspace.fleets import spelling

SOURCE_BOOKMARK_KIND = "source bookmark"


@dataclass(frozen=True)
class Removal:
    """What a removal took, or would take. What another import holds too is not counted.

    Attributes
    ----------
    snapshots : int
        Snapshots that go whole.
    reduced_snapshots : int
        Snapshots that lose some of their vehicles.
    positions, disabled_positions : int
        Positions of vehicles in service, and of disabled ones.
    pickups : int
        Pick-ups that were given as trips. Derived ones go with their snapshots.
    first, last : pandas.Timestamp or None
        The period that it touches, in UTC. None if nothing matches.
    done : bool
        False for a dry run.
    timezone : str
        The city's.
    """

    snapshots: int
    reduced_snapshots: int
    positions: int
    disabled_positions: int
    pickups: int
    first: pd.Timestamp | None
    last: pd.Timestamp | None
    done: bool
    timezone: str

    @property
    def matches(self) -> bool:
        """Whether anything stored is within its reach."""
        return self.first is not None

    def __str__(self) -> str:
        if self.first is None or self.last is None:
            return "Nothing matches, so there is nothing to remove."
        counts = {
            "position": self.positions,
            "disabled position": self.disabled_positions,
            "pick-up": self.pickups,
        }
        lost = [counted(count, noun) for noun, count in counts.items() if count > 0]
        period = f"{in_words(self.first, self.timezone)} to {in_words(self.last, self.timezone)}"
        if not lost:
            return f"Other imports hold the same vehicles and trips from {period}, so none is lost."
        snapshots = [
            f"{counted(self.snapshots, 'whole snapshot')}" * bool(self.snapshots),
            f"part of {counted(self.reduced_snapshots, 'snapshot')}" * bool(self.reduced_snapshots),
        ]
        within = f" ({' and '.join(filter(None, snapshots))})" * any(snapshots)
        verb = "Removed" if self.done else "This removes"
        return f"{verb} {' and '.join(lost)}{within}, from {period}."

    def as_json(self) -> JsonObject:
        """What `dbafs remove --json` and `dbafs thin --json` print, on the city's clock."""
        return {
            name: iso(value, self.timezone) if isinstance(value, pd.Timestamp) else value
            for name, value in vars(self).items()
        }


class Imports:
    """Where a city's positions and trips came from, and how to take them out again."""

    def __init__(self, city: City) -> None:
        self._city = city
        self._operators_of_trips = Memo(1)

    def listed(self) -> list[Import]:
        """Each ingest of files, and each feed or source table, that holds any data.

        Returns
        -------
        list of Import
            The oldest first.
        """
        return self._city.store.imports()

    def operators(self) -> list[str]:
        """The operators that stored positions or trips name, in order."""
        city = self._city
        of_trips = self._operators_of_trips.get(city.data_revision(), city.store.pickups.operators)
        return sorted(({operator for operator, _ in city.fleets()} | of_trips) - {""})

    def remove(
        self,
        import_id: int | None = None,
        *,
        start: TimeLike | None = None,
        end: TimeLike | None = None,
        operator: str | None = None,
        dry_run: bool = False,
        progress: Progress = silent,
    ) -> Removal:
        """Remove the positions and trips that meet all the conditions given.

        It is one transaction, and makes the fits due. It cannot be undone.

        Parameters
        ----------
        import_id : int, optional
            From `listed`. What another import holds too stays.
        start, end : str or datetime, optional
            The period, with both ends. Times are local unless they carry a zone.
        operator : str, optional
        dry_run : bool
            Only say what would go.
        progress : callable, optional

        Returns
        -------
        Removal

        Raises
        ------
        DbafsError
            If no condition is given, or the import or the operator is unknown.
        """
        scope, store = self._scope(import_id, start, end, operator), self._city.store
        if dry_run:
            return self._report(store.measure_removal(scope), done=False)
        self._city.require_writable()
        # With its bookmark gone too, the next sync reads the whole table again.
        whole_source = any(
            each.kind == "source" and scope == Scope(each.id) for each in self.listed()
        )
        loss = store.remove(scope, [SOURCE_BOOKMARK_KIND] * whole_source, progress)
        return self._report(loss, done=True)

    def thin(self, after_days: float | None = None, *, dry_run: bool = False) -> Removal:
        """Of old snapshots, keep each operator's last in every ``storage.thin_to_minutes``.

        Distance series of that step keep their values, so the fits do not become due. Pick-ups
        are then derived from the snapshots that are left. It cannot be undone.

        Parameters
        ----------
        after_days : float, optional
            The age, counted back from the latest snapshot. Default: ``storage.thin_after_days``.
        dry_run : bool
            Only say what would go.

        Returns
        -------
        Removal

        Raises
        ------
        DbafsError
            If no age is given or set, or it is under a day.
        """
        settings, store = self._city.settings.storage, self._city.store
        days = settings.thin_after_days if after_days is None else after_days
        if days is None or not 1 <= days <= 36_500:
            raise DbafsError(
                "Thinning needs an age of 1 to 36,500 days. Give one with --after-days, or set "
                "storage.thin_after_days."
            )
        if not dry_run:
            self._city.require_writable()
        # A snapshot that is dated in the future must not make the present look old.
        latest = store.snapshots.last_minute(epoch_minute(pd.Timestamp.now("UTC"))) or 0
        last_minute = latest - round(days * MINUTES_PER_DAY)
        loss = store.thin(last_minute, settings.thin_to_minutes, dry_run=dry_run)
        return self._report(loss, done=not dry_run)

    def thin_if_set(self) -> None:
        """Thin as ``storage.thin_after_days`` says, if it is set. Every update does this."""
        if self._city.settings.storage.thin_after_days is not None:
            self.thin()

    def _scope(
        self,
        import_id: int | None,
        start: TimeLike | None,
        end: TimeLike | None,
        operator: str | None,
    ) -> Scope:
        if all(each is None for each in (import_id, start, end, operator)):
            raise DbafsError(
                "Say what to remove: an import's number from `dbafs imports`, a period with "
                "--from or --to, or an --operator."
            )
        if self._city.store.snapshots.first_minute() is None and self._city.store.recorded.load():
            raise DbafsError(
                "This workspace holds a study's recorded series, which cannot be removed in part. "
                "Delete its folder instead."
            )
        if import_id is not None and import_id not in (each.id for each in self.listed()):
            raise DbafsError(f"There is no import {import_id}. `dbafs imports` lists them.")
        first, last = (None if time is None else self._city.time(time) for time in (start, end))
        if first and last and last < first:
            raise DbafsError("The period ends before it starts. Swap --from and --to.")
        if operator is not None:
            operator = spelling("operator", operator, set(self.operators()))
        return Scope(import_id, first, last, operator)

    def _report(self, loss: Loss, done: bool) -> Removal:
        counts = loss.snapshots, loss.reduced, loss.positions, loss.disabled, loss.pickups
        return Removal(*counts, loss.first, loss.last, done, self._city.timezone)

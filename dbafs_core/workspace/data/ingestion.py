"""What files, feeds and source tables share on their way into the store."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dbafs_core.errors import DbafsError
from dbafs_core.json_values import JsonObject, json_object
from dbafs_core.readers.options import Form
from dbafs_core.readers.positions.row_places import Whereabouts
from dbafs_core.readers.tally import REASONS, Layout, Tally
from dbafs_core.storage.imports import Added, Origin
from dbafs_core.words import counted
from dbafs_core.workspace.city import City

if TYPE_CHECKING:
    from dbafs_core.assembly import Assembly


@dataclass(frozen=True)
class Ingested:
    """What a reading found and added.

    Each row of a poll or of a table of trips is either added or skipped for a reason. A report or
    an event gives a position in every snapshot for which it holds.

    Attributes
    ----------
    rows_read : int
        Rows or records in the files.
    rows_skipped : dict of str to int
        Rows by the reason for which they gave no available vehicle. Disabled ones are stored apart.
    positions_added, snapshots_added, pickups_added : int
        What is new in the workspace. Disabled vehicles are not among the positions.
    files_read : int
        Those inside archives count one by one.
    files_skipped : dict of str to str
        The problem of each file that was passed over.
    notes : tuple of str
        What was assumed, and how snapshots were assembled.
    examples : dict of str to str
        The first row that was skipped for each reason.
    layouts : dict
        The number of files that were understood in each way.
    forms : dict of str to str
        For each operator ("" if unnamed): "polls", "sweeps", "reports" or "events".
    """

    rows_read: int
    rows_skipped: dict[str, int]
    positions_added: int
    snapshots_added: int
    pickups_added: int
    files_read: int
    files_skipped: dict[str, str]
    notes: tuple[str, ...]
    examples: dict[str, str]
    layouts: dict[Layout, int]
    forms: dict[str, Form] = field(default_factory=dict)

    @classmethod
    def of(cls, tally: Tally, positions: int, snapshots: int = 0, pickups: int = 0) -> "Ingested":
        """From a reading's account, and the counts of what it added."""
        counts = tally.skipped | Counter(duplicate=tally.rows_kept - positions - pickups)
        return cls(
            rows_read=tally.rows_read,
            rows_skipped={reason: counts[reason] for reason in REASONS if counts[reason]},
            positions_added=positions,
            snapshots_added=snapshots,
            pickups_added=pickups,
            files_read=tally.layouts.total(),
            files_skipped=dict(tally.files_skipped),
            notes=tuple(tally.notes),
            examples=dict(tally.examples),
            layouts=dict(tally.layouts),
        )

    @property
    def outcome(self) -> str:
        """What was added, in a sentence."""
        added = []
        if self.positions_added:
            new = counted(self.snapshots_added, "new snapshot")
            added.append(f"{counted(self.positions_added, 'position')} ({new})")
        if self.pickups_added:
            added.append(counted(self.pickups_added, "pick-up"))
        return f"Added {' and '.join(added)}." if added else "Nothing new was added."

    def as_json(self) -> JsonObject:
        """What `dbafs ingest --json` prints."""
        for_people = "examples", "layouts", "forms"
        return json_object({k: v for k, v in vars(self).items() if k not in for_people})

    def details(self, most_listed: int = 5) -> list[str]:
        """Sentences on how the files were understood, and on what was left out."""
        layouts = list(self.layouts.items())[:most_listed]
        lines = [f"{counted(files, 'file')} of {layout}." for layout, files in layouts]
        for reason, rows in self.rows_skipped.items():
            example = f", such as {self.examples[reason]}" if reason in self.examples else ""
            verb = "Kept apart" if reason == "disabled" else "Skipped"
            lines.append(f"{verb} {rows:,} {REASONS[reason]}{example}.")
        passed_over = list(self.files_skipped.items())
        lines += [f"Passed over: {name} {problem}" for name, problem in passed_over[:most_listed]]
        if len(passed_over) > most_listed:
            lines.append(f"Passed over {counted(len(passed_over) - most_listed, 'more file')}.")
        return lines


def assemble_and_store(
    city: City,
    origin: Origin,
    batches: Iterable[pd.DataFrame],
    tally: Tally,
    form: Form | None,
    given_trips: Callable[[], pd.DataFrame] = pd.DataFrame,
) -> Ingested:
    """Turn rows as they were read into whole snapshots, and store them as one import."""
    assembly = _assembly(city, tally, form, city.folder)
    trips = cache(lambda: assembly.trips(given_trips()))
    added = city.store.add(origin, assembly.snapshots(batches), trips, assembly.postponed)
    assembly.note_operators_apart()
    return _report(tally, assembly, len(trips()), added)


def assemble_only(
    city: City,
    batches: Iterable[pd.DataFrame],
    tally: Tally,
    form: Form | None,
    trips: pd.DataFrame,
) -> Ingested:
    """What `assemble_and_store` would report if all were new."""
    assembly = _assembly(city, tally, form, None)
    rows = sum(map(len, assembly.snapshots(batches)))
    pickups = len(assembly.trips(trips))
    return _report(tally, assembly, pickups, Added(rows, 0, assembly.positions, pickups=pickups))


def _assembly(city: City, tally: Tally, form: Form | None, scratch: Path | None) -> "Assembly":
    from dbafs_core.assembly import Assembly

    return Assembly(city.store.snapshots, tally, city.settings.history.step_minutes, form, scratch)


def _report(tally: Tally, assembly: "Assembly", trips: int, added: Added) -> Ingested:
    report = Ingested.of(tally, added.positions, max(added.snapshots, 0), added.pickups)
    skipped = report.rows_skipped
    if set(assembly.forms.values()) - {"polls"}:
        # Rows no longer match positions, so they count as repeated in proportion.
        offered = assembly.positions + trips
        stored_before = offered - max(added.positions, 0) - added.pickups
        repeated = tally.rows_kept * stored_before // max(offered, 1)
        counts = Counter({**skipped, "duplicate": repeated})
        skipped = {reason: counts[reason] for reason in REASONS if counts[reason]}
    return replace(report, rows_skipped=skipped, forms=assembly.forms)


def whereabouts(city: City) -> Whereabouts:
    """Where the city is, by its area or else by its latest vehicles."""
    return replace(_located(city), cell_size_m=city.settings.clustering.cell_size_m)


def _located(city: City) -> Whereabouts:
    if (area := city.given_area()) is not None:
        return Whereabouts(city.timezone, (area.centroid.y, area.centroid.x), area.bounds)
    last = city.store.snapshots.last_minute()
    for coordinates in city.store.snapshots.coordinates([] if last is None else [last]).values():
        lat, lon = np.median(coordinates, axis=1)
        return Whereabouts(city.timezone, (float(lat), float(lon)))
    return Whereabouts(city.timezone)


def require_room_for_positions(city: City) -> None:
    """Positions would hide an imported study's series, with no way back."""
    city.require_writable()
    if city.store.snapshots.first_minute() is None and city.store.recorded.load():
        raise DbafsError(
            "This workspace holds a study's recorded series, which positions cannot join. "
            "Make another with `dbafs init`."
        )

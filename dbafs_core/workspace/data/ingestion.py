"""What files, feeds and source tables share on their way into the store."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from dbafs_core.errors import DbafsError
from dbafs_core.json_values import JsonObject, json_object
from dbafs_core.readers.positions.row_places import Whereabouts
from dbafs_core.readers.tally import REASONS, Layout, Tally
from dbafs_core.words import counted
from dbafs_core.workspace.city import City


@dataclass(frozen=True)
class Ingested:
    """What a reading found and added. Each row read was either added or skipped for a reason."""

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

    @classmethod
    def of(cls, tally: Tally, positions: int, snapshots: int = 0, pickups: int = 0) -> "Ingested":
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
        for_people = "examples", "layouts"
        return json_object({k: v for k, v in vars(self).items() if k not in for_people})

    def details(self, most_listed: int = 5) -> list[str]:
        """Sentences on how the files were understood, and on what was left out."""
        layouts = list(self.layouts.items())[:most_listed]
        lines = [f"{counted(files, 'file')} of {layout}." for layout, files in layouts]
        for reason, rows in self.rows_skipped.items():
            example = f", such as {self.examples[reason]}" if reason in self.examples else ""
            lines.append(f"Skipped {rows:,} {REASONS[reason]}{example}.")
        passed_over = list(self.files_skipped.items())
        lines += [f"Passed over: {name} {problem}" for name, problem in passed_over[:most_listed]]
        if len(passed_over) > most_listed:
            lines.append(f"Passed over {counted(len(passed_over) - most_listed, 'more file')}.")
        return lines


def whereabouts(city: City) -> Whereabouts:
    """Where the city is, by its area or else by its latest vehicles."""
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

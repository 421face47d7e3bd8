"""What files, feeds and source tables share on their way into the store."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from dbafs_core.errors import DbafsError
from dbafs_core.readers.row_places import Whereabouts
from dbafs_core.readers.tally import REASONS, Layout, Tally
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

"""Files on their way into a workspace, or only as far as a preview."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from dbafs_core.json_values import JsonObject
from dbafs_core.progress import Progress, part
from dbafs_core.readers.options import ReadOptions
from dbafs_core.readers.positions.states import State
from dbafs_core.storage import Origin
from dbafs_core.words import counted
from dbafs_core.workspace.city import City
from dbafs_core.workspace.data.ingestion import (
    Ingested,
    assemble_and_store,
    assemble_only,
    require_room_for_positions,
    whereabouts,
)

if TYPE_CHECKING:
    from dbafs_core.readers.positions.position_files import PositionFiles

Paths = str | Path | Iterable[str | Path]

PREVIEW_ROWS = 500_000
_NAMES_SHOWN = 3


@dataclass(frozen=True, eq=False)
class Preview:
    """How files would be read.

    Attributes
    ----------
    rows : pandas.DataFrame
        The available vehicles as the files give them, before snapshots are assembled: time (UTC),
        vehicle_id, lat, lon, operator and any attributes. With none, the starts of trips.
    report : Ingested
        What an ingest would report if all were new.
    whole : bool
        False if it stopped after 500,000 rows, so that the counts are partial.
    """

    rows: pd.DataFrame
    report: Ingested
    whole: bool

    def as_json(self) -> JsonObject:
        """What `dbafs ingest --dry-run --json` prints: the report, with nothing added."""
        nothing = dict.fromkeys(["positions_added", "snapshots_added", "pickups_added"], 0)
        return self.report.as_json() | nothing


def ingest_files(city: City, paths: Paths, options: ReadOptions, progress: Progress) -> Ingested:
    require_room_for_positions(city)
    listed = _listed(paths)
    files = _opened(city, listed, options)

    def batches() -> Iterator[pd.DataFrame]:
        yield from files.positions(part(progress, 0, 0.6))
        progress("Storing", 0.6)

    origin = Origin("files", _named(listed))
    return assemble_and_store(city, origin, batches(), files.tally, options.form, files.trips)


def preview_files(city: City, paths: Paths, options: ReadOptions) -> Preview:
    files, batches, whole = _opened(city, _listed(paths), options), [], True
    for batch in files.positions():
        batches.append(batch)
        if files.tally.rows_read > PREVIEW_ROWS:
            whole = False
            break
    trips = files.trips()
    report = assemble_only(city, batches, files.tally, options.form, trips)
    if not batches:
        return Preview(trips, report, whole)
    rows = pd.concat(batches, ignore_index=True)
    if "state" in rows:
        rows = rows[~(rows["state"] > State.AVAILABLE)].reset_index(drop=True)
    return Preview(
        rows.drop(columns=["state", "logged", "disabled"], errors="ignore"), report, whole
    )


def _listed(paths: Paths) -> list[Path]:
    return [Path(path) for path in ([paths] if isinstance(paths, str | Path) else paths)]


def _opened(city: City, paths: list[Path], options: ReadOptions) -> "PositionFiles":
    from dbafs_core.readers.positions.position_files import PositionFiles

    return PositionFiles(paths, whereabouts(city), options, city.settings.limits)


def _named(paths: list[Path]) -> str:
    names = ", ".join(path.expanduser().resolve().name for path in paths[:_NAMES_SHOWN])
    more = len(paths) - _NAMES_SHOWN
    return f"{names} and {counted(more, 'more file')}" if more > 0 else names

"""Write a workspace's positions, pick-ups and shapes in open formats."""

import json
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import shapely

from dbafs_core.clock import MINUTE, TimeLike, epoch_minute
from dbafs_core.errors import DbafsError, NotReadyError
from dbafs_core.files import write_atomically
from dbafs_core.history.availability import Availability
from dbafs_core.history.base import given_pickups
from dbafs_core.progress import Progress
from dbafs_core.spreadsheets import to_csv
from dbafs_core.storage import Snapshot
from dbafs_core.workspace.city import City

PARTS = ("positions", "disabled", "pickups", "outlines", "model-points", "area")
FORMATS = ("csv", "parquet")
_SNAPSHOTS_AT_ONCE = 100
_ALWAYS = {"vehicle_id": "str", "lat": "float64", "lon": "float64", "operator": "str"}
_COLUMNS = _ALWAYS | {
    "vehicle_type": "str",
    "battery_pct": "float64",
    "range_m": "float64",
    "station_id": "str",
    "disabled": "bool",
}


class Export:
    """One export of a period into a folder. Each file appears whole or not at all."""

    def __init__(
        self, city: City, folder: Path, format: str, start: TimeLike | None, end: TimeLike | None
    ) -> None:
        if format not in FORMATS:
            raise DbafsError(f"{format!r} is not a format for tables. Choose csv or parquet.")
        self._city, self._folder, self._format = city, folder, format
        if city.store.pickups.extent() is None:
            city.history()  # refuses a workspace with no data
        self._start = city.time("1970-01-02T00:00Z" if start is None else start)
        self._end = city.time("2200-01-01T00:00Z" if end is None else end)
        if self._end < self._start:
            raise DbafsError("The period ends before it starts. Swap --from and --to.")

    def write(self, parts: Sequence[str], progress: Progress) -> dict[str, Path]:
        """The parts named or, with none named, all that the workspace has."""
        if unknown := [name for name in parts if name not in PARTS]:
            raise DbafsError(f"Cannot export {unknown[0]!r}. Choose from {', '.join(PARTS)}.")
        written = {}
        for name in parts or PARTS:
            try:
                written[name] = self._write(name, progress)
            except NotReadyError:
                if parts:
                    raise
        return written

    def _write(self, name: str, progress: Progress) -> Path:
        if name in ("positions", "disabled"):
            return self._table(name, self._positions(progress, disabled=name == "disabled"))
        if name == "pickups":
            return self._table(name, [self._pickups(progress)])
        if name == "area":
            return self._shapes(
                name, [(self._city.area(), {"name": self._city.settings.city.name})]
            )
        clusters = self._city.clusters().clusters
        shapes = [
            c.outline if name == "outlines" else shapely.Point(c.lon, c.lat) for c in clusters
        ]
        return self._shapes(name, zip(shapes, (c.properties() for c in clusters), strict=True))

    def _positions(self, progress: Progress, disabled: bool) -> Iterator[pd.DataFrame]:
        """As they were stored, whatever the settings count as available."""
        snapshots = self._city.store.snapshots
        if snapshots.first_minute() is None:
            raise NotReadyError("This workspace holds no positions to export.")
        first, last = epoch_minute(self._start.ceil(MINUTE)), epoch_minute(self._end)
        minutes = snapshots.index(first, last).minutes.tolist()
        if disabled and not (minutes := snapshots.with_disabled(minutes)):
            raise NotReadyError("No disabled vehicle is stored for this period.")
        # A column is left out if it would be blank, as `disabled` is among the other vehicles.
        known = [name for name in snapshots.attributes(minutes) if disabled or name != "disabled"]
        columns = {name: _COLUMNS[name] for name in (*_ALWAYS, *known)}

        def batches() -> Iterator[pd.DataFrame]:
            yield _as_table([], columns)
            for done in range(0, len(minutes), _SNAPSHOTS_AT_ONCE):
                progress("Exporting positions", done / len(minutes))
                some = snapshots.read(minutes[done : done + _SNAPSHOTS_AT_ONCE])
                yield _as_table([each.take(each.disabled == disabled) for each in some], columns)

        return batches()

    def _pickups(self, progress: Progress) -> pd.DataFrame:
        # Given trips may reach beyond the snapshots on either side, or stand alone.
        try:
            return self._city.history().pickups(self._start, self._end, progress)
        except NotReadyError:
            availability = Availability(self._city.settings.availability)
            return given_pickups(self._city.store, availability, self._start, self._end)

    def _table(self, name: str, batches: Iterable[pd.DataFrame]) -> Path:
        path = self._folder / f"{name}.{self._format}"
        local = (b.assign(time=b["time"].dt.tz_convert(self._city.timezone)) for b in batches)
        with _draft_of(path) as draft:
            (_write_csv if self._format == "csv" else _write_parquet)(draft, local)
        return path

    def _shapes(self, name: str, shapes: Iterable[tuple[shapely.Geometry, dict[str, Any]]]) -> Path:
        features = [
            {
                "type": "Feature",
                "properties": properties,
                "geometry": shapely.geometry.mapping(shapely.orient_polygons(shape)),
            }
            for shape, properties in shapes
        ]
        path = self._folder / f"{name.replace('-', '_')}.geojson"
        write_atomically(
            path, json.dumps({"type": "FeatureCollection", "features": features}).encode()
        )
        return path


def _as_table(snapshots: Sequence[Snapshot], kinds: dict[str, str]) -> pd.DataFrame:
    times = pd.DatetimeIndex([snapshot.time for snapshot in snapshots], dtype="datetime64[us, UTC]")
    columns = {
        name: np.concatenate([[], *(getattr(snapshot, name) for snapshot in snapshots)])
        for name in kinds
    }
    return pd.DataFrame({"time": times.repeat(list(map(len, snapshots))), **columns}).astype(kinds)


def _write_csv(path: Path, batches: Iterator[pd.DataFrame]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, batch in enumerate(batches):
            file.write(to_csv(batch, header=number == 0))


def _write_parquet(path: Path, batches: Iterator[pd.DataFrame]) -> None:
    first = pa.Table.from_pandas(next(batches), preserve_index=False)
    with pyarrow.parquet.ParquetWriter(path, first.schema, compression="zstd") as writer:
        writer.write_table(first)
        for batch in batches:
            writer.write_table(pa.Table.from_pandas(batch, first.schema, preserve_index=False))


@contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    """For files too large for memory: a draft that takes the file's place once it is whole."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise DbafsError(
            f"Cannot write {path}: {error.strerror}. Choose another folder."
        ) from error

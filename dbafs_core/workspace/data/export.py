"""Write a workspace's positions, pick-ups and shapes in open formats."""

import json
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import shapely

from dbafs_core.clock import TimeLike
from dbafs_core.errors import DbafsError, NotReadyError
from dbafs_core.files import write_atomically
from dbafs_core.history import PositionHistory
from dbafs_core.progress import Progress
from dbafs_core.spreadsheets import to_csv
from dbafs_core.storage import Snapshot
from dbafs_core.workspace.city import City

PARTS = ("positions", "pickups", "outlines", "model-points", "area")
FORMATS = ("csv", "parquet")
_SNAPSHOTS_AT_ONCE = 100


class Export:
    """One export of a period into a folder. Each file appears whole or not at all."""

    def __init__(
        self, city: City, folder: Path, format: str, start: TimeLike | None, end: TimeLike | None
    ) -> None:
        if format not in FORMATS:
            raise DbafsError(f"{format!r} is not a format for tables. Choose csv or parquet.")
        self._city, self._folder, self._format = city, folder, format
        self._history = city.history()
        self._start = None if start is None else city.time(start)
        self._end = None if end is None else city.time(end)
        if self._start and self._end and self._end < self._start:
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
        if name == "positions":
            return self._table(name, self._positions(progress))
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

    def _positions(self, progress: Progress) -> Iterator[pd.DataFrame]:
        history = self._history
        if not isinstance(history, PositionHistory):
            raise NotReadyError("This workspace holds recorded series, and no positions to export.")
        start = max(self._start or history.first, history.first)
        end = min(self._end or history.last, history.last)
        snapshots = history.snapshots(start, end) if start <= end else iter(())

        def batches() -> Iterator[pd.DataFrame]:
            yield _as_table([])
            while some := list(islice(snapshots, _SNAPSHOTS_AT_ONCE)):
                progress(
                    "Exporting positions", (some[0].time - start) / (end - start + history.step)
                )
                yield _as_table(some)

        return batches()

    def _pickups(self, progress: Progress) -> pd.DataFrame:
        # Given trips may reach beyond the snapshots on either side.
        start = self._start or pd.Timestamp("2000-01-01", tz="UTC")
        return self._history.pickups(
            start, self._end or pd.Timestamp("2100-01-01", tz="UTC"), progress
        )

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


def _as_table(snapshots: Sequence[Snapshot]) -> pd.DataFrame:
    times = pd.DatetimeIndex([snapshot.time for snapshot in snapshots], dtype="datetime64[us, UTC]")
    kinds = {"vehicle_id": "str", "lat": "float64", "lon": "float64", "operator": "str"}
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

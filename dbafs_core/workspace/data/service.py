"""A city's own data: files in, files out, and how good it is."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import shapely

from dbafs_core.clock import MINUTE, TimeLike, epoch_minutes
from dbafs_core.errors import NotReadyError
from dbafs_core.geography import Grid
from dbafs_core.history import PositionHistory
from dbafs_core.history.availability import Availability
from dbafs_core.history.quality import (
    Quality,
    coverage_by_day,
    find_gaps,
    find_strays,
    frozen_periods,
)
from dbafs_core.memo import Memo
from dbafs_core.progress import Progress, silent
from dbafs_core.readers.options import ReadOptions
from dbafs_core.workspace.city import City
from dbafs_core.workspace.data.files_in import Paths, Preview, ingest_files, preview_files
from dbafs_core.workspace.data.ingestion import Ingested
from dbafs_core.workspace.data.piles import Piles
from dbafs_core.workspace.live.census import Census
from dbafs_core.workspace.live.feed_log import FeedLog, load_feed_log
from dbafs_core.workspace.services.parking import Parking
from dbafs_core.workspace.stored.current import Current

POSITIONS_SEARCHED_FOR_STRAYS = 1_000_000


class Data:
    """A city's files in and out, its zones, and the quality of its data."""

    def __init__(self, city: City) -> None:
        self._city = city
        self._quality = Memo(1)
        self._prepared: Current[Quality] = Current(city, "quality", [Quality])

    def ingest(
        self, paths: Paths, options: ReadOptions | None = None, *, progress: Progress = silent
    ) -> Ingested:
        """Add files of positions, events or trips, as one import that can be removed again.

        Parameters
        ----------
        paths : path or iterable of paths
            Files, archives or folders.
        options : ReadOptions, optional
            What the files do not say themselves.
        progress : callable, optional
            Called with a stage's name and the share done.

        Returns
        -------
        Ingested
            What was read, assumed, skipped and added.

        Raises
        ------
        DbafsError
            If a file that was named cannot be read, or has two readings. Nothing is added then.
        """
        return ingest_files(self._city, paths, options or ReadOptions(), progress)

    def preview(self, paths: Paths, options: ReadOptions | None = None) -> Preview:
        """Read the first rows as `ingest` would, with its arguments and errors. Stores nothing."""
        return preview_files(self._city, paths, options or ReadOptions())

    def export(
        self,
        folder: str | Path,
        parts: Sequence[str] = (),
        *,
        format: str = "csv",
        start: TimeLike | None = None,
        end: TimeLike | None = None,
        progress: Progress = silent,
    ) -> dict[str, Path]:
        """Write the city's data in open formats. Each file appears whole or not at all.

        Parameters
        ----------
        folder
            Made if need be.
        parts
            Any of "positions", "disabled", "pickups", "outlines", "model-points" and "area". By
            default, all that the workspace has. Positions are written as they were stored, with
            each attribute that is known, whatever the settings count as available.
        format
            "csv" or "parquet", for the tables.
        start, end
            The period of the tables, with both ends.
        progress
            Called with a stage and the share that is done.

        Returns
        -------
        dict
            The path of each part.

        Raises
        ------
        NotReadyError
            If there is no data, or none for a part that was named.
        """
        from dbafs_core.workspace.data.export import Export

        return Export(self._city, Path(folder).expanduser(), format, start, end).write(
            parts, progress
        )

    def quality(self) -> Quality:
        """Coverage, fleet size, gaps, frozen spells and strays, over all the snapshots."""
        history = self._city.history()
        if not isinstance(history, PositionHistory):
            raise NotReadyError("This workspace holds recorded series, which have no snapshots.")
        area = self._city.area()
        version = history, area.wkb, self._city.timezone
        return self._quality.get(
            version, lambda: self._prepared.find(None, {}) or self._assess(history, area)
        )

    def prepare(self, progress: Progress = silent) -> None:
        """Store the `quality` and the piles, if there are positions. `update` calls this."""

        def check() -> Quality:
            progress("Checking the data", 0.0)
            return self.quality()

        if isinstance(self._city.history(), PositionHistory):
            self._prepared.ensure(None, {}, check)
            self._city.service(Piles).prepare()

    def census(self) -> list[str]:
        """What the latest snapshot holds.

        Returns
        -------
        list of str
            Sentences on the vehicles that count as available, by type, and on the others.
        """
        history = self._city.history()
        sighted = history.sighted_at(history.last) if isinstance(history, PositionHistory) else None
        if sighted is None:
            return []
        rule = Availability(self._city.settings.availability)
        census = Census.of(pd.DataFrame(vars(sighted.vehicles)), rule)
        return census.details() or [f"All {len(sighted.vehicles):,} vehicles are available."]

    def feed_log(self) -> FeedLog | None:
        """What the collector last saw; None if it never ran."""
        return load_feed_log(self._city.store)

    def loops_ran_at(self) -> dict[str, pd.Timestamp | None]:
        """When the results of the cluster loop and the model loop were stored."""
        from dbafs_core.workspace.stored import clusters as stored_clusters
        from dbafs_core.workspace.stored import models as stored_models

        results = self._city.store.results

        def saved_at(kind: str, format_version: int) -> pd.Timestamp | None:
            stored = results.load(kind, format_version)
            return stored and stored.saved_at

        return {
            "cluster": saved_at(stored_clusters.KIND, stored_clusters.FORMAT_VERSION),
            "model": saved_at(stored_models.MODELS_KIND, stored_models.MODELS_FORMAT_VERSION),
        }

    def set_area(self, path: str | Path, crs: str | None = None) -> Grid:
        """Take the system area from a polygon file. Returns the next cluster loop's grid."""
        from dbafs_core.readers.areas.outline import read_area

        return self._city.set_area(read_area(path, self._city.settings.limits, crs))

    def no_parking(
        self,
        at: TimeLike | None = None,
        *,
        operator: str | None = None,
        vehicle_type: str | None = None,
    ) -> shapely.Geometry | None:
        """Where a vehicle may not be left.

        Parameters
        ----------
        at
            The time of the drop. By default, the present.
        operator
            Whose vehicle it is. With none, each operator's bans count on the ground it serves.
        vehicle_type
            A form factor, such as "bicycle". With none, a ban for any type in the fleet counts.

        Returns
        -------
        shapely.Geometry or None
            In WGS 84; None if there is no such place.
        """
        time = pd.Timestamp.now("UTC") if at is None else self._city.time(at)
        rules = self._city.service(Parking).rules()
        return rules.forbidden(time, operator=operator, vehicle_type=vehicle_type)

    def set_no_parking(
        self, zones: shapely.Geometry | str | Path | None, *, from_feed: bool = False
    ) -> None:
        """Replace the no-parking zones of all operators.

        Parameters
        ----------
        zones
            A geometry in WGS 84, a polygon file, or saved GBFS geofencing zones, whose types and
            periods are kept. None removes all zones.
        from_feed
            Whether a feed gave them. A feed's zones never replace ones that the user gave.
        """
        self._city.service(Parking).replace(zones, from_feed=from_feed)

    def _assess(self, history: PositionHistory, area: shapely.Geometry) -> Quality:
        first_step = history.first.ceil(history.step)
        fleet = history.fleet_size(first_step, max(first_step, history.last))
        timeline = history.timeline(history.first, history.last)
        frozen = frozen_periods(timeline)
        if log := self.feed_log():
            frozen += [(pd.Timestamp(start), pd.Timestamp(end)) for start, end in log.frozen]
        return Quality(
            fleet=fleet,
            coverage_by_day=coverage_by_day(fleet, self._city.timezone),
            gaps=find_gaps(fleet, history.step, frozen),
            strays=self._strays(timeline, area),
            polling_minutes=float((timeline["time"].diff() / MINUTE).median()),
        )

    def _strays(self, timeline: pd.DataFrame, area: shapely.Geometry) -> pd.DataFrame:
        """Among all stored vehicles: one that is disabled and far away is lost all the same."""
        snapshots = self._city.store.snapshots
        stride = timeline["vehicles"].sum() // POSITIONS_SEARCHED_FOR_STRAYS + 1
        minutes = epoch_minutes(pd.DatetimeIndex(timeline["time"]))[::-stride][::-1]
        strays = find_strays(snapshots.coordinates(minutes.tolist()), area)
        last_seen = epoch_minutes(pd.DatetimeIndex(strays["last_seen"]))
        by_time = {each.time: each for each in snapshots.read(sorted(set(last_seen)))}
        ids = [
            by_time[time].vehicle_id[(by_time[time].lat == lat).argmax()]
            for time, lat in zip(strays["last_seen"], strays["lat"], strict=True)
        ]
        return strays.assign(vehicle_id=pd.array(ids, dtype="str"))

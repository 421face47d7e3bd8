"""What every service of a workspace shares: the settings, the store and what they hold."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import shapely

from dbafs_core.clock import WEEK, TimeLike, to_utc
from dbafs_core.clustering import Clusters
from dbafs_core.errors import DbafsError, NotReadyError
from dbafs_core.geography import Grid, make_grid
from dbafs_core.geography.area import derive_area
from dbafs_core.geography.districts import Districts
from dbafs_core.geography.line import LINE
from dbafs_core.geography.metric import Metric
from dbafs_core.geography.names import PlaceNames
from dbafs_core.geography.roads import Roads, StraightRoads
from dbafs_core.history import FleetChoice, History, PositionHistory, RecordedHistory
from dbafs_core.history.availability import WHOLE_FLEET, Availability
from dbafs_core.history.positions import fleet_cache
from dbafs_core.memo import Memo
from dbafs_core.parallel import Executor
from dbafs_core.settings import Settings
from dbafs_core.settings.file import FILE_NAME, read_settings, write_settings
from dbafs_core.storage import Store
from dbafs_core.streets.city_streets import CityStreets
from dbafs_core.workspace.fleets import known_choice, vehicle_noun
from dbafs_core.workspace.stored import clusters as stored_clusters
from dbafs_core.workspace.stored import districts as stored_districts
from dbafs_core.workspace.stored import streets as stored_streets

Service = TypeVar("Service")

DATABASE_FILE = "dbafs.sqlite"
AREA_KIND, AREA_FORMAT_VERSION = "area", 1
AREA_SAMPLE_SNAPSHOTS = 300
FLEETS_KEPT_OPEN = 16


def open_store(folder: Path, database: str) -> Store:
    return Store(database or folder / DATABASE_FILE, scratch_folder=folder)


class City:
    """Threads may share one. It notices what other processes write, settings included."""

    def __init__(self, folder: Path | str, *, read_only: bool = False) -> None:
        self.folder = Path(folder).expanduser().resolve()
        self._settings_file = self.folder / FILE_NAME
        if not self._settings_file.is_file():
            raise NotReadyError(
                f"{self.folder} is not a workspace: it has no {FILE_NAME}. Name one with -w, or "
                "make one with `dbafs init --timezone ZONE`."
            )
        self._opened_read_only = read_only
        self._settings, self._history, self._clusters, self._area = (Memo(1) for _ in range(4))
        self._districts, self._streets = Memo(1), Memo(1)
        self._services = Memo(100)
        self._known_fleets, self._nouns = Memo(1), Memo(FLEETS_KEPT_OPEN)
        self._fleets = fleet_cache()
        self.store = open_store(self.folder, self.settings.storage.database)

    @property
    def settings(self) -> Settings:
        status = self._settings_file.stat()
        version = status.st_ino, status.st_mtime_ns, status.st_size
        return self._settings.get(version, lambda: read_settings(self._settings_file))

    @property
    def timezone(self) -> str:
        return self.settings.city.timezone

    @property
    def executor(self) -> Executor:
        compute = self.settings.compute
        return Executor(compute.workers, compute.scheduler or None)

    @property
    def read_only(self) -> bool:
        return self._opened_read_only

    def require_writable(self) -> None:
        if self.read_only:
            raise DbafsError(
                "This dashboard is read-only. Make changes from the command line, or turn off "
                "dashboard.read_only."
            )

    def update_settings(self, **sections: Mapping[str, Any]) -> None:
        self.require_writable()
        write_settings(self._settings_file, sections)

    def service(self, kind: Callable[["City"], Service]) -> Service:
        """The one instance of a service, so that its caches are shared."""
        return self._services.get(kind, lambda: kind(self))

    def time(self, value: TimeLike) -> pd.Timestamp:
        return to_utc(value, self.timezone)

    def data_revision(self) -> str:
        """A token that changes with the history, and with what counts as available in it."""
        return f"{self.store.database.data_revision()} {self.settings.availability}"

    def history(self, fleet: FleetChoice = WHOLE_FLEET) -> History:
        """Of the available vehicles, or those of one operator or type. Refuses an unknown one."""
        settings = self.settings
        version = self.data_revision(), settings.history, settings.compute, self.metric()
        histories = self._history.get(version, lambda: Memo(FLEETS_KEPT_OPEN))
        return histories.get(fleet, lambda: self._open_history(fleet))

    def fleets(self) -> list[tuple[str, str]]:
        """Every stored operator with each of its types. An unknown one is empty."""
        return self._known_fleets.get(self.data_revision(), self.store.snapshots.fleets)

    def vehicle_noun(self, fleet: FleetChoice = WHOLE_FLEET) -> str:
        """The word for the latest vehicles: "bike", "scooter", "moped" or "vehicle"."""

        def find() -> str:
            if self.store.snapshots.first_minute() is None:
                return vehicle_noun([])
            history = self.history(fleet)
            assert isinstance(history, PositionHistory)
            latest = next(history.snapshots(history.last, history.last), None)
            if latest is not None and len(latest):
                return vehicle_noun(latest.vehicle_type)
            return vehicle_noun(each[1] for each in self.fleets() if history.fleet.holds(*each))

        return self._nouns.get((self.data_revision(), fleet), find)

    def training_period(
        self, weeks: float, until: TimeLike | None = None
    ) -> tuple[pd.Timestamp, pd.Timestamp]:
        """The last `weeks` that a loop may learn from, or as much of them as there is."""
        history = self.history()
        limit = until or self.settings.schedule.train_until
        end = min(self.time(limit), history.last) if limit else history.last
        history.until(end)  # refuses a time before the data
        return max(history.first, end - weeks * WEEK + pd.Timedelta(seconds=1)), end

    def clusters(self) -> Clusters:
        clusters = self.clusters_if_any()
        if clusters is None:
            self.history()  # having no data is the more basic lack
            raise NotReadyError("The city has no clusters yet. Run `dbafs update`.")
        if clusters.cell_data.metric != self.metric().fingerprint:
            raise NotReadyError(
                "Walks are no longer measured as when the clusters were made. Run `dbafs update`."
            )
        return clusters

    def clusters_if_any(self) -> Clusters | None:
        """Whatever metric they were made by, so good for their area and grid only."""
        districts = self.districts()

        def load() -> Clusters | None:
            clusters = stored_clusters.load_clusters(self.store)
            return None if clusters is None else clusters.in_districts(districts)

        revision = self.store.results.revision(stored_clusters.KIND)
        return self._clusters.get((revision, districts), load)

    def area(self) -> shapely.Geometry:
        """The area that the clusters cover or, before there are any, the one they would."""
        if (clusters := self.clusters_if_any()) is not None:
            return clusters.area
        return self.given_area() or self.derived_area(
            *self.training_period(self.settings.clustering.weeks)
        )

    def given_area(self) -> shapely.Geometry | None:
        stored = self.store.results.load(AREA_KIND, AREA_FORMAT_VERSION)
        return None if stored is None else shapely.geometry.shape(stored.document)

    def derived_area(self, start: pd.Timestamp, end: pd.Timestamp) -> shapely.Geometry:
        version = self.data_revision(), start, end
        return self._area.get(version, lambda: self._derive_area(start, end))

    def set_area(self, area: shapely.Geometry) -> Grid:
        """Takes effect at the next cluster loop, which it makes due."""
        self.require_writable()
        grid = self.lay_grid(area)  # refuses an area that is too large, before it is stored
        self.store.results.save(
            AREA_KIND, AREA_FORMAT_VERSION, json.loads(shapely.to_geojson(area))
        )
        return grid

    def grid(self) -> Grid:
        clusters = self.clusters_if_any()
        return self.lay_grid(self.area()) if clusters is None else clusters.grid

    def lay_grid(self, area: shapely.Geometry) -> Grid:
        return make_grid(area, self.settings.clustering.cell_size_m, self.settings.clustering.crs)

    def streets(self) -> CityStreets | None:
        def load() -> CityStreets | None:
            street_map = stored_streets.load_streets(self.store)
            return None if street_map is None else CityStreets(street_map)

        return self._streets.get(self.store.results.revision(stored_streets.KIND), load)

    def walked_streets(self) -> CityStreets | None:
        """The streets, if walks follow them."""
        return self.streets() if self.settings.streets.walk else None

    def metric(self) -> Metric:
        """How walks are measured. It is every history's `metric`."""
        streets = self.walked_streets()
        return LINE if streets is None else streets.metric

    def roads(self, line_speed_kmh: float | None = None) -> Roads:
        """What vans drive on. The speed is for a city without streets."""
        streets = self.streets()
        by_street = streets and streets.roads(self.settings.streets.share_of_limit)
        return by_street or StraightRoads(line_speed_kmh or self.settings.planning.van_speed_kmh)

    def districts(self) -> Districts | None:
        revision = self.store.results.revision(stored_districts.KIND)
        return self._districts.get(revision, lambda: stored_districts.load_districts(self.store))

    def place_names(self) -> PlaceNames:
        streets = self.streets()
        return PlaceNames(None if streets is None else streets.names, self.districts())

    def _open_history(self, fleet: FleetChoice) -> History:
        if fleet != WHOLE_FLEET:
            self.history()  # having no data is the more basic lack
            fleet = known_choice(fleet, self.fleets())
        if self.store.snapshots.first_minute() is not None:
            return PositionHistory(
                self.store,
                self.settings.history,
                self.executor,
                self._fleets,
                metric=self.metric(),
                availability=Availability(self.settings.availability, fleet),
            )
        if series := self.store.recorded.load():
            return RecordedHistory(self.store, series)
        if self.store.pickups.extent() is not None:
            raise NotReadyError(
                "The city has trips, but no vehicle positions to measure distances to. Add some "
                "with `dbafs ingest FILE` or `dbafs collect URL`."
            )
        raise NotReadyError(
            "The city has no data yet. Add some with `dbafs ingest FILE` or `dbafs collect URL`."
        )

    def _derive_area(self, start: pd.Timestamp, end: pd.Timestamp) -> shapely.Geometry:
        history = self.history()
        sample = (
            history.sample(start, end, AREA_SAMPLE_SNAPSHOTS)
            if isinstance(history, PositionHistory)
            else None
        )
        if sample is None or not sample.size:
            raise NotReadyError(
                "There are no positions of available vehicles in this period to draw the system "
                "area from. Choose a later time, check [availability] in dbafs.toml (by default, "
                "cars do not count), or give an area with `dbafs area FILE`."
            )
        return derive_area(*sample)

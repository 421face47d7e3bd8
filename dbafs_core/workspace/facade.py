"""The public class."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
import shapely

from dbafs_core.clock import TimeLike, check_timezone
from dbafs_core.clustering import Clusters
from dbafs_core.errors import DbafsError
from dbafs_core.geography import to_wgs84
from dbafs_core.history import FleetChoice, PositionHistory
from dbafs_core.parallel import Executor
from dbafs_core.progress import Progress, part, silent
from dbafs_core.settings import Settings
from dbafs_core.storage import Snapshot
from dbafs_core.workspace import creation
from dbafs_core.workspace.city import City
from dbafs_core.workspace.preparing import update_and_prepare
from dbafs_core.workspace.services.clustering import Clustering
from dbafs_core.workspace.status import DataSpan, Status, read_status
from dbafs_core.workspace.updating import Updated, update

if TYPE_CHECKING:
    from dbafs_core.evaluation.cluster_choices import ClusterComparison
    from dbafs_core.forecasting.fitting.models import FittedModels
    from dbafs_core.forecasting.results import Forecast
    from dbafs_core.workspace.data.imports import Imports
    from dbafs_core.workspace.data.piles import Piles
    from dbafs_core.workspace.data.service import Data
    from dbafs_core.workspace.live.sources import Sources
    from dbafs_core.workspace.services.demand import Demand
    from dbafs_core.workspace.services.diagnostics import Diagnostics
    from dbafs_core.workspace.services.districts import CityDistricts
    from dbafs_core.workspace.services.evaluation import Evaluation
    from dbafs_core.workspace.services.forecasting import Forecasting
    from dbafs_core.workspace.services.periodicity import Periodicity
    from dbafs_core.workspace.services.pictures import Pictures
    from dbafs_core.workspace.services.planning import Planning
    from dbafs_core.workspace.services.regimes import Regimes
    from dbafs_core.workspace.services.reports import Reports
    from dbafs_core.workspace.services.streets import Streets

MAX_SERIES_DAYS = 3660


class Workspace:
    """One city: a folder with its settings, its history and what was fitted to it.

    Times may be ISO 8601 texts or datetimes, and are local to the city unless they carry a zone.
    Long work takes `progress`, a function of what is being done and the share finished. Threads
    may share a workspace, and it notices what other processes write.

    Parameters
    ----------
    folder
        A folder that holds a `dbafs.toml`.
    read_only
        Refuse whatever would store a result or change a setting.

    Raises
    ------
    NotReadyError
        If the folder is not a workspace.

    Examples
    --------
    >>> city = Workspace.demo()
    >>> forecast = city.forecast(45.4642, 9.19, at="2025-10-08T08:00")
    >>> forecast.lower_95 <= forecast.distance_m <= forecast.upper_95
    True
    """

    def __init__(self, folder: Path | str, *, read_only: bool = False) -> None:
        self.city = City(folder, read_only=read_only)

    @classmethod
    def create(
        cls,
        folder: Path | str,
        timezone: str,
        *,
        name: str | None = None,
        area: Path | str | None = None,
        country: str | None = None,
        database: str | None = None,
    ) -> Self:
        """Make an empty workspace.

        Parameters
        ----------
        folder
            Where to make it.
        timezone
            The city's, such as "Europe/Berlin". Daily patterns follow this clock.
        name
            For pages and reports. By default the folder's.
        area
            A polygon file of the system area. Without it, one is drawn around the positions.
        country
            For public holidays, such as "DE" or "US-CA".
        database
            A PostgreSQL URL, in place of a SQLite file in the folder.

        Raises
        ------
        DbafsError
            If the folder is a workspace already, or an argument cannot be used.
        """
        folder = Path(folder).expanduser()
        name = name or folder.resolve().name
        city = {"name": name, "timezone": check_timezone(timezone), "country": country}
        creation.create(folder, {"city": city, "storage": {"database": database}}, area)
        return cls(folder)

    @classmethod
    def import_study(
        cls, clone: Path | str, folder: Path | str, *, progress: Progress = silent
    ) -> Self:
        """Make a clustered workspace from the thesis's San Francisco study.

        Parameters
        ----------
        clone
            A clone of github.com/luukvdmeer/dockless.
        folder
            Where to make the workspace.

        Raises
        ------
        DbafsError
            If the clone lacks the study's files, or the folder holds another city.
        """
        from dbafs_core.readers.inputs.study import read_study
        from dbafs_core.workspace.study import check_free_for_study, store_study

        folder = Path(folder).expanduser()
        check_free_for_study(folder)
        study = read_study(Path(clone).expanduser(), Executor(0), part(progress, 0, 0.9))
        progress("Storing and clustering", 0.9)
        store_study(folder, study)
        return cls(folder)

    @classmethod
    def demo(cls, folder: Path | str | None = None, *, progress: Progress = silent) -> Self:
        """The simulated city, built first if need be.

        Parameters
        ----------
        folder
            Where it is kept. By default in the user's data folder.

        Raises
        ------
        DbafsError
            If the folder holds a real city.
        """
        from dbafs_core.workspace.demo import build_demo, default_folder

        folder = default_folder() if folder is None else Path(folder).expanduser()
        build_demo(folder, progress=progress)
        return cls(folder)

    @property
    def folder(self) -> Path:
        """The workspace's folder, as an absolute path."""
        return self.city.folder

    @property
    def settings(self) -> Settings:
        """What `dbafs.toml` says now, as in `settings.clustering.weeks`."""
        return self.city.settings

    @property
    def timezone(self) -> str:
        """The name of the city's time zone."""
        return self.city.timezone

    @property
    def read_only(self) -> bool:
        """Whether the workspace refuses changes."""
        return self.city.read_only

    @property
    def vehicle_noun(self) -> str:
        """What to call one of the city's vehicles: "bike", "scooter", "moped" or "vehicle"."""
        return self.city.vehicle_noun()

    def fleets(self) -> list[tuple[str, str]]:
        """Each operator in the data with each of its types of vehicle. An unknown one is empty."""
        return list(self.city.fleets())

    def configure(self, **sections: Mapping[str, Any]) -> None:
        """Change `dbafs.toml`, and keep its comments.

        Parameters
        ----------
        **sections
            New values by section, as in `clustering={"k": 5}`. None restores a default.

        Raises
        ------
        DbafsError
            If a setting does not exist or cannot take the value. Nothing is changed then.
        """
        self.city.update_settings(**sections)

    def status(self) -> Status:
        """What the workspace holds, and whether its loops are due."""
        return read_status(self.city)

    def span(self) -> DataSpan:
        """The time that the data covers, and its step. Raises `NotReadyError` with no data."""
        history = self.city.history()
        return DataSpan(history.first, history.last, history.step)

    def to_utc(self, time: TimeLike) -> pd.Timestamp:
        """A time in UTC. Without a zone it is taken as the city's."""
        return self.city.time(time)

    def area(self) -> shapely.Geometry:
        """The system area in WGS 84: what the clusters cover or, before there are any, would."""
        return self.city.area()

    def distances(
        self,
        lat: float,
        lon: float,
        start: TimeLike | None = None,
        end: TimeLike | None = None,
        *,
        crs: str | None = None,
    ) -> pd.Series:
        """The distance from a place to the nearest available vehicle, at each step.

        Parameters
        ----------
        lat, lon
            The place in WGS 84 degrees; with `crs`, its northing and easting.
        start, end
            The period, with both ends. By default all the data.
        crs
            The coordinates' system, such as "EPSG:25832".

        Returns
        -------
        pandas.Series
            Metres by local time, NaN in gaps. `attrs["metric"]` is "line" or "streets", and
            `attrs["offset_m"]` says how far from the place a recorded series was measured.

        Raises
        ------
        NotReadyError
            If the city has no data.
        DbafsError
            If the period ends before it starts, or is over ten years long.
        """
        history = self.city.history()
        first = history.first if start is None else self.city.time(start)
        last = history.last if end is None else self.city.time(end)
        if not 0 <= (last - first).days <= MAX_SERIES_DAYS:
            raise DbafsError("The period has to end after it starts, and within ten years.")
        found = history.distances(*to_wgs84(lat, lon, crs), first, last)
        times = found.times.tz_convert(self.timezone).rename("time")
        series = pd.Series(found.metres[0], times, name="distance_m")
        series.attrs["offset_m"] = float(found.offset_m[0])
        series.attrs["metric"] = history.metric.name
        return series

    def cluster(
        self,
        k: int | None = None,
        alpha: float | None = None,
        *,
        until: TimeLike | None = None,
        progress: Progress = silent,
    ) -> Clusters:
        """Run the cluster loop and store its result. New clusters need a `fit`.

        Parameters
        ----------
        k
            How many clusters to cut, before splitting and merging. By default the setting, or
            else the best by the Dunn index.
        alpha
            The weight of contiguity, from 0 to 1. By default the setting, or else chosen.
        until
            Learn from nothing after this time.

        Raises
        ------
        NotReadyError
            If there is too little data.
        """
        return self.clustering.run(k, alpha, until, progress)

    def clusters(self) -> Clusters:
        """The stored clusters.

        Raises
        ------
        NotReadyError
            If there are none yet, or the way of measuring walks has changed since.
        """
        return self.city.clusters()

    def clusters_if_any(self) -> Clusters | None:
        """The stored clusters, or None before the first cluster loop."""
        return self.city.clusters_if_any()

    def fit(self, *, until: TimeLike | None = None, progress: Progress = silent) -> "FittedModels":
        """Run the model loop: fit, validate and calibrate every method, and store the result.

        Parameters
        ----------
        until
            Learn from nothing after this time. Clusters are made first if there are none from
            before it.

        Raises
        ------
        NotReadyError
            If there is too little data.
        """
        clusters = self.city.clusters_if_any()
        if (
            clusters is None
            or clusters.cell_data.metric != self.city.metric().fingerprint
            or (until is not None and clusters.end > self.city.time(until))
        ):
            self.cluster(until=until, progress=part(progress, 0, 0.3))
            progress = part(progress, 0.3, 1)
        return self.forecasting.fit(until, progress)

    def forecast(
        self,
        lat: float,
        lon: float,
        *,
        at: TimeLike | None = None,
        now: TimeLike | None = None,
        method: str | None = None,
        crs: str | None = None,
        taken: bool = False,
        operator: str | None = None,
        vehicle_type: str | None = None,
    ) -> "Forecast":
        """The distance to the nearest vehicle, at a time up to a day ahead.

        Parameters
        ----------
        lat, lon : float
            Degrees or, with `crs`, the northing and the easting.
        at : str or datetime, optional
            By default the step after `now`.
        now : str or datetime, optional
            No later data is read. By default the last snapshot.
        method : str, optional
            By default the winner of the validation.
        crs : str, optional
            Such as "EPSG:3857".
        taken : bool
            The nearest vehicle is about to be taken, as in the thesis's test.
        operator, vehicle_type : str, optional
            Count only that operator's vehicles, or those of that type.

        Raises
        ------
        OutsideAreaError
            If the place is outside the system area.
        NotReadyError
            If there is no fit, or no data in the weeks before `now`.
        """
        fleet = {"operator": operator, "vehicle_type": vehicle_type}
        return self.forecasting.forecast(
            lat, lon, at=at, now=now, method=method, crs=crs, taken=taken, **fleet
        )

    def outcome(self, forecast: "Forecast") -> pd.Series:
        """The distances that really followed a forecast.

        Returns
        -------
        pandas.Series
            Metres at the forecast's `times`, NaN where they are not known.
        """
        fleet = FleetChoice(forecast.operator, forecast.vehicle_type)
        times, history = forecast.times, self.city.history(fleet)
        found = history.until(history.last).distances(
            forecast.lat, forecast.lon, times[0], times[-1]
        )
        # Recorded series change place over time, and another place's says nothing about this one.
        same_place = abs(found.offset_m[0] - forecast.offset_m) < 1
        return pd.Series(found.metres[0] if same_place else float("nan"), times)

    def vehicles(self, time: TimeLike | None = None) -> Snapshot | None:
        """The available vehicles, by default the latest. None in a gap or with no positions."""
        history = self.city.history()
        if not isinstance(history, PositionHistory):
            return None
        return history.snapshot_at(history.last if time is None else self.city.time(time))

    def compare_clusters(
        self,
        first: tuple[int, float],
        second: tuple[int, float],
        *,
        count: int = 200,
        progress: Progress = silent,
    ) -> "ClusterComparison":
        """Score the `dbafs` method under two choices of k and alpha. Nothing is stored.

        Each choice's models are fitted as the model loop would, and forecast the day after the
        same requests: the study's own, or else clicks. If the stored fit has left no day unseen,
        the last week is held out and both choices are clustered again without it.

        Parameters
        ----------
        first, second : (int, float)
            k and alpha.
        count : int
            How many requests to score.
        progress : callable, optional
            Told what is being done, and the share that is finished.

        Raises
        ------
        NotReadyError
            If there is no fit, or nothing to score it on.
        DbafsError
            If a k or an alpha is out of range.
        """
        from dbafs_core.workspace.services.cluster_comparison import Comparing

        return self.city.service(Comparing).run(first, second, count, progress)

    def apply_clusters(self, k: int, alpha: float, *, progress: Progress = silent) -> Clusters:
        """Recluster the stored period, and refit the models.

        Parameters
        ----------
        k, alpha
            As for `cluster`. Whichever differs from the automatic choice is kept in `dbafs.toml`
            for later loops.
        """
        until = self.status().model_loop.end or self.clusters().end
        clusters = self.clustering.apply(k, alpha)
        self.forecasting.fit(until=until, progress=progress)
        return clusters

    def update(self, *, prepare: bool = True, progress: Progress = silent) -> Updated:
        """Run whichever of the cluster loop and the model loop is due.

        A PostGIS source is synchronised first.

        Parameters
        ----------
        prepare
            Also store what the dashboard's pages need, so that a first visit does not wait.

        Raises
        ------
        NotReadyError
            If there is too little data.
        """
        if self.settings.source.table:
            self.sources.sync()
        return (update_and_prepare if prepare else update)(self.city, progress)

    def close(self) -> None:
        """Release the database's connections."""
        self.city.store.close()

    # The services load on first use, since each brings heavy libraries with it.

    @property
    def clustering(self) -> Clustering:
        """Trials of other clusters, and their names."""
        return self.city.service(Clustering)

    @property
    def data(self) -> "Data":
        """Files in and out, zones, and the data's quality."""
        from dbafs_core.workspace.data.service import Data

        return self.city.service(Data)

    @property
    def imports(self) -> "Imports":
        """Where the data came from, and its removal."""
        from dbafs_core.workspace.data.imports import Imports

        return self.city.service(Imports)

    @property
    def piles(self) -> "Piles":
        """Spots such as a warehouse, and leaving them out."""
        from dbafs_core.workspace.data.piles import Piles

        return self.city.service(Piles)

    @property
    def sources(self) -> "Sources":
        """GBFS feeds and PostGIS tables."""
        from dbafs_core.workspace.live.sources import Sources

        return self.city.service(Sources)

    @property
    def streets(self) -> "Streets":
        """Add streets, choose whether walks follow them, and get their lines for a map."""
        from dbafs_core.workspace.services.streets import Streets

        return self.city.service(Streets)

    @property
    def districts(self) -> "CityDistricts":
        """Add districts, and measure how well each is served."""
        from dbafs_core.workspace.services.districts import CityDistricts

        return self.city.service(CityDistricts)

    @property
    def forecasting(self) -> "Forecasting":
        """Fits, forecasts for many places, and conditions such as weather."""
        from dbafs_core.workspace.services.forecasting import Forecasting

        return self.city.service(Forecasting)

    @property
    def evaluation(self) -> "Evaluation":
        """Backtests."""
        from dbafs_core.workspace.services.evaluation import Evaluation

        return self.city.service(Evaluation)

    @property
    def diagnostics(self) -> "Diagnostics":
        """The thesis's models and their residuals."""
        from dbafs_core.workspace.services.diagnostics import Diagnostics

        return self.city.service(Diagnostics)

    @property
    def planning(self) -> "Planning":
        """Outlooks, rebalancing plans and replays."""
        from dbafs_core.workspace.services.planning import Planning

        return self.city.service(Planning)

    @property
    def reports(self) -> "Reports":
        """Reports, and plans as files."""
        from dbafs_core.workspace.services.reports import Reports

        return self.city.service(Reports)

    @property
    def pictures(self) -> "Pictures":
        """A forecast or the clusters as a PNG file."""
        from dbafs_core.workspace.services.pictures import Pictures

        return Pictures(self.city, self.outcome)

    @property
    def demand(self) -> "Demand":
        """Daily demand curves of the cells."""
        from dbafs_core.workspace.services.demand import Demand

        return self.city.service(Demand)

    @property
    def periodicity(self) -> "Periodicity":
        """The rhythms of the cells."""
        from dbafs_core.workspace.services.periodicity import Periodicity

        return self.city.service(Periodicity)

    @property
    def regimes(self) -> "Regimes":
        """Clusters that change by day and night."""
        from dbafs_core.workspace.services.regimes import Regimes

        return self.city.service(Regimes)

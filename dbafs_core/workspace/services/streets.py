"""Adds a city's streets, and answers what maps ask of them."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from dbafs_core.clock import WEEK
from dbafs_core.errors import DbafsError, NotReadyError
from dbafs_core.geography import LocalPlane
from dbafs_core.geography.metric import MetricName
from dbafs_core.history import PositionHistory
from dbafs_core.memo import Memo
from dbafs_core.progress import Progress, part, silent
from dbafs_core.settings.model import parse_settings
from dbafs_core.streets.backdrop import MOST_POINTS, Backdrop, Bounds
from dbafs_core.streets.city_streets import CityStreets
from dbafs_core.streets.street_map import StreetMap
from dbafs_core.streets.survey import StreetSurvey, survey_streets
from dbafs_core.workspace.city import City
from dbafs_core.workspace.stored.streets import KIND, save_streets

SURVEYED_SNAPSHOTS = 50
NO_STREETS = "The city has no streets yet. Add some with `dbafs streets FILE`."


class Streets:
    """A city's streets, as `workspace.streets`.

    Once there are any, vans drive on them, places are named after them and maps show them.
    Walks follow them only on request.
    """

    def __init__(self, city: City) -> None:
        self._city = city
        self._survey, self._backdrops = Memo(1), Memo(16)

    @property
    def metric(self) -> MetricName:
        """How walks are measured now: "line" or "streets"."""
        return "line" if self._city.walked_streets() is None else "streets"

    def add(
        self,
        path: Path | str,
        *,
        walk: bool | None = None,
        crs: str | None = None,
        progress: Progress = silent,
    ) -> StreetSurvey:
        """Cut a file's streets to the area, and store them in place of any earlier ones.

        Parameters
        ----------
        path
            An OpenStreetMap extract (PBF or XML), or any map file of lines.
        walk
            Whether walks follow the streets from now on. None leaves that as it is.
        crs
            The coordinate system of a file of lines that does not name its own.
        progress
            Called with each stage and the share that is done.

        Returns
        -------
        StreetSurvey
            What was stored, with warnings if it suits the fleet badly.

        Raises
        ------
        DbafsError
            If the file is damaged, too large, or has no streets in the area. Nothing changes.
        """
        self._check(walk)
        return self._store(self._read(path, crs, part(progress, 0, 0.8)), walk, progress)

    def download(
        self, *, server: str | None = None, walk: bool | None = None, progress: Progress = silent
    ) -> StreetSurvey:
        """Fetch the area's streets from an Overpass server, and store them as `add` does.

        Parameters
        ----------
        server
            Its URL, which is kept if the download works. By default, `streets.overpass_url`.
        walk, progress
            As for `add`.

        Returns
        -------
        StreetSurvey
            What was stored.

        Raises
        ------
        DbafsError
            If no server is named, the city has no area yet, or the server fails or stays busy.
        """
        from dbafs_core.readers.live.overpass import download
        from dbafs_core.readers.live.web import shown

        self._check(walk)
        url = server or self._city.settings.streets.overpass_url
        parse_settings({"streets": {"overpass_url": url}}, "the server's address")
        if not url:
            raise DbafsError(
                "No Overpass server is named. Give one with --server, or as streets.overpass_url "
                "in dbafs.toml. A public one is https://overpass-api.de/api/interpreter."
            )
        if (region := self._region()) is None:
            raise NotReadyError("There is no area to fetch streets for. Add data or an area first.")
        with tempfile.TemporaryDirectory(prefix="dbafs-", dir=self._city.folder) as folder:
            reply = Path(folder) / "reply.osm"
            download(url, region, reply, progress)
            streets = replace(self._read(reply, None, part(progress, 0.5, 0.8)), source=shown(url))
        survey = self._store(streets, walk, progress)
        if server:
            self._city.update_settings(streets={"overpass_url": server})
        return survey

    def set_walk(self, walk: bool) -> None:
        """Measure walks along the streets, or by line. A change makes both loops due.

        Raises
        ------
        DbafsError
            If walks cannot follow streets: there are none, or the city has no positions.
        """
        self._check(walk)
        if walk and self._city.streets() is None:
            raise NotReadyError(NO_STREETS)
        self._city.update_settings(streets={"walk": walk or None})

    def remove(self) -> None:
        """Forget the streets. Walks and drives are straight lines again."""
        self.set_walk(False)
        self._city.store.results.delete(KIND)

    def survey(self) -> StreetSurvey | None:
        """The stored streets' size and their coverage of the fleet; None if there are none."""
        city = self._city
        if (streets := city.streets()) is None:
            return None
        version = streets, city.data_revision(), city.settings.streets
        return self._survey.get(version, lambda: self._surveyed(streets))

    def backdrop(self, bounds: Bounds | None = None, most_points: int = MOST_POINTS) -> Backdrop:
        """Streets, railways and water to draw under a map.

        Parameters
        ----------
        bounds
            West, south, east and north, in degrees. By default, all of them.
        most_points
            Paths, and then lesser streets, are left out to stay within this many.

        Returns
        -------
        Backdrop
            Empty if the city has no streets.
        """
        if (streets := self._city.streets()) is None:
            return Backdrop()
        box = bounds or streets.map.bounds
        return self._backdrops.get(
            (streets, tuple(box), most_points), lambda: streets.scenery.backdrop(box, most_points)
        )

    def within_walk(self, lat: float, lon: float, walk_m: float) -> shapely.MultiLineString | None:
        """The streets within `walk_m` metres' walk of a place; None if walks are by line."""
        streets = self._city.walked_streets()
        return None if streets is None else streets.metric.streets_within(lat, lon, walk_m)

    def walk_path(self, lat: float, lon: float, to_lat: float, to_lon: float) -> shapely.LineString:
        """The walk from one place to another, by street or by line as the city measures it."""
        if (streets := self._city.walked_streets()) is None:
            return shapely.LineString([(lon, lat), (to_lon, to_lat)])
        return streets.metric.path([lat, to_lat], [lon, to_lon])

    def name_of(self, lat: float, lon: float) -> str:
        """Such as "Mill Lane near High Street, Old Town"; "" without streets or districts there."""
        return self._city.place_names().of(lat, lon)[0]

    def _check(self, walk: bool | None) -> None:
        self._city.require_writable()
        if walk and self._city.store.recorded.load():
            raise DbafsError(
                "This city holds distances that were recorded by straight line, and no positions, "
                "so its walks cannot follow streets. Leave out --walk."
            )

    def _read(self, path: Path | str, crs: str | None, progress: Progress) -> StreetMap:
        from dbafs_core.readers.streets.street_files import read_streets

        limits, folder = self._city.settings.limits, self._city.folder
        return read_streets(
            path, self._region(), limits, crs=crs, scratch_folder=folder, progress=progress
        )

    def _store(self, streets: StreetMap, walk: bool | None, progress: Progress) -> StreetSurvey:
        progress("Building the networks", 0.8)
        survey = self._surveyed(CityStreets(streets))  # refuses lines that form no network
        save_streets(self._city.store, streets)
        if walk is not None:
            self.set_walk(walk)
        return replace(survey, metric=self.metric)

    def _surveyed(self, streets: CityStreets) -> StreetSurvey:
        city, positions = self._city, np.empty((2, 0))
        if city.store.snapshots.first_minute() is not None:
            history = city.history()
            assert isinstance(history, PositionHistory)
            positions = history.sample(history.last - 4 * WEEK, history.last, SURVEYED_SNAPSHOTS)
        share = city.settings.streets.share_of_limit
        return survey_streets(streets, positions, self.metric, share)

    def _region(self) -> shapely.Geometry | None:
        """The hull of the area, since a drive between two of its parts leaves it."""
        try:
            area = self._city.given_area() or self._city.area()
        except NotReadyError:
            return None
        plane = LocalPlane.for_area(area)
        margin_m = self._city.settings.streets.margin_m
        return plane.unproject(plane.project(area.convex_hull).buffer(margin_m, quad_segs=4))

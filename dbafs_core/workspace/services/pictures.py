"""Views of a city as pictures, drawn without a browser."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import pandas as pd

from dbafs_core.clock import period_in_words
from dbafs_core.clustering import Clusters
from dbafs_core.figures.forecast.spot import Spot, likeliest_vehicle, surroundings
from dbafs_core.figures.forecast.words import basis
from dbafs_core.forecasting.results import Forecast
from dbafs_core.history import FleetChoice, PositionHistory
from dbafs_core.workspace.city import City
from dbafs_core.workspace.services.streets import Streets

if TYPE_CHECKING:
    from dbafs_core.figures.report.document import Section

CREDIT = "Made with DBAFS"
BACKDROP_POINTS = 9000
"""Both backdrops travel with every click."""


class Pictures:
    """Pictures fit for a report: 7.4 inches wide at 300 dots an inch.

    Each names its city, its time and its method, and says so if its data is simulated.
    """

    def __init__(self, city: City, outcome: Callable[[Forecast], pd.Series]) -> None:
        self._city, self._outcome = city, outcome

    def forecast(self, forecast: Forecast, walk_m: float = 300) -> bytes:
        """Draw a forecast: the answer, the city, the spot close up, and both charts.

        Parameters
        ----------
        forecast : Forecast
            From `Workspace.forecast`.
        walk_m : float
            The walk for which the chance of a vehicle is given, in metres.

        Returns
        -------
        bytes
            A PNG file.

        Raises
        ------
        DbafsError
            If `walk_m` is negative.
        """
        from dbafs_core.figures.report.pictures import forecast_section

        fleet = FleetChoice(forecast.operator, forecast.vehicle_type)
        spot = self.spot(forecast.lat, forecast.lon, forecast.now, fleet, forecast)
        speed = self._city.settings.dashboard.walking_speed_m_per_min
        section = forecast_section(spot, forecast, self._outcome(forecast), walk_m, speed)
        place = f"{forecast.lat:.5f}, {forecast.lon:.5f}"
        return self._png(section, spot.name, place, *basis(forecast))

    def clusters(self, clusters: Clusters | None = None) -> bytes:
        """Draw clusters: their map, their figures and their weekly patterns.

        Parameters
        ----------
        clusters : Clusters, optional
            By default the stored ones. Those of `clustering.trial` do as well.

        Returns
        -------
        bytes
            A PNG file.

        Raises
        ------
        NotReadyError
            If none are given and none are stored.
        """
        from dbafs_core.figures.report.pictures import clusters_section

        clusters, timezone = clusters or self._city.clusters(), self._city.timezone
        method = (
            f"clusters from the {clusters.origin}"
            if clusters.k is None
            else f"Ward's method with k = {clusters.k} and alpha = {clusters.alpha:g}"
        )
        period = period_in_words(clusters.start, clusters.end, timezone)
        return self._png(clusters_section(clusters, timezone), period, method)

    def spot(
        self,
        lat: float,
        lon: float,
        now: pd.Timestamp | None,
        fleet: FleetChoice,
        forecast: Forecast | None,
    ) -> Spot:
        """What the maps show around a place, on the Forecast page and in its picture."""
        city, streets = self._city, self._city.service(Streets)
        history, vehicles = city.history(fleet), None
        if isinstance(history, PositionHistory):
            # A forecast starts from the fleet at its step.
            time = now or history.last
            vehicles = history.snapshot_at(time.floor(history.step)) or history.snapshot_at(time)
        walks_m = () if forecast is None else (forecast.distance_m, forecast.upper_95)
        way = None
        if forecast is not None and (vehicle := likeliest_vehicle(forecast)):
            way = streets.walk_path(lat, lon, *vehicle)
        return Spot(
            lat,
            lon,
            forecast,
            city.clusters(),
            vehicles,
            city.vehicle_noun(fleet),
            streets.name_of(lat, lon),
            streets.backdrop(most_points=BACKDROP_POINTS),
            streets.backdrop(surroundings(lat, lon, forecast).bounds, BACKDROP_POINTS),
            way,
            *(streets.within_walk(lat, lon, each) for each in walks_m),
        )

    def _png(self, section: "Section", *details: str) -> bytes:
        from dbafs_core.figures.report.document import Document
        from dbafs_core.figures.report.formats import to_pngs

        city = self._city.settings.city
        backdrop = self._city.service(Streets).backdrop
        context = " · ".join(filter(None, [*details, CREDIT]))
        document = Document(city.name, context, city.simulated, [section], backdrop=backdrop)
        return to_pngs(document)[section.key]

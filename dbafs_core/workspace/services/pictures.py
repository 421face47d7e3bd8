"""Views of a city as pictures, drawn without a browser."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dbafs_core.clock import in_words, period_in_words
from dbafs_core.clustering import Clusters
from dbafs_core.figures.forecast.spot import Spot
from dbafs_core.forecasting.results import Forecast
from dbafs_core.history import PositionHistory
from dbafs_core.workspace.city import City

if TYPE_CHECKING:
    from dbafs_core.figures.report.document import Section

CREDIT = "Made with DBAFS"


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

        spot = self.spot(forecast.lat, forecast.lon, forecast.now, forecast)
        speed = self._city.settings.dashboard.walking_speed_m_per_min
        section = forecast_section(spot, forecast, self._outcome(forecast), walk_m, speed)
        return self._png(
            section,
            f"{forecast.lat:.5f}, {forecast.lon:.5f}",
            f"forecast made {in_words(forecast.now, forecast.timezone)}",
            f"{forecast.method} method",
        )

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
        self, lat: float, lon: float, now: pd.Timestamp | None, forecast: Forecast | None
    ) -> Spot:
        """What the maps show around a place. For the dashboard; it may change."""
        history, vehicles = self._city.history(), None
        if isinstance(history, PositionHistory):
            vehicles = history.snapshot_at(now or history.last)
        none = np.empty(0, dtype=object)
        return Spot(
            lat,
            lon,
            forecast,
            self._city.clusters(),
            vehicles,
            self._city.vehicle_noun(),
            none,
            none,
        )

    def _png(self, section: "Section", *details: str) -> bytes:
        from dbafs_core.figures.report.document import Document
        from dbafs_core.figures.report.formats import to_pngs

        city = self._city.settings.city
        document = Document(city.name, " · ".join([*details, CREDIT]), city.simulated, [section])
        return to_pngs(document)[section.key]

"""What outlooks and plans start from: past pick-ups, the ground, and the fleet's situation."""

from collections.abc import Hashable
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd
import shapely

from dbafs_core.errors import NotReadyError
from dbafs_core.geography import LocalPlane
from dbafs_core.history import FleetChoice, PositionHistory
from dbafs_core.memo import Memo
from dbafs_core.planning.outlook.cell_demand import PickupRecord
from dbafs_core.planning.rebalancing.sites import find_sites
from dbafs_core.planning.rebalancing.situation import Period, Situation, Surveyor, known_fleet
from dbafs_core.planning.territory import Territory
from dbafs_core.planning.texts import NO_POSITIONS
from dbafs_core.progress import Progress, part, silent
from dbafs_core.workspace.city import City
from dbafs_core.workspace.services.forecasting import Forecasting
from dbafs_core.workspace.services.observed import observed_steps
from dbafs_core.workspace.services.parking import Parking
from dbafs_core.workspace.stored.models import MODELS_KIND

if TYPE_CHECKING:
    from dbafs_core.forecasting.methods.fleet.turnover import Turnover


class Groundwork:
    def __init__(self, city: City) -> None:
        self._city = city
        self._records, self._situations = Memo(8), Memo(8)

    def positions(self, fleet: FleetChoice) -> PositionHistory:
        history = self._city.history(fleet)
        if not isinstance(history, PositionHistory):
            raise NotReadyError(NO_POSITIONS)
        return history

    def pickup_record(
        self, now: pd.Timestamp, fleet: FleetChoice, progress: Progress = silent
    ) -> PickupRecord:
        city = self._city

        def read() -> PickupRecord:
            history = city.history(fleet).until(now)
            start, end = city.training_period(city.settings.planning.demand_weeks, now)
            if isinstance(history, PositionHistory):
                observed = history.fleet_size(start, end).notna()
            else:
                observed = observed_steps(history, city.grid(), start, end)
            gaps = pd.DatetimeIndex(observed.index[~observed])
            pickups = history.pickups(start, end, progress)
            return PickupRecord(pickups, gaps, start, end, city.timezone)

        return self._records.get((self.version(), now, fleet), read)

    def area(self, now: pd.Timestamp) -> shapely.Geometry:
        """A newly given area binds at once. One that was drawn from later data is not used."""
        city, clusters = self._city, self._city.clusters_if_any()
        area = city.given_area() or (clusters.area if clusters and clusters.end <= now else None)
        return area or city.derived_area(*city.training_period(city.settings.clustering.weeks, now))

    def territory(self, period: Period, fleet: FleetChoice, operator: str | None) -> Territory:
        """The ground open to the vehicles that may move: the `operator`'s, or the whole fleet's."""
        city, chosen = self._city, self.positions(fleet).fleet
        rules = city.service(Parking).rules()
        excluded = () if fleet.vehicle_type else city.settings.availability.excluded_types
        bans = [
            rules.forbidden(period.now, period.start, operator=name, vehicle_type=kind)
            for name, kind in city.fleets()
            if chosen.holds(name, kind) and operator in (None, name) and kind not in excluded
        ]
        area, closed = self.area(period.now), shapely.union_all(bans)
        plane = LocalPlane.for_area(area, city.settings.clustering.crs)
        return Territory(area, closed or None, plane, city.timezone)

    def surveyor(
        self, period: Period, fleet: FleetChoice, operator: str | None, progress: Progress = silent
    ) -> Surveyor:
        """Demand as learned by `period.now`, on the `territory`."""
        city, history = self._city, self.positions(fleet)
        territory = self.territory(period, fleet, operator)
        sites = find_sites(self.pickup_record(period.now, fleet, progress), territory)
        roads, names = city.roads(), city.place_names()
        return Surveyor(history, city.settings.history, territory, roads, names, sites)

    def situation(
        self, period: Period, fleet: FleetChoice, operator: str | None, progress: Progress
    ) -> Situation:
        city, history = self._city, self.positions(fleet)
        known_fleet(history, period.now, city.timezone)

        def gather() -> Situation:
            learn = partial(city.service(Forecasting).turnover, period.now, history.fleet)
            with city.executor.meanwhile(learn) as turnover:
                surveyor = self.surveyor(period, fleet, operator, part(progress, 0, 0.5))
                progress("Learning how the fleet turns over", 0.5)
                return surveyor.assess(period, _required(turnover()))

        rules, fit = city.service(Parking).rules(), city.store.results.revision(MODELS_KIND)
        return self._situations.get((self.version(), rules, fit, period, fleet, operator), gather)

    def assess(self, surveyor: Surveyor, period: Period) -> Situation:
        turnover = self._city.service(Forecasting).turnover(period.now, surveyor.history.fleet)
        return surveyor.assess(period, _required(turnover))

    def version(self) -> Hashable:
        """Changes whenever anything here may have."""
        city, districts = self._city, self._city.districts()
        return (
            city.history(),
            city.clusters_if_any(),
            city.given_area(),
            city.roads().fingerprint,
            districts and districts.fingerprint,
            city.settings.model_dump_json(),
        )


def _required(turnover: "Turnover | None") -> "Turnover":
    if turnover is None:
        raise NotReadyError("There is too little history to plan from. Collect more of it.")
    return turnover

"""Makes plans of either kind from checked requests, and keeps them."""

from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from dbafs_core.geography import great_circle_m
from dbafs_core.geography.metric import Metric
from dbafs_core.geography.names import PlaceNames
from dbafs_core.geography.roads import Roads
from dbafs_core.history import FleetChoice
from dbafs_core.memo import Memo
from dbafs_core.planning.pickup_rates import PickupRates, Smoothing
from dbafs_core.planning.rebalancing.plan import Move, Plan, PlanRequest, Route, Stop, Vehicle
from dbafs_core.planning.rebalancing.planner import make_plan
from dbafs_core.planning.rebalancing.routing import Vans
from dbafs_core.planning.rebalancing.sites import Sites
from dbafs_core.planning.rebalancing.situation import Period, Situation, known_fleet
from dbafs_core.planning.rebalancing.walks import DemandPoints
from dbafs_core.planning.shift.plan import ShiftPlan
from dbafs_core.planning.shift.request import ShiftRequest
from dbafs_core.planning.territory import Place, Territory
from dbafs_core.progress import Progress, part
from dbafs_core.storage import Snapshot
from dbafs_core.storage.trees import Supplied
from dbafs_core.workspace.city import City
from dbafs_core.workspace.data.piles import Piles
from dbafs_core.workspace.services.groundwork import Groundwork
from dbafs_core.workspace.services.rentals import Rentals
from dbafs_core.workspace.stored.current import Current

AnyPlan = TypeVar("AnyPlan", bound=Plan)

_SITUATION = Situation, Period, Sites, PickupRates, Smoothing, DemandPoints
_SHIFT_PLAN = ShiftPlan, ShiftRequest, Vans, Route, Stop, Move, Vehicle, Place, *_SITUATION


class Plans:
    def __init__(self, city: City) -> None:
        self._city, self._groundwork = city, city.service(Groundwork)
        self._plans = Memo(8)
        self._prepared: Current[ShiftPlan] = Current(city, "shift plan", _SHIFT_PLAN)

    def shortest_walk(
        self, request: PlanRequest, period: Period, fleet: FleetChoice, progress: Progress
    ) -> Plan:
        situation = self._groundwork.situation(
            period, fleet, request.operator, part(progress, 0, 0.6)
        )
        return self._plans.get(
            (situation, request),
            lambda: self._with_pile_note(make_plan(situation, request, part(progress, 0.6, 1))),
        )

    def most_rides(self, request: ShiftRequest, period: Period, progress: Progress) -> ShiftPlan:
        prepared = self._prepared.find(*self._asked(request, period))
        return prepared or self._planned(request, period, progress)

    def prepare(self, request: ShiftRequest, period: Period, progress: Progress) -> None:
        make = partial(self._planned, request, period, progress)
        self._prepared.ensure(*self._asked(request, period), make)

    def _asked(self, request: ShiftRequest, period: Period) -> tuple[object, Supplied]:
        city, fleet = self._city, FleetChoice(request.operator, request.vehicle_type)
        history = self._groundwork.positions(fleet)
        return (request, period), {
            Metric: city.metric,
            Roads: city.roads,
            PlaceNames: city.place_names,
            Territory: partial(self._groundwork.territory, period, fleet, None),
            Snapshot: partial(known_fleet, history, period.now, city.timezone),
        }

    def _planned(self, request: ShiftRequest, period: Period, progress: Progress) -> ShiftPlan:
        city, fleet = self._city, FleetChoice(request.operator, request.vehicle_type)
        history = self._groundwork.positions(fleet)
        situation = self._groundwork.situation(period, fleet, None, part(progress, 0, 0.2))
        model = city.service(Rentals).model(history, period.now, part(progress, 0.2, 0.6))

        def build() -> ShiftPlan:
            from dbafs_core.planning.shift.planner import plan_shift
            from dbafs_core.planning.shift.scene import Scene

            sighted = history.sighted_at(situation.fleet.time)
            assert sighted is not None
            unfit = sighted.vehicles.take(~sighted.fit & ~sighted.excluded)
            if not fleet.vehicle_type:
                excluded = list(city.settings.availability.excluded_types)
                unfit = unfit.take(~np.isin(unfit.vehicle_type, excluded))
            scene = Scene(situation, request, model, unfit, city.districts(), city.executor)
            return self._with_pile_note(plan_shift(scene, part(progress, 0.6, 1)))

        return self._plans.get((situation, model, request), build)

    def _with_pile_note(self, plan: AnyPlan) -> AnyPlan:
        origins = np.reshape([m.vehicle.place for m in plan.moves if m.vehicle.row >= 0], (-1, 2))
        lat, lon = origins.T
        taken = sum(
            int(np.sum(great_circle_m(lat, lon, pile.lat, pile.lon) <= pile.radius_m))
            for pile in self._city.service(Piles).find()
            if not pile.excluded
        )
        note = f"{taken} of the moves take from a pile that may be a warehouse: see `dbafs piles`."
        return replace(plan, notes=(*plan.notes, note)) if taken else plan

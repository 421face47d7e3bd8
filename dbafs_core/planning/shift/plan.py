"""What a plan for a shift holds, beyond what every plan does."""

from dataclasses import dataclass

import pandas as pd

from dbafs_core.clock import DAY, MINUTE, iso
from dbafs_core.json_values import JsonObject, json_object
from dbafs_core.planning.rebalancing.plan import Plan
from dbafs_core.planning.shift.request import DoneStop, ShiftRequest, ticked_off


@dataclass(frozen=True, eq=False)
class ShiftPlan(Plan):
    """The tasks and routes that win most rides within each van's time.

    It has all that a `Plan` has. Its `mean_walk_m` holds only the walk before and after.

    Attributes
    ----------
    rides_gained : float
        Expected over the 24 hours from `period.now`. It is net of the rides that collected
        vehicles would have had, and of those that dropped ones take from their neighbours.
    rides_low, rides_high : float
        The same under the assumptions about riders that are worst and best for this plan.
    curve : pandas.DataFrame
        `shift_minutes`, `van_hours` and `rides` of shorter and longer shifts, and with a fare
        their `profit`. It comes from a quicker search, scaled to agree with this plan.
    minimums : pandas.DataFrame
        `district`, `minimum`, `before`, `after` and `met`, for each district that has a minimum.
    minimums_cost_rides : float
        What a plan without minimums would win over this one.
    """

    request: ShiftRequest
    rides_gained: float
    rides_low: float
    rides_high: float
    curve: pd.DataFrame
    minimums: pd.DataFrame
    minimums_cost_rides: float

    @property
    def started(self) -> pd.Timestamp:
        """When the vans set out. Stops' minutes count from it."""
        return self.period.now - self.request.elapsed_minutes * MINUTE

    @property
    def swaps(self) -> int:
        """How many batteries are swapped."""
        return sum(route.swaps for route in self.routes)

    @property
    def best_paying(self) -> pd.Series | None:
        """The row of `curve` with most profit; None without a fare."""
        return self.curve.loc[self.curve["profit"].idxmax()] if "profit" in self.curve else None

    @property
    def basis(self) -> str:
        """What the plan takes for granted."""
        return (
            "Rides are a model's estimate, learned from past rentals and where vehicles stood. "
            "Their range comes from assuming that riders walk further or less far; one day's luck "
            f"comes on top. {self._measures()}"
        )

    def done_through(self, *labels: str) -> tuple[DoneStop, ...]:
        """All stops that are done once these are, to plan the rest of the shift from.

        Parameters
        ----------
        labels
            Such as "1.3", which ticks off the first three stops of van 1.

        Raises
        ------
        DbafsError
            If the plan has no such stop.
        """
        return (*self.request.done, *ticked_off(self._stops_to_make(), labels))

    def as_json(self) -> JsonObject:
        """What `dbafs plan --shift MINUTES --json` prints."""
        request, best = self.request, self.best_paying
        own = {
            "shift_minutes": request.minutes,
            "started": iso(self.started, self.timezone),
            "rides_until": iso(self.period.now + DAY, self.timezone),
            "rides_gained": self.rides_gained,
            "rides_gained_low": self.rides_low,
            "rides_gained_high": self.rides_high,
            "swaps": self.swaps,
            "curve": self.curve.to_dict("records"),
            "best_paying": None if best is None else best.to_dict(),
            "minimums": self.minimums.to_dict("records"),
            "minimums_cost_rides": self.minimums_cost_rides,
            "resume": {
                "options": request.as_options(),
                "done": list(map(str, request.done)),
                "stops": {label: str(stop) for label, stop in self._stops_to_make().items()},
            },
        }
        return super().as_json() | json_object(own)

    def _stops_to_make(self) -> dict[str, DoneStop]:
        return {stop.label: DoneStop.of(stop) for stop in self.stops}

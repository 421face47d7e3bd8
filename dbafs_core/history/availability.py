"""Which of the stored vehicles count: those of one fleet, that a rider could take."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from dbafs_core.arrays import BoolArray, FloatArray
from dbafs_core.geography.sphere import EARTH_RADIUS_M, great_circle_m
from dbafs_core.settings.availability import AvailabilitySettings
from dbafs_core.storage.fleet.mix import Kind, Mix

GAUGES = ("battery_pct", "range_m")

MIN_FLEET_WITHOUT_GAUGES = 10
"""Some sources write 0 for pedal bikes. So many bikes that all read 0 have no battery at all."""

_MAY_BE_PEDALLED = {"", "bicycle", "cargo_bicycle"}


@dataclass(frozen=True)
class FleetChoice:
    """One operator's vehicles, those of one type, or both. With neither, the whole fleet.

    Attributes
    ----------
    operator : str, optional
    vehicle_type : str, optional
        "bicycle", "cargo_bicycle", "scooter", "moped", "car" or "other". A type that is asked
        for counts even if the settings exclude it.
    """

    operator: str | None = None
    vehicle_type: str | None = None

    def holds(self, operator: str, vehicle_type: str) -> bool:
        """Whether a vehicle of that operator and type belongs to this fleet."""
        return self.operator in (None, operator) and self.vehicle_type in (None, vehicle_type)


WHOLE_FLEET = FleetChoice()


@dataclass(frozen=True)
class Availability:
    """The settings, applied to one fleet."""

    settings: AvailabilitySettings = field(default_factory=AvailabilitySettings)
    choice: FleetChoice = WHOLE_FLEET

    @property
    def needs_gauges(self) -> bool:
        return bool(self.settings.min_battery_pct or self.settings.min_range_m)

    def wants(self, operator: str, vehicle_type: str) -> bool:
        """Whether such a vehicle would count, if it were fit to ride."""
        excluded = self.choice.vehicle_type is None and vehicle_type in self.settings.excluded_types
        return self.choice.holds(operator, vehicle_type) and not excluded

    def fit_kinds(self, mix: Mix) -> list[bool]:
        """For each kind, whether it is neither disabled nor empty."""
        pedalled = _without_gauges(mix)
        return [
            kind.state == "ready"
            or (kind.state == "empty" and (self.settings.count_empty or kind[:2] in pedalled))
            for kind in mix
        ]

    def charged(self, mix: Mix, gauges: pa.Table) -> BoolArray:
        """For each vehicle, whether it has the least charge and range that the settings ask."""
        sizes = [kind.vehicles for kind in mix]
        low = np.zeros(sum(sizes), dtype=bool)
        for name, least in zip(
            GAUGES, (self.settings.min_battery_pct, self.settings.min_range_m), strict=True
        ):
            if name in gauges.column_names:
                values = gauges[name].to_numpy()
                # One gauge at 0, while the other is not, is a gauge that the source does not fill.
                low |= (values < least) & (values > 0)
        pedalled = _without_gauges(mix)
        empty = [kind.state == "empty" and kind[:2] not in pedalled for kind in mix]
        return ~(low | (np.repeat(empty, sizes) & self.needs_gauges))

    def in_excluded_place(self, lat: FloatArray, lon: FloatArray) -> BoolArray:
        inside = np.zeros(len(lat), dtype=bool)
        for place in self.settings.excluded_places:
            near = np.flatnonzero(
                abs(lat - place.lat) <= np.degrees(place.radius_m / EARTH_RADIUS_M)
            )
            metres = great_circle_m(lat[near], lon[near], place.lat, place.lon)
            inside[near[metres <= place.radius_m]] = True
        return inside

    def demand(self, pickups: pd.DataFrame) -> pd.DataFrame:
        """The pick-ups that count, of a table with lat, lon, operator and vehicle_type."""
        counts = ~self.in_excluded_place(pickups["lat"].to_numpy(), pickups["lon"].to_numpy())
        if self.choice.operator is not None:
            counts &= (pickups["operator"] == self.choice.operator).to_numpy()
        if self.choice.vehicle_type is not None:
            counts &= (pickups["vehicle_type"] == self.choice.vehicle_type).to_numpy()
        else:
            counts &= ~pickups["vehicle_type"].isin(self.settings.excluded_types).to_numpy()
        return pickups[counts]

    def can_tell(self, pickups: pd.DataFrame) -> bool:
        """Whether a table of pick-ups says which of them are this fleet's."""
        asked = [name for name, value in vars(self.choice).items() if value is not None]
        return all((pickups[name] != "").any() for name in asked)


def _without_gauges(mix: list[Kind]) -> set[tuple[str, str]]:
    empty = Counter({kind[:2]: kind.vehicles for kind in mix if kind.state == "empty"})
    if not empty:
        return set()
    ready = {kind[:2] for kind in mix if kind.state == "ready"}
    return {
        fleet
        for fleet, vehicles in empty.items()
        if vehicles >= MIN_FLEET_WITHOUT_GAUGES and fleet[1] in _MAY_BE_PEDALLED
    } - ready

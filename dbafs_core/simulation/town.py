"""What makes one simulated town unlike another: its districts, its trips and its habits."""

from dataclasses import dataclass
from enum import IntEnum


class Kind(IntEnum):
    COMMUTER = 0
    RESIDENTIAL = 1
    LEISURE = 2
    QUIET = 3


@dataclass(frozen=True)
class District:
    """Its places scatter normally round a point given in km east and north of the centre."""

    kind: Kind
    east_km: float
    north_km: float
    spread_km: float
    weight: float


@dataclass(frozen=True)
class Flow:
    """Trips from one kind of district to another, in a bell round an hour of the day."""

    origin: Kind
    destination: Kind
    peak_hour: float
    spread_hours: float
    weekday_share: float
    weekend_share: float


@dataclass(frozen=True)
class Riders:
    """Each takes the nearest vehicle that will do, or gives up.

    Attributes
    ----------
    walk_m, walk_spread
        The median of the longest walk that a rider accepts, and the deviation of its logarithm.
    refused_share
        The chance that a rider passes over any one vehicle, as dirty or hard to find.
    destinations_weighed
        A rider goes to the nearest of this many places, so more make trips shorter.
    """

    walk_m: float = 450
    walk_spread: float = 0
    refused_share: float = 0
    destinations_weighed: int = 1


@dataclass(frozen=True)
class Batteries:
    """Rides drain them. Nobody takes a vehicle that would not reach the destination.

    Attributes
    ----------
    range_km
        On a full battery.
    flat_pct
        Below this a vehicle is listed as disabled.
    crew_hour, crew_below_pct, crew_share
        Once a day a crew swaps this share of the batteries below this level.
    """

    range_km: float
    flat_pct: float
    crew_hour: float
    crew_below_pct: float
    crew_share: float


@dataclass(frozen=True)
class Town:
    """`starting_shares` are by `Kind`. Each night a van takes `collected_share` of the fleet."""

    outline_km: tuple[tuple[float, float], ...]
    districts: tuple[District, ...]
    flows: tuple[Flow, ...]
    starting_shares: tuple[float, float, float, float]
    collected_share: float
    riders: Riders
    batteries: Batteries | None = None
    renames_after_rides: bool = False

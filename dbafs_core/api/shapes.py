"""How the answers are described in OpenAPI. The answers themselves come from each `as_json()`."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Code = Literal[
    "invalid_request",
    "outside_area",
    "not_found",
    "method_not_allowed",
    "too_large",
    "not_ready",
    "internal_error",
]


class _Shape(BaseModel):
    model_config = ConfigDict(extra="allow")  # later releases may add keys


class Problem(_Shape):
    """Why there is no answer."""

    code: Code
    error: str = Field(description="The cause and the fix, in words.")


class NearbyVehicle(_Shape):
    """A vehicle that stands near the place at `now`."""

    lat: float
    lon: float
    distance_m: float
    idle_minutes: float | None
    operator: str
    vehicle_type: str
    chance_of_staying: float | None = Field(description="Until the forecast's `time`.")


class Forecast(_Shape):
    """What `dbafs forecast --json` prints. Distances are in metres."""

    time: datetime = Field(description="The step that is forecast.")
    now: datetime = Field(description="No later data was used.")
    lat: float
    lon: float
    distance_m: float = Field(description="The expected distance to the nearest vehicle.")
    lower_80: float
    upper_80: float
    lower_95: float
    upper_95: float
    walk_m: float
    chance_within_walk: float = Field(ge=0, le=1)
    method: str
    metric: Literal["line", "streets"]
    cluster: int
    taken: bool
    operator: str | None
    vehicle_type: str | None
    offset_m: float = Field(description="How far away a recorded series was measured; else 0.")
    reason: str = Field(description="A sentence on the vehicle that matters most, or empty.")
    nearby: list[NearbyVehicle]
    notes: list[str] = Field(description="Why it deserves less trust than usual.")
    simulated: bool


class Batch(_Shape):
    """For each request in turn, its forecast or why it has none."""

    forecasts: list[Forecast | Problem]


class RankedPlace(_Shape):
    """A cell, over the day ahead."""

    rank: int
    place: str
    lat: float
    lon: float
    at_risk: float = Field(description="Pick-ups that may find no vehicle within the walk.")
    pickups: float
    walk_m: float | None
    worst_time: datetime


class RankedHour(_Shape):
    """An hour, over the whole city."""

    time: datetime
    at_risk: float
    pickups: float
    walk_m: float | None


class Outlook(_Shape):
    """What `dbafs outlook --json` prints."""

    now: datetime
    method: str
    metric: Literal["line", "streets"]
    within_m: float
    cell_size_m: float
    places: list[RankedPlace]
    hours: list[RankedHour]
    notes: list[str]
    simulated: bool


class ClusterProperties(_Shape):
    """As in `dbafs cluster --json`."""

    id: int = Field(description="What a forecast's `cluster` refers to.")
    name: str
    cells: int
    pickups: int
    lat: float = Field(description="Of the cluster's model point.")
    lon: float


class ClusterFeature(_Shape):
    """One cluster, with its outline as a Polygon or a MultiPolygon."""

    type: Literal["Feature"]
    properties: ClusterProperties
    geometry: dict[str, Any]


class Clusters(_Shape):
    """GeoJSON, in WGS 84."""

    type: Literal["FeatureCollection"]
    features: list[ClusterFeature]
    simulated: bool


class LastPoll(_Shape):
    """What the collector last saw."""

    time: datetime
    state: str = Field(description="live, frozen, empty or failed.")


class Health(_Shape):
    """Whether forecasts can be had, and how old their data is."""

    status: Literal["ok", "stale", "not_ready"]
    problem: str | None = Field(description="Why the status is not `ok`.")
    city: str
    timezone: str
    simulated: bool
    last: datetime | None = Field(description="The time of the latest data.")
    data_age_s: float | None = Field(description="Seconds from then to this request.")
    last_poll: LastPoll | None
    version: str = Field(description="Of DBAFS.")

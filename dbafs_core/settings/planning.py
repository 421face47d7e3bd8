"""Settings for the outlook and for rebalancing."""

from typing import Self

from pydantic import Field, model_validator

from dbafs_core.settings.section import Section

MOST_MOVES = 500
MOST_VANS = 50
LONGEST_WALK_M = 2000
SHORTEST_SHIFT_MINUTES, LONGEST_SHIFT_MINUTES = 10, 720


class PlanningSettings(Section):
    """The outlook and rebalancing plans. Commands and pages start from these values."""

    walk_m: int = Field(
        default=300,
        ge=10,
        le=LONGEST_WALK_M,
        description="A pick-up is at risk when no vehicle stands this close.",
    )
    demand_weeks: int = Field(
        default=4, ge=1, le=52, description="Weeks of pick-ups from which demand is estimated."
    )
    moves: int = Field(default=15, ge=1, le=MOST_MOVES, description="Vehicles to move in a plan.")
    vans: int = Field(default=2, ge=1, le=MOST_VANS, description="Vans at hand.")
    van_capacity: int = Field(default=8, ge=1, le=MOST_MOVES, description="Vehicles a van holds.")
    van_speed_kmh: float = Field(
        default=15, ge=1, le=100, description="Speed along the straight line between two stops."
    )
    minutes_per_vehicle: float = Field(
        default=2, ge=0, le=60, description="Time to load one vehicle, and again to unload it."
    )
    shift_minutes: int = Field(
        default=90,
        ge=SHORTEST_SHIFT_MINUTES,
        le=LONGEST_SHIFT_MINUTES,
        description="Each van's time in a shift plan on the Rebalancing page.",
    )
    van_batteries: int = Field(
        default=0, ge=0, le=MOST_MOVES, description="Charged batteries that each van sets out with."
    )
    minutes_per_swap: float = Field(default=2, ge=0, le=60, description="Time to swap one battery.")
    fare: float | None = Field(
        default=None, gt=0, description="What a ride earns, in the currency of van_hour_cost."
    )
    van_hour_cost: float | None = Field(
        default=None, gt=0, description="What a van and its crew cost for an hour."
    )
    minimums: tuple[str, ...] = Field(
        default=(),
        description='The fewest vehicles that a shift leaves in a district, as "NAME=COUNT". '
        'The name "*" means every district.',
    )
    depot_lat: float | None = Field(
        default=None, ge=-90, le=90, description="Where vans start and end. Unset: the centre."
    )
    depot_lon: float | None = Field(default=None, ge=-180, le=180, description="See depot_lat.")
    lead_minutes: int = Field(
        default=120, ge=0, le=1440, description="From making a plan to the start of its period."
    )
    period_hours: float = Field(
        default=6, ge=0.25, le=24, description="Length of the period that a plan is to serve."
    )
    lost_rental_m: float = Field(
        default=200,
        ge=0,
        le=10_000,
        description="Taking a vehicle that would have been rented costs as much as one person "
        "walking this much further. Higher values prefer vehicles that have stood long.",
    )

    @model_validator(mode="after")
    def _whole_depot(self) -> Self:
        if (self.depot_lat is None) != (self.depot_lon is None):
            raise ValueError("depot_lat and depot_lon should be given together")
        return self

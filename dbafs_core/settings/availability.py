"""Settings for which of the stored vehicles a rider could take."""

from typing import Literal

from pydantic import Field

from dbafs_core.settings.section import Section

VehicleType = Literal["bicycle", "cargo_bicycle", "scooter", "moped", "car", "other"]


class Place(Section):
    """A circle on the map."""

    lat: float = Field(ge=-90, le=90)
    lon: float = Field(ge=-180, le=180)
    radius_m: float = Field(gt=0, le=5000)


class AvailabilitySettings(Section):
    """Which vehicles count as available. A disabled one never does. All stay stored, so a change
    here needs no new ingest; it makes the fits due.
    """

    excluded_types: tuple[VehicleType, ...] = Field(
        default=("car",),
        description='Types that do not count, of "bicycle", "cargo_bicycle", "scooter", "moped", '
        '"car" and "other".',
    )
    count_empty: bool = Field(
        default=False, description="Whether a vehicle with an empty battery counts."
    )
    min_battery_pct: float = Field(
        default=0, ge=0, le=100, description="A vehicle known to have less charge does not count."
    )
    min_range_m: float = Field(
        default=0, ge=0, description="A vehicle known to have less range does not count."
    )
    excluded_places: tuple[Place, ...] = Field(
        default=(),
        description="Circles, such as a warehouse, whose vehicles are neither supply nor demand: "
        "[{lat = 52.42, lon = 10.78, radius_m = 60}]. `dbafs piles` finds them.",
    )

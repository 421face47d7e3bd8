"""Settings for distance series and pick-ups."""

from typing import Literal

from pydantic import Field, field_validator

from dbafs_core.settings.section import Section


class HistorySettings(Section):
    """How snapshots become distance series and pick-ups."""

    step_minutes: int = Field(
        default=15, ge=1, le=60, description="The step of every distance series."
    )
    max_age_minutes: int | None = Field(
        default=None,
        ge=0,
        description="A step with no snapshot this recent is missing. "
        "Unset: twice the usual polling interval, and at least one step.",
    )
    frozen_after_minutes: int = Field(
        default=360,
        ge=0,
        le=1440,
        description="A fleet of 20 or more that stays identical for longer is a frozen feed, "
        "and counts as a gap. 0 turns this off.",
    )
    outage_share: float = Field(
        default=0.2,
        gt=0,
        le=1,
        description="If more of the fleet leaves at once, none of it is a pick-up.",
    )
    max_trip_minutes: int = Field(
        default=120, ge=1, le=720, description="A vehicle that stays away longer was not on a trip."
    )
    min_jump_m: float = Field(
        default=100,
        gt=0,
        description="A longer move between two snapshots is a trip, not GPS jitter.",
    )
    flicker_m: float = Field(
        default=50,
        ge=0,
        description="A vehicle that drops out of the feed and is back within this distance, with "
        "no charge used, made no trip. 0 turns this off, so that round trips count.",
    )
    vehicle_ids: Literal["auto", "stable", "rotating"] = Field(
        default="auto",
        description='Whether a vehicle keeps its id: "stable", "rotating" or "auto".',
    )

    @field_validator("step_minutes")
    @classmethod
    def _divides_an_hour(cls, minutes: int) -> int:
        if 60 % minutes:
            raise ValueError("should divide an hour, as 5, 10, 15 and 30 do")
        return minutes

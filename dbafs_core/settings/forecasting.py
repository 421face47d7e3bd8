"""Settings for forecasts."""

from typing import Literal

from pydantic import Field

from dbafs_core.settings.section import Section


class ForecastSettings(Section):
    """Forecasts by any method, and the validation that compares the methods."""

    method: str = Field(
        default="auto",
        description='The default method: "auto" for the winner of the validation, or '
        'a name such as "fleet", "adaptive" or "dbafs".',
    )
    training_weeks: int = Field(
        default=4, ge=1, le=52, description="The thesis's m_m: weeks of data to fit on."
    )
    history_weeks: int = Field(
        default=2, ge=1, le=8, description="The thesis's m_f: weeks of history behind a forecast."
    )
    validation_requests: int = Field(
        default=1200,
        ge=100,
        le=20_000,
        description="Past requests replayed in a fit; fewer at steps under 15 minutes. "
        "The `fleet` method trains on a matching number of moments.",
    )
    dbafs_intervals: Literal["calibrated", "gaussian"] = Field(
        default="calibrated",
        description='Intervals of the `dbafs` method: "calibrated" on its validation errors, '
        'or ARIMA\'s "gaussian" ones.',
    )
    holidays: Literal["auto", "always", "never"] = Field(
        default="auto",
        description='Treat the public holidays of city.country as days off: "auto" (if that '
        'helps in validation), "always" or "never".',
    )

"""Settings for the thesis's method."""

from typing import Literal

from pydantic import Field, field_validator

from dbafs_core.settings.section import Section

Scale = Literal["metres", "log"]
Seasonality = Literal["none", "daily", "weekly", "both"]


class ThesisSettings(Section):
    """The model loop and the forecast loop of the `dbafs` method: STL, then ARIMA."""

    scale: Scale = Field(
        default="metres",
        description='Forecast in "metres", as the thesis\'s results did, or on the "log" scale, '
        "as its text says.",
    )
    floor_m: float = Field(
        default=1.0, gt=0, le=100, description="Shorter distances count as this in a logarithm."
    )
    seasonality: Literal["auto"] | Seasonality = Field(
        default="auto",
        description='"auto" cross-validates "none", "daily", "weekly" and "both"; or name one.',
    )
    first_fold_weeks: int = Field(
        default=2, ge=2, le=52, description="Cross-validation starts after this many weeks."
    )
    seasonal_window: int = Field(
        default=13, ge=7, le=999, description="STL's n_s, odd: how slowly a season changes."
    )
    inner_passes: int = Field(default=1, ge=1, le=10, description="STL's n_i.")
    outer_passes: int = Field(
        default=15, ge=0, le=50, description="STL's n_o: passes that discount outliers."
    )
    order_search: Literal["fast", "pmdarima"] = Field(
        default="fast",
        description='How ARIMA orders are found: "fast", or "pmdarima" for its auto_arima, '
        "which takes minutes for each cluster.",
    )
    max_p: int = Field(default=5, ge=0, le=8, description="Most autoregressive terms.")
    max_d: int = Field(default=2, ge=0, le=2, description="Most differences.")
    max_q: int = Field(default=5, ge=0, le=8, description="Most moving-average terms.")

    @field_validator("seasonal_window")
    @classmethod
    def _is_odd(cls, window: int) -> int:
        if window % 2 == 0:
            raise ValueError("should be odd, as 7 and 13 are")
        return window

"""All of a workspace's settings."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field, ValidationError

from dbafs_core.errors import DbafsError
from dbafs_core.settings.availability import AvailabilitySettings
from dbafs_core.settings.clustering import ClusteringSettings, ScheduleSettings
from dbafs_core.settings.forecasting import ForecastSettings
from dbafs_core.settings.general import (
    CitySettings,
    ComputeSettings,
    DashboardSettings,
    StorageSettings,
)
from dbafs_core.settings.history import HistorySettings
from dbafs_core.settings.limits import LimitSettings
from dbafs_core.settings.planning import PlanningSettings
from dbafs_core.settings.section import Section
from dbafs_core.settings.sources import CollectSettings, SourceSettings
from dbafs_core.settings.streets import StreetSettings
from dbafs_core.settings.thesis import ThesisSettings

Changes = Mapping[str, Mapping[str, Any]]
"""New values by section and name. None puts a setting back to its default."""


class Settings(Section):
    """A DBAFS workspace. A commented setting shows its default; remove the # to change it."""

    city: CitySettings = Field(default_factory=CitySettings)
    storage: StorageSettings = Field(default_factory=StorageSettings)
    history: HistorySettings = Field(default_factory=HistorySettings)
    availability: AvailabilitySettings = Field(default_factory=AvailabilitySettings)
    streets: StreetSettings = Field(default_factory=StreetSettings)
    clustering: ClusteringSettings = Field(default_factory=ClusteringSettings)
    thesis: ThesisSettings = Field(default_factory=ThesisSettings)
    forecast: ForecastSettings = Field(default_factory=ForecastSettings)
    schedule: ScheduleSettings = Field(default_factory=ScheduleSettings)
    planning: PlanningSettings = Field(default_factory=PlanningSettings)
    collect: CollectSettings = Field(default_factory=CollectSettings)
    source: SourceSettings = Field(default_factory=SourceSettings)
    dashboard: DashboardSettings = Field(default_factory=DashboardSettings)
    compute: ComputeSettings = Field(default_factory=ComputeSettings)
    limits: LimitSettings = Field(default_factory=LimitSettings)


def parse_settings(values: Mapping[str, Any], origin: str = "the settings") -> Settings:
    """Checked settings. Errors name the setting but never its value, which may be a password."""
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        faults = [
            f"{'.'.join(map(str, fault['loc']))}: "
            + ("no such setting" if fault["type"] == "extra_forbidden" else fault["msg"])
            for fault in error.errors()
        ]
        raise DbafsError(f"Correct {origin}. {'; '.join(faults)}.") from None

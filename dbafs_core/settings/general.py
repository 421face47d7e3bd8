"""Settings for the city, its database, the dashboard and the executor."""

from pydantic import Field, field_validator

from dbafs_core.clock import check_timezone
from dbafs_core.settings.section import Section


class CitySettings(Section):
    """The city."""

    name: str = Field(default="My city", description="Shown on every page and report.")
    timezone: str = Field(default="UTC", description="Daily and weekly patterns follow this clock.")
    country: str = Field(
        default="", description='ISO 3166 code for public holidays, such as "DE" or "US-CA".'
    )
    simulated: bool = Field(default=False, description='Labels every view "Simulated data".')

    _known_timezone = field_validator("timezone")(check_timezone)


class StorageSettings(Section):
    """Where history and fitted results are kept."""

    database: str = Field(
        default="",
        repr=False,
        description="A PostgreSQL URL. Empty means dbafs.sqlite in this folder. "
        "The password may come from PGPASSWORD or ~/.pgpass instead.",
    )
    thin_after_days: float | None = Field(
        default=None,
        ge=1,
        le=36_500,
        description="Every update deletes, of snapshots older than this, all but one in every "
        "thin_to_minutes. Unset: all are kept.",
    )
    thin_to_minutes: int = Field(
        default=15,
        ge=2,
        le=180,
        description="At history.step_minutes, thinning leaves distance series as they were.",
    )


class DashboardSettings(Section):
    """The dashboard."""

    basemap: str = Field(
        default="openstreetmap",
        pattern=r"^(openstreetmap|none|https?://[^\s\"'<>]*\{z\}[^\s\"'<>]*)$",
        description='"openstreetmap", "none", or a tile URL with {z}, {x} and {y}.',
    )
    basemap_credit: str = Field(
        default="", description="The attribution that your own tiles require."
    )
    read_only: bool = Field(default=False, description="Hides everything that writes.")
    walking_speed_m_per_min: float = Field(
        default=80, gt=0, description="Turns metres into minutes."
    )


class ComputeSettings(Section):
    """Where independent jobs run."""

    workers: int = Field(default=0, ge=0, description="Local processes. 0 means one for each core.")
    scheduler: str = Field(
        default="", description='A Dask scheduler to use instead, such as "tcp://127.0.0.1:8786".'
    )

"""Settings for live sources: a GBFS feed, and an operator's own PostGIS table."""

from typing import Literal, Self

from pydantic import Field, model_validator

from dbafs_core.settings.section import Section


class FeedKeys(Section):
    """How one operator's feed is unlocked. Secrets stay in environment variables.

    Attributes
    ----------
    headers : dict of str
        Each header to send, with the variable that holds its value.
    token_url : str
        Where OAuth2 client credentials are exchanged for a token.
    client_id_variable, client_secret_variable : str
        The variables that hold those credentials.
    scope : str
        The scope to ask for, if the operator wants one.
    """

    headers: dict[str, str] = {}  # noqa: RUF012
    token_url: str = Field(default="", repr=False)
    client_id_variable: str = ""
    client_secret_variable: str = ""
    scope: str = ""

    @model_validator(mode="after")
    def _whole_credentials(self) -> Self:
        given = [self.token_url, self.client_id_variable, self.client_secret_variable]
        if any(given) and not all(given):
            raise ValueError(
                "OAuth2 needs token_url, client_id_variable and client_secret_variable"
            )
        return self


class CollectSettings(Section):
    """How `dbafs collect` polls GBFS feeds."""

    interval_seconds: float = Field(
        default=60, gt=0, description="Between polls. A feed's ttl may lengthen it."
    )
    max_ttl_seconds: float = Field(
        default=3600, ge=0, description="The longest ttl that is honoured in full."
    )
    timeout_seconds: float = Field(default=30, gt=0, description="For one whole reply.")
    max_backoff_seconds: float = Field(
        default=900, gt=0, description="The wait doubles after each failure, up to this."
    )
    frozen_after_minutes: float = Field(
        default=30, gt=0, description="A feed whose time stands still for longer is reported."
    )
    headers: dict[str, str] = Field(
        default={},
        description="Headers for the first feed, each with the environment variable that holds its "
        'value, as in {Authorization = "FEED_KEY"}.',
    )
    keys: dict[str, FeedKeys] = Field(
        default={},
        description="Headers or OAuth2 credentials for each operator, by its feed's URL, as in "
        '{"https://example.org/gbfs.json" = {headers = {X-Key = "FEED_KEY"}}}.',
    )


class SourceSettings(Section):
    """A PostGIS table of positions that `dbafs sync` reads. It is never written to."""

    database: str = Field(
        default="",
        repr=False,
        description="A PostgreSQL URL. The password may come from PGPASSWORD or ~/.pgpass instead.",
    )
    table: str = Field(default="", description="The table or view, with its schema if need be.")
    time_column: str = Field(
        default="", description="The snapshot's time. Empty: time, or the only timestamptz."
    )
    geometry_column: str = Field(
        default="", description="The vehicle's point, in any SRID. Empty: the only such column."
    )
    id_column: str = Field(
        default="", description="The vehicle's id. Empty: vehicle_id, bike_id or id, if present."
    )
    operator_column: str = Field(default="", description="The operator, if there are several.")
    type_column: str = Field(default="", description="The vehicle's type. Empty: by its name.")
    battery_column: str = Field(default="", description="Its charge. Empty: by its name.")
    range_column: str = Field(default="", description="Its range. Empty: by its name.")
    station_column: str = Field(default="", description="Its station. Empty: by its name.")
    assume_timezone: str = Field(
        default="", description="The zone of a timestamp that has none. Empty: the city's."
    )
    crs: str = Field(default="", description="The coordinate system of geometries with no SRID.")
    swap_lat_lon: bool | None = Field(
        default=None, description="Whether the points have latitude first. Unset: ask if in doubt."
    )
    form: Literal["polls", "sweeps", "reports", "events"] | None = Field(
        default=None,
        description='How the table reports the fleet: whole "polls", slow "sweeps", staggered '
        '"reports" or a log of "events". Unset: recognised from the rows.',
    )
    area_table: str = Field(default="", description="A table whose polygons are the system area.")
    overlap_minutes: int = Field(
        default=60, ge=0, description="Each run reads this far back again, for rows that came late."
    )

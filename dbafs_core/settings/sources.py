"""Settings for live sources: a GBFS feed, and an operator's own PostGIS table."""

from pydantic import Field

from dbafs_core.settings.section import Section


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
        description="Headers to send, each with the environment variable that holds its value, "
        'as in {Authorization = "FEED_KEY"}.',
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
    area_table: str = Field(default="", description="A table whose polygons are the system area.")
    overlap_minutes: int = Field(
        default=60, ge=0, description="Each run reads this far back again, for rows that came late."
    )

"""Limits on input, so that a wrong or hostile file is refused before it fills the machine."""

from pydantic import Field

from dbafs_core.settings.section import Section


class LimitSettings(Section):
    """Input beyond these limits is refused."""

    upload_mb: int = Field(
        default=1024, ge=1, description="One upload in the dashboard. `dbafs ingest` has no limit."
    )
    unpacked_gb: float = Field(default=50, gt=0, description="What one archive may unpack to.")
    unpack_ratio: int = Field(
        default=500, ge=1, description="The same, in times its own size, once it is past 64 MB."
    )
    json_mb: float = Field(
        default=512, gt=0, description="One JSON document. JSON Lines files may be of any size."
    )
    json_depth: int = Field(default=64, ge=10, le=250, description="Levels of nesting in JSON.")
    reply_mb: float = Field(default=64, gt=0, description="One reply of a GBFS feed, unpacked.")
    street_segments: int = Field(
        default=2_000_000, ge=1, description="Straight pieces of street, once cut to the area."
    )

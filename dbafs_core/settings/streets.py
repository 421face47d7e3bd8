"""Settings for streets."""

from pydantic import Field

from dbafs_core.settings.section import Section


class StreetSettings(Section):
    """Streets, once `dbafs streets` has added some."""

    walk: bool = Field(
        default=False, description="Walks follow the streets. Otherwise they are straight lines."
    )
    margin_m: float = Field(
        default=2000,
        ge=0,
        le=50_000,
        description="Streets are kept this far beyond the area, for bridges and the depot.",
    )
    share_of_limit: float = Field(
        default=0.6, ge=0.05, le=1.5, description="Vans average this share of each speed limit."
    )
    overpass_url: str = Field(
        default="",
        repr=False,
        pattern=r"^(https?://\S+)?$",
        description="The server for --download, such as https://overpass-api.de/api/interpreter.",
    )
    navigation_url: str = Field(
        default="https://www.google.com/maps/dir/?api=1&destination={lat},{lon}&travelmode=driving",
        pattern=r"^(https://|geo:)\S*\{(lat\}\S*\{lon|lon\}\S*\{lat)\}\S*$",
        description="What a sheet's stop opens: an https or geo link with {lat} and {lon}.",
    )

    def navigation_link(self, lat: float, lon: float) -> str:
        return self.navigation_url.replace("{lat}", f"{lat:.6f}").replace("{lon}", f"{lon:.6f}")

"""Find the files of a GBFS system. Their links are never built from the URL, only read."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from dbafs_core.readers.live import gbfs
from dbafs_core.readers.live.web import FeedClient, FeedError, shown
from dbafs_core.readers.problems import quoted
from dbafs_core.words import counted

_MOST_SYSTEMS_LISTED = 500


@dataclass(frozen=True)
class Discovery:
    """The link to each file by its name; or, where the URL was that of the vehicles, their list."""

    links: dict[str, str] = field(default_factory=dict)
    vehicles: Any = None

    @property
    def vehicles_link(self) -> str | None:
        return next((self.links[name] for name in gbfs.VEHICLE_FEEDS if name in self.links), None)

    @property
    def has_stations(self) -> bool:
        return {"station_information", "station_status"} <= self.links.keys()


def discover(client: FeedClient) -> Discovery:
    """Read the client's URL: a discovery file, a list of vehicles or of versions, or a manifest.

    In a manifest, the URL's fragment chooses the system.
    """
    address, document = shown(client.url), client.get()
    if gbfs.listed_vehicles(document) is not None:
        return Discovery(vehicles=document)
    if systems := gbfs.systems(document):
        if client.url.fragment not in systems:
            raise FeedError(_choice(address, systems))
        document = client.get(systems[client.url.fragment])
    elif newest := gbfs.newest_version(gbfs.feed_data(document)):
        document = client.get(newest)
    found = Discovery(gbfs.feed_urls(document))
    if not found.links:
        raise FeedError(
            f"{address} is not a GBFS discovery file or list of vehicles. "
            "Give the system's auto-discovery URL, which often ends in gbfs.json."
        )
    if not (found.vehicles_link or found.has_stations):
        raise FeedError(
            f"{address} lists no free_bike_status or vehicle_status, nor stations with their "
            "status, so the system does not publish where its vehicles are."
        )
    return found


def _choice(address: str, systems: dict[str, str]) -> str:
    lines = [f"  {quoted(name, 80)}  {shown(url)}" for name, url in systems.items()]
    if len(lines) > _MOST_SYSTEMS_LISTED:
        lines[_MOST_SYSTEMS_LISTED:] = ["  ..."]
    head = (
        f"{address} is a manifest of {counted(len(systems), 'system')}. Choose one: "
        "give its address instead, or add # and its id to the manifest's."
    )
    return "\n".join([head, *lines])

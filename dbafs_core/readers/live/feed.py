"""A live GBFS system: found by discovery, and read one poll at a time."""

from __future__ import annotations

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dbafs_core.clock import check_timezone
from dbafs_core.errors import DbafsError
from dbafs_core.geography.parking import Rulebook
from dbafs_core.readers.areas.geofencing import parse_geofencing
from dbafs_core.readers.formats.json_tables import records_table
from dbafs_core.readers.formats.stream import Batch, arrow_column
from dbafs_core.readers.live import gbfs
from dbafs_core.readers.live.web import FeedClient, FeedError, shown
from dbafs_core.readers.options import ReadOptions
from dbafs_core.readers.parsing.times import TimeParser
from dbafs_core.readers.parsing.values import parse_numbers
from dbafs_core.readers.positions.column_roles import Columns
from dbafs_core.readers.positions.row_places import Whereabouts
from dbafs_core.readers.positions.row_reader import RowReader
from dbafs_core.readers.tally import Tally

_ROLES = ("time", "id", "lat", "lon", "reserved", "disabled")
_COLUMNS = Columns(dict(zip(_ROLES, gbfs.VEHICLE_COLUMNS, strict=True)), trips=False)
_REDISCOVER_AFTER = pd.Timedelta(hours=1)
_STATIONS_HOLD_FOR = pd.Timedelta(minutes=30)
_FURTHEST_AHEAD = pd.Timedelta(days=1)


@dataclass(frozen=True)
class System:
    """What a system says of itself. Any of it may be missing."""

    name: str | None
    timezone: str | None


@dataclass(frozen=True, eq=False)
class Reading:
    """The available vehicles of one poll. `digest` is equal where their places are."""

    time: pd.Timestamp
    positions: pd.DataFrame
    ttl_s: float
    digest: str
    tally: Tally


class Feed:
    """The URL is that of a discovery file, or of the list of vehicles itself."""

    def __init__(self, client: FeedClient) -> None:
        self._client = client
        self.address = shown(client.url)
        self._links: dict[str, str] = {}
        self._discovered_at: pd.Timestamp | None = None
        self._unread: Any = None
        self._stations: gbfs.Stations = {}
        self._stations_at: pd.Timestamp | None = None

    def discover(self, now: pd.Timestamp) -> None:
        """Learn the system's links. They are never built from the URL, only read."""
        document = self._client.get()
        self._links = gbfs.feed_urls(document)
        if gbfs.listed_vehicles(document) is not None:
            self._unread = document
        elif not self._links:
            raise FeedError(
                f"{self.address} is not a GBFS discovery file or list of vehicles. "
                "Give the system's auto-discovery URL, which often ends in gbfs.json."
            )
        elif not self._vehicles_link():
            raise FeedError(
                f"{self.address} lists neither free_bike_status nor vehicle_status, "
                "so the system publishes no dockless vehicles."
            )
        self._discovered_at = now

    def system(self) -> System:
        data = gbfs.feed_data(self._optional("system_information"))
        timezone = None
        with suppress(DbafsError):
            timezone = check_timezone(str(data.get("timezone")).strip())
        return System(
            " ".join(gbfs.localized_text(data.get("name")).split())[:80] or None, timezone
        )

    def geofencing(self) -> Rulebook | None:
        """None if the system publishes no zones, or they cannot be fetched."""
        document = self._optional("geofencing_zones")
        return parse_geofencing(document) if gbfs.feed_data(document) else None

    def read(self, now: pd.Timestamp, city: Whereabouts) -> Reading:
        """The vehicles, at the feed's own time if it has a believable one, and else at `now`."""
        document = self._vehicles(now)
        vehicles = gbfs.listed_vehicles(document)
        if vehicles is None:
            raise FeedError(f"The feed of {self.address} has no list of vehicles.", passing=True)
        if any(map(gbfs.is_at_station, vehicles)):
            self._refresh_stations(now)
        time = _published(document, now)
        records = gbfs.vehicle_records(
            document | {gbfs.SNAPSHOT_TIME: time.isoformat()}, self._stations
        )
        tally = Tally()
        reader = RowReader(_COLUMNS, self.address, city, ReadOptions(swap_lat_lon=False), tally)
        positions = reader.read(Batch(records_table(records, _COLUMNS.names))).to_pandas()
        places = np.sort(positions[["lat", "lon"]].to_numpy(), axis=0)
        ttl_s = float(
            np.nan_to_num(parse_numbers([str(document.get("ttl"))], comma_is_decimal=True))[0]
        )
        return Reading(
            time, positions, max(ttl_s, 0), hashlib.sha256(places.tobytes()).hexdigest(), tally
        )

    def _vehicles(self, now: pd.Timestamp) -> Any:
        if self._discovered_at is None:
            self.discover(now)
        elif self._links and now - self._discovered_at > _REDISCOVER_AFTER:
            known, self._discovered_at = self._links, now
            try:
                self.discover(now)
            except DbafsError:  # the links that worked so far may still
                self._links = known
        document, self._unread = self._unread, None
        try:
            return document or self._client.get(self._vehicles_link())
        except FeedError as error:
            if error.status in (404, 410):  # the feed may have moved
                self._discovered_at = now - 2 * _REDISCOVER_AFTER
            raise

    def _vehicles_link(self) -> str | None:
        return next((self._links[name] for name in gbfs.VEHICLE_FEEDS if name in self._links), None)

    def _refresh_stations(self, now: pd.Timestamp) -> None:
        if self._stations_at is None or now - self._stations_at > _STATIONS_HOLD_FOR:
            places = gbfs.station_places(self._optional("station_information"))
            self._stations |= places
            self._stations_at = now if places else None

    def _optional(self, name: str) -> Any:
        with suppress(DbafsError):
            return self._client.get(self._links[name]) if name in self._links else None
        return None


def _published(document: dict[str, Any], now: pd.Timestamp) -> pd.Timestamp:
    try:
        written = TimeParser().read(arrow_column([gbfs.published(document)]))
    except DbafsError:
        return now
    time = pd.Timestamp(written.times[0], tz="UTC")
    believable = written.has_zone[0] and time.year >= 2000 and time < now + _FURTHEST_AHEAD
    return time if believable else now

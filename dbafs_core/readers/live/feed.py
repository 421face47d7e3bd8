"""A live GBFS system: found by discovery, and read one poll at a time."""

from __future__ import annotations

import hashlib
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dbafs_core.clock import check_timezone
from dbafs_core.errors import DbafsError
from dbafs_core.geography.parking import Rulebook
from dbafs_core.readers.areas.geofencing import is_geofencing, parse_geofencing, with_catalogue
from dbafs_core.readers.areas.winding import StandingFleet
from dbafs_core.readers.formats.json_tables import records_table
from dbafs_core.readers.formats.stream import Batch
from dbafs_core.readers.live import gbfs
from dbafs_core.readers.live.discovery import Discovery, discover
from dbafs_core.readers.live.gbfs_fleet import COLUMNS, TYPE_ID, Catalogue, Entry, fleet_records
from dbafs_core.readers.live.web import FeedClient, FeedError, shown
from dbafs_core.readers.options import ReadOptions
from dbafs_core.readers.positions.column_roles import Columns
from dbafs_core.readers.positions.row_places import Whereabouts
from dbafs_core.readers.positions.row_reader import RowReader
from dbafs_core.readers.tally import Tally

_COLUMNS = Columns(COLUMNS, trips=False)
_REDISCOVER_AFTER = pd.Timedelta(hours=1)
_CATALOGUE_HOLDS_FOR = pd.Timedelta(minutes=30)
_CATALOGUE_WITH_GAPS_HOLDS_FOR = pd.Timedelta(minutes=5)
_GONE = (404, 410)


@dataclass(frozen=True)
class System:
    """What a system says of itself. Any of it may be missing; `error` is why all of it is."""

    name: str | None = None
    system_id: str | None = None
    timezone: str | None = None
    opening_hours: str | None = None
    error: DbafsError | None = None


@dataclass(frozen=True, eq=False)
class Reading:
    """The vehicles of one poll, disabled ones too. `digest` is equal where their places are.

    `published` is the feed's own time, if it has a readable one.
    """

    published: pd.Timestamp | None
    positions: pd.DataFrame
    ttl_s: float
    digest: str
    tally: Tally


class Feed:
    """The URL is that of a discovery file, a system in a manifest, or a list of vehicles."""

    def __init__(self, client: FeedClient) -> None:
        self._client = client
        self.address = shown(client.url)
        self._found = Discovery()
        self._discovered_at: pd.Timestamp | None = None
        self._catalogue = Catalogue()
        self._learnt_at: dict[str, pd.Timestamp] = {}
        self._stations_add_vehicles: bool | None = None
        self._records: list[Entry] = []
        self._types_seen: set[str] = set()

    def discover(self, now: pd.Timestamp) -> None:
        self._found, self._discovered_at = discover(self._client), now

    def system(self) -> System:
        try:
            information = self._file("system_information")
        except DbafsError as error:
            return System(error=error)
        data, timezone = gbfs.feed_data(information), None
        with suppress(DbafsError):
            timezone = check_timezone(str(data.get("timezone")).strip())
        hours = gbfs.opening_hours(
            information, self._optional("system_hours"), self._optional("system_calendar")
        )
        name, system_id = gbfs.localized_text(data.get("name")), gbfs.id_of(data, "system_id")
        return System(_one_line(name), _one_line(system_id), timezone, hours)

    def read(self, now: pd.Timestamp, city: Whereabouts) -> Reading:
        """The whole fleet. If a file that is needed for that fails, so does the reading."""
        tally = Tally()
        self._keep_links_current(now)
        document = self._vehicles(now)
        listed = gbfs.listed_vehicles(document) or []
        status = self._station_status(now, tally)
        self._update_catalogue(listed, status, now, tally)
        self._records = fleet_records(listed, self._catalogue, status)
        self._types_seen |= {record[TYPE_ID] for record in self._records} - {""}
        if status is not None:
            self._stations_add_vehicles = len(self._records) > len(listed)
        positions = self._positions(now, city, tally)
        places = np.sort(positions[["lat", "lon"]].to_numpy(), axis=0)
        source = document if listed or status is None else status
        return Reading(
            gbfs.time_of(gbfs.published(source)),
            positions,
            max(np.nan_to_num(gbfs.number(source.get("ttl"))), 0),
            hashlib.sha256(places.tobytes()).hexdigest(),
            tally,
        )

    def rulebook(self, now: pd.Timestamp) -> Rulebook | None:
        """The system's parking rules, for the fleet last read. None if there is no telling.

        Raises
        ------
        DbafsError
            If it publishes some that cannot be fetched.
        """
        if "geofencing_zones" not in self._found.links:
            return Rulebook() if self._found.links else None
        if not is_geofencing(document := self._file("geofencing_zones")):
            raise FeedError(f"The geofencing_zones of {self.address} hold no list of zones.")
        book = parse_geofencing(document, self._standing_fleet())
        if book.refers_to_stations:
            self._learn("station_information", now, Tally(), has_gaps=False)
        return with_catalogue(book, self._catalogue, self._types_seen)

    def _positions(self, now: pd.Timestamp, city: Whereabouts, tally: Tally) -> pd.DataFrame:
        stamp = {gbfs.SNAPSHOT_TIME: now.isoformat()}
        table = records_table([record | stamp for record in self._records], _COLUMNS.names)
        reader = RowReader(_COLUMNS, self.address, city, ReadOptions(swap_lat_lon=False), tally)
        return reader.read(Batch(table)).to_pandas()

    def _standing_fleet(self) -> StandingFleet:
        free = [record for record in self._records if not record["station_id"]]
        lat, lon = (np.array([gbfs.number(each[key]) for each in free]) for key in ("lat", "lon"))
        placed = np.abs(lat) + np.abs(lon) > 0
        type_ids = np.array([record[TYPE_ID] for record in free], dtype=str)
        return StandingFleet(lat[placed], lon[placed], type_ids[placed])

    def _keep_links_current(self, now: pd.Timestamp) -> None:
        if self._discovered_at is None:
            self.discover(now)
        elif self._found.links and now - self._discovered_at > _REDISCOVER_AFTER:
            self._discovered_at = now
            with suppress(DbafsError):  # the links that worked so far may still
                self.discover(now)

    def _vehicles(self, now: pd.Timestamp) -> Any:
        """None for a system that has only stations."""
        document, self._found = self._found.vehicles, replace(self._found, vehicles=None)
        if self._found.links and not self._found.vehicles_link:
            return None
        document = document or self._get(self._found.vehicles_link, now)
        if gbfs.listed_vehicles(document) is None:
            raise FeedError(f"The feed of {self.address} has no list of vehicles.", passing=True)
        return document

    def _station_status(self, now: pd.Timestamp, tally: Tally) -> Any:
        """None if there is none, or if it fails and no vehicle is thought to depend on it."""
        if not self._found.has_stations:
            return None
        try:
            status = self._get(self._found.links["station_status"], now)
            if "stations" not in gbfs.feed_data(status):
                raise FeedError(f"The station_status of {self.address} has no list of stations.")
        except DbafsError as error:
            if self._stations_add_vehicles or not self._found.vehicles_link:
                raise
            if self._stations_add_vehicles is None and _is_passing(error):
                self._learn("station_information", now, tally, has_gaps=False)
                if len(self._catalogue.stations) > 1:
                    raise
            tally.note(f"Vehicles that only stations count are missing: {error}")
            return None
        return status

    def _update_catalogue(
        self, listed: list[Entry], status: Any, now: pd.Timestamp, tally: Tally
    ) -> None:
        stations = {gbfs.id_of(vehicle, "station_id") for vehicle in listed} - {""}
        stations |= gbfs.entries(status, "stations", "station_id").keys()
        if stations:
            has_gaps = not stations <= self._catalogue.stations.keys()
            self._learn("station_information", now, tally, has_gaps=has_gaps)
        types = {gbfs.id_of(vehicle, "vehicle_type_id") for vehicle in listed} - {""}
        self._learn("vehicle_types", now, tally, has_gaps=not types <= self._catalogue.types.keys())

    def _learn(self, name: str, now: pd.Timestamp, tally: Tally, *, has_gaps: bool) -> None:
        """These files seldom change, so what was once read of them outlasts their failures."""
        holds_for = _CATALOGUE_WITH_GAPS_HOLDS_FOR if has_gaps else _CATALOGUE_HOLDS_FOR
        if name in self._learnt_at and now - self._learnt_at[name] < holds_for:
            return
        try:
            self._catalogue.learn(self._file(name))
        except DbafsError as error:
            if has_gaps and name not in self._learnt_at and _is_passing(error):
                raise
            if has_gaps:
                tally.note(f"The system's {name} cannot be read: {error}")
        self._learnt_at[name] = now

    def _get(self, link: str | None, now: pd.Timestamp) -> Any:
        try:
            return self._client.get(link)
        except FeedError as error:
            if error.status in _GONE:  # the file may have moved
                self._discovered_at = now - 2 * _REDISCOVER_AFTER
            raise

    def _file(self, name: str) -> Any:
        return self._client.get(self._found.links[name]) if name in self._found.links else None

    def _optional(self, name: str) -> Any:
        with suppress(DbafsError):
            return self._file(name)
        return None


def _is_passing(error: DbafsError) -> bool:
    return isinstance(error, FeedError) and error.passing


def _one_line(text: str) -> str | None:
    printable = "".join(each if each.isprintable() else " " for each in text)
    return " ".join(printable.split())[:80] or None

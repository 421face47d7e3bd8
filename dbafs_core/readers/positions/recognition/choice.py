"""Choose a table's columns: the user's word first, then the names, each checked by its values."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from dbafs_core.errors import DbafsError
from dbafs_core.readers.formats.header import name_key, unnamed_column
from dbafs_core.readers.formats.json_tables import GEOMETRY_LAT, GEOMETRY_LON
from dbafs_core.readers.formats.stream import TableStream
from dbafs_core.readers.options import COLUMN_FLAGS, ReadOptions
from dbafs_core.readers.parsing.time_spellings import time_in_name
from dbafs_core.readers.positions.column_roles import CLOCK_PARTS, DATE_PARTS, TIME_ROLES, Columns
from dbafs_core.readers.positions.recognition import events, names, vehicles
from dbafs_core.readers.positions.recognition.places import find_place, place_by_values
from dbafs_core.readers.positions.recognition.sample import Sample
from dbafs_core.readers.positions.recognition.times import TimeColumns, with_the_snapshots_time
from dbafs_core.readers.positions.row_places import RowPlaces, Whereabouts
from dbafs_core.readers.positions.row_times import RowTimes
from dbafs_core.readers.problems import UnreadableFileError, quoted

_NAME_OF_PICKUPS = re.compile(r"(^|/)(pick-?ups|trips)\.\w+$", re.IGNORECASE)
_PLACE_ROLES = ("lat", "lon", "point", "geohash")
_ROLES_IN_LAYOUTS = (
    *("time", "lat", "lon", "id", "operator", "reserved", "disabled", "status", "event"),
    *("reported", "vehicle_type", "battery_pct", "range_m", "station_id"),
)


class ColumnChooser:
    """Chooses for each file of one reading. Files with the same columns are judged once."""

    def __init__(self, city: Whereabouts, options: ReadOptions) -> None:
        self._city = city
        self._options = options
        self._settled: dict[object, Columns] = {}

    def choose(self, stream: TableStream, file_name: str) -> Columns:
        """The role of each column that has one.

        Raises
        ------
        UnreadableFileError
            If the table has no place, no time, or not a column that the user named.
        AmbiguousError
            If only the user can tell what a column means.
        """
        by_name = time_in_name(file_name) is None, _NAME_OF_PICKUPS.search(file_name) is None
        key = stream.format, stream.columns, by_name
        if key in self._settled:
            return self._settled[key]
        choice = _Choice(stream, file_name, self._city, self._options)
        columns = choice.by_layout() if stream.is_specified else choice.by_names_and_values()
        if stream.is_specified or len(choice.sample) >= vehicles.ENOUGH_ROWS:
            self._settled[key] = columns
        return columns


class _Choice:
    def __init__(
        self, stream: TableStream, file_name: str, city: Whereabouts, options: ReadOptions
    ) -> None:
        self.sample = Sample(stream)
        self._stream = stream
        self._file_name = file_name
        self._city = city
        self._options = options
        self._named = names.candidates(stream.columns)
        self._starts = names.start_candidates(stream.columns)
        self._given = self._given_columns()
        self._roles: dict[str, str] = {}

    def by_layout(self) -> Columns:
        named = {role: self._starts[role] or self._named[role] for role in _ROLES_IN_LAYOUTS}
        roles = {role: columns[0] for role, columns in named.items() if columns} | self._given
        scales = {"range_m": 1000.0} if roles.get("range_m") == "range_km" else {}
        return Columns(roles, bool(self._starts["lat"] or self._options.trips), scales)

    def by_names_and_values(self) -> Columns:
        is_trips = self._is_trips()
        if is_trips:
            self._prefer_starts()
        self._roles |= self._place()
        times = TimeColumns(self.sample, self._named, self._file_name, {*self._roles.values()})
        given_times = {role: c for role, c in self._given.items() if role in TIME_ROLES}
        self._roles |= times.find(given_times, self._ids_repeat())
        self._take("operator", vehicles.find_operator(self.sample, self._named))
        self._take("vehicle_type", vehicles.find_type(self.sample, self._named))
        if is_trips:
            return Columns(self._roles, True, notes=self._header_note())
        self._find_vehicles()
        scales, unit_notes = self._find_attributes()
        happenings = self._find_happenings()
        self._roles |= happenings.roles
        if not given_times:
            zone = self._options.assume_timezone or self._city.timezone
            self._roles = with_the_snapshots_time(
                self._roles, self.sample, times, self._file_name, zone
            )
        notes = (*self._header_note(), *unit_notes, *happenings.notes)
        return Columns(self._roles, False, scales, happenings.codes, notes)

    def _given_columns(self) -> dict[str, str]:
        found = {}
        for role, name in self._options.named_columns.items():
            parts = {"time": CLOCK_PARTS, "date": DATE_PARTS}.get(role)
            if parts and self._column(name) is None and 1 < len(name.split(",")) <= len(parts):
                wanted = dict(zip(parts, name.split(","), strict=False))
            else:
                wanted = {role: name}
            for part, part_name in wanted.items():
                if column := self._column(part_name):
                    found[part] = column
                elif not self._stream.is_specified:
                    raise UnreadableFileError(
                        self._file_name,
                        f"has no column {quoted(part_name)} (--{COLUMN_FLAGS[role]}-column). "
                        f"It has {self.sample.listed()}.",
                    )
        if "lat" in found and found["lat"] == found.get("lon"):
            raise DbafsError("Latitude and longitude cannot be the same column. Name two.")
        return found

    def _column(self, name: str) -> str | None:
        columns = self._stream.columns
        wanted = {name_key(name), name_key(unnamed_column(int(name))) if name.isdecimal() else None}
        return (
            name if name in columns else next((c for c in columns if name_key(c) in wanted), None)
        )

    def _is_trips(self) -> bool:
        if self._options.trips is not None:
            return self._options.trips
        if not self._named["id"] and _NAME_OF_PICKUPS.search(self._file_name):
            return True
        has_own_place = self._stream.has_geometry or find_place(self.sample, self._named, {})
        if not has_own_place and find_place(self.sample, self._starts, {}):
            return True
        times = TimeColumns(self.sample, self._starts, self._file_name, set())
        starts = any(map(times.kind, self._starts["time"] + self._starts["date"]))
        return starts and not (self._named["time"] or self._options.time_column)

    def _prefer_starts(self) -> None:
        if find_place(self.sample, self._starts, {}):
            self._named |= {role: self._starts[role] for role in _PLACE_ROLES}
        if self._starts["date"]:
            self._named["time"] = []
        for role in TIME_ROLES:
            if role in self._named:
                self._named[role] = self._starts[role] + self._named[role]

    def _place(self) -> dict[str, str]:
        is_start = self._starts["lat"] and self._named["lat"] == self._starts["lat"]
        if self._stream.has_geometry and not is_start and "lat" not in self._given:
            return {"lat": GEOMETRY_LAT, "lon": GEOMETRY_LON}
        found = find_place(self.sample, self._named, self._given)
        found = found or find_place(self.sample, self._starts, self._given)
        return found or place_by_values(self.sample, self._city, self._file_name)

    def _ids_repeat(self) -> bool:
        ids = self._given.get("id") or next(iter(self._named["id"]), None)
        if ids is None:  # vehicles at stations share their places
            return self.sample.distinct(*self._roles.values()) <= 0.7 * len(self.sample)
        return self.sample.distinct(ids) <= 0.9 * len(self.sample) * self.sample.filled_share(ids)

    def _find_vehicles(self) -> None:
        when = [c for role, c in self._roles.items() if role in (*TIME_ROLES, "operator")]
        where = [c for role, c in self._roles.items() if role in _PLACE_ROLES]
        taken = {*self._roles.values(), *self._named["count"]}
        identity = self._given.get("id") or vehicles.find_id(
            self.sample, self._named, when, where, taken
        )
        is_vehicles = "id" in self._given or vehicles.names_a_vehicle(identity or "")
        self._take("count", vehicles.find_count(self.sample, self._named, is_vehicles))
        self._take("station_id", next(iter(self._named["station_id"]), None))
        if "count" in self._roles and not is_vehicles:  # the rows are places, and so is their id
            self._take("station_id", self._roles.get("station_id", identity))
        else:
            self._take("id", identity)
        for role in ("reserved", "disabled", "available", "reported"):
            free = [c for c in self._named[role] if c != self._roles.get("count")]
            self._take(role, next(iter(free), None))

    def _find_attributes(self) -> tuple[dict[str, float], tuple[str, ...]]:
        for role in ("battery_pct", "range_m"):
            self._take(role, vehicles.find_charge(self.sample, self._named[role], role))
        return vehicles.units(self.sample, self._roles)

    def _find_happenings(self) -> events.Happenings:
        options, free = (
            self._options,
            [c for c in self.sample.columns if c not in self._roles.values()],
        )
        column = self._given.get("event")
        if options.trip_start is not None:
            column = column or events.holding(self.sample, free, self._named, options.trip_start)
        free = [column] if column else free
        found = events.by_words(self.sample, self._named, free)
        may_be_a_log = options.form in (None, "events") and options.trip_start is None
        if not found.roles and may_be_a_log and (tracks := self._tracks()):
            found = events.by_tracks(self.sample, free, tracks, self._file_name) or found
        if column:
            return events.as_told(self.sample, column, options.trip_start, found, self._file_name)
        unknown = next((c for c in self._named["status"] if c in free), None)
        return found if found.roles or not unknown else replace(found, roles={"status": unknown})

    def _tracks(self) -> events.Tracks | None:
        """None if there are no vehicles to follow, or too few times for a log."""
        when = [column for role, column in self._roles.items() if role in TIME_ROLES]
        if "id" not in self._roles or self.sample.distinct(*when) < max(4, len(self.sample) / 100):
            return None
        columns, table = Columns(self._roles, False), self.sample.table
        in_any_order = replace(self._options, date_order=self._options.date_order or "day-first")
        times = RowTimes(columns, self._file_name, "UTC", in_any_order).written(table).times
        lat, lon = RowPlaces(columns, self._file_name, self._city, self._options).as_written(table)
        vehicle = self.sample.groups([self._roles["id"]])
        rows = np.lexsort((times, vehicle))
        return events.Tracks(rows, vehicle[rows], lat[rows], lon[rows])

    def _take(self, role: str, column: str | None) -> None:
        if column := self._given.get(role, column):
            self._roles[role] = column

    def _header_note(self) -> tuple[str, ...]:
        if self.sample.has_header:
            return ()
        return (
            "There is no header, so the columns were told by their values, and none was read as a "
            "flag. To choose others, give their numbers, as in --id-column 2.",
        )

"""What a user can say about their files when the files do not say it themselves."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, get_args

from dbafs_core.clock import check_timezone
from dbafs_core.errors import DbafsError
from dbafs_core.geography import LocalPlane
from dbafs_core.readers.formats.text import check_encoding

Form = Literal["polls", "sweeps", "reports", "events"]

COLUMN_FLAGS = {
    **{role: role for role in ("time", "date", "lat", "lon", "id", "operator", "count", "event")},
    "vehicle_type": "type",
    "battery_pct": "battery",
    "range_m": "range",
    "station_id": "station",
}
"""For each role that a user can give to a column, the word in its flag."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What the files do not say themselves. Each of these is worked out where it is None.

    Each has a flag of `dbafs ingest` with the same name. A column is given by its name or, where
    the file has no header, by its number from 1.

    Attributes
    ----------
    assume_timezone
        The zone of times that carry none, such as "UTC". By default the city's.
    date_order
        For dates like 01/02/2024.
    repeated_hour
        Which pass is meant in the hour that the clocks repeat.
    time_column, date_column
        The snapshot's time, and its date if that stands apart. Parts are joined with commas,
        largest first: "hour,minute" and "year,month,day".
    lat_column, lon_column, id_column, operator_column
        The place, the vehicle and the operator.
    type_column, battery_column, range_column, station_column
        What is kept of each vehicle. Units are taken from the name and the values.
    count_column
        How many vehicles stand at the row's place.
    event_column, trip_start
        In a log of events: the column that says what happened, and its value (or values, with
        commas) for the start of a trip.
    operator
        One operator for all rows.
    crs
        The coordinates' system if it is not WGS 84, such as "EPSG:25832".
    swap_lat_lon
        Whether latitude and longitude have changed places.
    encoding
        A code page, such as "cp1251".
    trips
        Whether the rows are starts of trips.
    list_name
        The list that holds the vehicles in nested JSON or XML (`--list`).
    form
        How the source reports its fleet: whole "polls", slow "sweeps", "reports" from each
        vehicle on its own clock, or a log of "events".

    Raises
    ------
    DbafsError
        If a zone, an encoding, a coordinate system or a choice does not exist.
    """

    assume_timezone: str | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    repeated_hour: Literal["first", "second"] | None = None
    time_column: str | None = None
    date_column: str | None = None
    lat_column: str | None = None
    lon_column: str | None = None
    id_column: str | None = None
    operator_column: str | None = None
    operator: str | None = None
    crs: str | None = None
    swap_lat_lon: bool | None = None
    encoding: str | None = None
    trips: bool | None = None
    type_column: str | None = None
    battery_column: str | None = None
    range_column: str | None = None
    station_column: str | None = None
    count_column: str | None = None
    event_column: str | None = None
    trip_start: str | None = None
    list_name: str | None = None
    form: Form | None = None

    def __post_init__(self) -> None:
        if self.assume_timezone is not None:
            check_timezone(self.assume_timezone)
        if self.encoding is not None:
            check_encoding(self.encoding)
        if self.crs is not None:
            LocalPlane(self.crs).to_lat_lon(0, 0)
        if self.date_order not in (None, "day-first", "month-first"):
            raise DbafsError("The date order is either day-first or month-first.")
        if self.repeated_hour not in (None, "first", "second"):
            raise DbafsError("The repeated hour is either first or second.")
        if self.form not in (None, *get_args(Form)):
            raise DbafsError(f"The form is one of {', '.join(get_args(Form))}.")

    @property
    def day_first(self) -> bool | None:
        """Whether days come before months; None if the files have to show it."""
        return None if self.date_order is None else self.date_order == "day-first"

    @property
    def named_columns(self) -> dict[str, str]:
        """The columns that the user named, by their role."""
        named = {role: getattr(self, f"{word}_column") for role, word in COLUMN_FLAGS.items()}
        return {role: name for role, name in named.items() if name}

"""What the columns of a table of positions, events or trips hold."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from dbafs_core.readers.positions.states import State

DATE_PARTS = ("year", "month", "day")
CLOCK_PARTS = ("hour", "minute", "second")
CLOCK_DIGITS = ("hhmm", "hhmmss")
TIME_ROLES = ("date", *DATE_PARTS, "time", *CLOCK_PARTS, *CLOCK_DIGITS)


@dataclass(frozen=True)
class Columns:
    """The column for each role that a table fills, and how to understand it.

    Attributes
    ----------
    by_role
        The time comes from `TIME_ROLES`, and the place from lat and lon, point or geohash. Others
        are id, operator, reported, count, status, event, the flags reserved, disabled and
        available, and vehicle_type, battery_pct, range_m and station_id.
    trips
        Whether the rows are starts of trips.
    scales
        What turns the values of battery_pct and range_m into those units, if they are not in them.
    event_codes
        The meaning of those values of the event column that do not explain themselves.
    notes
        What had to be assumed.
    """

    by_role: dict[str, str]
    trips: bool
    scales: Mapping[str, float] = field(default_factory=dict)
    event_codes: Mapping[str, State] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        """The columns to read."""
        return list(dict.fromkeys(self.by_role.values()))

"""What a user can say about their files when the files do not say it themselves."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from dbafs_core.clock import check_timezone
from dbafs_core.errors import DbafsError
from dbafs_core.geography import LocalPlane
from dbafs_core.readers.formats.text import check_encoding


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each of these is worked out from the files where it is None."""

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

    @property
    def day_first(self) -> bool | None:
        return None if self.date_order is None else self.date_order == "day-first"

    @property
    def named_columns(self) -> dict[str, str]:
        """The columns that the user named, by their role."""
        roles = "time", "date", "lat", "lon", "id", "operator"
        return {role: name for role in roles if (name := getattr(self, f"{role}_column"))}

"""Adds a city's districts, and says how well each is served."""

from contextlib import suppress
from pathlib import Path

import pandas as pd

from dbafs_core.clock import WEEK, TimeLike
from dbafs_core.errors import DbafsError, NotReadyError
from dbafs_core.geography.districts import Districts
from dbafs_core.history import FleetChoice, History
from dbafs_core.history.districts import DistrictAccess, measure_access, served_parts
from dbafs_core.memo import Memo
from dbafs_core.progress import Progress, silent
from dbafs_core.settings.planning import LONGEST_WALK_M
from dbafs_core.workspace.city import City
from dbafs_core.workspace.stored.current import Current
from dbafs_core.workspace.stored.districts import KIND, save_districts

_A_WEEK_BACK = WEEK - pd.Timedelta(seconds=1)


class CityDistricts:
    """A city's own districts, as `workspace.districts`. They name places and clusters."""

    def __init__(self, city: City) -> None:
        self._city = city
        self._access = Memo(16)
        self._prepared: Current[DistrictAccess] = Current(city, "access", [DistrictAccess])

    def add(
        self,
        path: Path | str,
        *,
        name_column: str | None = None,
        population_column: str | None = None,
        crs: str | None = None,
    ) -> Districts:
        """Store a file's polygons as the districts, in place of any earlier ones.

        Parameters
        ----------
        path
            Any map file of polygons. Those that share a name are one district.
        name_column, population_column
            The columns with each district's name and residents. By default they are recognised.
        crs
            The coordinate system of a file that does not name its own.

        Returns
        -------
        Districts
            What was stored.

        Raises
        ------
        DbafsError
            If the file cannot be read, or none of it lies in the area. Nothing changes.
        """
        from dbafs_core.readers.areas.districts import read_districts

        city = self._city
        city.require_writable()
        columns = {"name_column": name_column, "population_column": population_column}
        districts = read_districts(path, city.settings.limits, crs=crs, **columns)
        with suppress(NotReadyError):  # districts may come before the data
            served_parts(districts, city.given_area() or city.area())
        save_districts(city.store, districts)
        return districts

    def stored(self) -> Districts | None:
        """The districts; None if none were added."""
        return self._city.districts()

    def remove(self) -> None:
        """Forget the districts. Clusters that were named after them get numbers again."""
        self._city.require_writable()
        self._city.store.results.delete(KIND)

    def access(
        self,
        start: TimeLike | None = None,
        end: TimeLike | None = None,
        *,
        walk_m: float | None = None,
        operator: str | None = None,
        vehicle_type: str | None = None,
        progress: Progress = silent,
    ) -> DistrictAccess:
        """Each district's mean walk, and its share of time with a vehicle within a walk.

        Parameters
        ----------
        start, end
            The period. By default it ends with the data, and lasts a week.
        walk_m
            That walk, in metres. By default, `planning.walk_m`.
        operator, vehicle_type
            Count only these vehicles.
        progress
            Called with the share that is done.

        Returns
        -------
        DistrictAccess
            The table, and the figures of the whole city.

        Raises
        ------
        NotReadyError
            If there are no districts, or no data in the period.
        """
        city = self._city
        if (districts := city.districts()) is None:
            raise NotReadyError("The city has no districts. Add some with `dbafs districts FILE`.")
        within_m = city.settings.planning.walk_m if walk_m is None else walk_m
        if not 10 <= within_m <= LONGEST_WALK_M:
            raise DbafsError(f"The walk must be from 10 to {LONGEST_WALK_M:,} m, not {within_m:g}.")
        history, area = city.history(FleetChoice(operator, vehicle_type)), city.area()
        period = self._period(history, start, end)
        asked = period, float(within_m), FleetChoice(operator, vehicle_type)
        return self._prepared.find(asked, {}) or self._access.get(
            (history, districts, area.wkb, asked),
            lambda: measure_access(
                history, districts, area, period, float(within_m), city.timezone, progress
            ),
        )

    def prepare(self, progress: Progress = silent) -> None:
        """Store the last week's `access`, if there are districts."""
        city = self._city
        if city.districts() is not None:
            period = self._period(city.history(), None, None)
            asked = period, float(city.settings.planning.walk_m), FleetChoice()
            self._prepared.ensure(asked, {}, lambda: self.access(progress=progress))

    def _period(
        self, history: History, start: TimeLike | None, end: TimeLike | None
    ) -> tuple[pd.Timestamp, pd.Timestamp]:
        last = history.last if end is None else min(self._city.time(end), history.last)
        first = last - _A_WEEK_BACK if start is None else self._city.time(start)
        if max(first, history.first) > last:
            raise NotReadyError("There is no data in this period. Choose another.")
        return max(first, history.first), last

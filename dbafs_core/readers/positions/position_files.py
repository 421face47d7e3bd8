"""Read any number of files of positions or trips as one stream of clean tables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from dbafs_core.errors import DbafsError
from dbafs_core.progress import Progress, part, silent
from dbafs_core.readers.formats.files import InputFile, find_files, unpack
from dbafs_core.readers.formats.header import name_key
from dbafs_core.readers.formats.stream import BATCH_ROWS, OpenOptions, TableStream
from dbafs_core.readers.formats.tables import open_table
from dbafs_core.readers.options import ReadOptions
from dbafs_core.readers.positions.column_roles import KNOWN_KEYS, Columns, choose_columns, listed
from dbafs_core.readers.positions.row_places import CITY_REACH_KM, Bounds, Whereabouts, far_from
from dbafs_core.readers.positions.row_reader import POSITIONS, RowReader
from dbafs_core.readers.positions.row_times import RowTimes
from dbafs_core.readers.problems import AmbiguousDatesError, UnreadableFileError, quoted
from dbafs_core.readers.tally import NOT_FAULTS, REASONS, Layout, Tally
from dbafs_core.settings.limits import LimitSettings

_TRIP_COLUMNS = ["time", "lat", "lon"]
_FEWEST_TO_JUDGE_BY = 20
_SHARE_OF_ANOTHER_CITY = 0.02


class PositionFiles:
    """One reading of some files and folders.

    A file that was named has to be readable. One that was merely found in a folder or an archive
    is passed over if it is not, and listed in `tally`.
    """

    def __init__(
        self,
        paths: Iterable[str | Path],
        city: Whereabouts,
        options: ReadOptions,
        limits: LimitSettings,
    ) -> None:
        self.tally = Tally()
        self._files = find_files(paths)
        self._city = city
        self._options = options
        keys = KNOWN_KEYS | set(map(name_key, options.named_columns.values()))
        self._opening = OpenOptions(limits, options.encoding, keys, options.crs)
        self._trips: list[pd.DataFrame] = []
        self._centre: Bounds | None = None
        self._rows_elsewhere = 0

    def positions(self, progress: Progress = silent) -> Iterator[pd.DataFrame]:
        """Available vehicles, a batch at a time. Raises at the end if nothing was usable."""
        waiting: list[pa.Table] = []
        rows = 0
        for table in self._tables(progress):
            self._look_for_other_cities(table)
            self._look_for_a_log_of_events(table)
            waiting.append(table)
            rows += table.num_rows
            if rows >= BATCH_ROWS / 2:
                yield pa.concat_tables(waiting).to_pandas(use_threads=False)
                waiting, rows = [], 0
        if rows:
            yield pa.concat_tables(waiting).to_pandas(use_threads=False)
        self._conclude()

    def trips(self) -> pd.DataFrame:
        """The starts of the trips met so far. A trip that is in two files counts once."""
        empty = POSITIONS.empty_table().select(_TRIP_COLUMNS).to_pandas()
        numbered = [t.assign(repeat=t.groupby(_TRIP_COLUMNS).cumcount()) for t in self._trips]
        return pd.concat(numbered or [empty]).drop_duplicates()[_TRIP_COLUMNS]

    def _tables(self, progress: Progress) -> Iterator[pa.Table]:
        ends = np.cumsum([0, *(file.path.stat().st_size + 1 for file in self._files)])
        for file, start, end in zip(
            self._files, ends / ends[-1], ends[1:] / ends[-1], strict=False
        ):
            report, done = part(progress, float(start), float(end)), 0.0
            with self._surviving(file):
                for member, share in unpack(file, self._opening.limits):
                    with self._surviving(member):
                        yield from self._read(member, part(report, done, share))
                    done = share

    @contextmanager
    def _surviving(self, file: InputFile) -> Iterator[None]:
        rows_before = self.tally.rows_read
        try:
            yield
        except UnreadableFileError as error:
            # Half of a file is never kept.
            if file.named_by_user or self.tally.rows_read > rows_before:
                raise
            self.tally.files_skipped[file.name] = error.problem

    def _read(self, file: InputFile, progress: Progress) -> Iterator[pa.Table]:
        progress("Reading", 0)
        stream, columns = self._open(file)
        reader = RowReader(
            columns,
            file.name,
            self._city,
            self._options,
            self.tally,
            lambda: self._date_order(file),
        )
        if reader.times.source is None:
            raise UnreadableFileError(file.name, _no_time(stream, columns))
        trips = []
        for batch in stream.read(columns.names):
            table = reader.read(batch)
            progress("Reading", batch.share_done)
            if columns.trips:
                trips.append(table.select(_TRIP_COLUMNS))
            elif table.num_rows:
                yield table
        if trips:
            self._trips.append(pa.concat_tables(trips).to_pandas())
        self.tally.note(*stream.notes)
        self.tally.layouts[_layout(stream, columns, reader.times.source)] += 1

    def _open(self, file: InputFile) -> tuple[TableStream, Columns]:
        self._find_stations_beside(file)
        stream = open_table(file, self._opening)
        return stream, choose_columns(stream, self._options, file.name)

    def _find_stations_beside(self, file: InputFile) -> None:
        """A saved vehicle feed may leave its coordinates to the list of stations next to it."""
        stations = file.path.with_name("station_information.json")
        if file.named_by_user and not self._opening.stations and stations.is_file():
            with suppress(DbafsError):
                open_table(InputFile(stations, stations.name), self._opening)

    def _date_order(self, file: InputFile) -> bool | None:
        """Whether days come first, by any date in this file or else in the others."""
        own = self._date_order_in(file)
        if own is None and self._date_order_of_all is not None:
            first = "day" if self._date_order_of_all else "month"
            self.tally.note(f"Ambiguous dates were read {first} first, as in the other files.")
            return self._date_order_of_all
        return own

    @cached_property
    def _date_order_of_all(self) -> bool | None:
        orders = set()
        for file in self._files:
            with suppress(UnreadableFileError):
                members = unpack(file, self._opening.limits)
                orders |= {self._date_order_in(member) for member, _ in members} - {None}
        return orders.pop() if len(orders) == 1 else None

    def _date_order_in(self, file: InputFile) -> bool | None:
        with suppress(UnreadableFileError):
            stream, columns = self._open(file)
            times = RowTimes(columns, file.name, self._city.timezone, self._options)
            for batch in stream.read(columns.names) if times.source else ():
                with suppress(AmbiguousDatesError):
                    times.written(batch.table)
                if times.parser.day_first is not None:
                    return times.parser.day_first
        return None

    def _look_for_other_cities(self, table: pa.Table) -> None:
        lat, lon = table["lat"].to_numpy(), table["lon"].to_numpy()
        if self._centre is None:
            middle = int(np.argsort(lat)[len(lat) // 2])
            north, east = self._city.centre or (lat[middle], lon[middle])
            self._centre = east, north, east, north
        self._rows_elsewhere += int(far_from(self._centre, lat, lon).sum())

    def _look_for_a_log_of_events(self, table: pa.Table) -> None:
        """Snapshots list the whole fleet at each time. A log lists one vehicle at each."""
        minutes = len(pd.unique(table["time"].to_numpy().astype("datetime64[m]")))
        if minutes < _FEWEST_TO_JUDGE_BY:
            return
        vehicles, listed_at_once = len(table["vehicle_id"].unique()), table.num_rows / minutes
        if vehicles >= _FEWEST_TO_JUDGE_BY and listed_at_once < 3:
            self.tally.note(
                "Each time lists only a vehicle or two, like a log of events. Distances need "
                "snapshots of the whole fleet. If these rows are starts of trips, use --trips."
            )

    def _conclude(self) -> None:
        tally = self.tally
        if (
            self._city.bounds is None
            and self._rows_elsewhere > _SHARE_OF_ANOTHER_CITY * tally.rows_kept
        ):
            tally.note(
                f"{self._rows_elsewhere:,} positions lie over {CITY_REACH_KM} km from the others, "
                "as if from another city. A workspace is for one city: make it with an area "
                "(dbafs init --area), and rows far outside that are left out."
            )
        if not tally.rows_kept and (problem := _why_nothing(tally)):
            raise DbafsError(problem)


def _why_nothing(tally: Tally) -> str | None:
    """None if the files are sound, and just show no available vehicle."""
    if faults := [reason for reason, _ in tally.skipped.most_common() if reason not in NOT_FAULTS]:
        example = f", such as {tally.examples[faults[0]]}" if faults[0] in tally.examples else ""
        notes = "".join(f" {note}" for note in tally.notes)
        return (
            f"No row can be used: {tally.skipped[faults[0]]:,} of {tally.rows_read:,} are rows "
            f"{REASONS[faults[0]]}{example}. Correct the file, or name other columns.{notes}"
        )
    if tally.rows_read or any(layout.format == "GBFS" for layout in tally.layouts):
        return None
    if tally.files_skipped and not tally.layouts:
        name, problem = next(iter(tally.files_skipped.items()))
        return f"None of the {len(tally.files_skipped):,} file(s) can be read. {name} {problem}"
    if tally.layouts:
        return "There are column names but no rows. Export the data again."
    return "There are no files there. Give a file, or a folder with files in it."


def _no_time(stream: TableStream, columns: Columns) -> str:
    if reported := columns.by_role.get("reported"):
        return (
            f"has no time for its snapshots: {quoted(reported)} is each vehicle's own. Put the "
            "time in the file's name, as in 2024-05-21T173000Z, or choose one with --time-column."
        )
    return (
        f"has no time, in a column or in its name. Its columns are {listed(stream)}. "
        "Choose one with --time-column, or name the file like 2024-05-21T173000Z."
    )


def _layout(stream: TableStream, columns: Columns, time_source: str) -> Layout:
    hidden = ("time", "date", "reported")
    others = [(role, name) for role, name in columns.by_role.items() if role not in hidden]
    return Layout(stream.format, columns.trips, (("time", time_source), *others))

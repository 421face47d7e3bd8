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
from dbafs_core.readers.positions.column_roles import TIME_ROLES, Columns
from dbafs_core.readers.positions.place_survey import PlaceSurvey
from dbafs_core.readers.positions.recognition import names
from dbafs_core.readers.positions.recognition.choice import ColumnChooser
from dbafs_core.readers.positions.recognition.sample import Sample
from dbafs_core.readers.positions.row_places import Whereabouts
from dbafs_core.readers.positions.row_reader import POSITIONS, RowReader
from dbafs_core.readers.positions.row_times import RowTimes
from dbafs_core.readers.problems import AmbiguousDatesError, UnreadableFileError, quoted
from dbafs_core.readers.tally import NOT_FAULTS, REASONS, Layout, Tally
from dbafs_core.settings.limits import LimitSettings

_TRIP_COLUMNS = ["time", "lat", "lon"]
_KNOWN_OF_TRIPS = [*_TRIP_COLUMNS, "operator", "vehicle_type"]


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
        named = {role: name_key(name) for role, name in options.named_columns.items()}
        self._opening = OpenOptions(
            limits,
            options.encoding,
            names.HEADER_KEYS.union(named.values()),
            options.crs,
            place_keys=names.PLACE_KEYS | {named.get("lat", "lat")},
            count_keys=names.COUNT_KEYS | {named.get("count", "count")},
            list_name=options.list_name,
        )
        self._chooser = ColumnChooser(city, options)
        self._survey = PlaceSurvey(city)
        self._trips: list[pd.DataFrame] = []

    def positions(self, progress: Progress = silent) -> Iterator[pd.DataFrame]:
        """What `RowReader.read` gives with departures, a batch at a time.

        Raises at the end if nothing was usable.
        """
        waiting: list[pa.Table] = []
        rows = 0
        for table in self._tables(progress):
            waiting.append(table)
            rows += table.num_rows
            if rows >= BATCH_ROWS / 2:
                yield self._surveyed(waiting)
                waiting, rows = [], 0
        if rows:
            yield self._surveyed(waiting)
        self._conclude()

    def trips(self) -> pd.DataFrame:
        """The starts of the trips met so far. A trip that is in two files counts once."""
        empty = POSITIONS.empty_table().select(_TRIP_COLUMNS).to_pandas()
        numbered = [t.assign(repeat=t.groupby(_TRIP_COLUMNS).cumcount()) for t in self._trips]
        if not numbered:
            return empty
        trips = pd.concat(numbered).drop_duplicates([*_TRIP_COLUMNS, "repeat"])
        return trips.drop(columns="repeat").fillna({"vehicle_type": ""})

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
            table = reader.read(batch, departures=not columns.trips)
            progress("Reading", batch.share_done)
            if columns.trips:
                trips.append(table.select([c for c in _KNOWN_OF_TRIPS if c in table.column_names]))
            elif table.num_rows:
                yield table
        if trips:
            self._trips.append(self._surveyed(trips))
        self.tally.note(*stream.notes, *columns.notes)
        self.tally.layouts[_layout(stream, columns, reader.times.source)] += 1

    def _open(self, file: InputFile) -> tuple[TableStream, Columns]:
        stream = open_table(file, self._opening)
        return stream, self._chooser.choose(stream, file.name)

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

    def _surveyed(self, tables: list[pa.Table]) -> pd.DataFrame:
        table = pa.concat_tables(tables, promote_options="default")
        self._survey.look_at(table)
        return table.to_pandas(use_threads=False)

    def _conclude(self) -> None:
        self.tally.note(*self._survey.notes())
        if not self.tally.rows_kept and (problem := _why_nothing(self.tally)):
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
    if tally.rows_read or any(layout.is_specified for layout in tally.layouts):
        return None
    if tally.files_skipped and not tally.layouts:
        name, problem = next(iter(tally.files_skipped.items()))
        return f"None of the {len(tally.files_skipped):,} file(s) can be read. {name} {problem}"
    if tally.layouts:
        return "There are column names but no rows. Export the data again."
    return "There are no files there. Give a file, or a folder with files in it."


def _no_time(stream: TableStream, columns: Columns) -> str:
    in_the_name = "put the time in the file's name, as in 2024-05-21T173000Z"
    if reported := columns.by_role.get("reported"):
        return (
            f"has no time for its snapshots: {quoted(reported)} is each vehicle's own. If each "
            f"row is one report, add --time-column {quoted(reported)}. Otherwise {in_the_name}."
        )
    if stream.is_specified:
        return f"does not say when it was saved: {in_the_name}."
    advice = "Choose one with --time-column" + ("" if columns.trips else f", or {in_the_name}")
    return (
        f"has no time, in a column or in its name. Its columns are {Sample(stream).listed()}. "
        f"{advice}."
    )


def _layout(stream: TableStream, columns: Columns, time_source: str) -> Layout:
    hidden = (*TIME_ROLES, "reported")
    others = [(role, name) for role, name in columns.by_role.items() if role not in hidden]
    roles = (("time", time_source), *others)
    return Layout(stream.format, columns.trips, roles, stream.is_specified)

"""The one step between rows as a source gives them and snapshots of the whole fleet."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from dbafs_core.assembly import notes
from dbafs_core.assembly.forms import (
    Rhythm,
    is_polled_with,
    looks_like_a_log,
    recognise,
    shows_its_rhythm,
)
from dbafs_core.assembly.intake import Intake
from dbafs_core.assembly.logs import in_order, read_log
from dbafs_core.assembly.replay import EVENT_HOLDS_S, LONGEST_LULL_S, Patience, replay
from dbafs_core.assembly.rows import MINUTE_S, flags, in_the_street, joined
from dbafs_core.assembly.stored import RECENT_S, Stored, name_of_fleet
from dbafs_core.assembly.sweeps import Sweeps
from dbafs_core.readers.options import Form
from dbafs_core.readers.problems import AmbiguousError
from dbafs_core.readers.tally import Tally
from dbafs_core.storage.merging import Postponement
from dbafs_core.storage.snapshots import SnapshotStore

_LONGEST_STEP_MINUTES = 5
_ROWS_IN_A_BATCH = 100_000


class Assembly:
    """Assembles the rows of one reading, each operator's by itself, using nothing from later.

    Operators that are polled at different times stay apart here: a history joins them.

    Parameters
    ----------
    stored
        The snapshots so far, from which a sweep, reports or a log go on.
    tally
        The reading's account, which gets a note on each form that is not a poll.
    step_minutes
        The step of the distance series. Each of those steps gets a snapshot from reports or events.
    form
        The source's form, if the user gave it.
    scratch_folder
        Where the rows wait meanwhile. By default the system's temporary folder.
    """

    def __init__(
        self,
        stored: SnapshotStore,
        tally: Tally,
        step_minutes: int,
        form: Form | None = None,
        scratch_folder: Path | None = None,
    ) -> None:
        self._stored = stored
        self._tally = tally
        steps = range(1, _LONGEST_STEP_MINUTES + 1)
        self._step_s = MINUTE_S * max(step for step in steps if step_minutes % step == 0)
        self._form = form
        self._scratch_folder = scratch_folder
        self._first_second = np.inf
        self._trips: list[pd.DataFrame] = []
        self.forms: dict[str, Form] = {}
        self.positions = 0
        self.postponed: list[Postponement] = []

    def snapshots(self, batches: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        """From what `RowReader.read` gives with departures to what `Store.add` takes.

        Raises
        ------
        AmbiguousError
            If rows never list the whole fleet, and do not show how to assemble it.
        """
        with tempfile.TemporaryFile(dir=self._scratch_folder) as file:
            for batch in _gathered(self._assembled(Intake(batches, file))):
                self.positions += len(batch) - int(flags(batch, "disabled").sum())
                yield batch

    def trips(self, given: pd.DataFrame | None = None) -> pd.DataFrame:
        """The pick-ups in logs, once `snapshots` is used up. Those `given` outrank a log's."""
        tables = self._trips
        if given is not None and len(given):
            for operator, own in given.groupby("operator"):
                period = (
                    own["time"].min() - pd.Timedelta("1min"),
                    own["time"].max() + pd.Timedelta("1min"),
                )
                tables = [
                    t[~(t["time"].between(*period) & t["operator"].isin([operator, ""]))]
                    for t in tables
                ]
        return joined(*tables, pd.DataFrame() if given is None else given)

    def note_operators_apart(self) -> None:
        """Once the snapshots are stored, say so if their operators take turns."""
        if self.forms:
            first = int((self._first_second - RECENT_S) // 60)
            if note := notes.on_operators(self._stored.index(first, first + 24 * 60)):
                self._tally.note(note)

    def _assembled(self, intake: Intake) -> Iterator[pd.DataFrame]:
        rhythms, names, starts = {}, {}, {}
        polls = None
        for operator, sample in sorted(intake.samples().items(), key=lambda each: -len(each[1])):
            rhythms[operator] = self._recognise(operator, sample, polls)
            names[operator] = self._name(operator, sample, rhythms[operator])
            starts[operator] = float(sample["second"].iloc[0])
            if polls is None and rhythms[operator].form == "polls":
                polls = sample
        self._first_second = min(starts.values(), default=np.inf)
        for batch in intake.part([name for name in rhythms if rhythms[name].form == "polls"]):
            batch = batch if "state" not in batch else batch[in_the_street(batch)]
            yield _renamed(batch, names.get("", ""))
        for operator, rhythm in rhythms.items():
            source = _Source(intake, operator, names[operator], starts[operator])
            if rhythm.form == "sweeps":
                yield from self._from_sweeps(source, rhythm)
            elif rhythm.form == "reports":
                yield from self._from_reports(source, rhythm)
            elif rhythm.form == "events":
                yield from self._from_events(source)

    def _recognise(self, operator: str, sample: pd.DataFrame, polls: pd.DataFrame | None) -> Rhythm:
        """`polls` are those of a larger operator in the same reading, if there is one."""
        if self._form in ("polls", "events"):
            return Rhythm(self._form)
        rhythm = Rhythm(None)
        if not shows_its_rhythm(sample):
            earlier = Stored(self._stored, operator).rows_before(sample["second"].iloc[0])
            rhythm = recognise(joined(earlier, sample), self._form) if len(earlier) else rhythm
        if rhythm.form is None:
            rhythm = recognise(sample, self._form)
        if rhythm.form != "events" and polls is not None and is_polled_with(sample, polls):
            return Rhythm("polls", rhythm.by_id)
        if rhythm.form is None:
            raise AmbiguousError(notes.question(operator, from_files=bool(self._tally.layouts)))
        if rhythm.form == "polls" and looks_like_a_log(sample):
            self._tally.note(notes.LIKE_A_LOG)
        return rhythm

    def _name(self, operator: str, sample: pd.DataFrame, rhythm: Rhythm) -> str:
        """The operator under which to store some rows."""
        name = operator
        if not operator and rhythm.form in ("polls", "sweeps"):
            name = name_of_fleet(self._stored, sample, rhythm)
        if name != operator:
            self._tally.note(notes.on_a_second_fleet(name))
        self.forms[name] = rhythm.form or "polls"
        return name

    def _from_sweeps(self, source: _Source, rhythm: Rhythm) -> Iterator[pd.DataFrame]:
        stored, sweeps = Stored(self._stored, source.name), Sweeps(rhythm, source.first_second)
        earlier = stored.rows_before(source.first_second)
        yield from sweeps.snapshots(chain([earlier] if len(earlier) else [], source.chunks()))
        self._tally.note(notes.on_sweeps(source.name, sweeps, rhythm))
        self._tally.skip("partial_sweep", sweeps.rows_left_out)
        self._tally.rows_kept -= sweeps.rows_left_out
        self.postponed += stored.beginnings_of(sweeps.made)

    def _from_reports(self, source: _Source, rhythm: Rhythm) -> Iterator[pd.DataFrame]:
        patience, stored = Patience.with_reports(rhythm), Stored(self._stored, source.name)
        known, first_moment = stored.fleet_before(source.first_second, patience.outage_s)
        yield from replay(source.chunks(), known, patience, self._step_s, first_moment)
        self._tally.note(notes.on_reports(source.name, rhythm, patience, self._step_s))

    def _from_events(self, source: _Source) -> Iterator[pd.DataFrame]:
        stored = Stored(self._stored, source.name)
        known, first_moment = stored.fleet_before(source.first_second, LONGEST_LULL_S)
        log = read_log(source.chunks(), known)
        if log.whole_from < np.inf:
            events, first_moment = map(in_order, source.chunks()), max(first_moment, log.whole_from)
            yield from replay(events, known, Patience(EVENT_HOLDS_S), self._step_s, first_moment)
        self._trips.append(log.trips)
        self._tally.use_departures(log.departures)
        self._tally.note(notes.on_a_log(source.name, log, self._step_s))


class _Source:
    """One operator's rows, under the name by which they are stored."""

    def __init__(self, intake: Intake, operator: str, name: str, first_second: float) -> None:
        self._intake = intake
        self._operator = operator
        self.name = name
        self.first_second = first_second

    def chunks(self) -> Iterator[pd.DataFrame]:
        return (_renamed(chunk, self.name) for chunk in self._intake.chunks(self._operator))


def _renamed(rows: pd.DataFrame, unnamed: str) -> pd.DataFrame:
    return rows.assign(operator=rows["operator"].replace("", unnamed)) if unnamed else rows


def _gathered(tables: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """The store has a cost for each batch."""
    waiting, rows = [], 0
    for table in filter(len, tables):
        waiting.append(table)
        rows += len(table)
        if rows >= _ROWS_IN_A_BATCH:
            yield joined(*waiting) if len(waiting) > 1 else table
            waiting, rows = [], 0
    if waiting:
        yield joined(*waiting)

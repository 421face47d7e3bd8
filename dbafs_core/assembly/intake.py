"""Holds all the rows of one reading, since their form shows only in order of time."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dbafs_core.assembly.rows import HOUR_S, joined, seconds_of
from dbafs_core.storage.fleet.spool import Spool

_STRETCHES = 3
_ROWS_IN_A_STRETCH = 20_000
_MOST_BYTES_IN_MEMORY = 100_000_000
_ROWS_IN_A_CHUNK = 50_000
_MOST_ROWS_IN_A_STRETCH = 60_000


class Intake:
    """Takes in all batches at once. They are kept as they come, as most need no sorting."""

    def __init__(self, batches: Iterable[pd.DataFrame], file: IO[bytes]) -> None:
        self._spool = Spool(file, codec=None)
        self._rows_by_hour: dict[str, Counter[int]] = defaultdict(Counter)
        self._in_memory: dict[int, pa.Table] = {}
        self._hours_of_batch: list[set[int]] = []
        for batch in filter(len, batches):
            second = seconds_of(batch["time"])
            table = pa.Table.from_pandas(batch, preserve_index=False).replace_schema_metadata()
            hours = pa.table(
                {"operator": table["operator"], "hour": (second // HOUR_S).astype(int)}
            )
            counts = hours.group_by(hours.column_names, use_threads=False).aggregate(
                [([], "count_all")]
            )
            for operator, hour, rows in zip(*counts.to_pydict().values(), strict=True):
                self._rows_by_hour[operator][hour] += rows
            if sum(each.nbytes for each in self._in_memory.values()) < _MOST_BYTES_IN_MEMORY:
                self._in_memory[len(self._hours_of_batch)] = table
            else:
                self._spool.put(len(self._hours_of_batch), table)
            self._hours_of_batch.append(set(counts["hour"].to_pylist()))

    def samples(self) -> dict[str, pd.DataFrame]:
        """For each operator, unbroken stretches of its rows from the start, middle and end."""
        wanted = {name: _stretches(hours) for name, hours in self._rows_by_hour.items()}
        all_hours = {hour for stretches in wanted.values() for each in stretches for hour in each}
        found: dict[tuple[str, int], list[pa.Table]] = defaultdict(list)
        for number, hours in enumerate(self._hours_of_batch):
            if not hours & all_hours:
                continue
            table = self._batch(number)
            hour = _seconds(table) // HOUR_S
            for name, stretches in wanted.items():
                for place, each in enumerate(stretches):
                    if hours.intersection(each):
                        rows = table.filter((hour >= each[0]) & (hour <= each[-1]))
                        found[name, place].append(_of_operators(rows, [name]))
        return {
            name: joined(*(_stretch(found.pop((name, n))) for n in range(len(stretches))))
            for name, stretches in wanted.items()
        }

    def part(self, whole: Collection[str]) -> Iterator[pd.DataFrame]:
        """The rows of the operators that need no assembly. The others' are sorted for `chunks`."""
        others = self._rows_by_hour.keys() - whole
        for number in range(len(self._hours_of_batch)):
            table = self._batch(number)
            self._in_memory.pop(number, None)
            for name in others:
                rows = _of_operators(table, [name])
                self._spool.put_by_hour(rows.append_column("second", [_seconds(rows)]), name)
            yield (_of_operators(table, whole) if others else table).to_pandas(use_threads=False)

    def chunks(self, operator: str) -> Iterator[pd.DataFrame]:
        """One operator's rows in order of time, some hours at once. Call it after `part`."""
        waiting: list[pa.Table] = []
        for hour in self._spool.hours(operator):
            waiting.append(hour)
            if sum(map(len, waiting)) >= _ROWS_IN_A_CHUNK:
                yield _in_order(waiting)
                waiting = []
        if waiting:
            yield _in_order(waiting)

    def _batch(self, number: int) -> pa.Table:
        return self._in_memory[number] if number in self._in_memory else self._spool.get(number)


def _seconds(table: pa.Table) -> np.ndarray:
    return table["time"].cast(pa.timestamp("us", "UTC")).cast(pa.int64()).to_numpy() / 1e6


def _of_operators(table: pa.Table, names: Collection[str]) -> pa.Table:
    chosen = pc.is_in(table["operator"], pa.array(list(names), table["operator"].type))
    return table if pc.all(chosen).as_py() else table.filter(chosen)


def _stretches(rows_by_hour: Counter[int]) -> list[list[int]]:
    hours = sorted(rows_by_hour)
    before = np.cumsum([0, *map(rows_by_hour.get, hours)])
    stretches, end = [], 0
    for row in np.linspace(0, max(before[-1] - _ROWS_IN_A_STRETCH, 0), _STRETCHES):
        start = max(end, int(np.searchsorted(before, row, "right")) - 1)
        if start < len(hours):
            end = int(np.searchsorted(before, before[start] + _ROWS_IN_A_STRETCH))
            stretches.append(hours[start:end])
    return stretches


def _stretch(tables: list[pa.Table]) -> pd.DataFrame:
    table = pa.concat_tables(tables, promote_options="permissive")
    second = _seconds(table)
    if len(table) > _MOST_ROWS_IN_A_STRETCH:
        last = np.partition(second, _MOST_ROWS_IN_A_STRETCH)[_MOST_ROWS_IN_A_STRETCH]
        table, second = table.filter(second <= last), second[second <= last]
    return _in_order([table.append_column("second", [second])])


def _in_order(tables: list[pa.Table]) -> pd.DataFrame:
    table = pa.concat_tables(tables, promote_options="permissive").drop_columns("time")
    return table.sort_by("second").to_pandas(use_threads=False)

"""The first rows of a table, by which to judge what its columns mean."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.readers.formats.header import unnamed_column
from dbafs_core.readers.formats.stream import Batch, TableStream
from dbafs_core.readers.parsing.values import MISSING_WORDS, as_strings, parse_numbers, plain_word
from dbafs_core.readers.positions.row_reader import without_empty_rows
from dbafs_core.readers.problems import quoted

_ROWS = 30_000
_WORDS = 200


class Sample:
    """Reads nothing until a value is asked for."""

    def __init__(self, stream: TableStream) -> None:
        self.columns = stream.columns
        self.has_header = any(name != unnamed_column(n) for n, name in enumerate(self.columns, 1))
        self._stream = stream
        self._codes: dict[str, pa.DictionaryArray] = {}

    @classmethod
    def of(cls, table: pa.Table) -> Sample:
        """Of rows that are in memory already."""
        return cls(TableStream("", tuple(table.column_names), lambda _: iter([Batch(table)])))

    @cached_property
    def table(self) -> pa.Table:
        for batch in self._stream.read(self.columns):
            return without_empty_rows(batch.table.slice(0, _ROWS))
        return pa.table({name: pa.array([], pa.string()) for name in self.columns})

    def __len__(self) -> int:
        return self.table.num_rows

    def words(self, column: str) -> list[str]:
        """The first distinct values in lower case, without those that stand for an empty cell."""
        first = self._encoded(column).dictionary[:_WORDS].to_pylist()
        return [word for word in dict.fromkeys(map(plain_word, first)) if word not in MISSING_WORDS]

    def texts(self, column: str) -> pa.Array:
        """The first distinct values that are not empty, as they are written."""
        first = self._encoded(column).dictionary[:_WORDS]
        return first.filter(
            pa.array([plain_word(t) not in MISSING_WORDS for t in first.tolist()], pa.bool_())
        )

    def numbers(self, column: str) -> FloatArray:
        """The distinct numbers of a column; none unless nearly all of its values are numbers."""
        others = np.isnan(parse_numbers(self.texts(column), comma_is_decimal=True))
        if others.sum() > max(0.1 * len(others), len(others) > 3):
            return np.empty(0)
        numbers = parse_numbers(self._encoded(column).dictionary, comma_is_decimal=True)
        return numbers[~np.isnan(numbers)]

    def groups(self, columns: Sequence[str]) -> IntArray:
        """A number from 0 for each row, the same for rows that agree in all these columns."""
        groups = np.zeros(len(self), dtype=np.int64)
        for column in columns:
            groups = pd.factorize(groups * len(self) + self._encoded(column).indices.to_numpy())[0]
        return groups

    def distinct(self, *columns: str) -> int:
        """How many different rows there are in these columns."""
        return int(self.groups(columns).max(initial=-1)) + 1

    def filled_share(self, column: str) -> float:
        cells = self._encoded(column)
        return float(pc.mean(pc.not_equal(cells.dictionary, "").take(cells.indices)).as_py() or 0)

    def listed(self) -> str:
        """The table's columns, for a message."""
        more = ", ..." if len(self.columns) > 20 else ""
        return ", ".join(quoted(name, 30) for name in self.columns[:20]) + more

    def _encoded(self, column: str) -> pa.DictionaryArray:
        if column not in self._codes:
            self._codes[column] = as_strings(self.table[column]).dictionary_encode()
        return self._codes[column]

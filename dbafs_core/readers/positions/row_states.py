"""The state of the vehicle in each row, from its flags, its status or its event."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from dbafs_core.arrays import IntArray
from dbafs_core.readers.parsing.values import MISSING_WORDS, UNKNOWN_FLAG, look_up, parse_flags
from dbafs_core.readers.positions.column_roles import Columns
from dbafs_core.readers.positions.states import State, event_of, state_of
from dbafs_core.readers.problems import quoted
from dbafs_core.readers.tally import Sieve, Tally

_FLAGS = (
    ("disabled", 1, "disabled", State.DISABLED),
    ("reserved", 1, "reserved", State.RESERVED),
    ("available", 0, "unavailable", State.AWAY),
)
_ROLES = frozenset(["disabled", "reserved", "available", "status", "event"])


def read_states(table: pa.Table, columns: Columns, sieve: Sieve, tally: Tally) -> IntArray | None:
    """A `State` for each row; None if no column tells it.

    Rows whose vehicle is not available leave the sieve. Rows that had left it before, or have a
    flag that cannot be read, are `State.UNKNOWN`.
    """
    roles = columns.by_role
    if not _ROLES & roles.keys():
        return None
    readable = sieve.kept.copy()
    states = _from_words(table, columns, tally)
    for role, bad, reason, state in _FLAGS:
        if column := roles.get(role):
            flags = parse_flags(table[column])
            sieve.drop(reason, flags == bad)
            readable &= ~(sieve.kept & (flags == UNKNOWN_FLAG))
            sieve.drop("unreadable_flag", flags == UNKNOWN_FLAG, column)
            # A disabled vehicle is "not available" as well, yet it stands there.
            overruled = State.DISABLED if state == State.RESERVED else State.AVAILABLE
            states[(flags == bad) & (states <= overruled)] = state
    sieve.drop("disabled", states == State.DISABLED)
    sieve.drop("unavailable", states > State.DISABLED)
    return np.where(readable, states, State.UNKNOWN)


def _from_words(table: pa.Table, columns: Columns, tally: Tally) -> IntArray:
    """With both a status and an event, the event only adds that a trip starts."""
    states = np.full(table.num_rows, State.AVAILABLE, dtype=np.int64)
    status, event = columns.by_role.get("status"), columns.by_role.get("event")
    if status:
        states = np.minimum(_meanings(table[status], state_of), State.ON_TRIP)
    if event:
        codes = columns.event_codes
        events = _meanings(table[event], lambda word: codes.get(word, event_of(word)))
        decides = (states == State.UNKNOWN) | (events == State.TRIP_START) if status else True
        states = np.where(decides, events, states)
    if (states == State.UNKNOWN).any():
        tally.note(
            f"Column {quoted(status or event)} has values that are not known states of a vehicle. "
            "Those rows count as available."
        )
    return np.maximum(states, State.AVAILABLE)


def _meanings(column: pa.ChunkedArray, meaning: Callable[[str], State]) -> IntArray:
    found = look_up(column, lambda w: State.AVAILABLE if w in MISSING_WORDS else meaning(w))
    return found.astype(np.int64)

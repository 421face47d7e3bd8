"""Says how snapshots were assembled."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from dbafs_core.assembly.forms import Rhythm
from dbafs_core.assembly.logs import Log
from dbafs_core.assembly.replay import EVENT_HOLDS_S, Patience
from dbafs_core.assembly.rows import DAY_S, HOUR_S, MINUTE_S, times_of
from dbafs_core.assembly.sweeps import Sweeps
from dbafs_core.readers.problems import quoted
from dbafs_core.storage.snapshots import Index
from dbafs_core.words import counted

LIKE_A_LOG = (
    "Each time lists only a vehicle or two, like a log of events. Distances need snapshots of "
    "the whole fleet. If these rows are starts of trips, use --trips."
)


def on_sweeps(operator: str, sweeps: Sweeps, rhythm: Rhythm) -> str:
    """How long sweeps take, and what was done about those that are not whole."""
    length_s = float(np.median(sweeps.lengths_s)) if sweeps.lengths_s else 0
    every = f", every {_span(rhythm.period_s)}" if np.isfinite(rhythm.period_s) else ""
    note = (
        f"{_rows_of(operator)} are slow sweeps: the fleet is listed a part at a time{every}"
        f"{f', over about {_span(length_s)}' if length_s else ''}. "
        "Each sweep is one snapshot, dated at its end."
    )
    if sweeps.completed:
        note += (
            f" For {counted(sweeps.completed, 'sweep')} cut short, the one before gave the rest."
        )
    return note


def on_reports(operator: str, rhythm: Rhythm, patience: Patience, step_s: float) -> str:
    """The pace of staggered reports, and how long each holds."""
    return (
        f"{_rows_of(operator)} are staggered reports: each vehicle has its own clock, and reports "
        f"about every {_span(rhythm.period_s)}. Snapshots were assembled every {_span(step_s)} "
        f"from each one's latest report, which holds for {_span(patience.holds_s)}. "
        "They begin once the whole fleet has reported."
    )


def on_a_log(operator: str, log: Log, step_s: float) -> str:
    """What a log gave, and from when it knows the fleet."""
    note = f"{_rows_of(operator)} are a log of events, with {counted(len(log.trips), 'trip')}."
    if log.whole_from == np.inf:
        return (
            f"{note} It gives no snapshots: most trips start with a vehicle that it had not shown "
            "parked, so it knows only part of the fleet. Ingest a longer log all at once."
        )
    note += (
        f" Snapshots were assembled every {_span(step_s)}: a vehicle stands where an event left "
        f"it until the next, or for {_span(EVENT_HOLDS_S)}."
    )
    if np.isfinite(log.whole_from):
        start = times_of(np.array([log.whole_from]))[0]
        return f"{note} They begin on {start:%Y-%m-%d at %H:%M} UTC, when most vehicles are known."
    return f"{note} Vehicles with no event are not known."


def on_a_second_fleet(name: str) -> str:
    """Why rows with no operator were given one."""
    return (
        "These vehicles are not those stored with no operator, and are polled at other times. "
        f"They were stored as the operator {quoted(name)}, so that each fleet stays in view "
        "while the other is polled. To name it yourself, use --operator."
    )


def on_operators(index: Index) -> str | None:
    """That operators are polled apart, if these stored snapshots show it."""
    held = [frozenset(name for name, _ in fleets) for fleets in index.fleet_lists]
    operators = [held[code] for code in index.fleets]
    takes_turns = sum(not a & b for a, b in pairwise(operators))
    if not takes_turns or takes_turns < 0.1 * len(operators):
        return None
    names = ", ".join(quoted(name, 30) for name in sorted(frozenset().union(*held))[:6])
    return (
        f"The operators {names} are polled minutes apart. The fleet at any moment is assembled "
        "from each one's latest poll."
    )


def question(operator: str, from_files: bool) -> str:
    """For rows that are no snapshots and show no rhythm. Only files can hold trips."""
    trips = "If they are starts of trips, add --trips. " if from_files else ""
    return (
        f"{_rows_of(operator)} list a few vehicles at a time, like a log of events, and never the "
        f"whole fleet. {trips}If each vehicle stands there until its next row, "
        "add --form events. If they are one list of the fleet, add --form sweeps. "
        "If each time does list the whole fleet, add --form polls."
    )


def _rows_of(operator: str) -> str:
    return f"The rows of {quoted(operator)}" if operator else "The rows"


def _span(seconds: float) -> str:
    for unit, length_s in (("day", DAY_S), ("hour", HOUR_S)):
        if seconds >= 2 * length_s:
            return counted(round(seconds / length_s), unit)
    if seconds >= MINUTE_S:
        return counted(round(seconds / MINUTE_S), "minute")
    return counted(round(seconds), "second")

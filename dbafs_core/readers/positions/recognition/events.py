"""Which column says what state a vehicle is in, or what just happened to it."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import partial

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.geography import great_circle_m
from dbafs_core.readers.formats.header import name_key
from dbafs_core.readers.parsing.values import look_up, plain_word
from dbafs_core.readers.positions.recognition.names import Candidates
from dbafs_core.readers.positions.recognition.sample import Sample
from dbafs_core.readers.positions.states import State, event_of, is_event, state_of
from dbafs_core.readers.problems import AmbiguousError, UnreadableFileError, quoted

_NAMES_A_LOCK = re.compile(r"(?<![bc])lock|event(?!id|time)|(?<!trans)action|锁")
_MOST_EVENTS = 30
_FEWEST_PAIRS = 3
_MOVED_M = 50


@dataclass(frozen=True)
class Tracks:
    """The rows of a sample in order of vehicle and time, with each one's vehicle and place."""

    rows: IntArray
    vehicles: IntArray
    lat: FloatArray
    lon: FloatArray


@dataclass(frozen=True)
class Happenings:
    """The columns of status and event, and the meaning of the event's codes."""

    roles: dict[str, str]
    codes: dict[str, State] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def by_words(sample: Sample, named: Candidates, free: list[str]) -> Happenings:
    """Columns whose words explain themselves, under whatever name."""
    roles: dict[str, str] = {}
    few = [c for c in free if len(sample.words(c)) <= _MOST_EVENTS and sample.words(c)]
    for column in dict.fromkeys([*named["event"], *named["status"], *few]):
        words = sample.words(column) if column in few else []
        if column not in named["event"] and set(words) <= {"open", "closed"}:
            continue  # these may as well describe a station, so they have to be seen to alternate
        known = [word for word in words if state_of(word) != State.UNKNOWN]
        is_usual = column in named["event"] + named["status"]
        meanings = {state_of(word) for word in known}
        if not known or not (is_usual or (known == words and _has_both_sides(meanings))):
            continue
        happens = any(map(is_event, known)) and 2 * len(known) >= len(words)
        if happens and (column in named["event"] or State.TRIP_START in meanings):
            roles.setdefault("event", column)
        elif 2 * len(known) >= len(words) or column in named["status"]:
            roles.setdefault("status", column)
    return Happenings(roles)


def _has_both_sides(meanings: set[State]) -> bool:
    return State.AVAILABLE in meanings and bool(meanings & {State.TRIP_START, State.ON_TRIP})


def by_tracks(sample: Sample, free: list[str], tracks: Tracks, file_name: str) -> Happenings | None:
    """A column of two codes that alternate for each vehicle, as unlocking and locking do.

    A vehicle is next heard of elsewhere after the one code, and on the same spot after the other.

    Raises
    ------
    AmbiguousError
        If the codes alternate, but the places do not show which starts a trip.
    """
    follows = tracks.vehicles[1:] == tracks.vehicles[:-1]
    moved = great_circle_m(tracks.lat[:-1], tracks.lon[:-1], tracks.lat[1:], tracks.lon[1:])
    for column in free:
        if not 2 <= len(words := sample.words(column)) <= _MOST_EVENTS:
            continue
        numbers = {word: number for number, word in enumerate(words)}
        code = look_up(sample.table[column], partial(_number_of, numbers))[tracks.rows]
        changes = follows & (code[1:] != code[:-1])
        is_named = _NAMES_A_LOCK.search(name_key(column)) is not None
        seldom_again = follows.sum() < _FEWEST_PAIRS and 0.25 <= (code == 0).mean() <= 0.75
        alternates = follows.sum() >= _FEWEST_PAIRS and changes.sum() >= 0.7 * follows.sum()
        start = None
        if len(words) == 2:
            start = _code_before_moves(code[:-1][changes], moved[changes] > _MOVED_M)
        if alternates and start is not None:
            codes = {words[start]: State.TRIP_START, words[1 - start]: State.AVAILABLE}
            note = (
                f"In {quoted(column)}, {quoted(words[start])} was read as the start of a trip and "
                f"{quoted(words[1 - start])} as its end, since vehicles move between the two. "
                "To say otherwise, use --trip-start VALUE."
            )
            return Happenings({"event": column}, codes, (note,))
        if is_named and (alternates or seldom_again):
            raise _question(column, words, file_name)
    return None


def _number_of(numbers: dict[str, int], word: str) -> float:
    return numbers.get(word, -1)


def _code_before_moves(codes: FloatArray, moved: BoolArray) -> int | None:
    after = [moved[codes == code] for code in (0, 1)]
    shares = [float(moves.mean()) if len(moves) else 0.0 for moves in after]
    start = int(shares[1] > shares[0])
    return start if shares[start] >= 0.5 and shares[1 - start] <= shares[start] / 2 else None


def _question(column: str, words: list[str], file_name: str) -> AmbiguousError:
    return AmbiguousError(
        f"{file_name} is a log of events, and {quoted(column)} holds "
        f"{', '.join(map(quoted, words[:8]))}. Say which value starts a trip, as in "
        f"--event-column {quoted(column)} --trip-start {quoted(words[0])}. "
        "If every row is a parked vehicle, add --form polls."
    )


def holding(sample: Sample, free: list[str], named: Candidates, trip_start: str) -> str | None:
    """The likeliest column in which the user's code for the start of a trip occurs."""
    starts = set(map(plain_word, trip_start.split(",")))
    found = [c for c in free if starts & set(sample.words(c))]
    usual = named["event"] + named["status"]
    return min(found, key=lambda c: (c not in usual, abs(len(sample.words(c)) - 2)), default=None)


def as_told(
    sample: Sample, column: str, trip_start: str | None, found: Happenings, file_name: str
) -> Happenings:
    """The event column that the user named or confirmed. Codes that start no trip end one."""
    words = sample.words(column)
    if trip_start is None:
        if found.roles.get("event") == column:
            return found
        if all(event_of(word) == State.UNKNOWN for word in words) and words:
            raise _question(column, words, file_name)
        return Happenings({"event": column})
    starts = set(map(plain_word, trip_start.split(",")))
    if len(words) > 1 and not starts & set(words):
        raise UnreadableFileError(
            file_name,
            f"has no value {quoted(trip_start)} (--trip-start) in {quoted(column)}. "
            f"It has {', '.join(map(quoted, words[:8]))}.",
        )
    ends = {w: State.AVAILABLE for w in words if event_of(w) in (State.UNKNOWN, State.TRIP_START)}
    return Happenings({"event": column}, ends | dict.fromkeys(starts, State.TRIP_START))

"""The words that sources use for a vehicle's state, and for the events that change it."""

from __future__ import annotations

import re
from enum import IntEnum

from dbafs_core.readers.formats.header import name_key


class State(IntEnum):
    """Where a row leaves its vehicle. From `RESERVED` on, no rider will find it."""

    UNKNOWN = -1
    AVAILABLE = 0
    DISABLED = 1
    RESERVED = 2
    AWAY = 3
    ON_TRIP = 4
    TRIP_START = 5


def _by_word(words: dict[State, str]) -> dict[str, State]:
    return {word: state for state, text in words.items() for word in text.split()}


# The states of the Mobility Data Specification, and the words that operators use for them.
_STATES = _by_word(
    {
        State.AVAILABLE: "available free idle ok ready parked active locked frei verfugbar "
        "disponible libre",
        State.DISABLED: "disabled nonoperational maintenance broken lowbattery outofservice "
        "outoforder damaged defekt",
        State.RESERVED: "reserved booked reserviert",
        State.AWAY: "unavailable notavailable noncontactable removed elsewhere missing lost "
        "inactive offline",
        State.ON_TRIP: "ontrip intrip trip inuse rented riding inride onride occupied busy "
        "unlocked vermietet ausgeliehen",
    }
)
_RIDE = "(trip|ride|rental|rent|booking|journey|hire)"
_VEHICLE = "(vehicle|bike|scooter|user)?"
_VAN = "(provider|agency|operator|rebalance|rebalancing|maintenance|compliance|service|charge)"
_EVENTS = {
    State.TRIP_START: rf"{_RIDE}?(start|begin)(ed)?{_RIDE}?|{_VEHICLE}(unlock(ed)?|pick(ed)?up|"
    r"check(ed)?out|rent(ed|al)?|hired?|borrow|taken?)|open(ed)?|depart(ure|ed)?|ausleihe|开锁",
    State.AWAY: rf"{_VAN}pickup|{_VEHICLE}(remov|collect|disappear|vanish|retriev|decommission)"
    r"(e|ed|al)?|gone|deregister|commslost|tripleave(jurisdiction)?",
    State.DISABLED: r"batterylow|offhours|serviceend|disable|systemsuspend",
    State.RESERVED: r"reserve|reservation(start)?",
    State.AVAILABLE: rf"{_RIDE}?(end|stop|finish|complete)(e?d)?{_RIDE}?|({_VAN}|{_VEHICLE})"
    r"(lock(ed)?|drop(ped)?(off)?|check(ed)?in|return(ed)?|park|deploy(ed|ment)?|appear(ed)?)|"
    r"closed?|arriv(e|ed|al)|servicestart|onhours|batterycharged|located|commsrestored|"
    r"(trip|reservation)cancel|cancelreservation|systemresume|added|placed|ruckgabe|关锁",
}


def state_of(word: str) -> State:
    """The meaning of a state's name, or else of an event's."""
    known = _STATES.get(name_key(word))
    return event_of(word) if known is None else known


def event_of(word: str) -> State:
    """The state that an event leads to. Only the start of a trip is a rider's doing."""
    key = name_key(word.strip("[]{}"))
    for state, pattern in _EVENTS.items():
        if re.fullmatch(pattern, key):
            return state
    return _STATES.get(key, State.UNKNOWN)


def is_event(word: str) -> bool:
    """Whether a word names something that happens, and cannot name a state."""
    return name_key(word) not in _STATES and event_of(word) != State.UNKNOWN

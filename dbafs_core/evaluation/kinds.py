"""The kinds of request that a backtest can score, and what each is called."""

from dataclasses import dataclass
from typing import Literal

from dbafs_core.errors import DbafsError

Kind = Literal["clicks", "anywhere", "vehicles", "pickups"]


@dataclass(frozen=True)
class KindWords:
    """`subject` completes "On ...", and `meaning` is a sentence."""

    title: str
    subject: str
    meaning: str


KINDS: dict[Kind, KindWords] = {
    "clicks": KindWords(
        "Clicks",
        "clicks",
        "Requests as people make them: about 60 m from a spot where vehicles are taken, at any "
        "time.",
    ),
    "anywhere": KindWords(
        "Anywhere",
        "places anywhere",
        "Requests scattered by 500 m around the spots where vehicles are taken, at any time.",
    ),
    "vehicles": KindWords(
        "On a vehicle",
        "parked vehicles",
        "Requests exactly on a vehicle that stands there at the time.",
    ),
    "pickups": KindWords(
        "Thesis's test",
        "pick-ups",
        "The thesis's test: requests where and when a vehicle was taken. The methods are told "
        "that it is about to go, which someone who clicks the map does not know.",
    ),
}
"""With those that matter most to users first."""


def check_kind(name: str) -> Kind:
    if name not in KINDS:
        raise DbafsError(f"There is no kind of request {name!r}. Choose from: {', '.join(KINDS)}.")
    return name

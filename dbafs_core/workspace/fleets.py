"""The fleets of a city by name: which there are, and what to call their vehicles."""

from collections import Counter
from collections.abc import Iterable, Sequence

from dbafs_core.errors import DbafsError
from dbafs_core.history import FleetChoice

MAIN_TYPE_SHARE = 0.9
"""A fleet goes by the name of one type if that has this share of it."""

_NOUNS = {
    "": "bike",
    "bicycle": "bike",
    "cargo_bicycle": "bike",
    "scooter": "scooter",
    "moped": "moped",
}
_TYPES_BY_OTHER_NAME = {"bike": "bicycle", "cargo_bike": "cargo_bicycle"}


def vehicle_noun(types: Iterable[str]) -> str:
    """The word for vehicles of these types: "bike", "scooter", "moped" or "vehicle"."""
    nouns = Counter(_NOUNS.get(each, "vehicle") for each in types)
    if not nouns:
        return "bike"
    ((noun, vehicles),) = nouns.most_common(1)
    return noun if vehicles >= MAIN_TYPE_SHARE * nouns.total() else "vehicle"


def known_choice(choice: FleetChoice, fleets: Sequence[tuple[str, str]]) -> FleetChoice:
    """The choice as the store spells it. `fleets` holds each stored operator with each type."""
    operator = choice.operator
    if operator is not None:
        operator = spelling("operator", operator, {name for name, _ in fleets})
    vehicle_type = choice.vehicle_type
    if vehicle_type is not None:
        types = {kind for name, kind in fleets if operator in (None, name)}
        asked = vehicle_type.strip().lower().replace(" ", "_").replace("-", "_")
        what = "vehicle type" if operator is None else f"vehicle type of {operator}"
        vehicle_type = spelling(what, _TYPES_BY_OTHER_NAME.get(asked, asked), types)
    return FleetChoice(operator, vehicle_type)


def spelling(what: str, asked: str, known: set[str]) -> str:
    """The known name that was meant, whatever its case."""
    if asked in known:
        return asked
    alike = [name for name in known if name.casefold() == asked.strip().casefold()]
    if len(alike) == 1:
        return alike[0]
    names = sorted(known - {""})
    advice = f"Choose from {', '.join(names)}." if names else "The data names none: leave it out."
    raise DbafsError(f"There is no {what} called {asked!r}. {advice}")

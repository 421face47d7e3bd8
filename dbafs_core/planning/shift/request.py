"""What is asked of a shift plan."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from dbafs_core.errors import DbafsError
from dbafs_core.planning.rebalancing.itinerary import LOADING
from dbafs_core.planning.rebalancing.plan import Action, PlanRequest, Stop
from dbafs_core.planning.territory import Place
from dbafs_core.settings.planning import LONGEST_SHIFT_MINUTES, MOST_MOVES, SHORTEST_SHIFT_MINUTES

_OPTIONS: tuple[str, ...] = (
    "minutes",
    "moves",
    "depot",
    "operator",
    "vehicle_type",
    "batteries",
    "depot_vehicles",
)
_OPTIONS += ("fare", "van_hour_cost")


class DoneStop(NamedTuple):
    """A stop that a van has made, `minutes` after its shift began."""

    van: int
    action: Action
    vehicles: int
    place: Place
    minutes: float

    @classmethod
    def of(cls, stop: Stop) -> "DoneStop":
        """A stop that was made as planned."""
        return cls(stop.van, stop.action, len(stop.vehicles), stop.place, round(stop.minutes, 2))

    @classmethod
    def parse(cls, text: str) -> "DoneStop":
        """From what `str` gives: "2,drop,3,47.99,7.85,41.5"."""
        try:
            van, action, vehicles, lat, lon, minutes = text.split(",")
            done = cls(int(van), action, int(vehicles), Place.parse(f"{lat},{lon}"), float(minutes))  # type: ignore[arg-type]
        except ValueError as error:
            raise DbafsError(f"Cannot read {text!r} as a stop that is done.") from error
        return done

    def __str__(self) -> str:
        return f"{self.van},{self.action},{self.vehicles},{self.place},{self.minutes:g}"


def ticked_off(stops: Mapping[str, DoneStop], labels: Iterable[str]) -> list[DoneStop]:
    """Of stops by label, in driving order: the named ones, and those that their vans make first."""
    order = list(stops)
    last: dict[int, int] = {}
    for label in labels:
        if label not in stops:
            known = f"Its stops are {order[0]} to {order[-1]}." if order else "It has none."
            raise DbafsError(f"The plan has no stop {label!r}. {known}")
        last[stops[label].van] = max(order.index(label), last.get(stops[label].van, -1))
    return [stop for row, stop in enumerate(stops.values()) if row <= last.get(stop.van, -1)]


def resumed(document: Any, labels: Iterable[str]) -> dict[str, Any]:
    """The arguments of `Planning.shift_plan` for the rest of the plan whose JSON this is."""
    try:
        saved = document["resume"]
        stops = {label: DoneStop.parse(text) for label, text in saved["stops"].items()}
        done = [*map(DoneStop.parse, saved["done"]), *ticked_off(stops, labels)]
        options = {
            name: saved["options"][name]
            for name in (*_OPTIONS, "vans", "capacity", "strike", "pin", "minimums")
        }
        return options | {"done": done, "started": document["started"]}
    except (KeyError, TypeError, AttributeError) as error:
        raise DbafsError(
            "That is not a shift plan. Save one with `dbafs plan --shift MINUTES --json`."
        ) from error


def parse_minimums(texts: Iterable[str]) -> dict[str, int]:
    """From such texts as "Old Town=12"."""
    minimums = {}
    for text in texts:
        name, _, count = (part.strip() for part in text.rpartition("="))
        if not name or not count.isdecimal():
            raise DbafsError(f"Cannot read {text!r} as a minimum. Write it like 'Old Town=12'.")
        minimums[name] = int(count)
    return minimums


@dataclass(frozen=True)
class ShiftRequest(PlanRequest):
    """`moves` is the most to make, and may be 0. `batteries` are those of each van.

    `minimums` are the fewest vehicles that named districts are to have when the shift ends.
    `elapsed_minutes` of the shift have passed, in which the stops in `done` were made.
    """

    minutes: float = 90
    batteries: int = 0
    minutes_per_swap: float = 2
    depot_vehicles: int = 0
    minimums: tuple[tuple[str, int], ...] = ()
    fare: float | None = None
    van_hour_cost: float | None = None
    done: tuple[DoneStop, ...] = ()
    elapsed_minutes: float = 0

    FEWEST_MOVES = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not SHORTEST_SHIFT_MINUTES <= self.minutes <= LONGEST_SHIFT_MINUTES:
            raise DbafsError(
                f"A shift lasts from {SHORTEST_SHIFT_MINUTES} to {LONGEST_SHIFT_MINUTES} minutes, "
                f"not {self.minutes:g}."
            )
        counts = [
            ("batteries in a van", self.batteries),
            ("vehicles at the depot", self.depot_vehicles),
        ]
        for name, value in counts:
            if not 0 <= value <= MOST_MOVES or value != int(value):
                raise DbafsError(
                    f"The number of {name} must be from 0 to {MOST_MOVES}, not {value}."
                )
        for name, count in self.minimums:
            if not 0 <= count <= 1_000_000 or count != int(count):
                raise DbafsError(
                    f"The minimum for {name} must be a count of vehicles, not {count}."
                )
        self._check_prices()
        self._check_done()

    def as_options(self) -> dict[str, Any]:
        """The arguments of `Planning.shift_plan` that ask for the same again."""
        return {name: getattr(self, name) for name in _OPTIONS} | {
            "vans": self.vans.count,
            "capacity": self.vans.capacity,
            "strike": self.struck,
            "pin": self.pinned,
            "minimums": dict(self.minimums),
        }

    def _check_prices(self) -> None:
        prices = self.fare, self.van_hour_cost
        if prices.count(None) == 1:
            raise DbafsError(
                "A fare and the cost of a van-hour go together. Give both, or neither."
            )
        if not all(0 < price < math.inf for price in prices if price is not None):
            raise DbafsError("The fare and the cost of a van-hour must be above 0.")

    def _check_done(self) -> None:
        loads = dict.fromkeys(range(1, self.vans.count + 1), 0)
        for stop in self.done:
            if stop.van not in loads:
                raise DbafsError(
                    f"Van {stop.van} has made a stop, but the plan has only {self.vans.count}. "
                    "Plan with as many vans as before, or start the shift afresh."
                )
            known = stop.action in LOADING and 0 <= stop.minutes <= LONGEST_SHIFT_MINUTES
            if not known or not 1 <= stop.vehicles <= MOST_MOVES:
                raise DbafsError(f"Cannot read {str(stop)!r} as a stop that is done.")
            loads[stop.van] += stop.vehicles * LOADING[stop.action]
            if not 0 <= loads[stop.van] <= self.vans.capacity:
                raise DbafsError(
                    f"The stops that are done would leave van {stop.van} with {loads[stop.van]} "
                    f"vehicles, and it holds 0 to {self.vans.capacity}. Check the van's capacity, "
                    "and tick off its stops in their order."
                )

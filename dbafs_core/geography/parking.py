"""Where a vehicle may be left, by its operator, its type and the time."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from dbafs_core.arrays import BoolArray
from dbafs_core.geography.overlap import holds
from dbafs_core.memo import Memo

Parking = Literal["free", "stations", "banned"]

ANY_OPERATOR = ""
# "Everywhere else" has to end somewhere; this is further than any vehicle is moved.
_SURROUNDINGS_DEGREES = 0.5


@dataclass(frozen=True)
class Rule:
    """How a ride may end in one zone. With no `shape` it holds wherever no other rule does.

    No `type_ids` means every type. The period includes its start and not its end.
    """

    shape: BaseGeometry | None
    parking: Parking
    type_ids: frozenset[str] = frozenset()
    start: datetime | None = None
    end: datetime | None = None

    def binds(self, type_id: str, time: datetime) -> bool:
        begun, over = self.start is None or self.start <= time, self.end and self.end <= time
        return begun and not over and (not self.type_ids or type_id in self.type_ids)


@dataclass(frozen=True)
class Rulebook:
    """One operator's rules, in WGS 84. Where they overlap, the earlier one decides.

    Attributes
    ----------
    rules
        In order of precedence.
    form_factors
        The form factor of each of the operator's own type ids; "" if unknown.
    in_use
        The type ids that were seen in its fleet, if any were.
    stations
        The ground that counts as a station.
    inner_bans_win
        Whether a ban also holds against an earlier zone that is larger than itself.
    """

    rules: tuple[Rule, ...] = ()
    form_factors: Mapping[str, str] = field(default_factory=dict)
    in_use: frozenset[str] = frozenset()
    stations: BaseGeometry | None = None
    inner_bans_win: bool = False

    @classmethod
    def banning(cls, shape: BaseGeometry) -> Rulebook:
        """No parking in a shape, for every type and at all times."""
        return cls((Rule(shape, "banned"),))

    @property
    def named_types(self) -> set[str]:
        return {type_id for rule in self.rules for type_id in rule.type_ids}

    @property
    def refers_to_stations(self) -> bool:
        return any(rule.parking == "stations" for rule in self.rules)

    def type_ids(self, form_factors: Collection[str] | None) -> list[str]:
        """The operator's types that a vehicle of one of these form factors could be."""
        # An operator may declare the types of all its cities, and have rules only for this one's.
        for type_ids in (self.in_use, self.named_types, self.form_factors):
            fitting = [
                type_id
                for type_id in type_ids
                if form_factors is None or self.form_factors.get(type_id, "") in ("", *form_factors)
            ]
            if fitting:
                return sorted(fitting)
        return [""]

    def moments(self, start: datetime, end: datetime) -> list[datetime]:
        """The start of a period, and each time within it at which the rules change."""
        changes = {time for rule in self.rules for time in (rule.start, rule.end) if time}
        return [start, *sorted(time for time in changes if start < time <= end)]

    def area(self, time: datetime) -> BaseGeometry | None:
        """The zones in which some ride may end; None if they outline nothing."""
        open_rules = [
            rule
            for rule in self.rules
            if rule.parking != "banned" and rule.binds(min(rule.type_ids, default=""), time)
        ]
        if any(rule.shape is None for rule in open_rules):
            return None
        return _union(rule.shape for rule in open_rules)

    def closed(self, rules: Sequence[Rule]) -> tuple[BaseGeometry | None, BaseGeometry | None]:
        """What these of its rules close to a drop: within their zones, and outside all of them."""
        zones = [rule for rule in rules if rule.shape is not None]
        shapes = np.array([rule.shape for rule in zones], dtype=object)
        index, areas = shapely.STRtree(shapes), shapely.area(shapes)
        parking = np.array([rule.parking for rule in zones], dtype=object)
        parts = []
        for number in np.flatnonzero(parking != "free"):
            near = index.query(shapes[number])
            earlier = near[(near < number) & (parking[near] != parking[number])]
            if self.inner_bans_win:
                earlier = earlier[areas[earlier] <= areas[number]]
            own = _without(shapes[number], _union(shapes[earlier]))
            parts.append(self._less_stations(own, parking[number]))
        elsewhere: Parking = next((rule.parking for rule in rules if rule.shape is None), "free")
        outside = None if elsewhere == "free" else _without(self._surroundings(), _union(shapes))
        return _union(parts), self._less_stations(outside, elsewhere)

    def _less_stations(self, shape: BaseGeometry | None, parking: Parking) -> BaseGeometry | None:
        return _without(shape, self.stations) if parking == "stations" else shape

    def _surroundings(self) -> BaseGeometry | None:
        shapes = [shape for shape in (self.stations, *(r.shape for r in self.rules)) if shape]
        if not shapes:
            return None
        extent = shapely.box(*shapely.total_bounds(shapes))
        return extent.buffer(_SURROUNDINGS_DEGREES, join_style="mitre")


class ParkingRules:
    """The rules of all of a city's operators. Threads may share them.

    Parameters
    ----------
    rulebooks
        By operator. The one under "" holds for every operator that has none of its own.
    usual_types
        The form factors meant by a question that names none; None for all.
    """

    def __init__(
        self, rulebooks: Mapping[str, Rulebook], usual_types: Collection[str] | None = None
    ) -> None:
        self.rulebooks = dict(rulebooks)
        self._usual_types = usual_types
        self._closed, self._forbidden = Memo(64), Memo(64)

    def forbidden(
        self,
        at: datetime,
        until: datetime | None = None,
        *,
        operator: str | None = None,
        vehicle_type: str | None = None,
    ) -> BaseGeometry | None:
        """Where a vehicle may not be left.

        Parameters
        ----------
        at, until
            The time of the drop, with a zone. With `until`, a ban at any time in between counts.
        operator
            Whose vehicle it is. With none, each operator's bans count on the ground that it
            serves, which suits a map; a drop has to name its own.
        vehicle_type
            A form factor. With none, a ban for any of the usual types counts.

        Returns
        -------
        shapely.Geometry or None
            In WGS 84; None if there is no such place.
        """
        forms = [vehicle_type] if vehicle_type else self._usual_types
        binding = tuple(
            (name, self._binding(self.rulebooks[name], forms, at, until or at))
            for name in self._operators(operator)
        )
        return self._forbidden.get(binding, lambda: self._combine(binding))

    def allows(
        self,
        lat: ArrayLike,
        lon: ArrayLike,
        at: datetime,
        until: datetime | None = None,
        *,
        operator: str | None = None,
        vehicle_type: str | None = None,
    ) -> BoolArray:
        """Whether a vehicle may be left at each place. The rest is as for `forbidden`."""
        shape = self.forbidden(at, until, operator=operator, vehicle_type=vehicle_type)
        return ~holds(shape or shapely.Polygon(), lon, lat)

    def _operators(self, operator: str | None) -> list[str]:
        if operator is None or (not operator and ANY_OPERATOR not in self.rulebooks):
            return list(self.rulebooks)
        return [name for name in (operator, ANY_OPERATOR) if name in self.rulebooks][:1]

    @staticmethod
    def _binding(
        book: Rulebook, forms: Collection[str] | None, start: datetime, end: datetime
    ) -> frozenset[tuple[int, ...]]:
        """The numbers of the rules in force, for each type and each moment that differs."""
        return frozenset(
            tuple(number for number, rule in enumerate(book.rules) if rule.binds(type_id, time))
            for type_id in book.type_ids(forms)
            for time in book.moments(start, end)
        )

    def _combine(
        self, binding: Sequence[tuple[str, frozenset[tuple[int, ...]]]]
    ) -> BaseGeometry | None:
        bans, unserved = [], []
        for name, rule_sets in binding:
            closed = [self._closed_by(name, numbers) for numbers in sorted(rule_sets)]
            bans += [inside for inside, _ in closed]
            unserved.append(_union(outside for _, outside in closed))
        served_by_none = shapely.intersection_all(unserved) if all(unserved) else None
        return _union([*bans, served_by_none])

    def _closed_by(
        self, operator: str, numbers: tuple[int, ...]
    ) -> tuple[BaseGeometry | None, BaseGeometry | None]:
        book = self.rulebooks[operator]
        return self._closed.get(
            (operator, numbers), lambda: book.closed([book.rules[number] for number in numbers])
        )


def _union(shapes: Iterable[BaseGeometry | None]) -> BaseGeometry | None:
    present = [shape for shape in shapes if shape and shape.area]
    return shapely.union_all(present) if len(present) > 1 else next(iter(present), None)


def _without(shape: BaseGeometry | None, other: BaseGeometry | None) -> BaseGeometry | None:
    return shape.difference(other) if shape and other else shape

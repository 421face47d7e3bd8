"""How much likelier riders are to take one vehicle than another beside it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from dbafs_core.arrays import BoolArray, FloatArray, IntArray, Numbers

AGE_EDGES_HOURS = np.array([0.2, 0.7, 1.5, 3, 6, 12, 24, 48])
AGES = len(AGE_EDGES_HOURS) + 1
CHARGE_EDGES_PCT = np.array([5, 10, 15, 20, 25, 30, 40, 60])
PRIOR_RENTALS = 2
LEAST = 0.01


class Traits(NamedTuple):
    """Each vehicle's class in each of the tables of `Appeal`."""

    age: IntArray
    charge: IntArray
    fleet: IntArray

    def take(self, rows: IntArray) -> "Traits":
        return Traits(self.age[rows], self.charge[rows], self.fleet[rows])


@dataclass(frozen=True, eq=False)
class Appeal:
    """Three factors, whose product is about one for the usual vehicle.

    Attributes
    ----------
    by_age
        By time on the spot: for vehicles left by riders, then for those placed by a van. One that
        has stood long tends to be hard to find, or broken.
    by_charge
        By the battery's level. An unknown level counts as full.
    by_fleet
        For each of `fleets`, and last for any other.
    """

    by_age: FloatArray
    by_charge: FloatArray
    by_fleet: FloatArray
    fleets: tuple[str, ...]

    @classmethod
    def equal(cls, fleets: tuple[str, ...]) -> "Appeal":
        sizes = 2 * AGES, len(CHARGE_EDGES_PCT) + 1, len(fleets) + 1
        return cls(np.ones(sizes[0]), np.ones(sizes[1]), np.ones(sizes[2]), fleets)

    def fleet_classes(self, names: np.ndarray) -> IntArray:
        return pd.Index(self.fleets).get_indexer(names) % len(self.by_fleet)

    def of(self, traits: Traits) -> FloatArray:
        return self.by_age[traits.age] * self.by_charge[traits.charge] * self.by_fleet[traits.fleet]

    def at_charge(self, battery_pct: FloatArray) -> FloatArray:
        return self.by_charge[charge_classes(battery_pct)]

    def improved(self, traits: Traits, rented: BoolArray, expected: Numbers) -> "Appeal":
        """Moved towards the factors with which each class would get the rentals that it got."""
        expected = expected * rented.sum() / expected.sum()
        tables, sizes = [], []
        for table, classes in zip(vars(self).values(), traits, strict=False):
            seen, due = (np.bincount(classes, each, len(table)) for each in (rented, expected))
            tables.append(np.maximum((seen + PRIOR_RENTALS) / (due / table + PRIOR_RENTALS), LEAST))
            sizes.append(np.bincount(classes, minlength=len(table)) + 1e-3)
            expected = expected * (tables[-1] / table)[classes]
        by_age, by_charge, by_fleet = tables
        by_charge = isotonic_regression(by_charge, weights=sizes[1]).x
        return replace(
            self,
            by_age=by_age / np.average(by_age, weights=sizes[0]),
            by_charge=by_charge / by_charge[-1],
            by_fleet=by_fleet / np.average(by_fleet, weights=sizes[2]),
        )


def age_classes(age_hours: FloatArray, placed: BoolArray | bool) -> IntArray:
    return np.searchsorted(AGE_EDGES_HOURS, age_hours) + AGES * placed


def charge_classes(battery_pct: FloatArray) -> IntArray:
    return np.searchsorted(CHARGE_EDGES_PCT, battery_pct, side="right")  # NaN sorts last

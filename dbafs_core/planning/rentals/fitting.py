"""Fits the model of rentals by smoothed expectation-maximisation.

Each rental is shared among the spots that its rider may have come from. A spot's wishes are then
its share of the rentals, over the hours in which a wish there would have found a vehicle. How far
riders walk is learned from how rentals in one place and part of the day vary with the neighbours.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.special import softmax

from dbafs_core.arrays import BoolArray, FloatArray, IntArray, Numbers
from dbafs_core.clock import MINUTES_PER_DAY, from_epoch_minute
from dbafs_core.forecasting.inputs.calendar import Calendar
from dbafs_core.geography.metric import Metric
from dbafs_core.planning.rentals import riders
from dbafs_core.planning.rentals.appeal import Appeal, Traits, age_classes, charge_classes
from dbafs_core.planning.rentals.kernels import Shared, Steps, share_wishes
from dbafs_core.planning.rentals.model import Reading, RentalModel
from dbafs_core.planning.rentals.record import Fate, Record
from dbafs_core.planning.rentals.routine import learn_routine
from dbafs_core.planning.rentals.slots import SLOTS, slots_of
from dbafs_core.planning.rentals.smoothing import RateSmoother
from dbafs_core.planning.rentals.spots import Spots, find_spots
from dbafs_core.planning.territory import squares
from dbafs_core.progress import Progress, silent

RENTALS_BY_ROUND = (6_000, 8_000, 10_000, 14_000, 24_000)
"""Each round looks at enough steps to hold so many. A last one, for the wishes, looks at all."""

NEIGHBOURHOOD_M, PART_OF_DAY_HOURS = 250.0, 6
PRIOR_MIX = np.array([1, 2, 3, 3, 2, 1, 0.5, 0.5])
"""In rentals. It decides only where the data says next to nothing."""


@dataclass(frozen=True, eq=False)
class Sightings:
    """A record as the kernel wants it. `slots` is by step, and the other arrays by sighting."""

    record: Record
    spots: Spots
    slots: IntArray
    spot: IntArray
    traits: Traits
    rented: BoolArray

    @classmethod
    def of(cls, record: Record, spots: Spots, appeal: Appeal, calendar: Calendar) -> "Sightings":
        stays, stay = record.stays, record.stay
        spot: np.ndarray = spots.of(stays["lat"], stays["lon"]).astype(np.int32)[stay]
        traits = Traits(
            age_classes(record.age_hours, stays["placed"].to_numpy()[stay]),
            charge_classes(record.battery_pct),
            appeal.fleet_classes(stays["fleet"].to_numpy())[stay],
        )
        rented = (record.fate == Fate.RENTED) & (spot >= 0)
        return cls(record, spots, slots_of(record.minutes, calendar), spot, traits, rented)

    def rows(self, hours: FloatArray) -> IntArray:
        """The sightings on a spot, in the steps that have some `hours`."""
        return np.flatnonzero((hours > 0)[self.record.step] & (self.spot >= 0))

    def share(
        self,
        appeal: Appeal,
        wishes: FloatArray,
        mix: FloatArray,
        hours: FloatArray,
        predict: bool = True,
    ) -> Shared:
        """Share the wishes of each step, for so many `hours`, among its vehicles."""
        rows, shape = self.rows(hours), (SLOTS, riders.KINDS, len(self.spots))
        appeals = np.zeros(len(self.spot), np.float32)
        appeals[rows] = appeal.of(self.traits.take(rows))
        out = Shared(
            served=np.zeros(shape),
            origins=np.zeros((SLOTS, len(self.spots))),
            by_kind=np.zeros((self.rented[rows].sum(), riders.KINDS)),
            rentals=np.zeros(shape),
            expected=np.zeros(len(self.spot)),
        )
        steps = Steps(self.record.offsets, self.slots, hours, self.spot, appeals, self.rented)
        wishes = np.ascontiguousarray(wishes, np.float32)
        share_wishes(self.spots.reach, steps, wishes, mix.astype(np.float32), predict, out)
        return out


def fit_rentals(
    record: Record, metric: Metric, calendar: Calendar, progress: Progress = silent
) -> RentalModel:
    stays = record.stays
    spots = find_spots(stays, metric)
    appeal = Appeal.equal(tuple(sorted(set(stays["fleet"]))))
    seen = Sightings.of(record, spots, appeal, calendar)
    smooth, groups = RateSmoother(spots), _groups(spots.xy)
    day = (record.minutes - record.minutes[0]) // MINUTES_PER_DAY
    wishes, mix = np.ones((SLOTS, len(spots))), PRIOR_MIX / PRIOR_MIX.sum()
    busyness, rentals = np.ones(day[-1] + 1), int(seen.rented.sum())
    for number, wanted in enumerate(RENTALS_BY_ROUND):
        progress("Learning what riders want", number / (len(RENTALS_BY_ROUND) + 1))
        hours = record.hours * busyness[day] * _sample(len(day), wanted / rentals, number)
        found, rows = seen.share(appeal, wishes, mix, hours), seen.rows(hours)
        rented, expected = seen.rented[rows], found.expected[rows]
        if number:
            of_rentals = groups[seen.slots[record.step[rows[rented]]], seen.spot[rows[rented]]]
            mix = _best_mix(found, groups, of_rentals, mix)
            appeal = appeal.improved(seen.traits.take(rows), rented, expected)
            busyness = _busyness(busyness, day[record.step[rows]], rented, expected)
        wishes = smooth.rates(found.origins, mix @ found.served)
    found = seen.share(appeal, wishes, mix, record.hours * busyness[day], predict=False)

    hours = np.bincount(seen.slots, record.hours, SLOTS).astype(float)
    usual_hours = np.bincount(seen.slots, record.hours * busyness[day], SLOTS)

    wishes = smooth.rates(found.origins, mix @ found.served)
    yields = np.einsum("sx,skx->k", wishes, found.served)
    ridden_by = mix * yields / (mix @ yields)

    def reading(shares: FloatArray) -> Reading:
        mix = shares / yields / (shares / yields).sum()
        served = mix @ found.served
        wishes = smooth.rates(found.origins, served) * _ever_observed(hours)[:, None]
        chance = served / np.maximum(usual_hours, 1e-9)[:, None]
        return Reading(mix, wishes, wishes * (1 - chance) * (hours > 0)[:, None])

    stay_spots = spots.of(record.stays["lat"], record.stays["lon"])
    return RentalModel(
        start=from_epoch_minute(record.minutes[0]),
        end=from_epoch_minute(record.minutes[-1]),
        calendar=calendar,
        spots=spots,
        appeal=appeal,
        routine=learn_routine(record, seen.slots, spots, stay_spots, appeal),
        ridden_by=ridden_by,
        fitted=reading(ridden_by),
        patient=reading(riders.as_assumed(ridden_by, riders.PATIENT)),
        likely=reading(riders.as_assumed(ridden_by, riders.LIKELY)),
        impatient=reading(riders.as_assumed(ridden_by, riders.IMPATIENT)),
        rentals=rentals,
        hours=hours,
        full_range_m=record.full_range_m,
    )


def _sample(steps: int, share: float, turn: int) -> BoolArray:
    """This share of the steps, spread evenly by the golden ratio so that it follows no clock."""
    return (np.arange(steps) * (5**0.5 - 1) / 2 + turn / 3) % 1 < share


def _groups(xy: FloatArray) -> IntArray:
    """Shape (slots, spots): a number for each neighbourhood and part of the day."""
    square, _ = squares(xy, NEIGHBOURHOOD_M, len(xy))
    return np.arange(SLOTS)[:, None] // PART_OF_DAY_HOURS * len(xy) + square


def _best_mix(found: Shared, groups: IntArray, of_rentals: IntArray, mix: FloatArray) -> FloatArray:
    """By the likelihood given each group's total, which no error in a place's level can sway."""
    members = csr_array((np.ones(groups.size), (groups.ravel(), np.arange(groups.size))))
    used, counts = np.unique(of_rentals, return_counts=True)
    due = (members @ found.rentals.swapaxes(1, 2).reshape(groups.size, -1))[used] + 1e-30
    by_kind = found.by_kind + 1e-30

    def loss(logits: FloatArray) -> tuple[float, FloatArray]:
        shares = softmax(logits)
        own, all_due = by_kind @ shares, due @ shares
        value = np.log(own).sum() - counts @ np.log(all_due) + PRIOR_MIX @ np.log(shares)
        slope = shares * ((1 / own) @ by_kind - (counts / all_due) @ due) + PRIOR_MIX
        return -value, shares * slope.sum() - slope

    bounds = [(-15, 15)] * len(mix)
    return softmax(minimize(loss, np.log(mix), jac=True, method="L-BFGS-B", bounds=bounds).x)


def _busyness(
    so_far: FloatArray, day: IntArray, rented: BoolArray, expected: Numbers
) -> FloatArray:
    """Each day's wishes against the usual, or a rainy day's idle fleet would look like a glut."""
    seen, due = (np.bincount(day, each, len(so_far)) for each in (rented, expected))
    usual = due / so_far * seen.sum() / (due / so_far).sum()
    return (seen + 10) / (usual + 10)


def _ever_observed(hours: FloatArray) -> BoolArray:
    return np.tile(hours[:24] + hours[24:] > 0, 2)

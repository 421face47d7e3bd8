"""What happens to a fleet apart from rentals: where vehicles turn up, and what crews do."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.clock import MINUTES_PER_DAY
from dbafs_core.planning.rentals.appeal import Appeal
from dbafs_core.planning.rentals.origins import ride_origins
from dbafs_core.planning.rentals.record import Fate, Record, flat_level_pct
from dbafs_core.planning.rentals.slots import SLOTS, STEP_MINUTES, slot_smoother
from dbafs_core.planning.rentals.spots import Spots

LOW_PCT = 15
"""Above the level at which vehicles go flat: those within it show when crews come."""

HABITUAL_SHARE = 0.25
"""Of the days: a feed that pauses at one hour on so many will do so again."""

SWING_HOURS = 6
"""Over so long, it is measured how much of a swing in the fleet's size lasts."""

USUAL_DRAIN_PCT = 7.0
_EITHER_DAY = slot_smoother(0.2, 0.02)


@dataclass(frozen=True, eq=False)
class Routine:
    """Arrays are by slot, but for `removal_by_spot`.

    Attributes
    ----------
    arrivals
        Every arrival seen, in the order of their `slot`, with `spot`, `appeal`, `placed` and
        `origin`: the spot where its ride began, or -1.
    vehicles
        The usual size of the fleet.
    removed_per_hour, removal_by_spot
        How fast a vehicle leaves without a rider, and a factor for each spot.
    recharged_per_hour
        How fast crews get to a vehicle whose battery is low.
    flat_pct, drain_pct
        The level below which no vehicle is on offer, and what a ride uses. NaN without levels.
    widest_swing, swing_kept_per_hour
        How many vehicles the fleet has been off its usual size, and the share of that which lasts.
    """

    arrivals: pd.DataFrame
    vehicles: FloatArray
    removed_per_hour: FloatArray
    removal_by_spot: FloatArray
    recharged_per_hour: FloatArray
    flat_pct: float
    drain_pct: float
    widest_swing: float = 0.0
    swing_kept_per_hour: float = 1.0


def learn_routine(
    record: Record, slots: IntArray, spots: Spots, stay_spots: IntArray, appeal: Appeal
) -> Routine:
    """`slots` is by step, and `stay_spots` by stay."""
    spot = stay_spots[record.stay]
    settled = np.arange(len(slots)) <= np.flatnonzero(record.hours)[-1]
    rows = np.flatnonzero((spot >= 0) & settled[record.step])
    step, spot = record.step[rows], spot[rows]
    # What vanishes during a gap, such as a feed's nightly pause, is gone by its first step.
    hours, slot = (
        np.maximum(record.hours, (record.hours == 0) * STEP_MINUTES / 60)[step],
        slots[step],
    )
    removed = (record.fate[rows] == Fate.REMOVED) & ~_outages(record, slots)[step]
    removed_per_hour = _per_hour(slot, removed, hours)
    near = spots.smoother(300)
    seen, due = (
        near @ np.bincount(spot, each, len(spots)) + 5
        for each in (removed, removed_per_hour[slot] * hours)
    )
    battery_pct = record.battery_pct[rows]
    flat_pct = flat_level_pct(battery_pct)
    low = battery_pct < flat_pct + LOW_PCT
    tended = (removed | record.recharged[rows])[low]

    stays = record.stays.assign(
        spot=stay_spots,
        battery_pct=record.battery_pct[record.first_sightings],
        origin=ride_origins(record),
    )
    new = stays[(stays["first_step"] > 0) & (stays["spot"] >= 0)]
    by_fleet = appeal.by_fleet[appeal.fleet_classes(new["fleet"].to_numpy())]
    arrivals = new.assign(
        slot=slots[new["first_step"] - 1],
        appeal=by_fleet * appeal.at_charge(new["battery_pct"].to_numpy()),
        origin=np.append(stay_spots, -1)[new["origin"]],
    )[["slot", "spot", "appeal", "placed", "origin"]]
    sizes = np.bincount(step, minlength=len(slots))[settled]
    usual = _usual_vehicles(sizes, slots[settled])
    swings = sizes - usual[slots[settled]]
    return Routine(
        arrivals=arrivals.sort_values("slot", kind="stable", ignore_index=True),
        vehicles=usual,
        removed_per_hour=removed_per_hour,
        removal_by_spot=seen / due,
        recharged_per_hour=_per_hour(slot[low], tended, hours[low]),
        flat_pct=flat_pct,
        drain_pct=_drain_pct(record, new) if np.isfinite(flat_pct) else np.nan,
        widest_swing=float(np.quantile(np.abs(swings), 0.99)),
        swing_kept_per_hour=_kept_per_hour(swings, record.minutes[settled]),
    )


def _outages(record: Record, slots: IntArray) -> BoolArray:
    """The steps before a gap that is no habit. Riders took what vanished in it, as on any day."""
    gap = (record.hours == 0) & (np.append(np.diff(record.minutes), 0) > 2 * STEP_MINUTES)
    hour, days = slots % 24, np.ptp(record.minutes) / MINUTES_PER_DAY
    by_hour = np.bincount(hour[gap], minlength=24)
    about_then = by_hour + np.roll(by_hour, 1) + np.roll(by_hour, -1)
    return gap & (about_then[hour] < HABITUAL_SHARE * days)


def _per_hour(slot: IntArray, happened: np.ndarray, hours: FloatArray) -> FloatArray:
    events, exposure = (np.bincount(slot, each, SLOTS) @ _EITHER_DAY for each in (happened, hours))
    return events / (exposure + 0.1)


def _usual_vehicles(vehicles: IntArray, slots: IntArray) -> FloatArray:
    """Medians, so that days on which the fleet was withdrawn do not count as usual."""
    by_slot = pd.Series(vehicles).groupby(slots).median().reindex(range(SLOTS)).to_numpy()
    by_slot = np.where(np.isnan(by_slot), np.roll(by_slot, 24), by_slot)
    return pd.Series(by_slot).ffill().bfill().to_numpy()


def _kept_per_hour(swings: FloatArray, minutes: IntArray) -> float:
    later = np.searchsorted(minutes, minutes + 60 * SWING_HOURS)
    before, after = swings[later < len(minutes)], swings[later[later < len(minutes)]]
    kept = (before @ after + 1) / (before @ before + 1)
    return float(np.clip(kept, 0.01, 1) ** (1 / SWING_HOURS))


def _drain_pct(record: Record, arrivals: pd.DataFrame) -> float:
    rented = record.fate == Fate.RENTED
    set_out_pct = np.full(len(record.stays) + 1, np.nan)
    set_out_pct[record.stay[rented]] = record.battery_pct[rented]
    used_pct = set_out_pct[arrivals["origin"]] - arrivals["battery_pct"]
    drain_pct = used_pct[used_pct >= 0].mean()
    return float(np.clip(drain_pct, 2, 25)) if np.isfinite(drain_pct) else USUAL_DRAIN_PCT

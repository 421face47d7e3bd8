"""How a fleet will change by itself: the one model behind forecasts, the outlook and plans."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.forecasting.inputs.evidence import take
from dbafs_core.forecasting.methods.fleet import chances
from dbafs_core.forecasting.methods.fleet.linking import flat_xy
from dbafs_core.forecasting.methods.fleet.model import FleetModel
from dbafs_core.forecasting.methods.fleet.moment import LONGEST_HORIZON_DAYS, Moment, Record
from dbafs_core.forecasting.methods.fleet.newcomers import (
    Analogues,
    Surroundings,
    find_analogues,
    survey,
)
from dbafs_core.forecasting.methods.fleet.staying import Parked, stay_features
from dbafs_core.memo import Memo
from dbafs_core.storage import Snapshot

PLACES_PER_BATCH = 16
"""Their features stay in the processor's cache."""

VEHICLES_PER_BATCH = 256
_LAST_KNOT_TIMES = 1.5


@dataclass(frozen=True, eq=False)
class Turnover:
    """Times ahead count from `time`, the last observed step."""

    moment: Moment
    model: FleetModel
    _analogues: Memo = field(default_factory=lambda: Memo(2))

    @classmethod
    def at(cls, record: Record | None, minute: int, model: FleetModel) -> "Turnover | None":
        """None if the weeks up to that epoch minute hold no vehicle."""
        moment = None if record is None else record.moment(minute)
        return None if moment is None else cls(moment, model)

    @property
    def fleet(self) -> Snapshot:
        return self.moment.fleet

    @property
    def minute(self) -> int:
        """Of the last observed step, since 1970."""
        return self.moment.record.stays.start_minute + self.moment.now * self._step_minutes

    @property
    def idle_minutes(self) -> FloatArray:
        """How long each vehicle has stood, up to a week."""
        return (self.moment.idle_steps * self._step_minutes).astype(float)

    def minutes_to_lags(self, origin_minute: int) -> IntArray:
        lags = np.arange(1, self.moment.record.stays.steps_per_day + 1)
        return origin_minute - self.minute + lags * self._step_minutes

    def stay_chances(self, minutes_ahead: ArrayLike, rows: IntArray | None = None) -> FloatArray:
        """The chance that each vehicle, or those in `rows`, is still there: (vehicles, times)."""
        horizons, shares = self._knots(minutes_ahead)
        rows = np.arange(len(self.fleet)) if rows is None else rows
        return self.staying(rows, horizons) @ shares.T

    def fresh_stay_chances(
        self, lat: FloatArray, lon: FloatArray, minutes_ahead: ArrayLike
    ) -> FloatArray:
        """The same for one more vehicle, parked now at any one of the places."""
        horizons, shares = self._knots(minutes_ahead)
        ((operator, _),) = Counter(self.fleet.operator).most_common(1)
        parked = Parked.just_now(flat_xy(lat, lon, self.model.city_lat), operator)
        return self._staying(parked, horizons) @ shares.T

    def no_newcomer(
        self, lat: FloatArray, lon: FloatArray, minutes_ahead: ArrayLike, walks_m: FloatArray
    ) -> FloatArray:
        """The chance that no vehicle parked after `time` stands within each of the rising walks.

        Shape (places, times, walks).
        """
        horizons, shares = self._knots(minutes_ahead)
        analogues, found = self.analogues(horizons), np.empty((len(lat), len(shares), len(walks_m)))
        for rows, around, staying in self._surveys(lat, lon, analogues):
            radius_m = np.tile(walks_m, (len(staying), 1))
            hazard = chances.newcomer_hazard(analogues, around, staying, radius_m)
            found[rows] = shares @ np.exp(-np.maximum.accumulate(hazard, axis=1)).swapaxes(1, 2)
        return found

    def curves(
        self, lat: FloatArray, lon: FloatArray, minutes_ahead: ArrayLike, taken: BoolArray
    ) -> tuple[FloatArray, FloatArray]:
        """Rising walks (places, knots), and the chances within them (places, times, knots)."""
        horizons, shares = self._knots(minutes_ahead)
        analogues, knots_m = self.analogues(horizons), np.zeros((len(lat), chances.KNOTS))
        within = np.zeros((len(lat), len(shares), chances.KNOTS), np.float32)
        for rows, around, staying in self._surveys(lat, lon, analogues):
            radius_m = chances.radii_m(self.moment, around)
            log_odds, features = chances.chance_features(
                self.moment, analogues, around, staying, taken[rows], radius_m
            )
            found = expit(log_odds + self.model.chances.correction(features))
            least = chances.least_chances(self.moment, around, staying, taken[rows], radius_m)
            found = np.maximum(found, least)
            knots_m[rows, 2:-1], within[rows, :, 2:-1] = (
                radius_m,
                shares @ _rising(found).swapaxes(1, 2),
            )
        # A vehicle that stays exactly on the place is 0 m away, which an interval has to hold.
        within[:, :, 1], within[:, :, -1] = within[:, :, 2], 1
        knots_m[:, -1] = _LAST_KNOT_TIMES * knots_m[:, -2]
        return knots_m, np.minimum(within, 1)

    def staying(self, rows: IntArray, horizons: IntArray) -> FloatArray:
        """Shape (vehicles, horizons), for rising horizons in steps."""
        return self._staying(Parked.of_fleet(self.moment, rows), horizons)

    def _staying(self, parked: Parked, horizons: IntArray) -> FloatArray:
        found = np.empty((len(parked.rows), len(horizons)))
        for first in range(0, len(found), VEHICLES_PER_BATCH):
            part = slice(first, first + VEHICLES_PER_BATCH)
            some, operators = take(parked, part), self.model.operators
            log_odds, features = stay_features(self.moment, some, horizons, operators)
            found[part] = expit(log_odds + self.model.staying.correction(features))
        return 1 - _rising(1 - found)

    def analogues(self, horizons: IntArray) -> Analogues:
        return self._analogues.get(
            horizons.tobytes(), lambda: find_analogues(self.moment, horizons)
        )

    def _surveys(
        self, lat: FloatArray, lon: FloatArray, analogues: Analogues
    ) -> Iterator[tuple[slice, Surroundings, FloatArray]]:
        """A few places at a time, with the chances that their nearest vehicles stay."""
        staying = np.full((len(self.fleet), len(analogues.horizons)), np.nan)
        for first in range(0, len(lat), PLACES_PER_BATCH):
            rows = slice(first, first + PLACES_PER_BATCH)
            around = survey(self.moment, analogues, lat[rows], lon[rows])
            unknown = np.unique(around.vehicles[np.isnan(staying[around.vehicles, 0])])
            staying[unknown] = self.staying(unknown, analogues.horizons)
            yield rows, around, staying[around.vehicles]

    @property
    def _step_minutes(self) -> int:
        return self.moment.record.stays.step_minutes

    def _knots(self, minutes_ahead: ArrayLike) -> tuple[IntArray, FloatArray]:
        """The horizons to work out, and (times, horizons) the weights that join them."""
        every = horizon_steps(self._step_minutes, LONGEST_HORIZON_DAYS * 24)
        wanted = np.atleast_1d(minutes_ahead) / self._step_minutes
        position = np.interp(wanted, every, np.arange(len(every)))
        shares = np.maximum(1 - np.abs(position[:, None] - np.arange(len(every))), 0)
        used = shares.any(axis=0)
        return every[used], shares[:, used]


def horizon_steps(step_minutes: int, hours: int) -> IntArray:
    """Every hour, and closer together in the first two."""
    minutes = np.array([1, 3, 7, 15, 30, 45, 90, *range(60, 60 * hours + 1, 60)])
    return np.unique(np.maximum(minutes // step_minutes, 1))


def _rising(values: FloatArray) -> FloatArray:
    """Along the second axis: midway between the least rising curve above and the greatest below."""
    below = np.minimum.accumulate(values[:, ::-1], axis=1)[:, ::-1]
    return (np.maximum.accumulate(values, axis=1) + below) / 2

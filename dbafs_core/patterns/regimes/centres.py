"""Where the changepoints' windows are centred, estimated from the data before sampling.

Every area gets its own harmonic regression in each regime, with no clusters and no spatial prior,
and the changepoints move to where those regressions fit best.
"""

from dataclasses import replace

import numpy as np

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.patterns.regimes.moments import regime_moments, sum_moments
from dbafs_core.patterns.regimes.schedule import Schedule

RIDGE = 1e-3  # enough to fit an area with fewer observations than terms
LEAST_VARIANCE = 1e-6
ROUNDS = 3


def estimate_centres(
    values: FloatArray, design: FloatArray, schedule: Schedule, reach: int
) -> Schedule:
    """Move each changepoint by at most `reach` steps. `values` is (times, areas)."""
    if reach == 0 or len(schedule.changepoints) == 0:
        return schedule
    search = _Search(values, design, schedule, reach)
    # Harmonics bend to fit a wrong hour that repeats each day, and then no single changepoint
    # gains by leaving it. So all the changes of one kind move together first.
    kinds = schedule.spell_regimes[:-1] * len(schedule.names) + schedule.spell_regimes[1:]
    for _ in range(ROUNDS):
        before = search.changepoints
        for kind in np.unique(kinds):
            search.move_together(kinds == kind)
        if np.array_equal(before, search.changepoints):
            break
    for _ in range(ROUNDS):
        search.move_singly()
    return replace(schedule, changepoints=search.changepoints)


class _Search:
    def __init__(
        self, values: FloatArray, design: FloatArray, schedule: Schedule, reach: int
    ) -> None:
        self.values, self.design, self.schedule = values, design, schedule
        self.windows = schedule.windows(reach)
        self.shifts = sorted(range(-reach, reach + 1), key=abs)  # ties go to the clock
        self.changepoints = schedule.changepoints
        self.regimes = schedule.regime_at(self.changepoints)
        self.moments = regime_moments(values, design, self.regimes, len(schedule.names))

    def move_together(self, chosen: BoolArray) -> None:
        """Give the chosen changepoints the common shift from the clock that fits best."""
        first = int(np.argmax(chosen))
        pair = self.schedule.spell_regimes[first : first + 2]
        trials = [
            np.where(chosen, self._shifted(shift), self.changepoints) for shift in self.shifts
        ]
        self._adopt(min(trials, key=lambda trial: _deviance(self._moments_with(trial)[pair])))

    def move_singly(self) -> None:
        """Give each changepoint its likeliest time under the present regressions."""
        coefficients, variances = _regress(self.moments)
        known = np.column_stack([self.design, np.ones(len(self.design))])
        moved = self.changepoints.copy()
        for index, (earliest, latest) in enumerate(self.windows):
            pair = self.schedule.spell_regimes[index : index + 2]
            fitted = known[earliest:latest] @ coefficients[pair].transpose(0, 2, 1)
            variance = variances[pair, None, None]
            misfit = (self.values[earliest:latest] - fitted) ** 2 / variance + np.log(variance)
            before, after = np.nansum(misfit, axis=2)
            cost = np.r_[0.0, np.cumsum(before - after)]
            if cost.min() < cost[moved[index] - earliest]:
                moved[index] = earliest + cost.argmin()
        self._adopt(moved)

    def _shifted(self, shift: int) -> IntArray:
        return np.clip(self.schedule.changepoints + shift, *self.windows.T)

    def _moments_with(self, changepoints: IntArray) -> FloatArray:
        regimes, moments = self.schedule.regime_at(changepoints), self.moments.copy()
        changed = regimes != self.regimes
        for source, target in set(zip(self.regimes[changed], regimes[changed], strict=True)):
            times = (self.regimes == source) & (regimes == target)
            moved = sum_moments(self.values[times], self.design[times])
            moments[source] -= moved
            moments[target] += moved
        return moments

    def _adopt(self, changepoints: IntArray) -> None:
        self.moments = self._moments_with(changepoints)
        self.changepoints, self.regimes = changepoints, self.schedule.regime_at(changepoints)


def _regress(moments: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each area's coefficients in each regime, and each regime's residual variance."""
    gram, cross = moments[..., :-1, :-1], moments[..., :-1, -1]
    ridge = RIDGE * np.eye(gram.shape[-1])
    coefficients = np.linalg.solve(gram + ridge, cross[..., None])[..., 0].astype(float)
    errors = moments[..., -1, -1] - (coefficients * cross).sum(axis=-1)
    variances = errors.sum(axis=-1) / np.maximum(_counts(moments), 1)
    return coefficients, np.maximum(variances, LEAST_VARIANCE)


def _deviance(moments: FloatArray) -> float:
    return float(_counts(moments) @ np.log(_regress(moments)[1]))


def _counts(moments: FloatArray) -> FloatArray:
    return moments[..., -2, -2].sum(axis=-1)

"""The regime sampler's speed at the paper's size.

As a script, it prints what the sampler recovers on simulated grids.
"""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from benchmarks.harness import Row, best_seconds
from dbafs_core.patterns.regimes import RegimeOptions, fit_regimes
from dbafs_core.patterns.regimes.planted import plant_regimes
from dbafs_core.patterns.regimes.preparation import prepare
from dbafs_core.patterns.regimes.sampler.chain import Chain

LEAST_ITERATIONS_PER_S = 200
SWEEPS = 500
GRIDS = 5
FLAWS: dict[str, dict[str, Any]] = {
    "Gaussian noise": {},
    "a tenth missing": {"missing_share": 0.1},
    "t noise, 3 degrees": {"t_degrees": 3},
}


def run() -> list[Row]:
    return [_speed()]


def _speed() -> Row:
    # As in the paper's data, 9% of the values are missing and a regime has about 17 clusters.
    planted = plant_regimes(
        13, 14, days=14, step_minutes=15, scheme="week", clusters=17, seed=0, missing_share=0.09
    )
    model = prepare(planted.series, planted.neighbours, RegimeOptions()).model
    chain = Chain(model, np.random.default_rng(0), start_clusters=len(planted.series.columns))

    def sweep_often() -> None:
        for _ in range(SWEEPS):
            chain.sweep()

    sweep_often()
    chain.tune(heat=1.0)
    rate = SWEEPS / best_seconds(sweep_often, 3)
    return Row(
        "Regime sampler on one core: 182 areas, 1,344 times, four regimes (simulated)",
        f"{rate:.0f} iterations a second",
        f"at least {LEAST_ITERATIONS_PER_S}",
        rate >= LEAST_ITERATIONS_PER_S,
    )


def recovery(days: int, flaws: dict[str, Any]) -> str:
    indices: list[float] = []
    worst_steps = 0
    options = RegimeOptions(scheme="day-night", chains=2, iterations=200)
    for seed in range(GRIDS):
        planted = plant_regimes(
            12, 10, days=days, step_minutes=60, scheme="day-night", clusters=5, seed=seed, **flaws
        )
        fit = fit_regimes(planted.series, planted.neighbours, options)
        indices += map(adjusted_rand_score, planted.labels, [r.labels for r in fit.regimes])
        errors = fit.likeliest_changes()["time"] - planted.changepoints
        worst_steps = max(worst_steps, errors.abs().max() // pd.Timedelta(hours=1))
    return f"ARI {np.mean(indices):.3f}, lowest {min(indices):.3f}; worst change {worst_steps} off"


if __name__ == "__main__":
    for days in (14, 4):
        for name, flaws in FLAWS.items():
            print(f"{days} days, {name}: {recovery(days, flaws)}", flush=True)

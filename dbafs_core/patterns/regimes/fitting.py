"""The whole run, from a table of series to its regimes' clusters."""

import numpy as np
import pandas as pd

from dbafs_core.parallel import SERIAL, Executor
from dbafs_core.patterns.regimes import summaries
from dbafs_core.patterns.regimes.curves import fit_curves
from dbafs_core.patterns.regimes.options import RegimeOptions
from dbafs_core.patterns.regimes.preparation import Neighbours, prepare
from dbafs_core.patterns.regimes.results import RegimeFit
from dbafs_core.progress import Progress, part, silent


def fit_regimes(
    series: pd.DataFrame,
    neighbours: Neighbours,
    options: RegimeOptions | None = None,
    *,
    executor: Executor = SERIAL,
    progress: Progress = silent,
) -> RegimeFit:
    """Cluster the areas in each regime.

    Parameters
    ----------
    series : pandas.DataFrame
        A column for each area, and evenly spaced local times as the index, with NaN in gaps.
    neighbours : pandas.DataFrame or iterable of pairs
        The names of the columns whose areas touch.
    options : RegimeOptions, optional
    executor : optional
        Runs the chains in other processes.
    progress : callable, optional
        Told what is being done, and the share that is finished.

    Raises
    ------
    DbafsError
        If the times are uneven or span under a day, there are not 2 to 5,000 areas, or no pair of
        neighbours names two of them.
    """
    options = options or RegimeOptions()
    progress("Finding when the regimes change", 0.0)
    prepared = prepare(series, neighbours, options)

    from dbafs_core.patterns.regimes.sampler.running import run_chains

    model, times = prepared.model, pd.DatetimeIndex(series.index, name="time")
    draws = run_chains(model, options, executor, part(progress, 0.02, 0.88))
    progress("Summarising the partitions", 0.88)
    regimes = tuple(
        summaries.summarise_regime(name, draws.labels[:, :, index])
        for index, name in enumerate(model.schedule.names)
    )
    fitted = fit_curves(model, draws, part(progress, 0.92, 1.0))
    observed = series.to_numpy(dtype=float, na_value=np.nan)
    return RegimeFit(
        options=options,
        areas=tuple(map(str, series.columns)),
        regimes=regimes,
        timeline=summaries.timeline_table(model, draws, times),
        changepoints=summaries.changepoint_table(model, draws, times),
        similarity=summaries.similarity_table(regimes),
        convergence=summaries.convergence_table(model, draws, regimes),
        curves=np.stack([observed, *prepared.scaling.restore(fitted.bands)]),
        logarithm=prepared.scaling.logarithm,
        waic=fitted.waic,
        lpml=fitted.lpml,
        notes=prepared.notes,
    )

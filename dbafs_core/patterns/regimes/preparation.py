"""From a table of series and a list of neighbours to a model, with the checks on both."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.clock import DAY, MINUTE, WEEK
from dbafs_core.errors import DbafsError
from dbafs_core.patterns.regimes.centres import estimate_centres
from dbafs_core.patterns.regimes.graph import Graph, make_graph
from dbafs_core.patterns.regimes.model import Model, make_prior
from dbafs_core.patterns.regimes.options import RegimeOptions
from dbafs_core.patterns.regimes.scaling import Scaling, choose_scaling
from dbafs_core.patterns.regimes.schedule import clock_schedule, harmonics, wall_minute_of_week

Neighbours: TypeAlias = pd.DataFrame | Iterable[Sequence[Hashable]]

MOST_AREAS = 5000
MOST_VALUES = 20_000_000
FEWEST_TIMES = 7
FEW_TIMES_PER_TERM = 3


@dataclass(frozen=True)
class Prepared:
    model: Model
    scaling: Scaling
    notes: tuple[str, ...]


def prepare(series: pd.DataFrame, neighbours: Neighbours, options: RegimeOptions) -> Prepared:
    step_minutes = _check_times(series.index) / MINUTE
    areas, values = _check_areas(series.columns), _check_values(series)
    graph, notes = _graph(areas, neighbours)
    scaling = choose_scaling(values, options.transform)
    values = np.ascontiguousarray(scaling.standardise(values))

    minutes = wall_minute_of_week(pd.DatetimeIndex(series.index))
    design = harmonics(minutes, step_minutes)
    reach, half_width = (
        round(hours * 60 / step_minutes) for hours in (options.search_hours, options.window_hours)
    )
    by_clock = clock_schedule(minutes, step_minutes, options)
    schedule = estimate_centres(values, design, by_clock, reach)
    model = Model(
        values, design, graph, schedule, schedule.windows(half_width), make_prior(options)
    )
    return Prepared(model, scaling, (*notes, *_thin_data_notes(model, areas, step_minutes)))


def _check_times(times: pd.Index) -> pd.Timedelta:
    if not isinstance(times, pd.DatetimeIndex):
        raise DbafsError(
            "Regimes follow the clock, so the series need dates and times, not step numbers. "
            "Put times such as 2024-04-01 17:00 in the first column (in Python, the index)."
        )
    steps = times[1:] - times[:-1]
    if len(times) < FEWEST_TIMES or times.max() - times.min() + steps.min() < DAY:
        raise DbafsError(
            f"Regimes need at least a day of data and {FEWEST_TIMES} times; "
            f"these {len(times)} are too few. Two weeks or more work best."
        )
    # A calendar day is an hour longer or shorter when the clocks change.
    slack = pd.Timedelta(hours=2) if steps.max() >= DAY else pd.Timedelta(0)
    if times.hasnans or steps.min() <= pd.Timedelta(0) or steps.max() - steps.min() > slack:
        raise DbafsError(
            "The times must rise in equal steps. Sort them, and give a missing time a row of NaN."
        )
    if 2 * steps.median() >= WEEK:
        raise DbafsError(
            "The steps are too long to show a weekly rhythm. Give daily data or finer."
        )
    return steps.median()


def _check_areas(columns: pd.Index) -> pd.Index:
    areas = columns.map(str)
    if not 2 <= len(areas) <= MOST_AREAS:
        raise DbafsError(
            f"Regimes cluster from 2 to {MOST_AREAS} areas, not {len(areas)}. "
            "Give one column for each area, or in a workspace change clustering.cell_size_m."
        )
    if areas.has_duplicates:
        raise DbafsError(f"Two series are named {areas[areas.duplicated()][0]!r}. Rename one.")
    return areas


def _check_values(series: pd.DataFrame) -> FloatArray:
    if series.size > MOST_VALUES:
        raise DbafsError(
            f"{series.size:,} values are more than the {MOST_VALUES:,} that a run can hold. "
            "Use a shorter period or longer steps."
        )
    try:
        values = series.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise DbafsError("The series must hold numbers only, with NaN in gaps.") from error
    if np.isinf(values).any():
        area = series.columns[np.isinf(values).any(axis=0)][0]
        raise DbafsError(f"Series {area!r} holds an infinite value. Correct it or leave a gap.")
    return values


def _graph(areas: pd.Index, neighbours: Neighbours) -> tuple[Graph, list[str]]:
    rows = (
        neighbours.itertuples(index=False) if isinstance(neighbours, pd.DataFrame) else neighbours
    )
    pairs = [tuple(map(str, pair)) for pair in rows]
    if any(len(pair) != 2 for pair in pairs):
        raise DbafsError("Give the neighbours as pairs of the series' names, two to a row.")
    names = np.array(pairs, dtype=object).reshape(-1, 2)
    positions = areas.get_indexer(pd.Index(names.ravel())).reshape(-1, 2)
    known, unknown = (positions >= 0).all(axis=1), pd.unique(names[positions < 0])
    if pairs and not known.any():
        raise DbafsError(
            f"No pair of neighbours names two series. The neighbours are {_some(unknown)}; "
            f"the series are {_some(areas)}. Spell the names alike."
        )
    graph, notes = make_graph(len(areas), positions[known]), []
    if len(unknown):
        notes.append(f"Neighbours with no series are left out: {_some(unknown)}.")
    if len(alone := areas[np.diff(graph.starts) == 0]):
        notes.append(f"Areas with no neighbour are placed by their data alone: {_some(alone)}.")
    return graph, notes


def _thin_data_notes(model: Model, areas: pd.Index, step_minutes: float) -> list[str]:
    observed, schedule, notes = ~np.isnan(model.values), model.schedule, []
    if len(empty := areas[~observed.any(axis=0)]):
        notes.append(f"Areas with no values are placed by their neighbours alone: {_some(empty)}.")
    if len(observed) * step_minutes * MINUTE < WEEK:
        notes.append("There is less than a week of data, so the clusters describe these days only.")
    regimes = schedule.regime_at(schedule.changepoints)[observed.any(axis=1)]
    counts = np.bincount(regimes, minlength=len(schedule.names))
    for name, count in zip(schedule.names, counts, strict=True):
        if count < FEW_TIMES_PER_TERM * model.design.shape[1]:
            notes.append(f"The regime “{name}” has data at few times ({count}): trust it little.")
    return notes


def _some(names: Iterable[str], shown: int = 5) -> str:
    listed = list(names)
    more = f" and {len(listed) - shown} more" if len(listed) > shown else ""
    return ", ".join(map(repr, listed[:shown])) + more

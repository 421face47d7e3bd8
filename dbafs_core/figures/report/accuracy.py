"""The report's section on accuracy."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator, PercentFormatter

from dbafs_core.clock import period_in_words
from dbafs_core.evaluation import Backtest
from dbafs_core.evaluation.kinds import KINDS
from dbafs_core.figures.accuracy import tables
from dbafs_core.figures.accuracy.looks import LAG_TICKS_H, Look, looks, skill_range
from dbafs_core.figures.report.canvas import Panel
from dbafs_core.figures.report.document import Drawing, Section
from dbafs_core.figures.report.sections import TITLES
from dbafs_core.figures.style import INK
from dbafs_core.forecasting.methods.registry import describe

_LEFT_IN, _RIGHT_IN, _WIDTH_IN, _HEIGHT_IN, _ROW_IN = 0.75, 4.25, 2.5, 1.5, 2.2
_DASHES = {"solid": "-", "dash": "--", "dot": ":", "dashdot": "-."}
_MARKERS = {"circle": "o", "diamond": "D", "square": "s", "triangle-up": "^", "x": "X"}
_COLUMNS = ["Method", "CRPS", "Skill", "RMSE", "MAE", "In 80% interval", "In 95% interval"]
_EXPLANATION = (
    "CRPS is the error of the whole forecast, its chances included, over walks of up to 600 m. "
    "Skill is how far that lies below the CRPS of the last distance seen. RMSE and MAE are the "
    "root mean square and the mean absolute error of the expected distance; a method's RMSE is "
    "the mean over requests."
)


def accuracy_section(backtest: Backtest, others: Sequence[Backtest]) -> Section:
    """Each of the `others`, which are of other kinds, gets a line."""
    period = period_in_words(backtest.start, backtest.end, backtest.timezone)
    lead = (
        f"{tables.verdict(backtest)} {tables.lead_in_words(backtest)} The test used "
        f"{len(backtest.requests):,} requests from {period}, which the models had not seen."
    )
    description = "Skill or error by lag, reliability, and coverage by horizon and by cluster"
    rows = max(backtest.scores_by_cluster().index.unique("cluster").size, 8)
    drawing = Drawing(partial(_draw, backtest, 0.14 * rows), 3.2 + 0.14 * rows, description)
    table = tables.score_texts(backtest)
    methods = (f"{name}, {describe(name).summary}" for name in backtest.methods)
    notes = [
        " ".join([KINDS[backtest.kind].meaning, *backtest.notes]),
        *(f"{KINDS[each.kind].title}: {_verdict_with_period(each)}" for each in others),
        _EXPLANATION,
        f"The methods: {'; '.join(methods)}.",
    ]
    shown = table[[name for name in _COLUMNS if name in table]]
    return Section("accuracy", TITLES["accuracy"], lead, drawing, shown, notes)


def _verdict_with_period(backtest: Backtest) -> str:
    period = period_in_words(backtest.start, backtest.end, backtest.timezone)
    return f"{len(backtest.requests):,} requests from {period}. {tables.verdict(backtest)}"


def _draw(backtest: Backtest, coverage_in: float, panel: Panel) -> None:
    left, right = (panel.axes(each, 0.5, _WIDTH_IN, _HEIGHT_IN) for each in (_LEFT_IN, _RIGHT_IN))
    if backtest.crps_m is None:
        _draw_rmse(backtest, left, right)
    else:
        _draw_skill(backtest, left)
        _draw_reliability(backtest, right)
    left.legend(loc="lower left", bbox_to_anchor=(-0.3, 1.15), ncols=7, handlelength=2.6)
    held = backtest.scores_by_horizon()["coverage_95"].unstack("method")
    left, right = (
        panel.axes(each, 0.5 + _ROW_IN, _WIDTH_IN, coverage_in) for each in (_LEFT_IN, _RIGHT_IN)
    )
    _draw_coverage(backtest, held, "Coverage by horizon", left)
    held = backtest.scores_by_cluster()["coverage_95"].unstack("method")
    names = [backtest.cluster_names[each] for each in held.index]
    held.index = pd.Index([name if len(name) <= 14 else f"{name[:13]}…" for name in names])
    _draw_coverage(backtest, held, "Coverage by cluster", right)


def _draw_skill(backtest: Backtest, axes: Axes) -> None:
    skill = backtest.skill_by_lag(pooled=True)
    _plot(backtest, skill.set_axis(skill.index * backtest.step_minutes / 60), axes)
    axes.axhline(0, color=INK, linewidth=0.6)
    axes.set(title="Skill over the last distance", xlabel="How far ahead", xscale="log")
    axes.set_xticks(list(LAG_TICKS_H), LAG_TICKS_H.values())
    axes.set(xlim=(backtest.step_minutes / 60, 24), ylim=skill_range(backtest))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(PercentFormatter(1, 0))


def _draw_reliability(backtest: Backtest, axes: Axes) -> None:
    table = backtest.reliability().reset_index()
    axes.plot([0, 1], [0, 1], color=INK, linewidth=0.6)
    for method, look in looks(backtest).items():
        tenths = table[table["method"] == method]
        axes.plot(tenths["stated"], tenths["happened"], **_line(look))
    axes.set(title="Do the chances come true?", xlabel="Stated chance", ylabel="Came true")
    axes.set(xlim=(0, 1), ylim=(0, 1))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1, 0))


def _draw_rmse(backtest: Backtest, by_lag: Axes, by_hour: Axes) -> None:
    """In their place, for a backtest from before there was a CRPS."""
    lags = backtest.rmse_by_lag()
    for axes, table, title, across in (
        (by_lag, lags.set_axis(lags.index * backtest.step_minutes / 60), "lag", "Hours ahead"),
        (by_hour, backtest.rmse_by_hour(), "hour of the day", f"Hour ({backtest.timezone})"),
    ):
        _plot(backtest, table, axes)
        axes.set(title=f"Error by {title}", xlabel=across, ylabel="RMSE (m)", xlim=(0, 24))
        axes.set(xticks=range(0, 25, 6), ylim=(0, None))


def _draw_coverage(backtest: Backtest, held: pd.DataFrame, title: str, axes: Axes) -> None:
    rows = np.arange(len(held))
    for method, look in looks(backtest).items():
        size, marker = 26 if look.leads else 9, _MARKERS.get(look.marker, "v")
        style: dict[str, Any] = {"linewidths": 0, "zorder": 3 + look.leads, "clip_on": False}
        axes.scatter(held[method], rows, size, look.colour, marker=marker, **style)
    axes.axvline(0.95, color=INK, linewidth=0.6)
    axes.set_yticks(rows, held.index, size=7)
    axes.set(title=title, xlabel="Inside the 95% interval", ylim=(len(rows) - 0.5, -0.5))
    axes.set_xlim(min(held.min().min(), 0.9) - 0.02, 1)
    axes.xaxis.set_major_formatter(PercentFormatter(1, 0))
    axes.locator_params("x", nbins=5, steps=[1, 2, 5, 10])


def _plot(backtest: Backtest, table: pd.DataFrame, axes: Axes) -> None:
    for method, look in looks(backtest).items():
        axes.plot(table[method], label=method, **_line(look))


def _line(look: Look) -> dict[str, Any]:
    return {
        "color": look.colour,
        "linestyle": _DASHES[look.dash],
        "linewidth": 1.7 if look.leads else 1,
        "zorder": 3 + look.leads,
    }

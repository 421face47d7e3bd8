"""How a backtest's methods and scores are shown, on the page and in the report alike."""

from typing import NamedTuple

from dbafs_core.evaluation import Backtest
from dbafs_core.figures.style import METHOD_COLOURS, MUTED

MEASURE_NAMES = {"crps_m": "CRPS", "rmse_m": "RMSE"}
LAG_TICKS_H = {0.25: "15 min", 1: "1 h", 3: "3 h", 8: "8 h", 24: "24 h"}
LOWEST_SKILL_SHOWN = -0.4
"""In the first minutes a method may be many times worse than the last distance."""

_DASHES = "solid", "dash", "dot", "dashdot"
_MARKERS = "circle", "diamond", "square", "triangle-up", "x", "triangle-down"


class Look(NamedTuple):
    """In plotly's words. Dashes and markers tell methods apart where colours do not."""

    colour: str
    dash: str
    marker: str
    leads: bool


def looks(backtest: Backtest) -> dict[str, Look]:
    """By method, best first."""
    return {
        method: Look(
            METHOD_COLOURS.get(method, MUTED),
            _DASHES[rank % len(_DASHES)],
            _MARKERS[rank % len(_MARKERS)],
            rank == 0,
        )
        for rank, method in enumerate(backtest.scores().index)
    }


def skill_range(backtest: Backtest) -> tuple[float, float]:
    """The ends of the axis of skill, which always shows zero and all of the best method."""
    skill = backtest.skill_by_lag(pooled=True).fillna(0)
    lowest = min(
        max(skill.min().min(), LOWEST_SKILL_SHOWN), skill[backtest.scores().index[0]].min()
    )
    return min(lowest, 0) - 0.05, max(skill.max().max(), 0) + 0.05

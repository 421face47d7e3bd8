"""How a backtest's methods and scores are shown, on the page and in the report alike."""

from typing import NamedTuple

from dbafs_core.evaluation import Backtest
from dbafs_core.forecasting.methods.registry import describe

MEASURE_NAMES = {"crps_m": "CRPS", "rmse_m": "RMSE"}
LAG_TICKS_H = {0.25: "15 min", 1: "1 h", 3: "3 h", 8: "8 h", 24: "24 h"}
LOWEST_SKILL_SHOWN = -0.6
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
            describe(method).colour,
            _DASHES[rank % len(_DASHES)],
            _MARKERS[rank % len(_MARKERS)],
            rank == 0,
        )
        for rank, method in enumerate(backtest.scores().index)
    }


def skill_range(backtest: Backtest) -> tuple[float, float]:
    """The ends of the axis of skill, which always shows zero."""
    skill = backtest.skill_by_lag(pooled=True).fillna(0).to_numpy()
    return max(min(skill.min(), 0) - 0.05, LOWEST_SKILL_SHOWN), max(skill.max(), 0) + 0.05

"""Charts and maps of the rhythms that sparse autoregression finds."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pydeck

from dbafs_core.arrays import FloatArray
from dbafs_core.figures.deck import cell_layer
from dbafs_core.figures.style import ACCENT, BLUES, HIGHLIGHT, MUTED, ORANGES, chart, ramp
from dbafs_core.geography import Grid
from dbafs_core.patterns.periodicity.rhythms import Rhythms
from dbafs_core.patterns.periodicity.words import lag_in_words, rhythm_of

COLOURS = {"recent": MUTED, "daily": ACCENT, "weekly": HIGHLIGHT, "other": "#b8c0c8"}
RAMPS = {"daily": BLUES, "weekly": ORANGES}


def lag_table(rhythms: Rhythms) -> pd.DataFrame:
    """The dominant lags, the heaviest first."""
    lags = rhythms.fit.lags
    table = pd.DataFrame(
        {
            "lag_hours": lags,
            "words": [lag_in_words(lag) for lag in lags],
            "mean_weight": rhythms.fit.mean_weights,
        }
    )
    return table.sort_values("mean_weight", ascending=False)


def lag_chart(rhythms: Rhythms, height: int) -> go.Figure:
    table = lag_table(rhythms)
    bars = go.Bar(
        x=table["mean_weight"],
        y=[f"{row.words} ({row.lag_hours} h) ".capitalize() for row in table.itertuples()],
        orientation="h",
        marker_color=[COLOURS[rhythm_of(lag)] for lag in table["lag_hours"]],
        texttemplate="%{x:.2f}",
        textposition="outside",
        cliponaxis=False,
        hoverinfo="skip",
    )
    return (
        chart(height, margin={"t": 4, "r": 36}, bargap=0.35)
        .add_trace(bars)
        .update_layout(
            xaxis={"title": "Weight, mean of the cells"}, yaxis={"autorange": "reversed"}
        )
    )


def change_chart(rhythms: Rhythms, height: int) -> go.Figure:
    """The daily and weekly strength of each week, as the mean of the cells."""
    table, figure = rhythms.by_week(), chart(height)
    for rhythm in RAMPS:
        figure.add_scatter(
            x=week_names(rhythms),
            y=table[rhythm],
            name=rhythm.capitalize(),
            mode="lines+markers",
            line={"color": COLOURS[rhythm], "width": 2.5},
            hovertemplate="%{y:.3f}",
        )
    return figure.update_layout(
        xaxis={"title": "The week from", "type": "category", "ticklabelstandoff": 6},
        yaxis={"title": "Strength", "rangemode": "tozero"},
    )


def week_names(rhythms: Rhythms) -> list[str]:
    return [f"{start.day} {start:%b %Y}" for start in rhythms.weeks]


def strongest(rhythms: Rhythms) -> float:
    """The top of the colour scale. Both maps and all weeks share it, so they can be compared."""
    values = np.concatenate([rhythms.strength(rhythm) for rhythm in RAMPS])
    values = values[~np.isnan(values)]
    return max(0.1, float(np.ceil(20 * np.quantile(values, 0.98)) / 20)) if len(values) else 0.1


def strength_layer(grid: Grid, strength: FloatArray, rhythm: str, top: float) -> pydeck.Layer:
    tooltips = [
        f"Cell {cell}: " + ("too little data" if np.isnan(value) else f"{rhythm} {value:.2f}")
        for cell, value in enumerate(strength)
    ]
    return cell_layer(grid, ramp(strength, 0, top, RAMPS[rhythm]), tooltips, rhythm)

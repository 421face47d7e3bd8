"""Colours, words and the chart layout that all figures share."""

import html
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import plotly.graph_objects as go

INK, MUTED, GRID, ACCENT, HIGHLIGHT = "#1c2733", "#66727f", "#e3e7eb", "#0b6b8a", "#d55e00"
NO_DATA = "#c8c8c8"
FONT = '"Source Sans", "Source Sans Pro", "Segoe UI", Helvetica, Arial, sans-serif'

# Okabe and Ito's colour-blind-safe palette, continued with Paul Tol's.
CLUSTER_COLOURS = (
    "#e69f00", "#0072b2", "#cc79a7", "#009e73", "#56b4e9", "#d55e00",
    "#332288", "#999933", "#882255", "#ddcc77", "#44aa99", "#777777",
)  # fmt: skip

BLUES = ("#f1f7fa", "#bcdbe6", "#6fb1c9", "#22809f", "#08435a")
ORANGES = ("#fff7e8", "#fdd49e", "#fc9a57", "#d9481c", "#7f1d05")


def cluster_colour(cluster_id: int) -> str:
    return CLUSTER_COLOURS[(cluster_id - 1) % len(CLUSTER_COLOURS)]


def rgb(colour: str) -> list[int]:
    return list(bytes.fromhex(colour.removeprefix("#")))


def translucent(colour: str, opacity: float) -> str:
    return "rgba({}, {}, {}, {})".format(*rgb(colour), opacity)


def ramp(values: ArrayLike, low: float, high: float, colours: tuple[str, ...]) -> NDArray[np.int64]:
    """Red, green and blue for each value, shape (values, 3). Missing values are grey."""
    shares = (np.asarray(values, dtype=float) - low) / ((high - low) or 1)
    stops, channels = np.linspace(0, 1, len(colours)), np.array([rgb(each) for each in colours]).T
    mixed = np.column_stack([np.interp(shares, stops, channel) for channel in channels])
    return np.where(np.isnan(mixed), rgb(NO_DATA), mixed).round().astype(np.int64)


def as_label(text: str) -> str:
    """A user's text for plotly, which reads tags and %{...} templates in every label."""
    return html.escape(text, quote=False).replace("%", "&#37;")


def metres_in_words(metres: float) -> str:
    """Rounded as a person would say it: "240 m", "1.3 km"."""
    if metres >= 995:
        return f"{metres / 1000:.1f} km"
    return f"{metres if metres < 10 else round(metres, -1):.0f} m"


_AXIS = {
    "gridcolor": GRID,
    "linecolor": GRID,
    "zeroline": False,
    "automargin": True,
    "ticklabelstandoff": 5,
    "title": {"standoff": 8, "font": {"size": 13, "color": MUTED}},
}
_TEMPLATE = {
    "layout": {
        "font": {"family": FONT, "size": 13, "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 8, "r": 12, "t": 28, "b": 8},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}


def chart(height: int = 300, figure: "go.Figure | None" = None, **layout: Any) -> "go.Figure":
    """An empty figure in the house style, or `figure` (such as subplots) put into it."""
    import plotly.graph_objects as go

    if figure is None:
        # Naming the template at once spares copying plotly's large default one.
        return go.Figure(layout={"template": _TEMPLATE, "height": height}).update_layout(**layout)
    figure.layout.template = _TEMPLATE
    return figure.update_layout(height=height, **layout)


def chart_from(traces: list[dict[str, Any]], height: int, **layout: Any) -> "go.Figure":
    """A figure from plain dicts, for charts that follow a click: plotly's checks take longer
    than a forecast does."""
    import plotly.graph_objects as go

    return go.Figure(traces, {"template": _TEMPLATE, "height": height, **layout}, _validate=False)

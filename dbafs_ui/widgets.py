"""Pieces that many pages show. Each keeps users' text as text."""

import html
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import pandas as pd
import streamlit as st

from dbafs_core import Workspace
from dbafs_core.clustering import Clusters
from dbafs_core.figures.style import cluster_colour
from dbafs_core.progress import Progress
from dbafs_core.spreadsheets import to_csv
from dbafs_ui.session import current_workspace

if TYPE_CHECKING:
    import plotly.graph_objects as go
    import pydeck

PHONE_MAP_WIDTH_PX = 350


def plain(text: object) -> str:
    """For anything that Streamlit reads as Markdown: labels, captions, alerts and headings."""
    # The zero-width space stops addresses, :emoji: and :directives from being picked out.
    escaped = re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", str(text))
    return re.sub(r"(\\[:@]|www)(?=[^\s\d])", "\\1\u200b", escaped)


def message(error: Exception | str) -> str:
    """An error or a note as Markdown, in which only its `commands` are formatted."""
    parts = re.split(r"(`[^`\n]+`)", str(error))
    return "".join(part if number % 2 else plain(part) for number, part in enumerate(parts))


def context_line(workspace: Workspace, *details: str) -> None:
    """What lets a screenshot stand alone: the city, then such details as period and method."""
    city = workspace.settings.city
    badge = '<span class="dbafs-simulated">Simulated data</span>' * city.simulated
    metric = ["walks along the streets"] * (workspace.streets.metric == "streets")
    text = " · ".join(map(html.escape, dict.fromkeys((city.name, *details, *metric))))
    st.html(f'<p class="dbafs-context">{badge}{text}</p>')


def answer(headline: str, *details: str) -> None:
    """A page's one answer in plain words, with a line for each detail that is not empty."""
    lines = [f'<p class="dbafs-range">{html.escape(each)}</p>' for each in details if each]
    st.html(f'<p class="dbafs-answer">{html.escape(headline)}</p>{"".join(lines)}')


@contextmanager
def progress_bar(heading: str = "") -> Iterator[Progress]:
    slot = st.empty()

    def report(what: str, fraction: float) -> None:
        slot.progress(min(max(fraction, 0.0), 1.0), plain(f"{heading} {what}".strip()))

    report("", 0.0)
    try:
        yield report
    finally:
        slot.empty()


def show_chart(figure: "go.Figure", key: str | None = None, **options: Any) -> Any:
    config = {"displaylogo": False, "modeBarButtons": [["toImage", "resetScale2d"]]}
    config["toImageButtonOptions"] = {"scale": 3}
    return st.plotly_chart(figure, key=key, theme=None, config=config, **options)


def show_table(
    table: pd.DataFrame,
    file_name: str,
    columns: Mapping[str, str | tuple[str, str]] | None = None,
    widths_px: Mapping[str, int] | None = None,
    **options: Any,
) -> Any:
    """The table, and a button that downloads it as `file_name`.csv.

    `columns` gives each shown column a label, or a label and a printf format for numbers.
    """
    if columns is not None:
        options["column_order"] = list(columns)
        options["column_config"] = {
            name: st.column_config.NumberColumn(shown[0], format=shown[1])
            if isinstance(shown, tuple)
            else shown
            for name, shown in columns.items()
        }
        for name, width_px in (widths_px or {}).items():
            options["column_config"][name] = st.column_config.Column(
                str(columns[name]), width=width_px
            )
    event = st.dataframe(table, hide_index=True, **options)
    download_table(table, file_name)
    return event


def download_table(table: pd.DataFrame, file_name: str) -> None:
    st.download_button(
        "Download CSV",
        lambda: to_csv(table),
        f"{file_name}.csv",
        "text/csv",
        key=f"download-{file_name}",
        on_click="ignore",
        type="tertiary",
        icon=":material/download:",
    )


def download_picture(draw: Callable[[], bytes], file_name: str) -> None:
    """A button that saves `file_name`.png, which is drawn only when it is pressed."""
    st.download_button(
        "Save picture",
        draw,
        f"{file_name}.png",
        "image/png",
        key=f"picture-{file_name}",
        on_click="ignore",
        icon=":material/image:",
    )


def on_phone() -> bool:
    return "Mobi" in st.context.headers.get("User-Agent", "")


def show_deck(deck: "pydeck.Deck", key: str | None = None, **options: Any) -> Any:
    """A map from `deck_map`, over the city's streets. `on_select` hears of clicks on layers."""
    from dbafs_core.figures.basemap import credits_html
    from dbafs_core.figures.deck import narrow
    from dbafs_core.figures.deck_style import MOST_POINTS, style_url

    workspace = current_workspace()
    if backdrop := workspace.streets.backdrop(most_points=MOST_POINTS):
        deck.map_style = style_url(workspace.settings.dashboard, backdrop)
    if on_phone():
        narrow(deck, PHONE_MAP_WIDTH_PX)
    with st.container(gap=None):
        event = st.pydeck_chart(deck, height=deck.height, key=key, **options)
        # The map's own credit folds away on a narrow map, and lies under the layers.
        if credit := credits_html(workspace.settings.dashboard, backdrop):
            st.html(f'<div class="dbafs-credit"><span>{credit}</span></div>')
    return event


def swatch(label: str, colour: str, shape: str = "square") -> str:
    """A legend entry. The shape is "square", "dot", "line", "ring" or "dashed"."""
    return f'<span><i class="{shape}" style="color:{colour}"></i>{html.escape(label)}</span>'


def gradient(label: str, low: str, high: str, colours: Sequence[str]) -> str:
    """A legend entry for a colour ramp."""
    bar = f'<i class="ramp" style="background:linear-gradient(90deg,{",".join(colours)})"></i>'
    return f"<span>{html.escape(label)}: {html.escape(low)}{bar}{html.escape(high)}</span>"


def cluster_swatches(clusters: Clusters, shape: str = "square") -> list[str]:
    return [swatch(each.name, cluster_colour(each.id), shape) for each in clusters.clusters]


def legend(*entries: str) -> None:
    """Under a map, from `swatch`, `gradient` and `cluster_swatches`."""
    st.html(f'<div class="dbafs-legend">{"".join(entries)}</div>')

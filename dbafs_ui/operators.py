"""What the Outlook and Rebalancing pages share."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from dbafs_core import DbafsError, Workspace
from dbafs_core.clock import iso
from dbafs_core.figures import outlook as figures
from dbafs_core.figures.style import INK
from dbafs_core.planning.outlook.city_outlook import Outlook
from dbafs_core.planning.texts import place_labels
from dbafs_ui import links, widgets

Columns = dict[str, str | tuple[str, str]]

MAP_HEIGHT_PX = 540
PLACES: Columns = {
    "rank": "Rank",
    "place": "From centre",
    "at_risk": ("At risk", "%.1f"),
    "pickups": ("Pick-ups", "%.1f"),
    "walk_m": ("Walk", "%.0f m"),
    "worst_at": "Worst at",
}
REPORT_FORMATS = {
    "html": ("Web page", "text/html"),
    "pdf": ("PDF", "application/pdf"),
    "zip": ("PNG figures", "application/zip"),
}


def choose_now() -> str | None:
    """The time up to which data is used; None for the latest."""
    text = st.text_input(
        "Use data up to",
        placeholder="the latest",
        help="A local time, such as 2025-05-21T06:00.",
        **passed_on("now", links.time_text("now")),
    )
    return text.strip() or None


def choose_method(methods: list[str], default: str) -> str:
    wanted = st.query_params.get("method")
    return st.selectbox(
        "Method", methods, **passed_on("method", wanted if wanted in methods else default)
    )


def choose_fleet(workspace: Workspace, now: str | None) -> dict[str, Any]:
    """The `operator` and the `vehicle_type`, each offered only where there is a choice."""
    chosen = {}
    for argument, name, names in (
        ("operator", "operator", workspace.planning.operators(now)),
        ("vehicle_type", "type", workspace.planning.vehicle_types(now)),
    ):
        wanted = st.query_params.get(name)
        if len(names) > 1:
            options = passed_on(name, wanted if wanted in names else None)
            chosen[argument] = st.selectbox(
                name.capitalize(), names, None, placeholder="all", **options
            )
    return chosen


def fleet_in_url() -> dict[str, str]:
    return {name: st.query_params[name] for name in ("operator", "type") if name in st.query_params}


def passed_on(name: str, value_in_url: object) -> dict[str, Any]:
    """Options that keep a widget in the URL. A bound parameter cannot be handed to another page."""
    key = f"operators-{name}"
    st.session_state[key] = value_in_url

    def keep_in_url() -> None:
        st.query_params[name] = st.session_state[key] or []

    return {"key": key, "on_change": keep_in_url}


def choose_time(
    widget: Callable[..., Any],
    label: str,
    times: pd.DatetimeIndex,
    default: pd.Timestamp,
    workspace: Workspace,
) -> pd.Timestamp:
    """One of `times`, by a select slider or a select box, kept in the URL as `at`."""
    local = times.tz_convert(workspace.timezone)
    # When the clocks go back, only the zone's name tells two times apart.
    labels = list(local.strftime("%a %H:%M" + " %Z" * (len(set(local.strftime("%Z"))) > 1)))
    key = f"at-{label}-{times[0]}"
    if key not in st.session_state:
        wanted = _time_in_url(workspace, times) or default
        st.session_state[key] = labels[int(abs(times - wanted).argmin())]

    def keep_in_url() -> None:
        st.query_params["at"] = iso(times[labels.index(st.session_state[key])], workspace.timezone)

    return times[labels.index(widget(label, labels, key=key, on_change=keep_in_url))]


def _time_in_url(workspace: Workspace, times: pd.DatetimeIndex) -> pd.Timestamp | None:
    try:
        time = workspace.to_utc(links.time_text("at")) if "at" in st.query_params else None
    except DbafsError:
        time = None
    if time is not None and times[0] <= time <= times[-1]:
        return time
    if st.query_params.pop("at", None):
        st.toast("The link's time is not within the coming day, so another is shown.")
    return None


def show_cells(
    workspace: Workspace,
    outlook: Outlook,
    time: pd.Timestamp,
    measure: figures.Measure,
    places: pd.DataFrame,
    now: str | None,
) -> None:
    """The outlook's map. Selecting a cell opens its forecast."""
    settings = workspace.settings.dashboard
    deck = figures.outlook_map(outlook, time, measure, places, settings, MAP_HEIGHT_PX)
    event = widgets.show_deck(deck, key="cells", on_select="rerun")
    widgets.legend(
        widgets.gradient(measure.label, "0", measure.top_in_words(outlook), measure.colours),
        widgets.swatch("Rank over the whole period", INK, "dot"),
    )
    for selected in event.selection.objects.get(figures.CELL_LAYER, []):
        open_forecast(outlook, selected["cell"], time, now)


def show_places(outlook: Outlook, places: pd.DataFrame, now: str | None, **options: Any) -> None:
    """The ranking. Selecting a row opens the place's forecast at its worst time."""
    table = places.assign(worst_at=places["worst_time"].dt.strftime("%a %H:%M"))
    selectable = {"key": "places", "on_select": "rerun", "selection_mode": "single-cell"}
    event = show_ranking(table, "worst-places", PLACES, row_height=28, **selectable, **options)
    for row, _ in event.selection.cells:
        open_forecast(outlook, int(places["cell"].iloc[row]), places["worst_time"].iloc[row], now)


def show_ranking(places: pd.DataFrame, file_name: str, columns: Columns, **options: Any) -> Any:
    """Places go by their names, where the city has any. A long one must not hide the figures."""
    if places["name"].any():
        places = places.assign(place=place_labels(places))
        columns, options["widths_px"] = columns | {"place": "Place"}, {"place": 190}
    return widgets.show_table(places, file_name, columns, **options)


def open_forecast(outlook: Outlook, cell: int, time: pd.Timestamp, now: str | None) -> None:
    view = {
        "lat": f"{outlook.cells.lat[cell]:.5f}",
        "lon": f"{outlook.cells.lon[cell]:.5f}",
        "at": iso(time, outlook.timezone),
        "method": outlook.method,
    }
    as_of = {"now": iso(outlook.now, outlook.timezone)} if now else {}
    st.switch_page("app.py", query_params=view | as_of | fleet_in_url())


def report_button(make: Callable[[str], bytes]) -> None:
    """`make` gets a format's suffix, and runs only when its button is pressed."""
    with st.popover("Report", icon=":material/description:"):
        st.caption("The data, clusters, outlook, plan and accuracy. It takes some seconds to draw.")
        for suffix, (label, mime) in REPORT_FORMATS.items():
            download(label, partial(make, f".{suffix}"), f"dbafs-report.{suffix}", mime)


def download(label: str, make: Callable[[], bytes], file_name: str, mime: str) -> None:
    st.download_button(label, make, file_name, mime, on_click="ignore", icon=":material/download:")


def show_notes(notes: Iterable[str]) -> None:
    st.caption("  \n".join(map(widgets.message, notes)))

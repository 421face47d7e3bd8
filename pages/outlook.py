"""The whole city over the next day: where and when people may find no vehicle."""

from functools import partial

import pandas as pd
import streamlit as st

from dbafs_core import Workspace
from dbafs_core.clock import in_words, iso
from dbafs_core.figures import outlook as figures
from dbafs_core.planning import texts
from dbafs_core.planning.outlook.city_outlook import Outlook
from dbafs_core.settings.planning import LONGEST_WALK_M
from dbafs_core.spreadsheets import to_csv
from dbafs_ui import lost_demand, operators, widgets
from dbafs_ui.page import run_page

HOURS: dict[str, str | tuple[str, str]] = {
    "hour": "Hour from",
    "at_risk": ("At risk", "%.1f"),
    "pickups": ("Pick-ups", "%.1f"),
    "walk_m": ("Average walk", "%.0f m"),
}
VIEWS = ["The next day", "Lost demand"]


def render(workspace: Workspace) -> None:
    context = st.container()
    if workspace.planning.has_positions():
        options = {"key": "view", "bind": "query-params", "label_visibility": "collapsed"}
        if st.radio("View", VIEWS, horizontal=True, **options) == "Lost demand":  # type: ignore[call-overload]
            lost_demand.show(workspace, context)
            return
    default_method = workspace.forecasting.default_method()
    slider, others = st.columns([6, 5], gap="medium", vertical_alignment="bottom")
    controls = others.container(horizontal=True, vertical_alignment="bottom")
    usual_m, sizes = workspace.settings.planning.walk_m, workspace.planning.cell_sizes_m()
    with controls:
        walk_m = st.number_input(
            "Longest walk (m)", 10, LONGEST_WALK_M, usual_m, 50, key="walk", bind="query-params"
        )
        size_m = st.selectbox(
            "Cells (m)", sizes, format_func="{:g}".format, key="cell", bind="query-params"
        )
        with st.popover("More", icon=":material/tune:"):
            now = operators.choose_now()
            method = operators.choose_method(workspace.forecasting.methods(), default_method)
            fleet = operators.choose_fleet(workspace, now)
    with slider, widgets.progress_bar() as progress:
        outlook = workspace.planning.outlook(
            now=now, method=method, walk_m=walk_m, cell_size_m=size_m, **fleet, progress=progress
        )
    with context:
        after = f"the day after {in_words(outlook.now, outlook.timezone)}"
        measured = (
            f"cells of {size_m:g} m",
            *["straight-line distances"] * (outlook.metric == "line"),
        )
        widgets.context_line(
            workspace, *filter(None, fleet.values()), after, f"{method} method", *measured
        )
    with slider:
        label = f"Time ({widgets.plain(outlook.timezone)})"
        time = operators.choose_time(
            st.select_slider, label, outlook.times, outlook.worst_time, workspace
        )
    with controls:
        operators.report_button(partial(workspace.reports.file, now=now, outlook=outlook))
    show_moment(workspace, outlook, time, now)
    show_day(outlook)


def show_moment(
    workspace: Workspace, outlook: Outlook, time: pd.Timestamp, now: str | None
) -> None:
    widgets.answer(texts.moment_headline(outlook, time))
    places = outlook.worst_places()
    left, right = st.columns([6, 5], gap="medium")
    with left:
        with st.container(horizontal=True, gap="medium", vertical_alignment="center"):
            shown = st.radio(
                "Colour the cells by",
                list(figures.MEASURES),
                horizontal=True,
                key="show",
                bind="query-params",
                label_visibility="collapsed",
            )
            view = {"at": iso(time, outlook.timezone)} | ({"now": now} if now else {})
            page, icon = "pages/rebalancing.py", ":material/local_shipping:"
            st.page_link(
                page,
                label="Plan for this time",
                icon=icon,
                query_params=view | operators.fleet_in_url(),
            )
        operators.show_cells(workspace, outlook, time, figures.MEASURES[shown], places, now)
    with right:
        widgets.show_chart(figures.day_chart(outlook, time))
        st.markdown("**The day's worst places.** Select one, or any cell, for its forecast.")
        operators.show_places(outlook, places, now)


def show_day(outlook: Outlook) -> None:
    left, right = st.columns([6, 5], gap="medium")
    with left:
        st.subheader("What this rests on")
        operators.show_notes([*outlook.notes, outlook.basis])
        operators.download(
            "Every cell and time",
            lambda: to_csv(outlook.table()).encode(),
            "outlook.csv",
            "text/csv",
        )
    with right:
        st.subheader("The worst hours")
        hours = outlook.worst_hours()
        hours["hour"] = hours["time"].dt.strftime("%a %H:%M")
        widgets.show_table(hours, "worst-hours", HOURS, row_height=28)


run_page("Outlook", render)

"""How well each of the city's own districts is served."""

import pandas as pd
import streamlit as st

from dbafs_core import Workspace
from dbafs_core.clock import period_in_words
from dbafs_core.figures import districts as figures
from dbafs_core.figures.style import metres_in_words
from dbafs_core.history.districts import DistrictAccess
from dbafs_core.settings.planning import LONGEST_WALK_M
from dbafs_ui import widgets
from dbafs_ui.page import run_page

HEIGHT_PX, ROWS_BESIDE_THE_MAP = 520, 14
PERIODS = {"Last day": 1, "Last week": 7, "Last four weeks": 28}
COLOURINGS = "Time with a vehicle near", "Mean walk"


def render(workspace: Workspace) -> None:
    if workspace.districts.stored() is None:
        widgets.context_line(workspace)
        st.info(
            "This page shows how often each district has a vehicle within a walk. Add the city's "
            "districts on the Data page, or with `dbafs districts FILE`.",
            icon=":material/info:",
        )
        st.page_link("pages/data.py", label="Go to Data", icon=":material/arrow_forward:")
        return
    last, top = workspace.span().last, st.container()
    controls = st.container(horizontal=True, vertical_alignment="bottom")
    walk_m = controls.number_input(
        "Within (m)",
        10,
        LONGEST_WALK_M,
        workspace.settings.planning.walk_m,
        50,
        key="walk",
        bind="query-params",
        width=150,
    )
    period = controls.selectbox("Period", PERIODS, 1, key="period", bind="query-params", width=180)
    colouring = controls.selectbox(
        "Colour by", COLOURINGS, key="colour", bind="query-params", width=240
    )
    start = last - pd.Timedelta(days=PERIODS[period], seconds=-1)
    with top:
        with widgets.progress_bar() as progress:
            access = workspace.districts.access(start, walk_m=walk_m, progress=progress)
        widgets.context_line(workspace, period_in_words(access.start, access.end, access.timezone))
        widgets.answer(access.headline(workspace.vehicle_noun), access.details())
    left, right = st.columns([6, 5], gap="medium")
    with left:
        show_map(workspace, access, by_walk=colouring == COLOURINGS[1])
    with right:
        show_table(access)
    st.caption(widgets.plain(access.basis()))


def show_map(workspace: Workspace, access: DistrictAccess, *, by_walk: bool) -> None:
    area, settings = workspace.area(), workspace.settings.dashboard
    widgets.show_deck(
        figures.district_map(
            access, area, settings, by_walk=by_walk, width_px=620, height_px=HEIGHT_PX
        )
    )
    longest, within = map(metres_in_words, (figures.longest_walk_m(access), access.within_m))
    widgets.legend(
        widgets.gradient("Mean walk", "0", f"{longest} or more", figures.WALK_COLOURS)
        if by_walk
        else widgets.gradient(f"Time with one within {within}", "0%", "100%", figures.SHARE_COLOURS)
    )


def show_table(access: DistrictAccess) -> None:
    table = access.table.round({"walk_m": 1, "share_within": 2, "share_in_area": 2})
    columns: dict[str, str | tuple[str, str]] = {
        "district": "District",
        "share_within": (f"Within {access.within_m:,.0f} m", "percent"),
        "walk_m": ("Mean walk", "%,.0f m"),
        "share_in_area": ("In the area", "percent"),
        "population": ("Residents", "%,.0f"),
    }
    shown = {name: look for name, look in columns.items() if name in table}
    height = "content" if len(table) <= ROWS_BESIDE_THE_MAP else HEIGHT_PX
    widgets.show_table(table, "districts", shown, height=height, placeholder="–")


run_page("Districts", render)

"""Add data, see how good it is, and run the loops."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
import streamlit as st

from dbafs_core import Workspace
from dbafs_core.clock import in_words, period_in_words
from dbafs_core.figures import data as figures
from dbafs_core.history.quality import STRAY_BEYOND_M, Quality
from dbafs_core.progress import Progress, part
from dbafs_core.words import counted
from dbafs_core.workspace.status import Status
from dbafs_core.workspace.updating import LoopState
from dbafs_ui import add_data, add_streets, housekeeping, widgets
from dbafs_ui.page import friendly_errors, one_long_job, run_page

TABLE_ROWS, ROW_PX = 5, 33
TIME = "ddd D MMM YYYY, HH:mm"
GAPS = {
    "start": st.column_config.DatetimeColumn("From", format=TIME),
    "end": st.column_config.DatetimeColumn("Until", format=TIME),
    "hours": ("Hours", "%.2f"),
    "cause": "Cause",
}
STRAYS = {
    "km_outside": ("Outside", "%.1f km"),
    "lat": ("Latitude", "%.4f"),
    "lon": ("Longitude", "%.4f"),
    "last_seen": st.column_config.DatetimeColumn("Last seen", format=TIME),
    "vehicle_id": st.column_config.TextColumn("Vehicle", width=120),
}


def render(workspace: Workspace) -> None:
    status, zone = workspace.status(), workspace.timezone
    period = (
        [period_in_words(status.first, status.last, zone)] if status.first and status.last else []
    )
    widgets.context_line(workspace, *period, f"Times in {zone}")
    if outcome := st.session_state.pop("added", None):
        st.success(outcome, icon=":material/check:")
    housekeeping.show_outcome()
    headline = st.empty()
    offer_uploads(workspace, status)
    show_collector(workspace)
    if status.source is None:
        return
    if status.source == "trips":
        st.info(
            f"This city has {counted(status.pickups, 'pick-up')} from tables of trips. Forecasts "
            "need vehicle positions too.",
            icon=":material/info:",
        )
        housekeeping.show_stored(workspace, status)
        return
    housekeeping.warn_of_piles(workspace)
    show_loops(workspace, status)
    if status.source == "positions":
        with friendly_errors():  # wrong data, which may fail here, has to stay removable
            quality = workspace.data.quality()
            with headline:
                widgets.answer(figures.headline(quality))
            show_coverage(quality, status, zone)
            show_faults(quality, zone)
        housekeeping.show_stored(workspace, status)
    else:
        st.info(
            "This city holds distance series recorded at fixed places. With no vehicle positions, "
            "there is no fleet to count and no files can be added.",
            icon=":material/info:",
        )


def offer_uploads(workspace: Workspace, status: Status) -> None:
    if workspace.read_only:
        if status.source is None:
            st.info("This city has no data yet, and the dashboard is read-only.")
    elif workspace.settings.city.simulated:
        st.caption(
            "Real data does not belong in the simulated city. To start one of your own and "
            "upload files to it, run `dbafs app -w my-city`."
        )
    elif status.source != "recorded series":
        with st.expander("Add data", expanded=not status.snapshots, icon=":material/upload:"):
            tabs = "Positions and trips", "Area and zones", "Streets", "Districts"
            files, area, streets, districts = st.tabs(tabs)
            with files:
                add_data.add_files(workspace)
            with area:
                add_data.replace_shapes(workspace)
            with streets:
                add_streets.streets_tab(workspace)
            with districts:
                add_streets.districts_tab(workspace)


def show_collector(workspace: Workspace) -> None:
    if log := workspace.data.feed_log():
        polled = in_words(pd.Timestamp(log.polled_at), workspace.timezone)
        text = widgets.plain(f"The feed was last polled on {polled}. {log.message}")
        (st.caption if log.state == "live" else st.warning)(text)


def show_loops(workspace: Workspace, status: Status) -> None:
    ran_at = workspace.data.loops_ran_at()

    def recluster(progress: Progress) -> None:
        workspace.cluster(progress=part(progress, 0, 0.3))
        # New clusters need new models.
        workspace.update(prepare=False, progress=part(progress, 0.3, 1))

    left, right = st.columns(2, gap="medium")
    with left.container(border=True, height="stretch"):
        show_loop(workspace, "cluster", status.cluster_loop, ran_at["cluster"], recluster)
    with right.container(border=True, height="stretch"):
        show_loop(
            workspace,
            "model",
            status.model_loop,
            ran_at["model"],
            lambda p: workspace.fit(progress=p),
        )


def show_loop(
    workspace: Workspace,
    name: str,
    state: LoopState,
    ran_at: pd.Timestamp | None,
    run: Callable[[Progress], object],
) -> None:
    zone = workspace.timezone
    verdict = f"Due: {state.due_because}." if state.due_because else "Up to date."
    history = "It has no result yet."
    if state.start and state.end and ran_at:
        learnt = period_in_words(state.start, state.end, zone)
        history = f"Last ran {in_words(ran_at, zone)}, on {learnt}."
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(f"**The {name} loop.** {verdict}  \n:small[:gray[{history}]]", width="stretch")
        pressed = not workspace.read_only and st.button(
            "Run now", key=f"run-{name}", type="primary" if state.due_because else "secondary"
        )
    if pressed:
        with friendly_errors():
            with widgets.progress_bar() as progress, one_long_job:
                run(progress)
            st.rerun()


def show_coverage(quality: Quality, status: Status, zone: str) -> None:
    calendar, fleet = st.columns(2, gap="medium")
    with calendar:
        st.header("Coverage")
        st.caption("The share of each day for which there is a recent snapshot.")
        widgets.show_chart(figures.coverage_calendar(quality, height_px=240))
    with fleet:
        st.header("Fleet size")
        pace = f", usually {quality.polling_minutes:g} min apart" if status.snapshots > 1 else ""
        plural = "s" * (status.snapshots > 1)
        st.caption(
            f"{status.positions:,} positions in {status.snapshots:,} snapshot{plural}{pace}."
        )
        widgets.show_chart(figures.fleet_chart(quality, zone, height_px=240))


def show_faults(quality: Quality, zone: str) -> None:
    gaps, strays = st.columns(2, gap="medium")
    with gaps:
        st.header(f"Gaps and frozen spells: {len(quality.gaps) or 'none'}")
        st.caption("Distances are missing there, and no pick-ups are counted across them.")
        show_rows(quality.gaps.sort_values("hours", ascending=False), "gaps", GAPS, zone)
    with strays:
        st.header(f"Strays: {len(quality.strays) or 'none'}")
        st.caption(
            f"Places over {STRAY_BEYOND_M / 1000:g} km outside the area where a vehicle stood."
        )
        show_rows(quality.strays, "strays", STRAYS, zone)


def show_rows(table: pd.DataFrame, name: str, columns: Mapping[str, Any], zone: str) -> None:
    if len(table):
        times = {
            each: table[each].dt.tz_convert(zone) for each in table.select_dtypes("datetimetz")
        }
        height = 2 + ROW_PX * (1 + min(len(table), TABLE_ROWS))
        widgets.show_table(table.assign(**times), name, columns, height=height)


run_page("Data", render, without_workspace=add_data.start_a_city)

"""The Data page's controls for what is stored: piles, imports, removal and availability."""

from datetime import date, datetime, time
from typing import Any

import pandas as pd
import streamlit as st

from dbafs_core import Workspace
from dbafs_core.history.piles import Pile
from dbafs_core.storage import VEHICLE_TYPES, Import
from dbafs_core.words import counted
from dbafs_core.workspace.status import Status
from dbafs_ui import widgets
from dbafs_ui.page import friendly_errors, one_long_job

MOST_WARNINGS = 2
TIME = "D MMM YYYY, HH:mm"
IMPORTS: dict[str, Any] = {
    "id": st.column_config.NumberColumn("Import", width=60),
    "name": "Of",
    "added_at": st.column_config.DatetimeColumn("Added", format=TIME),
    "first": st.column_config.DatetimeColumn("Data from", format=TIME),
    "last": st.column_config.DatetimeColumn("To", format=TIME),
    "snapshots": ("Snapshots", "localized"),
    "positions": ("Positions", "localized"),
    "pickups": ("Pick-ups", "localized"),
}


def show_outcome() -> None:
    """As a toast, since the controls lie far down the page, or are gone with the last data."""
    if outcome := st.session_state.pop("housekeeping_outcome", None):
        st.toast(widgets.plain(outcome), icon=":material/check:", duration="long")


def warn_of_piles(workspace: Workspace) -> None:
    counting = [pile for pile in workspace.piles.find() if not pile.excluded]
    for pile in counting[:MOST_WARNINGS]:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.warning(
                f"{_describe(workspace, pile)} If that is a warehouse, exclude it: it distorts "
                "forecasts and plans.",
                icon=":material/warehouse:",
            )
            _offer_switch(workspace, pile, "warning")


def show_stored(workspace: Workspace, status: Status) -> None:
    st.header("What is stored")
    names = ["Imports", "What counts as available", "Piles", "Thinning"]
    parts = _show_imports, _show_availability, _show_piles, _show_thinning
    for tab, show in zip(st.tabs(names if status.snapshots else names[:1]), parts, strict=False):
        with tab, friendly_errors():
            show(workspace)


def _show_imports(workspace: Workspace) -> None:
    imports = workspace.imports.listed()
    table = pd.DataFrame([vars(each) for each in reversed(imports)])
    if workspace.read_only:  # visitors need not learn the names of files and servers
        table["name"] = table["kind"]
    times = {n: table[n].dt.tz_convert(workspace.timezone) for n in ("added_at", "first", "last")}
    height = 2 + 33 * (1 + min(len(table), 6))
    widgets.show_table(table.assign(**times), "imports", IMPORTS, height=height)
    if not workspace.read_only:
        _offer_removal(workspace, imports)


def _offer_removal(workspace: Workspace, imports: list[Import]) -> None:
    names = {each.id: f"{each.id}: {each.name}" for each in reversed(imports)}
    extremes = min(each.first for each in imports), max(each.last for each in imports)
    days = [each.tz_convert(workspace.timezone).date() for each in extremes]
    # New keys empty the controls once their data has gone.
    turn = st.session_state.setdefault("removals", 0)
    st.markdown("**Remove data.** What meets all your choices goes. You see how much first.")
    row = st.container(horizontal=True, vertical_alignment="bottom")
    import_id = row.selectbox(
        "Import", names, None, names.__getitem__, f"import-{turn}", placeholder="Any"
    )
    operator = None
    if operators := workspace.imports.operators():
        operator = row.selectbox("Operator", operators, None, key=f"who-{turn}", placeholder="Any")
    first, last = (
        row.date_input(label, None, days[0], days[1], key=f"{label}-{turn}", format="YYYY-MM-DD")
        for label in ("First day", "Last day")
    )
    scope = {
        "import_id": import_id,
        "operator": operator,
        "start": first and _start_of(first, workspace.timezone),
        "end": last and _start_of(last, workspace.timezone, 1) - pd.Timedelta(microseconds=1),
    }
    if row.button("Remove…", disabled=all(each is None for each in scope.values())):
        _confirm_removal(workspace, scope)


@st.dialog("Remove this data?")
def _confirm_removal(workspace: Workspace, scope: dict[str, Any]) -> None:
    with friendly_errors():
        with st.spinner("Counting"):
            preview = workspace.imports.remove(**scope, dry_run=True)
        st.markdown(widgets.plain(preview))
        if preview.matches and _confirmed("Remove for good"):
            with widgets.progress_bar() as progress, one_long_job:
                removal = workspace.imports.remove(**scope, progress=progress)
            st.session_state["removals"] += 1
            _done(str(removal))


def _show_availability(workspace: Workspace) -> None:
    settings, locked = workspace.settings.availability, workspace.read_only
    if census := workspace.data.census():
        st.markdown(f"**The latest snapshot.** {widgets.plain(' '.join(census))}")
    with st.form("availability", border=False):
        row = st.container(horizontal=True, vertical_alignment="bottom")
        chosen = {
            "excluded_types": row.multiselect(
                "Types that do not count",
                VEHICLE_TYPES,
                settings.excluded_types,
                lambda name: name.replace("_", " "),
                disabled=locked,
            ),
            "min_battery_pct": row.number_input(
                "Least charge (%)",
                0.0,
                100.0,
                settings.min_battery_pct * 1.0,
                5.0,
                "%g",
                width=160,
                disabled=locked,
            ),
            "min_range_m": row.number_input(
                "Least range (m)",
                0.0,
                None,
                settings.min_range_m * 1.0,
                500.0,
                "%g",
                width=160,
                disabled=locked,
            ),
            "count_empty": row.checkbox(
                "Count empty batteries", settings.count_empty, disabled=locked
            ),
        }
        if row.form_submit_button("Apply", disabled=locked):
            workspace.configure(availability=chosen)
            _done("What counts as available is set.")
    st.caption("All vehicles stay stored, so a change needs no new ingest. It makes the loops due.")


def _show_piles(workspace: Workspace) -> None:
    piles = workspace.piles.find()
    st.caption(
        "A pile is a spot where so many vehicles stand that it may be a warehouse. An excluded one "
        "is neither supply nor demand." + " There is none in the last four weeks." * (not piles)
    )
    for pile in piles:
        with st.container(horizontal=True, vertical_alignment="center"):
            state = "Excluded" if pile.excluded else "Counted"
            st.markdown(f"**{state}.** {_describe(workspace, pile)}", width="stretch")
            _offer_switch(workspace, pile, "list")


def _show_thinning(workspace: Workspace) -> None:
    storage = workspace.settings.storage
    days, kept = storage.thin_after_days, f"one snapshot in every {storage.thin_to_minutes} minutes"
    st.markdown(
        f"Thinning is off: every snapshot is kept. It would keep {kept} of old data, so that a "
        "collector can run for years."
        if days is None
        else f"Of data older than {days:g} days, each update keeps {kept}."
    )
    if workspace.read_only:
        return
    row = st.container(horizontal=True, vertical_alignment="bottom")
    after_days = row.number_input("Thin after (days)", 1, 36_500, round(days or 60), width=160)
    if row.button("Thin…"):
        _confirm_thinning(workspace, after_days)
    if days is not None and row.button("Turn off"):
        workspace.configure(storage={"thin_after_days": None})
        _done("Thinning is off.")


@st.dialog("Thin old snapshots?")
def _confirm_thinning(workspace: Workspace, after_days: int) -> None:
    with friendly_errors():
        preview = workspace.imports.thin(after_days, dry_run=True)
        now = preview if preview.matches else "There is nothing to thin yet."
        st.markdown(widgets.plain(f"{now} Each later update thins what has grown old since."))
        if _confirmed("Thin from now on"):
            workspace.configure(storage={"thin_after_days": after_days})
            with st.spinner("Thinning"), one_long_job:
                removal = workspace.imports.thin()
            _done(f"Thinning is on. {removal if removal.matches else ''}")


def _describe(workspace: Workspace, pile: Pile) -> str:
    osm = f"https://www.openstreetmap.org/?mlat={pile.lat}&mlon={pile.lon}&zoom=18"
    usual = counted(pile.vehicles, workspace.vehicle_noun)
    return (
        f"About {usual} (at times {pile.most_vehicles:,}), {pile.fleet_share:.0%} of the fleet, "
        f"stand within {pile.radius_m:g} m of [{pile.lat:.5f}, {pile.lon:.5f}]({osm})."
    )


def _offer_switch(workspace: Workspace, pile: Pile, where: str) -> None:
    label, switch = (
        ("Count it again", workspace.piles.include)
        if pile.excluded
        else ("Exclude", workspace.piles.exclude)
    )
    if not workspace.read_only and st.button(label, key=f"pile-{where}-{pile.place}"):
        switch([pile])
        _done(f"The pile is {'counted again' if pile.excluded else 'excluded'}.")


def _confirmed(label: str) -> bool:
    st.caption("This cannot be undone.")
    row = st.container(horizontal=True)
    confirmed = row.button(label, type="primary")
    if row.button("Keep it"):
        st.rerun()
    return confirmed


def _done(outcome: str) -> None:
    st.session_state["housekeeping_outcome"] = outcome
    st.rerun()


def _start_of(day: date, timezone: str, days_later: int = 0) -> pd.Timestamp:
    midnight = pd.Timestamp(datetime.combine(day, time())) + pd.Timedelta(days=days_later)
    return midnight.tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")

"""Which vehicles to move where, and in what order each van should go."""

from functools import partial

import streamlit as st

from dbafs_core import Workspace
from dbafs_core.clock import DAY, in_words, steps_between
from dbafs_core.figures import rebalancing as figures
from dbafs_core.figures.outlook import MEASURES
from dbafs_core.figures.style import INK
from dbafs_core.planning import texts
from dbafs_core.planning.rebalancing.plan import Plan
from dbafs_core.planning.rebalancing.situation import Period
from dbafs_core.planning.territory import Place
from dbafs_core.settings.planning import MOST_MOVES, MOST_VANS
from dbafs_ui import operators, plan_edits, widgets
from dbafs_ui.page import run_page

FILES = {
    "Drivers' sheets": ("drivers.pdf", "application/pdf"),
    "CSV": ("plan.csv", "text/csv"),
    "GeoJSON": ("plan.geojson", "application/geo+json"),
}
ROUTES: dict[str, str | tuple[str, str]] = {
    "van": "Van",
    "vehicles": "Vehicles",
    "stops": "Stops",
    "length_km": ("Straight-line drive", "%.1f km"),
    "minutes": ("Time", "%.0f min"),
}
STOPS: dict[str, str | tuple[str, str]] = {
    "van": "Van",
    "stop": "Stop",
    "action": "Task",
    "vehicles": "Vehicles",
    "lat": ("Latitude", "%.5f"),
    "lon": ("Longitude", "%.5f"),
    "load_after": "Aboard after",
    "minutes": ("Reached after", "%d min"),
    "vehicle_ids": "Vehicle ids",
    "pinned": "Pinned",
}


def render(workspace: Workspace) -> None:
    settings, has_positions = workspace.settings.planning, workspace.planning.has_positions()
    context, controls = st.container(), st.container(horizontal=True, vertical_alignment="bottom")
    fleet = controls.container(horizontal=True) if has_positions else controls
    timing = controls.container(horizontal=True, width=290)
    with controls.popover("More", icon=":material/tune:"):
        now, more = operators.choose_now(), st.container()
    with timing:
        period = choose_period(workspace, now)
    with context:
        made = f"planned on {in_words(period.now, workspace.timezone)}"
        widgets.context_line(workspace, texts.target_in_words(period, workspace.timezone), made)
    if not has_positions:
        with controls:
            operators.report_button(partial(workspace.reports.file, now=now, at=period.start))
        rank_shortages(workspace, period, now)
        return
    number = partial(fleet.number_input, min_value=1, max_value=MOST_MOVES, bind="query-params")
    moves = number("Vehicles to move", value=settings.moves, key="moves")
    vans = number("Vans", max_value=MOST_VANS, value=settings.vans, key="vans")
    capacity = number("Each van holds", value=settings.van_capacity, key="capacity")
    depot = fleet.text_input("Depot", placeholder="lat,lon", key="depot", bind="query-params")
    names = workspace.planning.operators(now)
    operator = (
        more.selectbox(
            "Collect only from",
            names,
            None,
            placeholder="any operator",
            key="operator",
            bind="query-params",
        )
        if len(names) > 1
        else None
    )
    with st.container():
        plan_edits.undo_controls()
        with widgets.progress_bar() as progress:
            plan = workspace.planning.plan(
                moves,
                now=now,
                at=period.start,
                hours=period.hours,
                vans=vans,
                capacity=capacity,
                depot=Place.parse(depot) if depot.strip() else None,
                operator=operator,
                strike=plan_edits.places(plan_edits.STRIKE),
                pin=plan_edits.places(plan_edits.PIN),
                progress=progress,
            )
        st.subheader(widgets.plain(texts.plan_headline(plan)))
    with controls:
        operators.report_button(partial(workspace.reports.file, now=now, plan=plan))
    show_plan(workspace, plan)


def choose_period(workspace: Workspace, now: str | None) -> Period:
    usual = workspace.planning.period(now)
    starts = steps_between(usual.now, usual.now + DAY, workspace.span().step)
    start = operators.choose_time(st.selectbox, "Serve from", starts, usual.start, workspace)
    hours = st.number_input(
        "For hours", 0.25, 24.0, usual.hours, 1.0, "%g", key="hours", bind="query-params"
    )
    return workspace.planning.period(usual.now, start, hours)


def show_plan(workspace: Workspace, plan: Plan) -> None:
    left, right = st.columns([6, 5], gap="medium")
    with left:
        show_map(workspace, plan)
    with right:
        widgets.show_chart(figures.gain_chart(plan))
        plan_edits.edit_controls(plan)
        with st.container(horizontal=True):
            for label, (name, mime) in FILES.items():
                make = partial(workspace.reports.plan_file, plan, name[name.index(".") :])
                operators.download(label, make, name, mime)
        widgets.show_table(plan.route_table(), "routes", ROUTES, row_height=28)
        operators.show_notes(texts.plan_notes(plan))
    st.subheader("Stops")
    widgets.show_table(plan.stop_table(), "stops", STOPS, row_height=28)


def show_map(workspace: Workspace, plan: Plan) -> None:
    views = ["Routes", "Walk before", "Walk after"]
    view = st.radio(
        "Map", views, horizontal=True, key="map", bind="query-params", label_visibility="collapsed"
    )
    settings, height_px, swatch = (
        workspace.settings.dashboard,
        operators.MAP_HEIGHT_PX,
        widgets.swatch,
    )
    if view == "Routes":
        deck = figures.route_map(plan, settings, height_px)
        entries = [
            swatch("Collect", figures.COLLECT_COLOUR),
            swatch("Drop", figures.DROP_COLOUR),
            swatch("Depot", INK),
            swatch("Vehicle", figures.VEHICLE_COLOUR, "dot"),
            *(
                swatch(f"Van {each.van}", figures.van_colour(each.van), "line")
                for each in plan.routes
            ),
        ]
    else:
        deck = figures.walk_map(plan, settings, height_px, after=view == "Walk after")
        top = f"{figures.walk_scale_m(plan):.0f} m+"
        entries = [
            widgets.gradient("Expected walk", "0", top, figures.WALK_COLOURS),
            "<span>Larger dots: more demand</span>",
            *["<span>◯ Drop</span>"] * (view == "Walk after"),
        ]
    if figures.no_parking_inside(plan):
        entries.append(swatch("No parking", figures.NO_PARKING_COLOUR, "line"))
    # A new key after each edit clears the selection, which dims the rest of the map.
    key = f"plan-{view}-{len(plan.request.struck)}-{len(plan.request.pinned)}"
    widgets.show_deck(deck, key=key, on_select=partial(plan_edits.choose_on_map, key))
    widgets.legend(*entries)


def rank_shortages(workspace: Workspace, period: Period, now: str | None) -> None:
    with widgets.progress_bar() as progress:
        outlook = workspace.planning.outlook(now=now, progress=progress)
    places = outlook.worst_places(10, period.start, period.end)
    time = places["worst_time"].iloc[0]
    st.subheader(f"Add vehicles at these places first. The map shows {time:%a %H:%M}.")
    left, right = st.columns([6, 5], gap="medium")
    with left:
        operators.show_cells(workspace, outlook, time, MEASURES["At risk"], places, now)
    with right:
        st.info(texts.NO_POSITIONS, icon=":material/info:")
        operators.show_places(outlook, places, now)
    operators.show_notes([*outlook.notes, texts.OUTLOOK_BASIS])


run_page("Rebalancing", render)

"""Which vehicles to move where, and in what order each van should go."""

from collections.abc import Callable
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
from dbafs_core.planning.shift.plan import ShiftPlan
from dbafs_core.planning.territory import Place
from dbafs_core.settings.planning import MOST_MOVES, MOST_VANS
from dbafs_ui import operators, plan_edits, shift_controls, widgets
from dbafs_ui.page import run_page

FILES = {
    "Drivers' sheets": ("drivers.pdf", "application/pdf"),
    "CSV": ("plan.csv", "text/csv"),
    "GeoJSON": ("plan.geojson", "application/geo+json"),
    "GPX": ("plan.gpx", "application/gpx+xml"),
}
ROUTES: operators.Columns = {
    "van": "Van",
    "vehicles": "Moves",
    "swaps": "Swaps",
    "stops": "Stops",
    "length_km": ("Drive", "%.1f km"),
    "minutes": ("Back after", "%.0f min"),
}
STOPS: operators.Columns = {
    "van": "Van",
    "stop": "Stop",
    "action": "Task",
    "vehicles": "Vehicles",
    "name": "Place",
    "lat": ("Latitude", "%.5f"),
    "lon": ("Longitude", "%.5f"),
    "load_after": "Aboard after",
    "minutes": ("Reached after", "%d min"),
    "vehicle_ids": "Vehicle ids",
    "pinned": "Pinned",
}
AIMS = {"rides": "Most rides", "walk": "Shortest walk"}


def render(workspace: Workspace) -> None:
    planning, settings = workspace.planning, workspace.settings.planning
    context, controls = st.container(), st.container(horizontal=True, vertical_alignment="bottom")
    fields, has_positions = controls.container(horizontal=True), planning.has_positions()
    more = controls.popover("More", icon=":material/tune:")
    with more:
        now = operators.choose_now()
    if not has_positions:
        with fields:
            period = choose_period(workspace, now)
        with context:
            show_context(workspace, texts.target_in_words(period, workspace.timezone), period)
        with controls:
            operators.report_button(partial(workspace.reports.file, now=now, at=period.start))
        rank_shortages(workspace, period, now)
        return
    with more:
        fleet = operators.choose_fleet(workspace, now)
    number = partial(fields.number_input, min_value=1, max_value=MOST_MOVES, bind="query-params")
    make: Callable[..., Plan]
    with fields:
        if choose_aim() == "rides":
            make = partial(planning.shift_plan, **shift_controls.choose(workspace, more))
        else:
            moves = number("Moves", value=settings.moves, key="moves")
            period = choose_period(workspace, now)
            make = partial(planning.plan, moves, at=period.start, hours=period.hours)
    vans = number("Vans", max_value=MOST_VANS, value=settings.vans, key="vans")
    capacity = number("Each holds", value=settings.van_capacity, key="capacity")
    depot = more.text_input("Depot", placeholder="lat,lon", key="depot", bind="query-params")
    with st.container():
        plan_edits.undo_controls()
        with widgets.progress_bar() as progress:
            plan = make(
                now=now,
                vans=vans,
                capacity=capacity,
                depot=Place.parse(depot) if depot.strip() else None,
                strike=plan_edits.places(plan_edits.STRIKE),
                pin=plan_edits.places(plan_edits.PIN),
                progress=progress,
                **fleet,
            )
        widgets.answer(texts.plan_headline(plan), *texts.plan_details(plan))
    with context:
        show_context(workspace, texts.plan_period(plan), plan.period, *filter(None, fleet.values()))
    with controls:
        operators.report_button(partial(workspace.reports.file, now=now, plan=plan))
    show_plan(workspace, plan)


def show_context(workspace: Workspace, time: str, period: Period, *fleet: str) -> None:
    made = f"planned on {in_words(period.now, workspace.timezone)}"
    widgets.context_line(workspace, *fleet, time, made)


def choose_aim() -> str:
    """A link that names moves or a period, and no aim, means the shortest walk."""
    implied = "walk" if {"moves", "at", "hours"} & set(st.query_params) else "rides"
    if (wanted := st.query_params.get("aim", implied)) == "walk":
        st.query_params["aim"] = wanted  # or it would change when those go back to their defaults
    options = operators.passed_on("aim", wanted if wanted in AIMS else implied)
    return st.selectbox("Plan for", list(AIMS), format_func=AIMS.__getitem__, **options)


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
        shift = plan if isinstance(plan, ShiftPlan) else None
        widgets.show_chart(figures.rides_chart(shift) if shift else figures.gain_chart(plan))
        if shift:
            shift_controls.tick_off(shift)
        plan_edits.edit_controls(plan)
        with st.container(horizontal=True):
            for label, (name, mime) in FILES.items():
                make = partial(workspace.reports.plan_file, plan, name[name.index(".") :])
                operators.download(label, make, name, mime)
        operators.show_notes(texts.plan_notes(plan))
    if shift and len(shift.minimums):
        st.subheader("Minimums")
        widgets.show_table(
            shift.minimums, "minimums", {name: name.capitalize() for name in shift.minimums}
        )
    st.subheader("Routes and stops")
    for table, name, columns in (
        (plan.route_table(), "routes", ROUTES),
        (plan.stop_table(), "stops", STOPS),
    ):
        unused = [
            each for each in ("swaps", "name", "pinned") if each in table and not table[each].any()
        ]
        shown = {key: label for key, label in columns.items() if key not in unused}
        widgets.show_table(table, name, shown, row_height=28)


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
            *(swatch(name, colour) for name, colour in figures.action_legend(plan)),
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
    key = f"plan-{view}-{len(plan.request.struck)}-{len(plan.request.pinned)}-{len(plan.stops)}"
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
    operators.show_notes([*outlook.notes, outlook.basis])


run_page("Rebalancing", render)

"""What a shift plan asks for, and ticking off its stops. All of it lives in the URL."""

from functools import partial
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dbafs_core import Workspace
from dbafs_core.clock import iso
from dbafs_core.planning.shift.plan import ShiftPlan
from dbafs_core.planning.shift.request import DoneStop, parse_minimums
from dbafs_core.settings.planning import LONGEST_SHIFT_MINUTES, MOST_MOVES, SHORTEST_SHIFT_MINUTES
from dbafs_ui import links
from dbafs_ui.plan_edits import DONE, STARTED


def choose(workspace: Workspace, more: DeltaGenerator) -> dict[str, Any]:
    """Arguments for `Planning.shift_plan`. The rarer ones are asked for in `more`."""
    settings, number = workspace.settings.planning, partial(st.number_input, bind="query-params")
    limits = SHORTEST_SHIFT_MINUTES, LONGEST_SHIFT_MINUTES
    chosen: dict[str, Any] = {
        "minutes": number("Shift (minutes)", *limits, settings.shift_minutes, 15, key="shift"),
        "batteries": number(
            "Batteries a van", 0, MOST_MOVES, settings.van_batteries, key="batteries"
        ),
    }
    with more:
        chosen["depot_vehicles"] = number(
            "Spare vehicles at the depot", 0, MOST_MOVES, key="spares"
        )
        price = partial(number, min_value=0.001, format="%g", step=1.0)
        fare = price("What a ride earns", value=settings.fare, key="fare")
        cost = price("What a van-hour costs", value=settings.van_hour_cost, key="cost")
        if fare and cost:
            chosen |= {"fare": fare, "van_hour_cost": cost}
        if names := workspace.planning.district_names():
            text = st.text_input(
                "Minimums",
                "; ".join(settings.minimums),
                placeholder=f"{names[0]}=10; *=3",
                help="The fewest vehicles to leave in a district. A star means every district.",
                key="minimums",
                bind="query-params",
            )
            chosen["minimums"] = parse_minimums(filter(str.strip, text.split(";")))
    if done := st.query_params.get_all(DONE):
        chosen |= {"done": map(DoneStop.parse, done), "started": links.time_text(STARTED) or None}
    return chosen


def tick_off(plan: ShiftPlan) -> None:
    """Stops to tick, and a button that plans the rest from where the vans then are."""
    if not plan.routes:
        return
    # The keys change with the plan, so that ticks never carry over to other stops.
    keys = {
        route.van: f"ticks-{route.van}-{hash(route.stops[0].place)}-{len(route.stops)}"
        for route in plan.routes
    }
    with st.expander("Tick off stops", icon=":material/checklist:"), st.form("ticks", border=False):
        for route in plan.routes:
            labels = [stop.label for stop in route.stops]
            st.pills(f"Van {route.van}", labels, selection_mode="multi", key=keys[route.van])
        st.caption("A tick also counts the van's earlier stops as done.")
        st.form_submit_button("Plan the rest", on_click=_plan_the_rest, args=(plan, keys))


def _plan_the_rest(plan: ShiftPlan, keys: dict[int, str]) -> None:
    labels = [label for key in keys.values() for label in st.session_state.get(key) or ()]
    if labels:
        st.query_params[DONE] = list(map(str, plan.done_through(*labels)))
        st.query_params[STARTED] = iso(plan.started, plan.timezone)

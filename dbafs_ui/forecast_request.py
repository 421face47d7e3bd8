"""The Forecast page's controls. The URL holds the request, so a pasted link restores it."""

import re
from dataclasses import dataclass
from datetime import datetime

import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dbafs_core import DbafsError, Workspace
from dbafs_core.clock import iso
from dbafs_core.figures.forecast.maps import MODEL_POINTS, OUTLINES, VEHICLES
from dbafs_core.figures.style import metres_in_words
from dbafs_core.forecasting.methods.registry import describe
from dbafs_core.geography import to_wgs84
from dbafs_core.history import FleetChoice
from dbafs_ui.links import time_text
from dbafs_ui.widgets import message

WALKS_M = (100, 200, 300, 400, 500, 750, 1000)
DEFAULT_WALK_M = 300
DEFAULT_LEAD = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class Request:
    """`now` is None for the latest data."""

    lat: float
    lon: float
    at: pd.Timestamp
    now: pd.Timestamp | None
    method: str
    taken: bool
    fleet: FleetChoice
    walk_m: int
    layers: list[str]


def set_place(lat: float, lon: float) -> None:
    st.query_params.update(lat=f"{lat:.5f}", lon=f"{lon:.5f}")


def draw_controls(workspace: Workspace, toolbar: DeltaGenerator, slider: DeltaGenerator) -> Request:
    """The place and the time are in plain sight, and all else is behind one button."""
    with toolbar:
        lat, lon = _place(workspace)
    with toolbar.popover("Options", icon=":material/tune:"):
        walk_m = st.selectbox(
            "Your walk",
            WALKS_M,
            WALKS_M.index(DEFAULT_WALK_M),
            format_func=metres_in_words,
            key="walk",
            bind="query-params",
        )
        fleet = _fleet(workspace)
        taken = st.toggle(
            f"The nearest {workspace.vehicle_noun} is about to be taken",
            key="taken",
            bind="query-params",
        )
        now, method = _now(workspace), _method(workspace)
        layers = st.pills(
            "On the city's map",
            [OUTLINES, VEHICLES, MODEL_POINTS],
            selection_mode="multi",
            default=[OUTLINES, VEHICLES],
            key="layers",
            bind="query-params",
        )
    if now is not None:
        toolbar.button("Latest", icon=":material/update:", on_click=_back_to_latest)
    with slider:
        return Request(lat, lon, _at(workspace, now), now, method, taken, fleet, walk_m, layers)


def _place(workspace: Workspace) -> tuple[float, float]:
    busiest = max(workspace.clusters().clusters, key=lambda each: each.pickups)
    lat, lon = busiest.lat, busiest.lon
    if "lat" in st.query_params or "lon" in st.query_params:
        lat, lon = _coordinates(f"{st.query_params.get('lat')} {st.query_params.get('lon')}") or (
            lat,
            lon,
        )

    def typed() -> None:
        if place := _coordinates(st.session_state["place"]):
            set_place(*place)

    st.session_state["place"] = f"{lat:.5f}, {lon:.5f}"
    st.text_input(
        "Click the map, or type latitude, longitude",
        key="place",
        on_change=typed,
        placeholder="Latitude, longitude",
        label_visibility="collapsed",
        icon=":material/location_on:",
        width=200,
    )
    return lat, lon


def _coordinates(text: str) -> tuple[float, float] | None:
    try:
        lat, lon = map(float, re.split(r"[\s,;]+", text.strip(" ()")))
        return to_wgs84(lat, lon)
    except (ValueError, DbafsError):
        st.toast("Those are not coordinates. Write latitude, then longitude: 45.464, 9.190.")
        return None


def _fleet(workspace: Workspace) -> FleetChoice:
    fleets = workspace.fleets()
    operator = _one_of("Operator", "operator", {name for name, _ in fleets})
    types = {kind for name, kind in fleets if operator in (None, name)}
    return FleetChoice(operator, _one_of("Type of vehicle", "type", types))


def _one_of(label: str, key: str, names: set[str]) -> str | None:
    """None stands for all. With nothing to choose between, there is no control."""
    if len(names) < 2:
        return None
    options = sorted(names - {""})
    return st.selectbox(label, options, None, placeholder="All", key=key, bind="query-params")


def _method(workspace: Workspace) -> str:
    methods, default = workspace.forecasting.methods(), workspace.forecasting.default_method()
    linked = st.query_params.get("method")
    st.session_state["method_choice"] = linked if linked in methods else default
    return st.selectbox(
        "Method",
        methods,
        format_func=lambda name: f"{name}: {describe(name).summary}",
        key="method_choice",
        on_change=lambda: st.query_params.update(method=st.session_state["method_choice"]),
    )


def _now(workspace: Workspace) -> pd.Timestamp | None:
    span, zone = workspace.span(), workspace.timezone
    linked = _linked_time(workspace, "now")
    now = None if linked is None or linked >= span.last else max(linked, span.first)

    def wall_clock(time: pd.Timestamp) -> datetime:
        return time.tz_convert(zone).tz_localize(None).to_pydatetime()

    def moved() -> None:
        _back_to_latest()
        if wall := st.session_state["now_choice"]:
            local = pd.Timestamp(wall).tz_localize(
                zone, ambiguous=True, nonexistent="shift_forward"
            )
            st.query_params["now"] = iso(local, zone)

    st.session_state["now_choice"] = wall_clock(now or span.last)
    st.datetime_input(
        '"Now": move it back to check a forecast',
        value=None,
        min_value=wall_clock(span.first).date(),
        max_value=wall_clock(span.last).date(),
        format="YYYY-MM-DD",
        key="now_choice",
        on_change=moved,
    )
    return now


def _back_to_latest() -> None:
    for name in ("now", "at"):
        st.query_params.pop(name, None)


def _at(workspace: Workspace, now: pd.Timestamp | None) -> pd.Timestamp:
    span, zone = workspace.span(), workspace.timezone
    origin = (now or span.last).floor(span.step)
    times = pd.date_range(origin + span.step, origin + pd.Timedelta(days=1), freq=span.step)
    labels = times.tz_convert(zone).strftime("%a %H:%M %Z").tolist()
    wanted = _linked_time(workspace, "at") or origin + DEFAULT_LEAD
    if not origin <= wanted < times[-1] + span.step:
        st.toast("The link's time is not in the day ahead, so this shows the nearest that is.")
    position = max(times.searchsorted(wanted, side="right") - 1, 0)

    def moved() -> None:
        st.query_params["at"] = iso(times[labels.index(st.session_state["at_choice"])], zone)

    st.session_state["at_choice"] = labels[position]
    st.select_slider("Forecast for", labels, key="at_choice", on_change=moved)
    return times[position]


def _linked_time(workspace: Workspace, name: str) -> pd.Timestamp | None:
    if name not in st.query_params:
        return None
    try:
        return workspace.to_utc(time_text(name))
    except DbafsError as error:
        st.toast(message(error))
        del st.query_params[name]
        return None

"""The forecast map, and the entry point of `streamlit run`."""

import html

import streamlit as st

from dbafs_core import NotReadyError, OutsideAreaError, Workspace
from dbafs_core.clock import in_words
from dbafs_core.figures import forecast as figures
from dbafs_core.figures import forecast_map
from dbafs_core.figures.style import ACCENT, INK, metres_in_words
from dbafs_core.forecasting.results import Forecast
from dbafs_ui import widgets
from dbafs_ui.click_map import leaflet_url, show_click_map
from dbafs_ui.forecast_request import Request, draw_controls, set_place
from dbafs_ui.page import run_page

MAP_HEIGHT_PX, PHONE_MAP_HEIGHT_PX, CHART_HEIGHT_PX = 520, 340, 345


def render(workspace: Workspace) -> None:
    workspace.forecasting.models()  # with no fit there is nothing to ask for
    context = st.container()
    request = draw_controls(workspace)
    now = in_words(request.now or workspace.span().last, workspace.timezone)
    with context:
        widgets.context_line(workspace, f"forecast made {now}", f"{request.method} method")
    above = st.container() if widgets.on_phone() else None  # there the columns stack
    left, right = st.columns([21, 20], gap="medium")
    with above or right:
        forecast = answer(workspace, request)
    with left:
        draw_map(workspace, request, forecast)
    if forecast is not None:
        with right:
            draw_details(workspace, forecast)


def answer(workspace: Workspace, request: Request) -> Forecast | None:
    try:
        forecast = workspace.forecast(
            request.lat, request.lon, at=request.at, now=request.now, method=request.method
        )
    except OutsideAreaError:
        say("That spot is outside the service area.", "Click inside the outline for a forecast.")
        return None
    except NotReadyError as error:
        st.info(widgets.message(error), icon=":material/info:")
        return None
    speed = workspace.settings.dashboard.walking_speed_m_per_min
    say(figures.sentence(forecast, speed), figures.range_sentence(forecast, request.walk_m))
    return forecast


def say(headline: str, detail: str) -> None:
    st.html(
        f'<p class="dbafs-answer">{html.escape(headline)}</p>'
        f'<p class="dbafs-range">{html.escape(detail)}</p>'
    )


def draw_map(workspace: Workspace, request: Request, forecast: Forecast | None) -> None:
    clusters, vehicles = workspace.clusters(), workspace.vehicles(request.now)
    frame, key = st.container(), st.container()
    names = [forecast_map.OUTLINES, forecast_map.MODEL_POINTS]
    names += [forecast_map.VEHICLES] * (vehicles is not None)
    layers = st.pills(
        "Layers", names, selection_mode="multi", default=names, label_visibility="collapsed"
    )
    with frame:
        show_click_map(
            forecast_map.base_map(clusters.area, workspace.settings.dashboard, leaflet_url()),
            forecast_map.overlay(clusters, vehicles, layers, (request.lat, request.lon), forecast),
            PHONE_MAP_HEIGHT_PX if widgets.on_phone() else MAP_HEIGHT_PX,
            set_place,
        )
    entries = [
        widgets.swatch("Expected distance", ACCENT, "ring"),
        widgets.swatch("95% interval", ACCENT, "dashed"),
    ]
    if vehicles is not None and forecast_map.VEHICLES in layers:
        entries.append(
            widgets.swatch(f"{len(vehicles):,} bikes now", forecast_map.VEHICLE_COLOUR, "dot")
        )
    if forecast_map.MODEL_POINTS in layers:
        entries.append(widgets.swatch("Model point", INK, "ring small"))
    if forecast_map.OUTLINES in layers:
        entries += widgets.cluster_swatches(clusters)
    with key:
        widgets.legend(*entries)


def draw_details(workspace: Workspace, forecast: Forecast) -> None:
    outcome = workspace.outcome(forecast)
    widgets.show_chart(figures.fan_chart(forecast, outcome, CHART_HEIGHT_PX), key="fan")
    if forecast.time in outcome.dropna().index:
        really = metres_in_words(outcome[forecast.time])
        st.markdown(f"**What happened:** the nearest bike was {really} away.")
    if forecast.notes:
        st.info(widgets.message(" ".join(forecast.notes)), icon=":material/info:")
    cluster = workspace.clusters().names[forecast.cluster]
    st.caption(
        widgets.plain(f"This spot lies in {cluster}. {workspace.forecasting.models().verdict}")
    )
    table = forecast.path.join(outcome.rename("observed_m")).tz_convert(workspace.timezone)
    widgets.download_table(table.reset_index(), "forecast")


run_page("Forecast", render)

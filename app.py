"""The forecast map, and the entry point of `streamlit run`."""

import streamlit as st

from dbafs_core import NotReadyError, OutsideAreaError, Workspace
from dbafs_core.clock import in_words
from dbafs_core.figures.forecast import charts, maps, words
from dbafs_core.figures.forecast.spot import VEHICLE_COLOUR, Spot
from dbafs_core.figures.style import ACCENT, HIGHLIGHT, INK, metres_in_words
from dbafs_core.forecasting.results import Forecast
from dbafs_core.words import counted
from dbafs_ui import widgets
from dbafs_ui.click_map import leaflet_url, show_click_map
from dbafs_ui.forecast_request import Request, draw_controls, set_place
from dbafs_ui.page import run_page

MAPS_HEIGHT_PX, PHONE_MAPS_HEIGHT_PX, CHART_HEIGHT_PX = 385, 560, 250


def render(workspace: Workspace) -> None:
    workspace.forecasting.models()  # with no fit there is nothing to ask for
    context = st.container()
    toolbar = st.container(horizontal=True, key="toolbar", width="content")
    left, right = st.columns([3, 2], gap="medium")
    request = draw_controls(workspace, toolbar, right)
    with left.container(key="answer"):
        forecast = answer(workspace, request)
    now = in_words(request.now or workspace.span().last, workspace.timezone)
    with context:
        widgets.context_line(workspace, f"forecast made {now}", f"{request.method} method")
    spot = workspace.pictures.spot(request.lat, request.lon, request.now, forecast)
    draw_maps(workspace, spot, request.layers)
    if forecast is not None:
        draw_details(workspace, forecast, request.walk_m)
        with st.container() if widgets.on_phone() else toolbar:
            widgets.download_picture(
                lambda: workspace.pictures.forecast(forecast, request.walk_m), "forecast"
            )


def answer(workspace: Workspace, request: Request) -> Forecast | None:
    try:
        forecast = workspace.forecast(
            request.lat, request.lon, at=request.at, now=request.now, method=request.method
        )
    except OutsideAreaError:
        widgets.answer(
            "That spot is outside the service area.", "Click inside the outline for a forecast."
        )
        return None
    except NotReadyError as error:
        st.info(widgets.message(error), icon=":material/info:")
        return None
    speed, noun = workspace.settings.dashboard.walking_speed_m_per_min, workspace.vehicle_noun
    widgets.answer(
        words.sentence(forecast, speed, noun), words.range_sentence(forecast, request.walk_m, noun)
    )
    return forecast


def draw_maps(workspace: Workspace, spot: Spot, layers: list[str]) -> None:
    show_click_map(
        maps.base_map(spot.clusters.area, workspace.settings.dashboard, leaflet_url()),
        maps.overlay(spot, layers),
        PHONE_MAPS_HEIGHT_PX if widgets.on_phone() else MAPS_HEIGHT_PX,
        set_place,
    )
    city, close_up = [], [widgets.swatch("This spot", HIGHLIGHT, "dot")]
    if spot.vehicles is not None and maps.VEHICLES in layers:
        fleet = f"{counted(len(spot.vehicles), spot.noun)} now"
        city.append(widgets.swatch(fleet, VEHICLE_COLOUR, "dot"))
    if maps.MODEL_POINTS in layers:
        city.append(widgets.swatch("Model point", INK, "ring small"))
    if maps.OUTLINES in layers:
        city += widgets.cluster_swatches(spot.clusters)
    if spot.forecast is not None:
        close_up.append(widgets.swatch("Expected distance", ACCENT, "ring"))
        close_up.append(widgets.swatch("95% interval", ACCENT, "dashed"))
    for column, entries in zip(st.columns(2), (city, close_up), strict=True):
        with column:
            widgets.legend(*entries)


def draw_details(workspace: Workspace, forecast: Forecast, walk_m: float) -> None:
    outcome, noun = workspace.outcome(forecast), workspace.vehicle_noun
    speed = workspace.settings.dashboard.walking_speed_m_per_min
    by_time, by_walk = st.columns(2)
    with by_time:
        widgets.show_chart(charts.fan_chart(forecast, outcome, noun, CHART_HEIGHT_PX), key="fan")
    with by_walk:
        chart = charts.walk_chart(forecast, walk_m, speed, noun, CHART_HEIGHT_PX)
        widgets.show_chart(chart, key="by-walk")
    if forecast.time in outcome.dropna().index:
        really = metres_in_words(outcome[forecast.time])
        st.markdown(f"**What happened:** the nearest {noun} was {really} away.")
    if forecast.notes:
        st.info(widgets.message(" ".join(forecast.notes)), icon=":material/info:")
    cluster = workspace.clusters().names[forecast.cluster]
    st.caption(
        widgets.plain(f"This spot lies in {cluster}. {workspace.forecasting.models().verdict}")
    )
    table = forecast.path.join(outcome.rename("observed_m")).tz_convert(workspace.timezone)
    widgets.download_table(table.reset_index(), "forecast")


run_page("Forecast", render)

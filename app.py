"""The forecast map, and the entry point of `streamlit run`."""

from collections.abc import Iterator

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dbafs_core import NotReadyError, OutsideAreaError, Workspace
from dbafs_core.figures.forecast import charts, maps, words
from dbafs_core.figures.forecast.spot import (
    LONGEST_WALK_COLOUR,
    STAYING_COLOURS,
    VEHICLE_COLOUR,
    Spot,
)
from dbafs_core.figures.style import ACCENT, HIGHLIGHT, INK, metres_in_words
from dbafs_core.forecasting.results import Forecast
from dbafs_core.words import counted
from dbafs_ui import widgets
from dbafs_ui.click_map import leaflet_url, show_click_map
from dbafs_ui.forecast_request import Request, draw_controls, set_place
from dbafs_ui.page import run_page

MAPS_HEIGHT_PX, PHONE_MAPS_HEIGHT_PX, CHART_HEIGHT_PX = 385, 560, 250
REMARKS_HEIGHT_PX = 40


def render(workspace: Workspace) -> None:
    workspace.forecasting.models_in_use()  # with no fit there is nothing to ask for
    context = st.container()
    toolbar = st.container(horizontal=True, key="toolbar", width="content")
    left, right = st.columns([3, 2], gap="medium")
    request = draw_controls(workspace, toolbar, right)
    with left.container(key="answer"):
        forecast = answer(workspace, request)
    with context:
        widgets.context_line(workspace, *(words.basis(forecast) if forecast else ()))
    remarks = st.container()
    spot = workspace.pictures.spot(request.lat, request.lon, request.now, request.fleet, forecast)
    draw_maps(workspace, spot, request.layers)
    if forecast is not None:
        draw_details(workspace, forecast, request.walk_m, remarks)
        with st.container() if widgets.on_phone() else toolbar:
            widgets.download_picture(
                lambda: workspace.pictures.forecast(forecast, request.walk_m), "forecast"
            )


def answer(workspace: Workspace, request: Request) -> Forecast | None:
    try:
        forecast = workspace.forecast(
            request.lat,
            request.lon,
            at=request.at,
            now=request.now,
            method=request.method,
            taken=request.taken,
            operator=request.fleet.operator,
            vehicle_type=request.fleet.vehicle_type,
        )
    except OutsideAreaError:
        widgets.answer(
            "That spot is outside the service area.", "Click inside the outline for a forecast."
        )
        return None
    except NotReadyError as error:
        st.info(widgets.message(error), icon=":material/info:")
        return None
    widgets.answer(
        words.sentence(forecast, workspace.settings.dashboard.walking_speed_m_per_min),
        words.range_sentence(forecast, request.walk_m),
        forecast.reason,
    )
    return forecast


def draw_maps(workspace: Workspace, spot: Spot, layers: list[str]) -> None:
    show_click_map(
        maps.base_map(spot.clusters.area, workspace.settings.dashboard, leaflet_url()),
        maps.overlay(spot, layers),
        PHONE_MAPS_HEIGHT_PX if widgets.on_phone() else MAPS_HEIGHT_PX,
        set_place,
    )
    legends = city_legend(spot, layers), close_up_legend(spot)
    for column, entries in zip(st.columns(2), legends, strict=True):
        with column:
            widgets.legend(*entries)


def city_legend(spot: Spot, layers: list[str]) -> Iterator[str]:
    if spot.vehicles is not None and maps.VEHICLES in layers:
        fleet = f"{counted(len(spot.vehicles), spot.noun)} now"
        yield widgets.swatch(fleet, VEHICLE_COLOUR, "dot")
    if maps.MODEL_POINTS in layers:
        yield widgets.swatch("Model point", INK, "ring small")
    if maps.OUTLINES in layers:
        yield from widgets.cluster_swatches(spot.clusters)


def close_up_legend(spot: Spot) -> Iterator[str]:
    way = f", and the way to the likeliest {spot.noun}" if spot.way_to_likeliest else ""
    yield widgets.swatch(f"This spot{way}", HIGHLIGHT, "dot")
    if spot.forecast is None:
        return
    if spot.expected_walk is None:
        yield widgets.swatch("Expected distance", ACCENT, "ring")
        yield widgets.swatch("95% interval", ACCENT, "dashed")
    else:
        yield widgets.swatch("Expected walk", ACCENT, "line")
        yield widgets.swatch("To the 95% bound", LONGEST_WALK_COLOUR, "line")
    if spot.shaded is not None:
        label = f"Chance that a {spot.noun} is still there"
        yield widgets.gradient(label, "0", "100%", STAYING_COLOURS)


def draw_details(
    workspace: Workspace, forecast: Forecast, walk_m: float, remarks: DeltaGenerator
) -> None:
    """Remarks go above the maps, where they are seen, and the charts make room for them."""
    outcome, said = workspace.outcome(forecast), []
    if forecast.time in outcome.dropna().index:
        really = metres_in_words(outcome[forecast.time])
        said.append(f"**What happened: the nearest {forecast.noun} was {really} away.**")
    if forecast.notes:
        said.append(f":orange[:material/info:] {widgets.message(' '.join(forecast.notes))}")
    if said:
        remarks.markdown(" ".join(said))
    height_px = CHART_HEIGHT_PX - REMARKS_HEIGHT_PX * bool(said)
    speed = workspace.settings.dashboard.walking_speed_m_per_min
    by_time, by_walk = st.columns(2)
    with by_time:
        widgets.show_chart(charts.fan_chart(forecast, outcome, height_px), key="fan")
    with by_walk:
        chart = charts.walk_chart(forecast, walk_m, speed, height_px)
        widgets.show_chart(chart, key="by-walk")
    cluster = workspace.clusters().names[forecast.cluster]
    st.caption(
        widgets.plain(
            f"This spot lies in {cluster}. {workspace.forecasting.models_in_use().verdict}"
        )
    )
    table = forecast.path.join(outcome.rename("observed_m")).tz_convert(workspace.timezone)
    widgets.download_table(table.reset_index(), "forecast")


run_page("Forecast", render)

"""The two maps that take a click: the whole city, and the spot close up.

The base map must stay the same between runs, or it reloads and loses its view. Everything that
changes is in the overlay: plain lists that maps.js draws, which is many times quicker than a
folium object for each shape.
"""

import html
import json
from collections.abc import Collection
from functools import cache
from importlib.resources import files
from typing import Any, cast

import folium
import numpy as np
import shapely
from branca.element import MacroElement
from jinja2 import Template
from numpy.typing import ArrayLike

from dbafs_core.clustering import Clusters
from dbafs_core.figures.basemap import tiles
from dbafs_core.figures.forecast.spot import (
    STREET_COLOUR,
    VEHICLE_COLOUR,
    Spot,
    reach_m,
    square_around,
)
from dbafs_core.figures.forecast.words import clock_time
from dbafs_core.figures.style import ACCENT, HIGHLIGHT, INK, cluster_colour
from dbafs_core.forecasting.results import Forecast
from dbafs_core.settings.general import DashboardSettings

OUTLINES, MODEL_POINTS, VEHICLES = "Clusters", "Model points", "Vehicles"
Shape = dict[str, Any]


class _Script(MacroElement):
    _template = Template("""
        {% macro script(this, kwargs) %}{{ this.code }}{% endmacro %}
    """)

    def __init__(self, code: str) -> None:
        super().__init__()
        self.code = code

    def render(self, **kwargs: Any) -> None:
        """streamlit-folium reads the macro, whose output folium would compile as a template."""


def base_map(area: shapely.Geometry, settings: DashboardSettings, leaflet_url: str) -> folium.Map:
    """Loads Leaflet from `leaflet_url`, and nothing else but tiles from anywhere."""
    centre = area.envelope.centroid
    figure = folium.Map((centre.y, centre.x), tiles=None, prefer_canvas=True, zoom_snap=0.25)
    figure.default_js = [("leaflet", f"{leaflet_url}/leaflet.js")]
    figure.default_css = [("leaflet_css", f"{leaflet_url}/leaflet.css")]
    style = folium.Element(f"<style>{_source('maps.css')}</style>")
    cast(folium.Figure, figure.get_root()).html.add_child(style)
    base = tiles(settings)
    layer = base and {"url": base.url, "credit": base.credit_html}
    start = f"window.showForecast = forecastMaps(map_div, {_json(layer)});"
    _Script(_source("maps.js") + start).add_to(figure)
    return figure


def overlay(spot: Spot, layers: Collection[str]) -> folium.FeatureGroup:
    """`layers` are those of the city's map: any of OUTLINES, MODEL_POINTS and VEHICLES."""
    scene = {"city": _city(spot, layers), "closeUp": _close_up(spot), "credit": ""}
    group = folium.FeatureGroup()
    _Script(f"window.showForecast({_json(scene)});").add_to(group)
    return group


def _city(spot: Spot, layers: Collection[str]) -> dict[str, Any]:
    clusters, area = spot.clusters, spot.clusters.area
    ground = [_streets(spot.main_streets, 0.7), _area(area)]
    if OUTLINES in layers:
        ground += _outlines(clusters)
    things = []
    if VEHICLES in layers and spot.vehicles is not None:
        things.append(_dots(spot.vehicles.lat, spot.vehicles.lon, 1.6, 0.7))
    if MODEL_POINTS in layers:
        things += _model_points(clusters)
    frame = {"color": INK, "weight": 1.5, "fillColor": "white", "fillOpacity": 0.45}
    marks = [_shape("rectangle", [_corners(spot.close_up)], frame), _pin(spot, 3.5)]
    return {
        "caption": "Click anywhere",
        "bounds": _corners(area),
        "layers": [ground, things, marks],
    }


def _close_up(spot: Spot) -> dict[str, Any]:
    forecast, vehicles = spot.forecast, spot.vehicles
    marks = [] if forecast is None else _rings(forecast)
    if vehicles is not None:
        # The frame is wider than it is high, and can be dragged.
        around = square_around(spot.lat, spot.lon, 3 * reach_m(forecast))
        near = shapely.contains_xy(around, vehicles.lon, vehicles.lat)
        marks.append(_dots(vehicles.lat[near], vehicles.lon[near], 3, 0.45))
    return {
        "caption": "Close up" if forecast is None else f"Close up, {clock_time(forecast)}",
        "bounds": _corners(spot.close_up),
        "layers": [[_area(spot.clusters.area), _streets(spot.streets, 2)], [*marks, _pin(spot, 5)]],
        "labels": [],
    }


def _shape(kind: str, places: list[Any], style: dict[str, Any], tooltip: str = "") -> Shape:
    """One of Leaflet's shapes at each of the places. Leaflet reads a tooltip as HTML."""
    return {"kind": kind, "places": places, "style": style, "tooltip": html.escape(tooltip)}


def _area(area: shapely.Geometry) -> Shape:
    return _shape("polygon", [_polygons(area)], {"color": "#8a949e", "weight": 1, "fill": False})


def _streets(lines: ArrayLike, weight: float) -> Shape:
    points, line_numbers = shapely.get_coordinates(lines, return_index=True)
    places, ends = _places(points[:, 1], points[:, 0]), np.cumsum(np.bincount(line_numbers))
    paths = [places[start:end] for start, end in zip([0, *ends], ends, strict=False)]
    return _shape("polyline", [paths], {"color": STREET_COLOUR, "weight": weight})


def _outlines(clusters: Clusters) -> list[Shape]:
    style = {"weight": 1.2, "opacity": 0.85, "fillOpacity": 0.12}
    return [
        _shape(
            "polygon",
            [_polygons(each.outline)],
            style | {"color": cluster_colour(each.id)},
            each.name,
        )
        for each in clusters.clusters
    ]


def _model_points(clusters: Clusters) -> list[Shape]:
    style = {"radius": 5, "color": INK, "weight": 1.5, "fillOpacity": 1}
    return [
        _shape(
            "circleMarker",
            [(each.lat, each.lon)],
            style | {"fillColor": cluster_colour(each.id)},
            f"Model point of {each.name}",
        )
        for each in clusters.clusters
    ]


def _dots(lat: ArrayLike, lon: ArrayLike, radius_px: float, opacity: float) -> Shape:
    style = {"radius": radius_px, "stroke": False, "color": VEHICLE_COLOUR, "fillOpacity": opacity}
    return _shape("circleMarker", _places(lat, lon), style)


def _pin(spot: Spot, radius_px: float) -> Shape:
    style = {"color": "white", "weight": 1.5, "fillColor": HIGHLIGHT, "fillOpacity": 1}
    return _shape("circleMarker", [(spot.lat, spot.lon)], style | {"radius": radius_px})


def _rings(forecast: Forecast) -> list[Shape]:
    centre = [(forecast.lat, forecast.lon)]
    bound = {"color": ACCENT, "weight": 1.5, "dashArray": "5 4"}
    expected = {"radius": forecast.distance_m, "color": ACCENT, "weight": 2.5, "fillOpacity": 0.1}
    return [
        _shape("circle", centre, bound | {"radius": forecast.upper_95, "fillOpacity": 0.06}),
        _shape("circle", centre, expected),
        _shape("circle", centre, bound | {"radius": forecast.lower_95, "fill": False}),
    ]


def _places(lat: ArrayLike, lon: ArrayLike) -> list[list[float]]:
    return np.column_stack([lat, lon]).round(5).tolist()


def _corners(geometry: shapely.Geometry) -> list[list[float]]:
    west, south, east, north = geometry.bounds
    return _places([south, north], [west, east])


def _polygons(geometry: shapely.Geometry) -> list[Any]:
    """Leaflet's nesting for a multipolygon."""
    return [
        [_places(*shapely.get_coordinates(ring).T[::-1]) for ring in shapely.get_rings(part)]
        for part in shapely.get_parts(geometry)
    ]


def _json(value: object) -> str:
    # streamlit-folium rewrites whatever looks like {{'name'}}, even in a user's text.
    return json.dumps(value, separators=(",", ":")).replace("{{", r"{\u007b")


@cache
def _source(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")

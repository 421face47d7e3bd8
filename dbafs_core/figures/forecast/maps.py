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
from itertools import pairwise
from typing import Any, cast

import folium
import numpy as np
import shapely
from branca.element import MacroElement
from jinja2 import Template
from numpy.typing import ArrayLike

from dbafs_core.clustering import Clusters
from dbafs_core.figures.basemap import BACKDROP_LOOKS, tiles
from dbafs_core.figures.forecast.spot import (
    LONGEST_WALK_COLOUR,
    STAYING_COLOURS,
    VEHICLE_COLOUR,
    Spot,
    surroundings,
)
from dbafs_core.figures.forecast.words import vehicle_in_words
from dbafs_core.figures.style import ACCENT, HIGHLIGHT, INK, cluster_colour, ramp
from dbafs_core.forecasting.results import Forecast
from dbafs_core.settings.general import DashboardSettings
from dbafs_core.streets.backdrop import Backdrop

OUTLINES, MODEL_POINTS, VEHICLES = "Clusters", "Model points", "Vehicles"
Shape = dict[str, Any]


class _Script(MacroElement):
    _template = Template("""
        {% macro script(this, kwargs) %}{{ this.code }}{% endmacro %}
    """)

    def __init__(self, code: str) -> None:
        super().__init__()
        self.code = code

    def render(self, **kwargs: Any) -> str:
        """streamlit-folium reads the macro, whose output folium would compile as a template."""
        return ""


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
    credit = html.escape(spot.city_backdrop.credit)
    scene = {"city": _city(spot, layers), "closeUp": _close_up(spot), "credit": credit}
    group = folium.FeatureGroup()
    _Script(f"window.showForecast({_json(scene)});").add_to(group)
    return group


def _city(spot: Spot, layers: Collection[str]) -> dict[str, Any]:
    clusters, area = spot.clusters, spot.clusters.area
    ground = [*_backdrop(spot.city_backdrop, 1), _area(area)]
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
    marks = [] if forecast is None else _reach(spot, forecast)
    if spot.way_to_likeliest is not None:
        dotted = {"color": HIGHLIGHT, "weight": 2.5, "dashArray": "1 5"}
        marks.append(_lines(spot.way_to_likeliest, dotted))
    if vehicles is not None:
        around = surroundings(spot.lat, spot.lon, forecast)
        near = shapely.contains_xy(around, vehicles.lon, vehicles.lat)
        marks.append(_dots(vehicles.lat[near], vehicles.lon[near], 3, 0.5))
    if forecast is not None:
        marks += _nearby(forecast)
    return {
        "caption": spot.name or "Close up",
        "bounds": _corners(spot.close_up),
        "layers": [
            [*_backdrop(spot.backdrop, 2.8), _area(spot.clusters.area)],
            [*marks, _pin(spot, 4.5)],
        ],
        "labels": _labels(spot),
    }


def _nearby(forecast: Forecast) -> list[Shape]:
    """The nearest lies on top. Those of unknown chance are plain, and only offer their tooltip."""
    nearby, shapes = forecast.nearby[::-1], []
    colours = ramp(nearby["chance_of_staying"], 0, 1, STAYING_COLOURS)
    for vehicle, colour in zip(nearby.itertuples(), colours, strict=True):
        style = {
            "radius": 6.5,
            "color": INK,
            "weight": 1,
            "fillColor": "rgb({},{},{})".format(*colour),
        }
        if np.isnan(vehicle.chance_of_staying):
            style = {"radius": 4, "color": "white", "weight": 1, "fillColor": VEHICLE_COLOUR}
        places, words = _places(vehicle.lat, vehicle.lon), vehicle_in_words(vehicle, forecast)
        shapes.append(_shape("circleMarker", places, style | {"fillOpacity": 1}, words))
    return shapes


def _labels(spot: Spot) -> list[tuple[list[float], str]]:
    if spot.shaded is None:
        return []
    places = _places(spot.shaded["lat"], spot.shaded["lon"])
    return list(zip(places, spot.labels, strict=False))


def _shape(kind: str, places: list[Any], style: dict[str, Any], tooltip: str = "") -> Shape:
    """One of Leaflet's shapes at each of the places. Leaflet reads a tooltip as HTML."""
    return {"kind": kind, "places": places, "style": style, "tooltip": html.escape(tooltip)}


def _area(area: shapely.Geometry) -> Shape:
    return _shape("polygon", [_polygons(area)], {"color": "#8a949e", "weight": 1, "fill": False})


def _backdrop(backdrop: Backdrop, scale: float) -> list[Shape]:
    return [
        _lines(backdrop.lines[kind], {"color": colour, "weight": scale * width_px})
        for kind, (colour, width_px) in BACKDROP_LOOKS.items()
        if kind in backdrop.lines
    ]


def _lines(lines: shapely.Geometry, style: dict[str, Any]) -> Shape:
    points, line_numbers = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    places, ends = _places(points[:, 1], points[:, 0]), np.cumsum(np.bincount(line_numbers))
    paths = [places[start:end] for start, end in pairwise([0, *ends])]
    return _shape("polyline", [paths], style)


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


def _reach(spot: Spot, forecast: Forecast) -> list[Shape]:
    if spot.expected_walk is not None and spot.longest_walk is not None:
        return [
            _lines(spot.longest_walk, {"color": LONGEST_WALK_COLOUR, "weight": 3.5}),
            _lines(spot.expected_walk, {"color": ACCENT, "weight": 4}),
        ]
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

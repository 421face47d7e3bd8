"""The folium map that takes a click anywhere.

The base map must stay the same between runs, or it reloads and loses its view. Everything that
changes is in the overlay: plain lists that one small script draws, which is many times
quicker than a folium object for each shape.
"""

import html
import json
from collections.abc import Collection
from typing import Any, cast

import folium
import numpy as np
import shapely
from branca.element import MacroElement
from jinja2 import Template

from dbafs_core.clustering import Clusters
from dbafs_core.figures.basemap import BACKGROUND, tiles
from dbafs_core.figures.style import ACCENT, INK, cluster_colour
from dbafs_core.forecasting.results import Forecast
from dbafs_core.settings.general import DashboardSettings
from dbafs_core.storage import Snapshot

OUTLINES, MODEL_POINTS, VEHICLES = "Clusters", "Model points", "Bikes"
VEHICLE_COLOUR = "#44515e"
Shape = tuple[str, Any, dict[str, Any], str]
"""Leaflet's name for it, its coordinates, its style and its tooltip."""

_STYLE = f"""<style>
.leaflet-container {{ background: {BACKGROUND}; border-radius: 8px; font: 12px sans-serif; }}
.leaflet-container, .leaflet-container .leaflet-interactive {{ cursor: crosshair; }}
.leaflet-container:focus {{ outline: 1px solid {ACCENT}; outline-offset: -1px; }}
.leaflet-tile-pane {{ filter: grayscale(0.85); opacity: 0.7; }}
</style>"""


class _MetricScale(MacroElement):
    _template = Template("""
        {% macro script(this, kwargs) %}
        L.control.scale({imperial: false}).addTo({{ this._parent.get_name() }});
        {% endmacro %}
    """)


class _Shapes(MacroElement):
    _template = Template("""
        {% macro script(this, kwargs) %}
        for (const [kind, places, style, tooltip] of {{ this.shapes }}) {
            for (const place of places) {
                const shape = L[kind](place, {interactive: !!tooltip, ...style});
                if (tooltip) shape.bindTooltip(tooltip, {sticky: true});
                shape.addTo({{ this._parent.get_name() }});
            }
        }
        {% endmacro %}
    """)

    def __init__(self, shapes: list[Shape]) -> None:
        super().__init__()
        self.shapes = json.dumps(
            [(*shape[:3], _as_text(shape[3])) for shape in shapes], separators=(",", ":")
        )


def base_map(area: shapely.Geometry, settings: DashboardSettings, leaflet_url: str) -> folium.Map:
    """Loads Leaflet from `leaflet_url`, and nothing else but tiles from anywhere."""
    west, south, east, north = area.bounds
    figure = folium.Map(
        location=((south + north) / 2, (west + east) / 2),
        tiles=None,
        prefer_canvas=True,
        zoom_snap=0.25,
    )
    figure.default_js = [("leaflet", f"{leaflet_url}/leaflet.js")]
    figure.default_css = [("leaflet_css", f"{leaflet_url}/leaflet.css")]
    if base := tiles(settings):
        folium.TileLayer(base.url, attr=base.credit_html, max_zoom=19).add_to(figure)
    _MetricScale().add_to(figure)
    cast(folium.Figure, figure.get_root()).html.add_child(folium.Element(_STYLE))
    figure.fit_bounds([(south, west), (north, east)], padding=(8, 8))
    return figure


def overlay(
    clusters: Clusters,
    vehicles: Snapshot | None,
    layers: Collection[str],
    place: tuple[float, float],
    forecast: Forecast | None,
) -> folium.FeatureGroup:
    shapes: list[Shape] = [
        ("polygon", [_rings(clusters.area)], {"color": "#8a949e", "weight": 1, "fill": False}, "")
    ]
    if OUTLINES in layers:
        shapes += _outlines(clusters)
    if VEHICLES in layers and vehicles is not None:
        dot = {"radius": 1.8, "stroke": False, "color": VEHICLE_COLOUR, "fillOpacity": 0.75}
        shapes.append(
            (
                "circleMarker",
                np.column_stack([vehicles.lat, vehicles.lon]).round(5).tolist(),
                dot,
                "",
            )
        )
    if MODEL_POINTS in layers:
        shapes += _model_points(clusters)
    if forecast is not None:
        shapes += _forecast_rings(forecast)
    pin = {"radius": 4, "color": "white", "weight": 1.5, "fillColor": INK, "fillOpacity": 1}
    shapes.append(("circleMarker", [place], pin, ""))
    group = folium.FeatureGroup()
    _Shapes(shapes).add_to(group)
    return group


def _outlines(clusters: Clusters) -> list[Shape]:
    style = {"weight": 1.5, "opacity": 0.9, "fillOpacity": 0.12}
    return [
        ("polygon", [_rings(each.outline)], style | {"color": cluster_colour(each.id)}, each.name)
        for each in clusters.clusters
    ]


def _model_points(clusters: Clusters) -> list[Shape]:
    style = {"radius": 5, "color": INK, "weight": 1.5, "fillOpacity": 1}
    return [
        (
            "circleMarker",
            [(each.lat, each.lon)],
            style | {"fillColor": cluster_colour(each.id)},
            f"Model point of {each.name}",
        )
        for each in clusters.clusters
    ]


def _forecast_rings(forecast: Forecast) -> list[Shape]:
    centre = [(forecast.lat, forecast.lon)]
    bound = {"color": ACCENT, "weight": 1.5, "dashArray": "5 4"}
    expected = {"radius": forecast.distance_m, "color": ACCENT, "weight": 2.5, "fillOpacity": 0.2}
    return [
        ("circle", centre, bound | {"radius": forecast.upper_95, "fillOpacity": 0.1}, ""),
        ("circle", centre, expected, ""),
        ("circle", centre, bound | {"radius": forecast.lower_95, "fill": False}, ""),
    ]


def _rings(geometry: shapely.Geometry) -> list[Any]:
    """Leaflet's nesting for a multipolygon, latitude first."""
    return [
        [
            shapely.get_coordinates(ring)[:, ::-1].round(5).tolist()
            for ring in shapely.get_rings(part)
        ]
        for part in shapely.get_parts(geometry)
    ]


def _as_text(text: str) -> str:
    # Leaflet reads a tooltip as HTML, and folium reads the finished script as a template again.
    return html.escape(text).replace("{", "&#123;")

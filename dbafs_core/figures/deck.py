"""pydeck maps that stay readable with no network: an area, a scale bar, and layers on top.

A layer's rows may hold a `tooltip`, which is shown as plain text.
"""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pydeck
import shapely
from numpy.typing import ArrayLike, NDArray

from dbafs_core.clustering import Clusters
from dbafs_core.figures.badges import offsets_px
from dbafs_core.figures.basemap import zoom_to_fit
from dbafs_core.figures.deck_style import style_url
from dbafs_core.figures.style import INK, MUTED, cluster_colour, metres_in_words, rgb
from dbafs_core.geography import EARTH_RADIUS_M, Grid
from dbafs_core.geography.overlap import clipped
from dbafs_core.settings.general import DashboardSettings

BADGE_PX = 18

Rows = list[dict[str, Any]]


class _CompactDeck(pydeck.Deck):
    __slots__ = ("area", "height")  # slots, since pydeck sends other attributes to the browser

    def to_json(self) -> str:
        # pydeck indents its JSON, which takes Python's slow encoder and triples the size.
        from pydeck.bindings.json_tools import default_serialize

        return json.dumps(self, sort_keys=True, default=default_serialize)


def deck_map(
    layers: Sequence[pydeck.Layer],
    area: shapely.Geometry,
    settings: DashboardSettings,
    *,
    width_px: int = 640,
    height_px: int = 480,
    view: shapely.Geometry | None = None,
) -> pydeck.Deck:
    """The layers over the area, zoomed so that it, or the `view`, fits a map of about this size."""
    view = view or area
    west, south, east, north = view.bounds
    state = pydeck.ViewState(
        latitude=(south + north) / 2 - (north - south) * 0.02,
        longitude=(west + east) / 2,
        zoom=zoom_to_fit(view, width_px, height_px),
    )
    deck = _CompactDeck(
        layers=[outline_layer([area], [MUTED], "area", width_px=1), *layers, *_scale_bar(view)],
        initial_view_state=state,
        map_style=style_url(settings),
        tooltip={"text": "{tooltip}", "style": {"backgroundColor": INK, "color": "white"}},
    )
    deck.area, deck.height = view, height_px
    return deck


def narrow(deck: pydeck.Deck, width_px: int) -> None:
    """Refit a map from `deck_map` to a narrow screen."""
    deck.height = min(deck.height, width_px)
    deck.initial_view_state.zoom = zoom_to_fit(deck.area, width_px, deck.height)


def cell_layer(
    grid: Grid,
    colours: ArrayLike,
    tooltips: Sequence[str],
    layer_id: str = "cells",
    *,
    opacity: float = 0.8,
    clip_to: shapely.Geometry | None = None,
) -> pydeck.Layer:
    """Cells in `colours` (cells, 3). A selected row holds the cell's number as `cell`."""
    shapes = grid.polygons if clip_to is None else clipped(grid.polygons, clip_to)
    return shape_layer(shapes, colours, tooltips, layer_id, opacity=opacity)


def shape_layer(
    shapes: NDArray[np.object_],
    colours: ArrayLike,
    tooltips: Sequence[str],
    layer_id: str,
    *,
    opacity: float,
    border_px: float = 0.5,
) -> pydeck.Layer:
    """Any polygons, as `cell_layer` draws cells."""
    rgba = (
        np.column_stack([colours, np.full(len(shapes), round(255 * opacity))]).astype(int).tolist()
    )
    rows = [
        {"cell": cell, "polygon": rings, "colour": rgba[cell], "tooltip": tooltips[cell]}
        for cell, rings in _polygons(shapes)
    ]
    return pydeck.Layer(
        "PolygonLayer",
        rows,
        id=layer_id,
        get_polygon="polygon",
        get_fill_color="colour",
        get_line_color=[255, 255, 255, 110],
        get_line_width=border_px,
        line_width_units="'pixels'",
        pickable=True,
        auto_highlight=True,
        highlight_color=[28, 39, 51, 60],
    )


def outline_layer(
    shapes: Sequence[shapely.Geometry], colours: Sequence[str], layer_id: str, width_px: float = 2
) -> pydeck.Layer:
    rows = [
        {"path": ring, "colour": rgb(colours[number])}
        for number, rings in _polygons(shapes)
        for ring in rings
    ]
    return _paths(rows, layer_id, width_px)


def cluster_outlines(clusters: Clusters, width_px: float = 2.5) -> pydeck.Layer:
    outlines = [each.outline for each in clusters.clusters]
    colours = [cluster_colour(each.id) for each in clusters.clusters]
    return outline_layer(outlines, colours, "cluster-outlines", width_px)


def point_layer(rows: Rows, layer_id: str, radius_px: float = 6) -> pydeck.Layer:
    """Dots with a white rim, from rows of lat, lon, colour and tooltip."""
    return pydeck.Layer(
        "ScatterplotLayer",
        rows,
        id=layer_id,
        get_position="[lon, lat]",
        get_fill_color="colour",
        get_radius=radius_px,
        radius_units="'pixels'",
        stroked=True,
        get_line_color=[255, 255, 255],
        line_width_min_pixels=min(2, radius_px / 3),
        pickable=True,
    )


def text_layer(rows: Rows, layer_id: str, **options: Any) -> pydeck.Layer:
    """Labels from rows of lat, lon and text."""
    defaults = {
        "get_size": 12,
        "get_color": rgb(INK),
        "character_set": "'auto'",
        "font_family": "'Helvetica, Arial, sans-serif'",
        "font_settings": {"fontSize": 26},
    }
    return pydeck.Layer(
        "TextLayer",
        rows,
        id=layer_id,
        get_position="[lon, lat]",
        get_text="text",
        **defaults | options,
    )


def badge_layer(rows: Rows, layer_id: str, zoom: float, *, pickable: bool = True) -> pydeck.Layer:
    """Numbers on their `colour`, set apart so that none covers another at this zoom."""
    lat, lon = ([row[name] for row in rows] for name in ("lat", "lon"))
    offsets = offsets_px(lat, lon, zoom, BADGE_PX).tolist() if rows else []
    return text_layer(
        [{**row, "offset": offset} for row, offset in zip(rows, offsets, strict=True)],
        layer_id,
        get_color=[255, 255, 255],
        get_size=11,
        get_pixel_offset="offset",
        font_weight=700,
        background=True,
        get_background_color="colour",
        background_padding=[4, 2],
        background_border_radius=7,
        get_border_color=[255, 255, 255],
        get_border_width=1,
        pickable=pickable,
    )


def _paths(rows: Rows, layer_id: str, width_px: float) -> pydeck.Layer:
    return pydeck.Layer(
        "PathLayer",
        rows,
        id=layer_id,
        get_path="path",
        get_color="colour",
        get_width=width_px,
        width_units="'pixels'",
    )


def _polygons(shapes: ArrayLike) -> list[tuple[int, list[Any]]]:
    """Each polygon's rings as lists of coordinates, with the number of the shape it is part of."""
    parts, owners = shapely.get_parts(shapes, return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    points = shapely.get_coordinates(rings).round(6).tolist()
    ends = np.cumsum(shapely.get_num_coordinates(rings)).tolist()
    by_part: dict[int, list[Any]] = {}
    for part, start, end in zip(part_of_ring.tolist(), [0, *ends], ends, strict=False):
        by_part.setdefault(part, []).append(points[start:end])
    return [(int(owners[part]), rings) for part, rings in by_part.items()]


def _scale_bar(area: shapely.Geometry) -> list[pydeck.Layer]:
    """Drawn on the ground, under the area's south-west corner, so it is true at any zoom."""
    west, south, east, north = area.bounds
    lat, tick = south - (north - south) * 0.05, (north - south) * 0.012
    metres_per_degree = math.radians(EARTH_RADIUS_M) * math.cos(math.radians(lat))
    quarter_m = (east - west) * metres_per_degree / 4
    magnitude = 10 ** math.floor(math.log10(quarter_m))
    length_m = max(each * magnitude for each in (1, 2, 5) if each * magnitude <= quarter_m)
    end = west + length_m / metres_per_degree
    path = [[west, lat + tick], [west, lat], [end, lat], [end, lat + tick]]
    label = [{"lat": lat, "lon": end, "text": metres_in_words(length_m).replace(".0", "")}]
    return [
        _paths([{"path": path, "colour": rgb(INK)}], "scale-bar", 1.5),
        text_layer(label, "scale-label", get_text_anchor="'start'", get_pixel_offset=[6, 1]),
    ]

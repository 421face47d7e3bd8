"""What lies under a pydeck map: paper, the city's streets, and tiles wherever they load."""

import base64
import json
from typing import Any

import shapely

from dbafs_core.figures.basemap import BACKDROP_LOOKS, BACKGROUND, credit_html, tiles
from dbafs_core.settings.general import DashboardSettings
from dbafs_core.streets.backdrop import Backdrop

MOST_POINTS = 16_000
"""Of a backdrop. It travels with each map at each run, at about 25 bytes a point."""


def style_url(settings: DashboardSettings, backdrop: Backdrop | None = None) -> str:
    """A whole style in a data: URL, since with no style pydeck asks CARTO for one."""
    sources: dict[str, Any] = {}
    layers: list[dict[str, Any]] = [
        {"id": "paper", "type": "background", "paint": {"background-color": BACKGROUND}}
    ]
    backdrop = backdrop or Backdrop()
    for kind, lines in backdrop.lines.items():
        rounded = shapely.to_geojson(shapely.transform(lines, lambda xy: xy.round(5)))
        credit = credit_html(backdrop.credit)
        sources[kind] = {"type": "geojson", "data": json.loads(rounded), "attribution": credit}
        colour, width = BACKDROP_LOOKS[kind]
        by_zoom = ["interpolate", ["exponential", 1.5], ["zoom"], 11, width, 17, 6 * width]
        paint = {"line-color": colour, "line-width": by_zoom}
        layers.append({"id": kind, "type": "line", "source": kind, "paint": paint})
    if base := tiles(settings):
        sources["tiles"] = {
            "type": "raster",
            "tiles": [base.url.replace("{s}", "a")],
            "tileSize": 256,
            "attribution": base.credit_html,
        }
        # Pale but opaque, so that a tile hides the streets under it.
        pale = {"raster-saturation": -0.85, "raster-brightness-min": 0.3}
        layers.append({"id": "tiles", "type": "raster", "source": "tiles", "paint": pale})
    style = json.dumps({"version": 8, "sources": sources, "layers": layers}, separators=(",", ":"))
    return "data:application/json;base64," + base64.b64encode(style.encode()).decode()

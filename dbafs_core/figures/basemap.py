"""The tiles under a map, and the view that shows a whole area."""

import html
import math
from dataclasses import dataclass

import shapely

from dbafs_core.settings.general import DashboardSettings

BACKGROUND = "#eef1f3"


@dataclass(frozen=True)
class Tiles:
    url: str
    credit_html: str


def tiles(settings: DashboardSettings) -> Tiles | None:
    if settings.basemap == "none":
        return None
    if settings.basemap == "openstreetmap":
        credit = (
            '© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors'
        )
        return Tiles("https://tile.openstreetmap.org/{z}/{x}/{y}.png", credit)
    return Tiles(settings.basemap, html.escape(settings.basemap_credit) or " ")


def zoom_to_fit(area: shapely.Geometry, width_px: int, height_px: int) -> float:
    """The Web Mercator zoom, for 512-pixel tiles, at which the area and a margin fit."""
    west, south, east, north = area.bounds
    tall_degrees = (north - south) / math.cos(math.radians((north + south) / 2))
    pixels_per_degree = min(width_px / (east - west), height_px / tall_degrees) / 1.16
    return math.log2(pixels_per_degree * 360 / 512)

"""The tiles or streets under a map, and the view that shows a whole area."""

import html
import math
from dataclasses import dataclass
from typing import NamedTuple

import shapely

from dbafs_core.settings.general import DashboardSettings
from dbafs_core.streets.backdrop import Backdrop
from dbafs_core.streets.street_map import OSM_CREDIT, Kind

BACKGROUND = "#eef1f3"
OSM_CREDIT_HTML = (
    '© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors'
)


class LineLook(NamedTuple):
    """`width` is in pixels on a map of a whole city, and grows on a closer one."""

    colour: str
    width: float


BACKDROP_LOOKS: dict[Kind, LineLook] = {
    "water": LineLook("#9cc5de", 2.2),
    "railway": LineLook("#a39a91", 0.6),
    "path": LineLook("#cdd3d9", 0.45),
    "street": LineLook("#b7bfc7", 0.7),
    "main road": LineLook("#9ba5af", 1.3),
}


@dataclass(frozen=True)
class Tiles:
    url: str
    credit_html: str


def tiles(settings: DashboardSettings) -> Tiles | None:
    if settings.basemap == "none":
        return None
    if settings.basemap == "openstreetmap":
        return Tiles("https://tile.openstreetmap.org/{z}/{x}/{y}.png", OSM_CREDIT_HTML)
    return Tiles(settings.basemap, html.escape(settings.basemap_credit) or " ")


def credit_html(credit: str) -> str:
    """A backdrop's credit, with its link."""
    return OSM_CREDIT_HTML if credit == OSM_CREDIT else html.escape(credit)


def credits_html(settings: DashboardSettings, backdrop: Backdrop) -> str:
    """All that a map with these tiles and streets has to say, each thing once."""
    base = tiles(settings)
    credits = base.credit_html.strip() if base else "", credit_html(backdrop.credit)
    return " | ".join(dict.fromkeys(filter(None, credits)))


def zoom_to_fit(area: shapely.Geometry, width_px: int, height_px: int) -> float:
    """The Web Mercator zoom, for 512-pixel tiles, at which the area and a margin fit."""
    west, south, east, north = area.bounds
    tall_degrees = (north - south) / math.cos(math.radians((north + south) / 2))
    pixels_per_degree = min(width_px / (east - west), height_px / tall_degrees) / 1.16
    return math.log2(pixels_per_degree * 360 / 512)

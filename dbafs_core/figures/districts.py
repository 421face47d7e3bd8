"""A map of how well each district is served."""

import numpy as np
import pydeck
import shapely

from dbafs_core.figures.deck import deck_map, shape_layer, text_layer
from dbafs_core.figures.style import ORANGES, metres_in_words, ramp
from dbafs_core.history.districts import DistrictAccess
from dbafs_core.settings.general import DashboardSettings

SHARE_COLOURS, WALK_COLOURS = ORANGES[-2::-1], ORANGES[:-1]
"""On either, darker is worse."""

LABEL_ROOM = 0.02
"""A district is labelled if it covers this share of all that is shown."""


def longest_walk_m(access: DistrictAccess) -> float:
    """The top of the colour scale, which one remote district does not stretch."""
    return float(np.ceil(access.table["walk_m"].quantile(0.9) / 100) * 100)


def district_map(
    access: DistrictAccess,
    area: shapely.Geometry,
    settings: DashboardSettings,
    *,
    by_walk: bool,
    width_px: int,
    height_px: int,
) -> pydeck.Deck:
    """Coloured by the mean walk, or else by the share of time with a vehicle near."""
    rows = access.table.dropna(subset="walk_m")
    shapes = access.shapes[rows.index]
    colours = (
        ramp(rows["walk_m"], 0, longest_walk_m(access), WALK_COLOURS)
        if by_walk
        else ramp(rows["share_within"], 0, 1, SHARE_COLOURS)
    )
    tooltips = [
        f"{name}\nWithin {metres_in_words(access.within_m)}: {share:.0%} of the time\n"
        f"Mean walk: {metres_in_words(walk_m)}"
        for name, share, walk_m in rows[["district", "share_within", "walk_m"]].to_numpy()
    ]
    roomy = shapely.area(shapes) >= LABEL_ROOM * shapely.area(shapes).sum()
    middles = shapely.get_point(shapely.maximum_inscribed_circle(shapes[roomy]), 0)
    labels = [
        {"lat": middle.y, "lon": middle.x, "text": name[:20]}
        for middle, name in zip(middles, rows["district"][roomy], strict=True)
    ]
    layers = [
        shape_layer(shapes, colours, tooltips, "districts", opacity=0.65, border_px=1.5),
        text_layer(labels, "district-names", get_size=11),
    ]
    return deck_map(layers, area, settings, width_px=width_px, height_px=height_px)

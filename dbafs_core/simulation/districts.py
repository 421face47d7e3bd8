"""Invented districts for an invented town."""

import numpy as np
import shapely

from dbafs_core.geography import LocalPlane
from dbafs_core.geography.districts import Districts

SECTORS = "North", "North-east", "East", "South-east", "South", "South-west", "West", "North-west"
CENTRE_SHARE = 1 / 9


def compass_districts(area: shapely.Geometry) -> Districts:
    """A round centre, and a sector for each point of the compass."""
    plane = LocalPlane.for_area(area)
    flat = plane.project(area)
    middle, reach_m = np.array(flat.centroid.coords[0]), flat.length

    def point(turns: float, metres: float) -> tuple[float, float]:
        angle = 2 * np.pi * turns
        lat, lon = plane.to_lat_lon(*(middle + metres * np.array([np.sin(angle), np.cos(angle)])))
        return float(lon), float(lat)

    radius_m = np.sqrt(CENTRE_SHARE * flat.area / np.pi)
    centre = shapely.Polygon([point(each / 32, radius_m) for each in range(32)])
    wedges = [
        shapely.Polygon([point(0, 0), *(point((each + side) / 8, reach_m) for side in (-0.5, 0.5))])
        for each in range(len(SECTORS))
    ]
    shapes = shapely.intersection([centre, *shapely.difference(wedges, centre)], area)
    return Districts(("Centre", *SECTORS), shapes)

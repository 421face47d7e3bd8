"""A van's quickest drives along streets."""

import numpy as np
from numpy.typing import ArrayLike

from dbafs_core.arrays import FloatArray
from dbafs_core.geography.roads import Legs, Roads
from dbafs_core.streets import kernels
from dbafs_core.streets.kernels import ALONG, OFF
from dbafs_core.streets.network import Network
from dbafs_core.streets.street_map import StreetMap


class StreetRoads(Roads):
    """Vans keep to one-way streets, and average `share_of_limit` times each speed limit.

    A van stops at the nearest point of a street that it can both reach and leave.
    """

    name = "streets"

    def __init__(self, streets: StreetMap, share_of_limit: float) -> None:
        self.fingerprint = f"streets-{streets.fingerprint} at {share_of_limit:g}"
        speeds_kmh = np.maximum(streets.of_segments("limit_kmh"), 1) * share_of_limit
        pace = [
            np.where(streets.of_segments(direction), 0.06 / speeds_kmh, np.inf)
            for direction in ("forward", "backward")
        ]
        barriers = streets.points["stops_vans"].to_numpy()
        self.network = Network(streets, np.column_stack(pace), barriers)

    def legs(self, lat: ArrayLike, lon: ArrayLike) -> Legs:
        network = self.network
        places, same_as = np.unique(network.locate(lat, lon), axis=0, return_inverse=True)
        nodes, to_ends_m = network.to_ends(places)
        metres, minutes = np.empty((2, len(places), len(places)))
        arcs = network.arc_starts, network.arc_heads, network.arcs_m
        for row, (to_nodes, before) in enumerate(network.trees(places)):
            origin, to_nodes_m = places[row], np.full(network.nodes, np.nan)
            for node in nodes[row][before[nodes[row]] < 0]:
                to_nodes_m[node] = to_ends_m[row, network.way_out(origin, node)]
            kernels.add_up_tree(to_nodes_m, before, nodes.ravel(), *arcs)
            direct_m = np.abs(places[:, ALONG] - origin[ALONG])
            choices_m = np.column_stack([to_nodes_m[nodes] + to_ends_m, direct_m])
            choices = network.arrivals(origin, to_nodes, places)
            best = np.arange(len(places)), choices.argmin(axis=1)
            metres[row], minutes[row] = choices_m[best], choices[best]
        asked = np.ix_(same_as, same_as)
        return Legs(metres[asked], minutes[asked])

    def path(self, lat: ArrayLike, lon: ArrayLike) -> FloatArray:
        xy = self.network.route_xy(self.network.locate(lat, lon))
        # A van that never moves still has a line to draw.
        return np.column_stack(
            self.network.plane.to_lat_lon(*(xy if len(xy) > 1 else xy[[0, 0]]).T)
        )

    def off_road_m(self, lat: ArrayLike, lon: ArrayLike) -> FloatArray:
        return self.network.locate(lat, lon)[:, OFF]

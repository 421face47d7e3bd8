"""What a city's streets amount to, and how well they cover its fleet."""

from dataclasses import dataclass

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.json_values import JsonObject, json_object
from dbafs_core.streets.city_streets import CityStreets
from dbafs_core.words import counted

NEAR_M = 100
ENOUGH_COVERAGE, MOST_DROPPED = 0.95, 0.2


@dataclass(frozen=True)
class StreetSurvey:
    """A description of the stored streets.

    Attributes
    ----------
    source
        The file or server that they came from.
    metric
        How walks are measured now: "line" or "streets".
    segments
        Straight pieces of street and path.
    walking_km, driving_km
        The length of each network, without the islands that it drops.
    coverage
        The share of recent vehicle positions within 100 m of the walking network, from 0 to 1.
        None if there are no positions.
    warnings
        Reasons to doubt walks or drives on these streets, each a sentence or two.
    credit
        What maps say of the source.
    """

    source: str
    metric: str
    segments: int
    walking_km: float
    driving_km: float
    coverage: float | None
    warnings: tuple[str, ...]
    credit: str

    def in_words(self) -> str:
        """The streets' size and coverage, and what follows them."""
        near = "" if self.coverage is None else f" {self.coverage:.1%} of vehicle positions are "
        near += f"within {NEAR_M} m of a street." * bool(near)
        walks = "follow the streets" if self.metric == "streets" else "are straight lines"
        return (
            f"{self.source}: {self.walking_km:,.1f} km to walk and {self.driving_km:,.1f} km to "
            f"drive.{near} Walks {walks}."
        )

    def as_json(self) -> JsonObject:
        """What `dbafs streets --json` prints."""
        return json_object(vars(self))


def survey_streets(
    streets: CityStreets, positions: FloatArray, metric: str, share_of_limit: float
) -> StreetSurvey:
    """`positions` is (2, any) of latitudes and longitudes."""
    from dbafs_core.streets.kernels import OFF

    walking, roads = streets.metric.network, streets.roads(share_of_limit)
    coverage, warnings = None, []
    if positions.size:
        coverage = float(np.mean(walking.locate(*positions)[:, OFF] <= NEAR_M))
    if coverage is not None and coverage < ENOUGH_COVERAGE:
        warnings.append(
            f"The streets cover the fleet badly: {1 - coverage:.0%} of its positions are over "
            f"{NEAR_M} m from any, so walks and drives there are rough. Use a wider or fuller file."
        )
    for name, network in (("walking", walking), ("driving", roads.network if roads else None)):
        if network is None:
            warnings.append("No street is open to vans, so drives stay straight lines.")
            continue
        if (dropped := network.dropped_m / (network.dropped_m + network.length_m)) > MOST_DROPPED:
            warnings.append(
                f"{dropped:.0%} of the {name} network is cut off from the rest, and left out. "
                "Check that the file's lines meet at junctions."
            )
        if network.links:
            warnings.append(
                f"The {name} network is in {network.links + 1} large parts, now tied by "
                f"{counted(network.links, 'straight link')}. If a road joins them outside the "
                "area, raise streets.margin_m and add the streets again."
            )
    used = np.logical_or.reduce(
        [streets.map.of_segments(f) for f in ("walk", "forward", "backward")]
    )
    return StreetSurvey(
        streets.map.source,
        metric,
        int(used.sum()),
        round(walking.length_m / 1000, 3),
        round(roads.network.length_m / 1000, 3) if roads else 0.0,
        coverage,
        tuple(warnings),
        streets.map.credit,
    )

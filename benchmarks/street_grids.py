"""Made-up extracts of any size: a lattice of streets with some left out."""

from pathlib import Path

import numpy as np
import osmium

from dbafs_core.geography import LocalPlane

SEGMENTS_PER_WAY = 10


def write_grid(path: Path, lat: float, lon: float, side: int, block_m: float) -> int:
    """A PBF of `side` by `side` junctions around a place. Returns its number of segments.

    Every node is a junction, which is the hardest case: in a real city most are bends.
    """
    rng, plane = np.random.default_rng(0), LocalPlane.around(lat, lon)
    centre_x, centre_y = plane.to_xy(lat, lon)
    offsets_m, ways = (np.arange(side) - side / 2) * block_m, 0
    ids = 1 + np.arange(side * side).reshape(side, side)
    text = path.with_suffix(".opl")
    with text.open("w") as file:
        for row, north_m in zip(ids, offsets_m, strict=True):
            shift_x, shift_y = rng.uniform(-0.2, 0.2, (2, side)) * block_m
            lats, lons = plane.to_lat_lon(
                centre_x + offsets_m + shift_x, centre_y + north_m + shift_y
            )
            file.writelines(
                map("n{} x{:.7f} y{:.7f}\n".format, row.tolist(), lons.tolist(), lats.tolist())
            )
        for number, line in enumerate([*ids, *ids.T]):
            kind = "residential" if number % 12 else "secondary"
            oneway = {1: "yes", 7: "-1"}.get(number % 12, "no")
            tags = f"Thighway={kind},name=Via{number},oneway={oneway}"
            for first in range(0, side - SEGMENTS_PER_WAY, SEGMENTS_PER_WAY):
                if rng.random() > 0.1:
                    ways += 1
                    nodes = ",n".join(map(str, line[first : first + SEGMENTS_PER_WAY + 1].tolist()))
                    file.write(f"w{ways} {tags} Nn{nodes}\n")
    with osmium.SimpleWriter(path) as writer:
        osmium.apply(text, writer)
    text.unlink()
    return ways * SEGMENTS_PER_WAY

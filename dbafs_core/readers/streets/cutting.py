"""What both readers do to keep only the streets of one city."""

import shapely

from dbafs_core.geography.overlap import holds
from dbafs_core.readers.problems import LimitError
from dbafs_core.settings.limits import LimitSettings
from dbafs_core.streets.street_map import StreetMap


def cut(streets: StreetMap, region: shapely.Geometry | None) -> StreetMap:
    """The segments that touch the region."""
    if region is None:
        return streets
    lon_lat = streets.points[["lon", "lat"]].to_numpy()
    inside = holds(region, *lon_lat.T)
    kept = inside[streets.ends[:, 0]] | inside[streets.ends[:, 1]]
    if not kept.all():
        kept[~kept] = shapely.intersects(shapely.linestrings(lon_lat[streets.ends[~kept]]), region)
    return streets.only(kept)


def check_size(segments: int, name: str, limits: LimitSettings, *, whole: bool) -> None:
    """`whole` says that there is no area to cut the file to."""
    if segments > limits.street_segments:
        where, fix = (
            ("", "Add the data or the area first") if whole else (" in the area", "Narrow it")
        )
        raise LimitError(
            f"{name} has more than {limits.street_segments:,} street segments{where}. "
            f"{fix}, or raise limits.street_segments in dbafs.toml."
        )

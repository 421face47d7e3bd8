"""Everything that is made from one street map, each part on first use."""

from functools import cached_property
from typing import TYPE_CHECKING

from dbafs_core.memo import Memo
from dbafs_core.streets.backdrop import Scenery
from dbafs_core.streets.street_map import StreetMap

if TYPE_CHECKING:
    from dbafs_core.streets.driving import StreetRoads
    from dbafs_core.streets.naming import StreetNames
    from dbafs_core.streets.walking import StreetMetric


class CityStreets:
    """Threads may share one. The networks import numba, which a base map does without."""

    def __init__(self, street_map: StreetMap) -> None:
        self.map = street_map
        self._roads = Memo(1)

    @cached_property
    def metric(self) -> "StreetMetric":
        from dbafs_core.streets.walking import StreetMetric

        return StreetMetric(self.map)

    def roads(self, share_of_limit: float) -> "StreetRoads | None":
        """None if a van could go nowhere and come back, as on a map of footpaths."""
        from dbafs_core.streets.driving import StreetRoads
        from dbafs_core.streets.islands import NoNetworkError

        def lay() -> StreetRoads | None:
            try:
                return StreetRoads(self.map, share_of_limit)
            except NoNetworkError:
                return None

        return self._roads.get(share_of_limit, lay)

    @cached_property
    def names(self) -> "StreetNames | None":
        """None if no street has a name."""
        from dbafs_core.streets.naming import StreetNames, named_segments

        return StreetNames(self.map) if named_segments(self.map).any() else None

    @cached_property
    def scenery(self) -> Scenery:
        return Scenery(self.map)

"""Keep each operator's parking rules current, and take the system area from them."""

import logging
from collections.abc import Sequence

import pandas as pd
import shapely

from dbafs_core.clock import MINUTE
from dbafs_core.errors import DbafsError
from dbafs_core.geography.overlap import holds
from dbafs_core.geography.parking import Rulebook
from dbafs_core.workspace.city import City
from dbafs_core.workspace.live.feed_watch import Watch
from dbafs_core.workspace.services.parking import Parking

log = logging.getLogger("dbafs")

RENEW_AFTER, RETRY_AFTER = 60 * MINUTE, 10 * MINUTE
AREA_MUST_HOLD_SHARE = 0.8
NEAR_THE_AREA_DEGREES = 0.005


class FeedZones:
    """An operator whose zones cannot be fetched keeps those that it had."""

    def __init__(self, city: City, watches: Sequence[Watch]) -> None:
        self._city = city
        self._watches = watches
        self._due_at: dict[str, pd.Timestamp] = {}
        self._books: dict[str, Rulebook] = {}

    def renew(self, now: pd.Timestamp, fleet: pd.DataFrame) -> None:
        fetched = {
            watch.operator: book
            for watch in self._watches
            if self._is_due(watch, now) and (book := self._fetch(watch, now)) is not None
        }
        if fetched:
            self._books |= fetched
            self._city.service(Parking).adopt(fetched, [each.operator for each in self._watches])
            self._adopt_area(now, fleet)

    def _is_due(self, watch: Watch, now: pd.Timestamp) -> bool:
        """What the zones mean depends on the fleet, so they wait for one."""
        has_fleet = watch.reading is not None and len(watch.reading.positions) > 0
        return has_fleet and not watch.error and self._due_at.get(watch.operator, now) <= now

    def _fetch(self, watch: Watch, now: pd.Timestamp) -> Rulebook | None:
        try:
            book = watch.feed.rulebook(now)
        except DbafsError as error:
            if getattr(error, "status", 0) != 404:  # how many feeds say that they have none
                log.warning("The zones of %s stay as they were: %s", watch.feed.address, error)
            self._due_at[watch.operator] = now + RETRY_AFTER
            return None
        self._due_at[watch.operator] = now + RENEW_AFTER
        return book

    def _adopt_area(self, now: pd.Timestamp, fleet: pd.DataFrame) -> None:
        if self._city.given_area() or self._city.clusters_if_any():
            return
        area = shapely.union_all([book.area(now) for book in self._books.values()])
        near = holds(area.buffer(NEAR_THE_AREA_DEGREES), fleet["lon"], fleet["lat"])
        # Some systems publish only their slow zones, which are no outline of the city.
        shares = fleet.assign(near=near).groupby("operator")["near"].mean()
        if len(shares) == len(self._watches) and shares.min() >= AREA_MUST_HOLD_SHARE:
            try:
                self._city.set_area(area)
                log.info("Took the system area from the feed's geofencing zones.")
            except DbafsError as error:
                log.warning("The feed's zones cannot be the system area: %s", error)

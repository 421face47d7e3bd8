"""Stores what the dashboard's pages would otherwise work out while a visitor waits."""

from collections.abc import Callable
from dataclasses import replace

from dbafs_core.errors import DbafsError
from dbafs_core.progress import Progress, part, silent
from dbafs_core.workspace.city import City
from dbafs_core.workspace.updating import Updated, update


def update_and_prepare(
    city: City, progress: Progress = silent, *, polling: bool = False
) -> Updated:
    """The loops come first, so that forecasts do not wait for the other pages."""
    done = update(city, part(progress, 0, 0.6))
    if city.read_only:
        return done
    return replace(done, notes=prepare_pages(city, part(progress, 0.6, 1), polling=polling))


def prepare_pages(
    city: City, progress: Progress = silent, *, polling: bool = False
) -> tuple[str, ...]:
    """Takes little time when all is up to date. Returns why any page could not be prepared.

    One that cannot be, such as for want of pick-ups, does not hold up the others. While `polling`,
    whatever the next poll would outdate is left out.
    """
    from dbafs_core.workspace.data.service import Data
    from dbafs_core.workspace.services.clustering import Clustering
    from dbafs_core.workspace.services.demand import Demand
    from dbafs_core.workspace.services.diagnostics import Diagnostics
    from dbafs_core.workspace.services.districts import CityDistricts
    from dbafs_core.workspace.services.forecasting import Forecasting
    from dbafs_core.workspace.services.outlooks import Outlooks
    from dbafs_core.workspace.services.periodicity import Periodicity
    from dbafs_core.workspace.services.planning import Planning
    from dbafs_core.workspace.services.regimes import Regimes
    from dbafs_core.workspace.services.rentals import Rentals

    lasting = {
        "Forecast": city.service(Forecasting).prepare,
        "Clusters": city.service(Clustering).prepare,
        "Periodicity": city.service(Periodicity).prepare,
        "Demand": city.service(Demand).prepare,
        "Lost demand": city.service(Rentals).prepare,
    }
    until_the_next_poll = {
        "Outlook": city.service(Outlooks).prepare,
        "Rebalancing": city.service(Planning).prepare,
        "Districts": city.service(CityDistricts).prepare,
        "Models": city.service(Diagnostics).prepare,
        "Data": city.service(Data).prepare,
    }
    slowest = {"Regimes": city.service(Regimes).prepare}
    pages: dict[str, Callable[[Progress], None]] = {
        **lasting,
        **({} if polling else until_the_next_poll),
        **slowest,
    }
    notes = []
    for number, (page, prepare) in enumerate(pages.items()):
        try:
            prepare(part(progress, number / len(pages), (number + 1) / len(pages)))
        except DbafsError as error:
            notes.append(f"The {page} page was not prepared. {error}")
    return tuple(notes)

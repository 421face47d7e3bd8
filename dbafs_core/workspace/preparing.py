"""Stores what the dashboard's pages would otherwise work out while a visitor waits."""

from dataclasses import replace

from dbafs_core.errors import DbafsError
from dbafs_core.progress import Progress, part, silent
from dbafs_core.workspace.city import City
from dbafs_core.workspace.updating import Updated, update


def update_and_prepare(city: City, progress: Progress = silent) -> Updated:
    """The loops come first, so that forecasts do not wait for the other pages."""
    done = update(city, part(progress, 0, 0.6))
    if city.read_only:
        return done
    return replace(done, notes=prepare_pages(city, part(progress, 0.6, 1)))


def prepare_pages(city: City, progress: Progress = silent) -> tuple[str, ...]:
    """Takes little time when all is up to date. Returns why any page could not be prepared.

    One that cannot be, such as for want of pick-ups, does not hold up the others.
    """
    from dbafs_core.workspace.services.clustering import Clustering
    from dbafs_core.workspace.services.demand import Demand
    from dbafs_core.workspace.services.periodicity import Periodicity
    from dbafs_core.workspace.services.planning import Planning
    from dbafs_core.workspace.services.regimes import Regimes

    pages = {
        "Clusters": city.service(Clustering).prepare,
        "Periodicity": city.service(Periodicity).prepare,
        "Demand": city.service(Demand).prepare,
        "Rebalancing": city.service(Planning).prepare,
        "Regimes": city.service(Regimes).prepare,
    }
    notes = []
    for number, (page, prepare) in enumerate(pages.items()):
        try:
            prepare(part(progress, number / len(pages), (number + 1) / len(pages)))
        except DbafsError as error:
            notes.append(f"The {page} page was not prepared. {error}")
    return tuple(notes)

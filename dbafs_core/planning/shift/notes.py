"""What a dispatcher should know about a shift plan."""

from collections.abc import Iterator, Sequence

import pandas as pd

from dbafs_core.planning.rebalancing.plan import Route
from dbafs_core.planning.shift.scene import Scene
from dbafs_core.planning.shift.tasks import PIN_BONUS, Task
from dbafs_core.words import counted

MOST_DISTRICTS_NAMED = 6
SPARE_SHARE = 0.3


def unmet_requests(
    scene: Scene, tasks: Sequence[Task], minimums: pd.DataFrame, cost_rides: float
) -> Iterator[str]:
    """The pins and minimums that do not fit, and what the minimums cost."""
    pins = len(scene.open_pins)
    if missed := pins - sum(task.bonus == PIN_BONUS for task in tasks):
        yield (
            f"{missed} of the {counted(pins, 'pinned drop')} cannot be made in this shift. "
            "Lengthen it, or add a van."
        )
    short = minimums[~minimums["met"]]
    if len(short):
        named = [f"{row.district} ({row.after} of {row.minimum})" for row in short.itertuples()]
        more = len(named) - MOST_DISTRICTS_NAMED
        listed = ", ".join(named[:MOST_DISTRICTS_NAMED]) + f" and {more} more" * (more > 0)
        yield (
            f"The minimum cannot be met in this shift for {listed}. It needs more van time, spare "
            "vehicles, or a spot in the district where one has been rented and may be left."
        )
    if len(minimums):
        what = "Working towards the minimums" if len(short) else "Meeting the minimums"
        price = f"about {counted(round(cost_rides), 'ride')}" if cost_rides >= 0.5 else "no rides"
        yield f"{what} costs {price}."


def hints(scene: Scene, routes: Sequence[Route]) -> Iterator[str]:
    """Why vans stand idle, and what the plan could not use."""
    request, by_van = scene.request, {route.van: route for route in routes}
    for van, start in enumerate(scene.vans, start=1):
        load = by_van[van].stops[-1].load if van in by_van else len(start.aboard)
        if load or (van not in by_van and start.stops_made):
            yield (
                f"Van {van} goes back to the depot"
                + f" with {counted(load, 'vehicle')}" * (load > 0)
                + "."
            )
    at_hand = sum(max(request.minutes - van.minutes, 0) for van in scene.vans)
    used = sum(route.minutes - route.start_minutes for route in routes)
    capped = request.moves <= sum(route.vehicles for route in routes) + scene.done_count("drop")
    if not scene.open_spots.any():
        yield "Nothing can be dropped: every known spot is struck out or in a no-parking zone."
    elif used < (1 - SPARE_SHARE) * at_hand and not capped:
        yield "The vans have time to spare: no further task within their reach would win rides."
    if request.batteries and not scene.has_levels:
        yield "The data has no battery levels, so no swaps are planned."
    if not request.batteries and (low := int(scene.low.sum()) + len(scene.flat)):
        yield (
            f"{counted(low, 'vehicle')} {'has' if low == 1 else 'have'} a low or flat battery. "
            "Give the vans batteries, and swaps will compete with moves."
        )
    if request.operator is None and len(set(scene.situation.fleet.operator)) > 1:
        yield (
            "The vans take any operator's vehicles, and leave them only where all may park. "
            "Name an operator to plan for its own fleet, zones and rides."
        )

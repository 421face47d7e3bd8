"""Remembers what counted as the fleet when each loop last ran, so that a change makes it due."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from dbafs_core.settings.availability import AvailabilitySettings
from dbafs_core.storage.database import write_state
from dbafs_core.storage.removal import LAST_REMOVAL
from dbafs_core.workspace.city import City

Loop = Literal["cluster", "model"]


@contextmanager
def learning(city: City, loop: Loop) -> Iterator[None]:
    """Around a loop's run and the saving of its result. A change meanwhile leaves it due."""
    removal, availability = city.store.database.state(LAST_REMOVAL), city.settings.availability
    yield
    with city.store.database.writing() as connection:
        write_state(connection, f"{loop}_loop_removal", removal or "")
        write_state(connection, f"{loop}_loop_availability", availability.model_dump_json())


def changed_since(city: City, loop: Loop) -> str | None:
    """Why the loop's result no longer rests on the fleet as it counts now, if it does not."""
    state = city.store.database.state
    if (state(f"{loop}_loop_removal") or None) != state(LAST_REMOVAL):
        return "data has been removed"
    then = AvailabilitySettings.model_validate_json(state(f"{loop}_loop_availability") or "{}")
    return None if then == city.settings.availability else "what counts as available has changed"

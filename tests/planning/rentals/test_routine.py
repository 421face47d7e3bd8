from dataclasses import replace

import pandas as pd
import pytest

from dbafs_core import Workspace
from dbafs_core.simulation import Scenario, simulate
from dbafs_core.workspace.services.rentals import Rentals

TOWN = Scenario(end="2025-10-07T00:00", days=8, vehicles=60, poll_minutes=30, stretch=0.3)


@pytest.mark.parametrize(("paused_days", "habit"), [([2], False), (range(32), True)])
def test_only_a_habitual_pause_of_the_feed_counts_as_removing_vehicles(
    tmp_path, paused_days, habit
):
    table = pd.concat(simulate(replace(TOWN, town=replace(TOWN.town, collected_share=0))))
    local = table["time"].dt.tz_convert(TOWN.timezone).dt
    paused = local.day.isin(paused_days) & local.hour.between(15, 19)
    workspace = Workspace.create(tmp_path, TOWN.timezone)
    workspace.city.store.snapshots.add([table[~paused]])
    history = workspace.city.history()
    routine = workspace.city.service(Rentals).model(history, history.last).routine
    assert (routine.removed_per_hour[14] > 0.08) == habit

import numpy as np
import pytest
import shapely

from dbafs_core import Workspace
from dbafs_core.geography import LocalPlane
from dbafs_core.planning.rebalancing.turnover import learn_turnover
from dbafs_core.planning.rebalancing.walks import RING_MIDDLES_M
from dbafs_core.planning.territory import Territory
from tests.positions import LAT, LON, at, place, positions


def test_old_vehicles_stay_fresh_ones_go_and_commuters_fill_the_office(tmp_path):
    def fleet(hour):
        old = {f"old{n}": (300 * n, 5000) for n in range(8)}
        commuters = {f"new{n}": (300 * n, 9000) if hour == 6 else (0, 0) for n in range(8)}
        return old | (commuters if 6 <= hour < 18 else {})

    workspace = Workspace.create(tmp_path, "UTC")
    fleets = {60 * hour: fleet(hour % 24) for hour in range(24 * 10 + 7)}
    workspace.city.store.snapshots.add([positions(fleets)])
    territory = Territory(shapely.box(7, 47, 9, 49), None, LocalPlane.around(LAT, LON), "UTC")
    office_and_field = territory.xy(*np.transpose([place(0, 0), place(0, -700)]))
    now, start, end = (at(60 * (240 + hour)) for hour in (6, 8, 14))

    history, settings = workspace.city.history(), workspace.settings.history
    turnover = learn_turnover(
        history, settings, territory, office_and_field, now=now, start=start, end=end
    )

    fresh, old = turnover.chance_of_staying(np.array([0, 72 * 60]))
    assert turnover.days == 10
    assert fresh < 0.1 < 0.95 < old
    office, field = turnover.no_newcomer
    assert office == pytest.approx(0, abs=0.03)
    assert field == pytest.approx((RING_MIDDLES_M < 700).astype(float), abs=0.03)

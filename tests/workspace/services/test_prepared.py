"""What `update` prepares is found by another process, and only while it is true."""

import numpy as np
import pandas as pd
import pytest

from dbafs_core import Workspace
from dbafs_core.workspace.stored.prepared import Prepared

HOUR = pd.Timedelta(hours=1)


def no_work(what, _share):
    pytest.fail(f"Nothing should be left to do, but: {what}")


@pytest.fixture
def city(small_city, copy_of):
    return copy_of(small_city)


def add_vehicle(city, time):
    fleet = city.vehicles()
    row = {"time": [time], "vehicle_id": "new", "lat": fleet.lat[0] + 1e-3, "lon": fleet.lon[0]}
    pd.DataFrame(row).to_csv(city.folder / "more.csv", index=False)
    city.data.ingest([city.folder / "more.csv"])


def test_new_polls_leave_a_result_in_force_and_other_changes_do_not(city):
    prepared = Prepared(city.city, "number", 1, lambda n: ({"n": n}, {}), lambda s: s.document["n"])
    start, end = city.city.training_period(1)
    prepared.ensure((start, end), lambda: 1)
    prepared.ensure((start, end), lambda: 2)
    add_vehicle(city, end + HOUR)
    assert prepared.find((start + HOUR, end + HOUR)) == 1
    assert prepared.find((start + 25 * HOUR, end + 25 * HOUR)) is None
    assert prepared.find((start, end), "another subject") is None

    add_vehicle(city, end - 50 * HOUR)
    assert prepared.find((start, end)) is None
    prepared.ensure((start, end), lambda: 3)
    assert prepared.find((start, end)) == 3
    city.configure(city={"timezone": "Europe/Athens"})
    assert prepared.find((start, end)) is None


def test_prepared_demand_and_rhythms_equal_fresh_ones(city):
    fresh = city.demand.latest(), city.periodicity.rhythms("pickups")
    for service in (city.demand, city.periodicity):
        service.prepare()
    other = Workspace(city.folder)
    for service in (other.demand, other.periodicity):
        service.prepare(no_work)
    found = other.demand.latest(no_work), other.periodicity.latest("pickups", progress=no_work)
    for before, after in zip(fresh, found, strict=True):
        pd.testing.assert_frame_equal(before.to_geodataframe(), after.to_geodataframe())
    pd.testing.assert_frame_equal(fresh[1].rhythms.by_week(), found[1].rhythms.by_week())
    pd.testing.assert_frame_equal(fresh[1].rhythms.fit.table(), found[1].rhythms.fit.table())
    assert other.demand.stored() is None


def test_a_first_look_at_the_regimes_is_no_stored_run(city):
    city.regimes.prepare()
    other = Workspace(city.folder)
    other.regimes.prepare(no_work)
    look = other.regimes.first_look()
    assert other.regimes.stored() is None
    cells = look.to_geodataframe("weekday day")
    np.testing.assert_array_equal(cells["cluster"], look.fit.regimes[0].labels)
    centres = cells.to_crs(look.grid.crs).centroid
    np.testing.assert_allclose(np.c_[centres.x, centres.y], look.grid.centres_xy, atol=0.01)

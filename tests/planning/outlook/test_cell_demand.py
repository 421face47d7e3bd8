from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from dbafs_core.geography import make_grid
from dbafs_core.planning.outlook.cell_demand import (
    PickupRecord,
    compare_on_held_out_days,
    from_curves,
)
from tests.positions import at

AREA = shapely.box(7.8, 48.0, 7.82, 48.01)
GRID, DAY = make_grid(AREA, 500), 1440


class KnownCurves:
    """A quarter-day rush in every cell, times `error`."""

    def __init__(self, error=1.0):
        self.error = error

    def expected_per_hour(self, times):
        return self.error * np.tile(np.where(times.hour < 6, 3.0, 0.3), (len(GRID), 1))


@pytest.fixture(scope="module")
def record():
    hours = pd.date_range(at(0), periods=24 * 10, freq="h")
    counts = np.random.default_rng(0).poisson(KnownCurves().expected_per_hour(hours))
    cell, hour = (index.repeat(counts[counts > 0]) for index in np.nonzero(counts))
    times = hours[hour] + pd.Timedelta(minutes=30)
    table = pd.DataFrame({"time": times, "lat": GRID.lat[cell], "lon": GRID.lon[cell]})
    return PickupRecord(table, hours[:0], at(0), at(10 * DAY), "UTC")


def test_true_curves_win_and_wrong_ones_lose(record):
    true, wrong = (
        compare_on_held_out_days(record, GRID, KnownCurves(e), at(6 * DAY - 1)) for e in (1, 2)
    )
    assert true.days == wrong.days == 4
    assert true.curves_win
    assert "from the demand curves" in true.verdict
    assert not wrong.curves_win


@pytest.mark.parametrize("fitted_days", [9, 10, 12])
def test_curves_are_never_scored_on_days_that_they_have_seen(record, fitted_days):
    assert compare_on_held_out_days(record, GRID, KnownCurves(), at(fitted_days * DAY - 1)) is None


def test_smaller_cells_share_the_curves_of_the_cell_they_lie_in(record):
    times, curves = pd.date_range(at(10 * DAY), periods=24, freq="h"), KnownCurves(5)
    expected = curves.expected_per_hour(times)
    assert from_curves(record, GRID, GRID, curves, times) == pytest.approx(expected)
    thirds = make_grid(GRID.plane.unproject(shapely.union_all(GRID.squares).buffer(-1)), 500 / 3)
    fine = from_curves(record, thirds, GRID, curves, times)
    assert fine.sum() == pytest.approx(expected.sum(), rel=0.03)


def test_hours_in_which_pickups_were_not_recorded_are_not_scored(record):
    lost = record.table["time"].between(at(6 * DAY), at(8 * DAY + 18 * 60))
    holed = replace(record, table=record.table[~lost])
    counts, middles = holed.hourly_counts(GRID, at(8 * DAY))
    assert middles.hour.tolist() == [18, 19, 20, 21, 22, 23]
    assert counts.sum() == holed.table["time"].between(at(8 * DAY), at(9 * DAY)).sum()

import numpy as np
import pandas as pd
import pytest

from dbafs_core import NotReadyError
from dbafs_core.clock import epoch_minute
from dbafs_core.history import RecordedHistory
from dbafs_core.storage.recorded import RecordedSeries
from tests.positions import at, brute_force_m, parked, place, positions


def series(history, first, last):
    return history.distances(*place(0), at(first), at(last)).metres[0]


@pytest.mark.parametrize("places", [3, 200], ids=["by scan", "by trees"])
@pytest.mark.parametrize("seed", range(3))
def test_distances_equal_brute_force_anywhere_on_earth(history_of, seed, places):
    rng = np.random.default_rng(seed)
    centre = rng.uniform([-70, -179], [70, 179])
    lat, lon = (centre + rng.normal(0, 0.03, (6000, 2))).T
    table = pd.DataFrame(
        {"time": at(0), "vehicle_id": np.arange(6000).astype(str), "lat": lat, "lon": lon}
    )
    table["time"] += pd.to_timedelta(15 * rng.integers(-5, 5, 6000), "min")
    table.loc[0, ["lat", "lon"]] = -centre  # a stray on the far side of the world
    found = history_of(table).distances(lat[1 : places + 1], lon[1 : places + 1], at(-75), at(60))
    for row in range(3):
        expected = brute_force_m(table, lat[row + 1], lon[row + 1])
        np.testing.assert_allclose(found.metres[row], expected, atol=0.001, rtol=0)


def test_a_step_takes_the_latest_snapshot_at_or_before_it(history_of):
    history = history_of(
        positions({-1: {"a": (100, 0)}, 15.9: {"a": (200, 0)}, 31: {"a": (300, 0)}})
    )
    np.testing.assert_allclose(series(history, -15, 45), [np.nan, 100, 200, 200, 300], atol=0.01)


def test_a_gap_stays_missing_after_twice_the_polling_interval(history_of):
    history = history_of(positions({minute: {"a": (100, 0)} for minute in (0, 20, 40, 60, 180)}))
    assert np.isnan(series(history, 60, 180)).tolist() == [False] * 3 + [True] * 5 + [False]


def test_a_frozen_feed_is_a_gap_but_a_small_still_fleet_is_not(history_of):
    def gaps(vehicles):
        table = positions({minute: parked(vehicles) for minute in range(0, 601, 15)})
        return np.isnan(series(history_of(table), 0, 600)).sum()

    assert (gaps(30), gaps(5)) == (16, 0)


def test_the_second_and_third_nearest(history_of):
    history = history_of(positions({0: {"a": (300, 0), "b": (100, 0)}}))
    np.testing.assert_allclose(
        history.nearest(*place(0), at(0), at(0), 3), [[[100, 300, np.nan]]], atol=0.01
    )


def test_a_view_equals_a_history_that_ends_there(history_of):
    rng = np.random.default_rng(0)
    # Polling slows down later, which must not make earlier snapshots last longer.
    minutes = [*np.sort(rng.choice(300, 40, replace=False)), *range(360, 6000, 60)]
    fleets = {
        m: parked() | {f"v{n}": rng.uniform(0, 900, 2) for n in rng.choice(5, 3)} for m in minutes
    }
    table = positions(fleets)
    view, short = (
        history_of(table).until(at(290)),
        history_of(table[table.time <= at(290)]).until(at(290)),
    )
    assert view.last == short.last
    np.testing.assert_array_equal(series(view, 0, 600), series(short, 0, 600))
    pd.testing.assert_frame_equal(view.pickups(at(0), at(600)), short.pickups(at(0), at(600)))
    pd.testing.assert_series_equal(
        view.fleet_size(at(0), at(600)), short.fleet_size(at(0), at(600))
    )
    assert view.snapshot_at(at(400)) is None
    assert len(view.pickups(at(0), at(600))) > 20


def test_a_time_before_the_data_is_refused(history_of):
    with pytest.raises(NotReadyError, match="choose a later time"):
        history_of(positions({0: parked()})).until(at(-5))


@pytest.mark.parametrize("rename", [False, True])
def test_idle_time_survives_jitter_and_new_ids(history_of, rename):
    fleets = {
        m: parked() | {"a": (m % 20, 0) if m < 45 else (800 + m % 20, 0)} for m in range(0, 121, 15)
    }
    table = positions(fleets)
    history = history_of(table.assign(vehicle_id=table.index.astype(str)) if rename else table)
    assert sorted(history.idle_minutes(at(120))) == [75] + [120] * 30


def test_a_request_uses_the_nearest_recorded_series_that_covers_it(history_of):
    def recorded(east_m, first_minute, values):
        return RecordedSeries(
            *place(east_m), epoch_minute(at(first_minute)), 15, np.array(values, float)
        )

    history = RecordedHistory(None, [recorded(10, 0, [1, 2]), recorded(200, 0, [5, 6, 7, 8])])
    early, whole = (history.distances(*place(0), at(0), at(last)) for last in (15, 45))
    assert (early.metres.tolist(), round(early.offset_m[0])) == ([[1, 2]], 10)
    assert (whole.metres.tolist(), round(whole.offset_m[0])) == ([[5, 6, 7, 8]], 200)
    np.testing.assert_array_equal(series(history.until(at(20)), 0, 45), [1, 2, np.nan, np.nan])


def test_freiburg_equals_brute_force_to_a_centimetre(freiburg, reference_data):
    table = pd.read_parquet(reference_data / "freiburg" / "positions.parquet")
    for lat, lon in [(47.9959, 7.8522), (48.02, 7.81), tuple(table.loc[5, ["lat", "lon"]])]:
        found = freiburg.distances(lat, lon).tz_convert("UTC")
        by_snapshot = brute_force_m(table, lat, lon)
        age = found.index - by_snapshot.index.to_series().reindex(found.index, method="ffill")
        expected = by_snapshot.reindex(found.index, method="ffill")
        np.testing.assert_allclose(found.dropna(), expected[found.notna()], atol=0.01, rtol=0)
        # It was polled about every 18 minutes.
        assert found[age <= "34min"].notna().all()
        assert found[age > "40min"].isna().all()

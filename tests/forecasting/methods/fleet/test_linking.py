import numpy as np
import pytest

from dbafs_core.forecasting.methods.fleet.linking import flat_to_lat_lon, link_day

CITY_LAT = 48.0


def linked(*steps, minutes=None):
    """From each step's places, in metres east and north."""
    coordinates = [
        flat_to_lat_lon(np.reshape(each, (-1, 2)) + np.array([0, 5.3e6]), CITY_LAT)
        for each in steps
    ]
    minutes = 15 * np.arange(len(steps)) if minutes is None else np.array(minutes)
    return link_day(minutes, coordinates, 0, CITY_LAT)


@pytest.mark.parametrize("seed", range(5))
def test_planted_stays_are_found_without_ids(seed):
    random = np.random.default_rng(seed)
    spots = 100.0 * np.argwhere(np.ones((12, 12)))
    first = random.integers(0, 30, len(spots))
    last = np.minimum(first + random.integers(0, 20, len(spots)), 29)
    rows = [random.permutation(np.flatnonzero((first <= n) & (n <= last))) for n in range(30)]
    day = linked(*(spots[each] + random.uniform(-9, 9, (len(each), 2)) for each in rows))
    truth = np.concatenate(rows)
    assert len(day.lat) == len(set(zip(truth, day.run_of_position, strict=True))) == len(spots)
    assert (day.first_minute[day.run_of_position] == 15 * first[truth]).all()
    assert (day.last_minute[day.run_of_position] == 15 * last[truth]).all()


def test_in_a_row_of_vehicles_the_one_that_left_is_the_one_that_ends():
    day = linked([(0, 0), (10, 0), (20, 0)], [(21, 0), (1, 0)])
    assert day.run_of_position.tolist() == [0, 1, 2, 2, 0]


def test_a_pile_on_one_point_is_paired_one_to_one():
    day = linked([(5, 5)] * 40, [(5, 5)] * 43)
    assert len(day.lat) == 43


@pytest.mark.parametrize(
    ("back_at", "moved_m", "same"), [(45, 2, True), (45, 20, False), (90, 0, False)]
)
def test_a_vehicle_that_flickers_goes_on_with_its_stay(back_at, moved_m, same):
    day = linked([(0, 0)], [], [(moved_m, 0)], minutes=[0, 15, back_at])
    assert day.continues.tolist() == [False, same]

import numpy as np
import pytest

from dbafs_core.planning.territory import squares


@pytest.mark.parametrize("seed", range(5))
def test_the_squares_of_many_points_are_the_smallest_that_are_few_enough(seed):
    xy = np.random.default_rng(seed).normal(0, 2000, (20_000, 2))
    widths_m = 100 * 1.15 ** np.arange(40)
    smallest_m = next(m for m in widths_m if len(np.unique(xy // m, axis=0)) <= 50)
    square, width_m = squares(xy, 100, 50)
    assert width_m == pytest.approx(smallest_m)
    assert square.max() < 50

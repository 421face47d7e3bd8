import numpy as np
from scipy.spatial.distance import pdist

from dbafs_core.figures.badges import offsets_px


def test_badges_on_one_place_are_set_apart_and_a_lone_one_stays():
    offsets = offsets_px([48.0] * 5 + [48.5], [7.8] * 6, zoom=12, size_px=18)
    np.testing.assert_array_equal(offsets[[0, 5]], 0)
    assert pdist(offsets[:5], "chebyshev").min() >= 17  # each is rounded to whole pixels

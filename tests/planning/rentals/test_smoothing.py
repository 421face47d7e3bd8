import numpy as np
import pytest

from dbafs_core.geography.line import LINE
from dbafs_core.planning.rentals.smoothing import RateSmoother
from dbafs_core.planning.rentals.spots import Spots
from tests.positions import place


def test_days_off_get_their_own_pattern_although_they_are_few():
    """Three weeks of offices, and of a park that is busy only when they are not."""
    lat, lon = np.transpose([place(50 * n + 5000 * (n >= 5)) for n in range(10)])
    spots = Spots(lat, lon, np.ones(10, bool), np.full(10, 80.0), LINE)
    true = np.kron([[1.0, 0.25], [0.25, 1.0]], np.ones((24, 5)))
    hours = np.kron([[15.0], [6.0]], np.ones((24, 10)))
    rates = RateSmoother(spots).rates(true * hours, hours)  # free of luck, to show the bias alone
    offices, park = rates[24:, :5].mean(), rates[24:, 5:].mean()
    assert [offices, park] == pytest.approx([0.25, 1], abs=0.1)

"""Stability and descriptions, on simulated cells whose truth is planted."""

import numpy as np
import pandas as pd
import pytest
import shapely
from sklearn.metrics import adjusted_rand_score

from dbafs_core import NotReadyError
from dbafs_core.clustering import ClusterLoop, summarise_cells
from dbafs_core.clustering.days import CellDays
from dbafs_core.clustering.descriptions import describe_week
from dbafs_core.clustering.stability import Resampler
from dbafs_core.geography import LocalPlane, make_grid
from dbafs_core.history import Distances
from dbafs_core.settings.clustering import ClusteringSettings

SETTINGS, ZONE, HOUR = ClusteringSettings(), "Europe/Rome", pd.Timedelta(hours=1)
AREA = LocalPlane("EPSG:32632").unproject(shapely.box(5e5, 5e6, 5e5 + 3900, 5e6 + 3900))
GRID = make_grid(AREA, 500)
QUARTERS = 2 * (GRID.rows >= 4) + (GRID.columns >= 4)
HOURS_OF_WEEK = np.arange(168)


def city(swing_m, days=28, peaks=6 * QUARTERS):
    """Hourly distances with 100 m of noise, and a daily wave that peaks at each cell's hour."""
    rng = np.random.default_rng(0)
    times = pd.date_range("2024-05-06", periods=24 * days, freq="h", tz=ZONE)
    wave = np.cos(2 * np.pi * (times.hour.to_numpy() - peaks[:, None]) / 24)
    metres = 600 + np.c_[swing_m * np.ones(len(GRID))] * wave + rng.normal(0, 100, wave.shape)
    distances = Distances(times.tz_convert("UTC"), metres, np.zeros(len(GRID)))
    pickups = pd.DataFrame({"time": times[0], "lat": GRID.lat, "lon": GRID.lon}).loc[
        np.repeat(np.arange(len(GRID)), days)
    ]
    cells = summarise_cells(AREA, GRID, distances, pickups, times[[0, -1]], HOUR, ZONE)
    return cells, CellDays.of(distances, ZONE)


def stability(cells, days, k=None, alpha=None):
    return Resampler(cells, days, SETTINGS).run(ClusterLoop(cells, SETTINGS).run(k, alpha).clusters)


@pytest.mark.parametrize("days", [7, 28])
def test_planted_clusters_are_stable_and_bring_no_warning(days):
    cells, by_day = city(150, days)
    found = stability(cells, by_day)
    assert adjusted_rand_score(found.clusters.labels, QUARTERS) == 1
    assert found.index > 0.98
    assert found.by_cell.min() > 0.95
    assert (found.verdict, found.warning) == ("stable", None)
    assert ClusterLoop(cells, SETTINGS).run().warnings == ()


@pytest.mark.parametrize(
    ("days", "k", "alpha"), [(28, None, None), (28, 3, 0.5), (7, 5, 0.9), (28, 4, 1)]
)
def test_noise_brings_a_warning_however_tidy_alpha_makes_its_map(days, k, alpha):
    found = stability(*city(0, days), k, alpha)
    assert found.verdict == ("untested" if found.clusters.alpha == 1 else "weak")
    assert found.warning


def test_the_map_marks_the_cells_that_lie_between_two_clusters():
    between = np.isin(GRID.columns, [3, 4])
    peaks = np.where(between, 6, 12 * (GRID.columns > 4))
    found = stability(*city(np.where(between, 0, 150), peaks=peaks), k=2, alpha=0)
    assert found.by_cell[between].max() < found.by_cell[~between].min()


def test_an_automatic_choice_at_an_edge_is_named_and_a_users_is_not():
    cells, _ = city(150)
    loop = ClusterLoop(cells, ClusteringSettings(k_min=4, k_max=6))
    assert "k, 4, is the smallest" in loop.run().warnings[0]
    assert loop.run(k=6).warnings == ()
    assert "largest" in ClusterLoop(cells, ClusteringSettings(k_max=4)).run().warnings[0]
    chessboard, _ = city(150, peaks=6 * (2 * (GRID.rows % 2) + GRID.columns % 2))
    assert "alpha, 0" in ClusterLoop(chessboard, SETTINGS).run().warnings[0]


def test_all_the_days_give_the_loops_own_profiles_and_halves_share_out_each_weekday():
    cells, days = city(50, 17)
    np.testing.assert_allclose(days.profiles(np.arange(17)), cells.profiles)
    first, second = days.halves(np.random.default_rng(0))
    assert sorted([*first, *second]) == list(range(17))
    assert np.abs(np.bincount(days.weekdays[first]) - np.bincount(days.weekdays[second])).max() <= 1


def test_three_days_are_too_few():
    with pytest.raises(NotReadyError, match="needs 4 days"):
        stability(*city(150, 3))


def high(start, end, days=range(7)):
    day, hour = np.divmod(HOURS_OF_WEEK, 24)
    return 0.2 + 0.6 * (np.isin(day, days) & np.isin(hour, range(start, end)))


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        (high(8, 15, range(5)), "Empties on weekday mornings, fills on weekday afternoons"),
        (1 - high(8, 19), "Empties in the evenings, fills in the mornings"),
        (high(14, 20, [5, 6]), "Empties on weekend afternoons, fills on weekend evenings"),
        (high(2, 8), "Empties overnight, fills in the mornings"),
        (high(0, 24, [5, 6]), "Emptier at weekends"),
        (np.where(HOURS_OF_WEEK < 12, high(8, 19), np.nan), "Empties on weekday mornings"),
        (np.where(HOURS_OF_WEEK == 9, 0, np.nan), "No clear rhythm"),
        (np.zeros(168), "No clear rhythm"),
    ],
)  # fmt: skip
def test_a_week_in_words(pattern, words):
    assert describe_week(pattern) == words


def test_noise_is_seldom_given_a_rhythm():
    patterns = np.random.default_rng(0).random((600, 168))
    assert np.mean([describe_week(each) == "No clear rhythm" for each in patterns]) > 0.85

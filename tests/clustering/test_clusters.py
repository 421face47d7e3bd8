from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from dbafs_core.clustering import Cells, ClusterLoop, make_clusters, summarise_cells
from dbafs_core.clustering.pieces import split_into_pieces
from dbafs_core.clustering.summaries import statistics_table
from dbafs_core.geography import LocalPlane, make_grid
from dbafs_core.history import Distances
from dbafs_core.settings.clustering import ClusteringSettings
from tests.positions import at

SETTINGS = ClusteringSettings()


def cells_over(shape, pickups=10):
    """One day over a shape given in metres."""
    area = LocalPlane("EPSG:32632").unproject(
        shapely.transform(shape, lambda xy: xy + np.array([5e5, 5e6]))
    )
    grid = make_grid(area, 500)
    counts = np.broadcast_to(pickups, len(grid))
    return Cells(
        area,
        grid,
        at(0),
        at(1440),
        1.0,
        np.zeros((len(grid), 168)),
        pd.DataFrame(),
        counts,
        np.zeros(168),
    )


def test_a_cluster_in_two_places_is_split():
    row = cells_over(shapely.box(0, 0, 2400, 400))
    assert make_clusters(row, [1, 1, 2, 1, 1], SETTINGS).labels.tolist() == [1, 1, 2, 3, 3]


def test_a_quiet_piece_joins_the_neighbour_with_the_nearest_centroid():
    row = cells_over(shapely.box(0, 0, 2400, 400), [9, 9, 9, 1, 9])
    assert make_clusters(row, [1, 1, 1, 2, 3], SETTINGS).labels.tolist() == [1, 1, 1, 2, 2]


def test_the_model_point_is_weighted_by_pickups():
    pair = cells_over(shapely.box(0, 0, 900, 400), [30, 10])
    (cluster,) = make_clusters(pair, [1, 1], SETTINGS).clusters
    assert cluster.lon == pytest.approx(
        0.75 * pair.grid.lon[0] + 0.25 * pair.grid.lon[1], abs=1e-12
    )


@pytest.mark.parametrize("seed", range(8))
def test_clusters_tile_an_area_with_a_hole_and_an_island(seed):
    rng = np.random.default_rng(seed)
    shape = (shapely.box(0, 0, 3900, 3900) - shapely.box(900, 900, 3100, 3100)) | shapely.box(
        6100, 100, 6200, 200
    )
    cells = cells_over(shape)
    cells = replace(cells, pickups=rng.poisson(1, len(cells.grid)))
    result = make_clusters(cells, rng.integers(1, 2 + seed, len(cells.grid)), SETTINGS)
    assert (
        split_into_pieces(result.labels, cells.grid.neighbour_pairs()).max()
        == len(result.clusters)
        <= 12
    )
    assert sum(each.outline.area for each in result.clusters) == pytest.approx(
        cells.area.area, rel=1e-4
    )
    for each in result.clusters:
        assert each.outline.contains(shapely.Point(each.lon, each.lat))
        assert each.pickups >= 2 or each.cells == 1


def test_planted_patterns_are_found():
    cells = cells_over(shapely.box(0, 0, 4400, 1900))
    truth = cells.grid.columns // 3
    noise = np.random.default_rng(0).normal(0, 0.1, (len(truth), 168))
    profiles = np.sin(np.arange(168) / 24 * 2 * np.pi + 2 * truth[:, None]) + noise
    trial = ClusterLoop(replace(cells, profiles=profiles), SETTINGS).run()
    assert trial.automatic_k == 3
    np.testing.assert_array_equal(trial.clusters.labels, truth + 1)


def test_the_study_gives_the_published_clusters(study, reference_data):
    expected = pd.read_csv(reference_data / "sf-study" / "expected" / "cells.csv")
    clusters = study.clusters()
    assert (clusters.k, clusters.alpha) == (4, 0.4)
    assert [each.cells for each in clusters.clusters] == [46, 81, 103, 19]
    np.testing.assert_array_equal(clusters.labels, expected["cluster"])
    np.testing.assert_array_equal(clusters.cell_pickups, expected["pickups"])
    np.testing.assert_allclose(
        [clusters.grid.lat, clusters.grid.lon], expected[["lat", "lon"]].T, atol=1e-7, rtol=0
    )


def test_the_study_gives_table_5_1(study):
    table = statistics_table(study.clusters())
    assert table[["mean_m", "range_m", "sd_m"]].round().to_numpy().T.tolist() == [
        [619, 1080, 557, 490, 462],
        [2726, 4021, 2551, 2410, 2057],
        [422, 631, 352, 371, 310],
    ]
    assert table["autocorrelation"].round(2).tolist() == [0.82, 0.95, 0.77, 0.79, 0.92]
    assert table["entropy"].round(2).tolist() == [0.77, 0.67, 0.81, 0.81, 0.68]


def test_the_dunn_index_as_the_thesis_defines_it_picks_five(study):
    trial = study.clustering.trial()
    assert (trial.automatic_k, round(trial.dunn[5], 4)) == (5, 0.2875)


def test_an_hour_that_was_hardly_observed_gets_no_rate():
    cell = cells_over(shapely.box(0, 0, 400, 400))
    times = pd.date_range("2024-01-01", periods=96, freq="15min", tz="UTC")  # a Monday
    metres = np.arange(96.0)[None]
    metres[0, [1, 2, 3, 7]] = np.nan
    pickups = pd.DataFrame({"time": times[[0, 4, 5, 6, 8]]}).assign(
        lat=cell.grid.lat[0], lon=cell.grid.lon[0]
    )
    distances, step = Distances(times, metres, np.zeros(1)), times[1] - times[0]
    found = summarise_cells(cell.area, cell.grid, distances, pickups, times[[0, -1]], step, "UTC")
    np.testing.assert_allclose(found.pickups_per_hour[:4], [np.nan, 4, 1, 0])

"""Against ClustGeo 2.1 in R, on its estuary data."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

from dbafs_core.clustering.ward import ConstrainedWard, choose_alpha, dunn_index, renumber


@pytest.fixture(scope="module")
def estuary(reference_data):
    def read(name):
        return pd.read_csv(reference_data / "estuary" / f"{name}.csv", index_col=0)

    ward = ConstrainedWard(pdist(read("features")), squareform(read("geo_distances"), checks=False))
    return ward, read("labels_K5"), read("Q_geo_K5")


@pytest.mark.parametrize("alpha", [0, 0.2])
def test_labels(estuary, alpha):
    ward, labels, _ = estuary
    np.testing.assert_array_equal(
        ward.cut(5, alpha), renumber(labels[f"geo_alpha{alpha}"].to_numpy())
    )


def test_q_table_and_the_choice_of_alpha(estuary):
    ward, _, expected = estuary
    np.testing.assert_allclose(ward.quality(5), expected[["Q0", "Q1"]], atol=1e-9)
    assert choose_alpha(ward.quality(5), 0.9) == 0.2


def test_dunn_index_by_hand():
    apart = squareform(pdist([[0], [2], [7], [8]]))
    assert dunn_index(apart, np.array([1, 1, 2, 2])) == 5 / 2


@pytest.mark.parametrize("k", range(1, 7))
def test_a_cut_gives_k_clusters_even_when_all_distances_tie(k):
    assert ConstrainedWard(np.zeros(15), np.ones(15)).cut(k, 0.0).max() == k

from itertools import product

import numpy as np
import pytest
from scipy.stats import entropy
from sklearn.metrics import adjusted_rand_score, mutual_info_score

from dbafs_core.clustering import agreement
from dbafs_core.patterns.regimes import partitions
from dbafs_core.patterns.regimes.matching import UNCOLOURED, match_colours


def test_the_comparisons_equal_scikit_learns():
    rng = np.random.default_rng(0)
    extremes = [np.zeros(30, dtype=int), np.arange(30)]
    labellings = [*extremes, *(rng.integers(0, count, 30) for count in (2, 3, 7, 20))]
    for first, second in product(labellings, repeat=2):
        entropies = entropy(np.bincount(first)) + entropy(np.bincount(second))
        bits = (entropies - 2 * mutual_info_score(first, second)) / np.log(2)
        assert agreement.variation_of_information(first, second) == pytest.approx(bits, abs=1e-9)
        assert agreement.adjusted_rand(first, second) == pytest.approx(
            adjusted_rand_score(first, second), abs=1e-9
        )


def test_many_draws_are_compared_at_once_whatever_their_labels():
    first, second = np.random.default_rng(1).choice([0, 7, 4000], (2, 5, 40))
    expected = list(map(adjusted_rand_score, first, second))
    assert agreement.adjusted_rand(first, second) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(12))
def test_the_estimate_has_the_least_expected_vi_of_all_partitions(seed):
    rng = np.random.default_rng(seed)
    modes = rng.integers(0, 3, (2, 6))[rng.integers(0, 2, 25)]
    draws = np.where(rng.random(modes.shape) < 0.25, rng.integers(0, 5, modes.shape), modes)
    every = np.array(list(product(*(range(n + 1) for n in range(6)))))
    least = min(agreement.variation_of_information(each, draws).mean() for each in every)
    estimate = partitions.least_expected_vi(draws)
    assert agreement.variation_of_information(estimate, draws).mean() == pytest.approx(least)


def test_the_estimate_need_not_be_a_draw():
    truth = np.repeat([0, 1, 2], [9, 6, 5])
    draws = np.where(np.eye(20, dtype=bool), (truth + 1) % 3, truth)  # each misplaces one area
    assert partitions.least_expected_vi(draws).tolist() == truth.tolist()


def test_co_clustering_and_company_by_hand():
    draws = np.array([[0, 0, 1], [5, 2, 2], [1, 1, 1], [0, 0, 3]])
    assert partitions.co_clustering(draws).tolist() == [
        [1, 0.75, 0.25],
        [0.75, 1, 0.5],
        [0.25, 0.5, 1],
    ]
    assert agreement.company_overlap(draws[0], draws[1]) == pytest.approx([1 / 2, 1 / 3, 1 / 2])
    assert partitions.cluster_counts(draws).tolist() == [2, 2, 1, 2]


def test_like_clusters_share_a_colour_and_a_new_one_gets_a_free_colour():
    reference = np.array([2, 2, 2, 1, 1, 1, 1])
    day, night = np.array([1, 1, 1, 2, 2, 2, 3]), np.array([2, 2, 1, 1, 1, 1, 3])
    day_colours, night_colours = match_colours(reference, [day, night], colours=4)
    assert day_colours.tolist() == [2, 2, 2, 1, 1, 1, 3]
    assert night_colours.tolist() == [2, 2, 1, 1, 1, 1, 3]
    assert match_colours(None, [day], colours=2)[0][-1] == UNCOLOURED

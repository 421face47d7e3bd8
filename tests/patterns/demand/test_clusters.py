from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from statsmodels.multivariate.cancorr import CanCorr
from statsmodels.stats.multitest import multipletests

from dbafs_core.errors import DbafsError
from dbafs_core.patterns.demand import cluster_sites, fit_demand
from dbafs_core.patterns.demand.clusters import davies_bouldin, dunn
from dbafs_core.patterns.demand.correlation import correlate


@pytest.fixture(scope="module")
def two_groups():
    """Sites a to c share one run of busy and quiet days, d and e another, and f has its own."""
    rng, tables = np.random.default_rng(0), []
    for names in ("abc", "de", "f"):
        busyness = np.exp(rng.normal(0, 0.5, 70))
        for name in names:
            day = np.repeat(np.arange(70), rng.poisson(40 * busyness))
            times = pd.Timestamp("2024-01-01") + pd.to_timedelta(day + rng.random(len(day)), "D")
            tables.append(pd.DataFrame({"site": name, "time": times}))
    return fit_demand(pd.concat(tables), components=2, smoothing=(1e-4, 1e-4))


def test_correlations_and_trimming_equal_statsmodels():
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(60, 1))
    scores = [rng.normal(size=(60, 2 + site % 3)) + 0.1 * site * shared for site in range(9)]
    found, upper = correlate(scores, 0.05), np.triu_indices(9, 1)
    for i, j in combinations(range(9), 2):
        assert found.canonical[j, i] == pytest.approx(CanCorr(scores[i], scores[j]).cancorr[0])
    expected = multipletests(found.p_values[upper], 0.05, "fdr_bh")[0]
    assert 0 < expected.sum() < (found.p_values[upper] < 0.05).sum()
    np.testing.assert_array_equal(found.significant[upper], expected)
    np.testing.assert_array_equal(found.trimmed[upper] > 0, expected)
    closest = found.closest_pairs(3)
    np.testing.assert_array_equal(closest["p_value"], np.sort(found.p_values[upper])[:3])
    np.testing.assert_array_equal(
        closest["correlation"], found.canonical[closest["first"], closest["second"]]
    )


def test_unrelated_sites_have_uniform_p_values_even_with_four_weeks():
    rng = np.random.default_rng(1)
    found = correlate([rng.normal(size=(28, 2 + site % 3)) for site in range(120)], 0.05)
    p_values = found.p_values[np.triu_indices(120, 1)]
    for level in (0.05, 0.25, 0.5):
        assert (p_values < level).mean() == pytest.approx(level, abs=0.02)
    assert found.significant.sum() == 120


def test_planted_groups_are_found_largest_first(two_groups):
    clusters = cluster_sites(two_groups)
    assert clusters.labels.tolist() == [1, 1, 1, 2, 2, 3]
    assert clusters.dunn > 2
    assert clusters.davies_bouldin < 0.3


def test_any_two_sites_of_a_cluster_reach_the_cut(two_groups):
    for cut in (0.5, 0.93, 0.95, 0.999):
        clusters = cluster_sites(two_groups, min_correlation=cut)
        together = clusters.labels[:, None] == clusters.labels[None, :]
        assert clusters.correlations.trimmed[together].min() >= cut
    assert len(clusters.sizes) == 6
    assert clusters.cuts().set_index("min_correlation").loc[0.5, "clusters"] == 3


def test_the_indices_on_points_along_a_line():
    points, labels = np.array([0.0, 1, 2, 10, 12, 14]), np.array([1, 1, 1, 2, 2, 2])
    distances = np.abs(points[:, None] - points[None, :])
    assert dunn(distances, labels) == pytest.approx(8 / 4)
    assert davies_bouldin(distances, labels) == pytest.approx((2 / 3 + 4 / 3) / 11)
    for trivial in (np.ones(6, dtype=int), np.arange(6)):
        assert dunn(distances, trivial) is None
        assert davies_bouldin(distances, trivial) is None


def test_a_cut_outside_zero_to_one_is_refused(two_groups):
    with pytest.raises(DbafsError, match="between 0 and 1"):
        cluster_sites(two_groups, min_correlation=30)

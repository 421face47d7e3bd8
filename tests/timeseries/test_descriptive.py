import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.stattools import acf

from dbafs_core.timeseries.descriptive import autocorrelations, describe, ljung_box

NOISE = np.random.default_rng(0).normal(size=1000)


def test_gaps_are_left_out():
    metres = np.array([[100, np.nan, 300, 200, 600]])
    row, observed = describe(metres).iloc[0], pd.Series(metres[0])
    assert [row.mean_m, row.range_m, row.sd_m] == pytest.approx([300, 500, observed.std()])
    assert row.autocorrelation == pytest.approx(acf(metres[0], missing="conservative")[1])


def test_entropy_is_low_for_a_wave_and_high_for_noise():
    wave, noise = describe(np.array([np.sin(np.arange(1000) / 10), NOISE])).entropy
    assert wave < 0.5
    assert 0.97 < noise <= 1


@pytest.mark.filterwarnings("error")
def test_flat_and_empty_series_have_no_rhythm_to_describe():
    table = describe(np.array([np.full(100, 0.1), np.full(100, np.nan)]))
    assert table.iloc[0, :3].tolist() == pytest.approx([0.1, 0, 0])
    assert table[["autocorrelation", "entropy"]].isna().all(axis=None)
    assert table.iloc[1].isna().all()
    assert describe(np.empty((0, 10))).empty


def test_autocorrelations_pair_values_across_gaps_by_their_times():
    values = np.array([1, -1, np.nan, -1, 1.0])
    np.testing.assert_allclose(autocorrelations(values, 9), [-0.5, 0.25, -0.5, 0.25], atol=1e-12)
    assert np.isnan(autocorrelations(np.full(5, 0.1), 2)).all()


def test_ljung_box_allows_for_the_models_coefficients():
    ours, peer = ljung_box(NOISE, 20, coefficients=3), acorr_ljungbox(NOISE, [20], model_df=3)
    assert [ours.statistic, ours.p_value] == pytest.approx(peer.iloc[0].tolist())


def test_ljung_box_needs_enough_residuals_that_vary():
    assert ljung_box(NOISE[:12], 20, coefficients=3) is None
    assert ljung_box(np.zeros(500), 20, coefficients=3) is None

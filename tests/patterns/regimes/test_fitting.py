"""Whole runs on simulated grids, whose truth is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from dbafs_core import DbafsError
from dbafs_core.figures.regimes import headline
from dbafs_core.parallel import Executor
from dbafs_core.patterns.regimes import RegimeOptions, fit_regimes
from dbafs_core.patterns.regimes.planted import plant_regimes

QUICK = RegimeOptions(scheme="day-night", chains=2, iterations=120)


def plant(rows=4, columns=4, clusters=2, days=7, seed=0, **more):
    return plant_regimes(
        rows, columns, days=days, step_minutes=60, scheme="day-night", clusters=clusters,
        seed=seed, **more,
    )  # fmt: skip


@pytest.fixture(scope="module")
def small():
    return plant()


@pytest.mark.parametrize(
    ("trouble", "least_ari"), [({}, 0.95), ({"missing_share": 0.1}, 0.85), ({"t_degrees": 3}, 0.85)]
)
def test_planted_partitions_and_changepoints_are_recovered(trouble, least_ari):
    planted = plant(12, 10, clusters=5, days=14, **trouble)
    fit = fit_regimes(planted.series, planted.neighbours, QUICK)
    for regime, truth in zip(fit.regimes, planted.labels, strict=True):
        assert adjusted_rand_score(truth, regime.labels) >= least_ari
    errors = fit.likeliest_changes()["time"] - planted.changepoints
    assert errors.abs().max() <= pd.Timedelta(hours=1)
    assert fit.similarity["ari"].item() == pytest.approx(
        adjusted_rand_score(*planted.labels), abs=0.1
    )


@pytest.mark.parametrize("window_hours", [0, 1])
def test_a_tempered_run_finds_the_planted_maps_too(small, window_hours):
    options = replace(QUICK, temperatures=3, window_hours=window_hours)
    fit = fit_regimes(small.series, small.neighbours, options)
    for regime, truth in zip(fit.regimes, small.labels, strict=True):
        assert adjusted_rand_score(truth, regime.labels) == 1
    assert headline(fit) == "The city falls into 2 clusters in each regime."


def test_one_regime_can_be_tempered_though_it_has_no_changepoints(small):
    options = replace(QUICK, scheme="single", temperatures=3)
    fit = fit_regimes(small.series, small.neighbours, options)
    assert fit.likeliest_changes().empty
    assert headline(fit) == f"The city falls into {fit.regimes[0].labels.max()} clusters."


def test_the_windows_move_to_the_data_when_the_clock_is_hours_off(small):
    wrong_clock = replace(QUICK, morning_hour=6, evening_hour=22, window_hours=0)
    found, fixed = (
        fit_regimes(small.series, small.neighbours, replace(wrong_clock, search_hours=hours))
        for hours in (3, 0)
    )
    assert (found.changepoints["time"] == small.changepoints).mean() > 0.85
    assert set(fixed.changepoints["time"].dt.hour) == {6, 22}
    assert found.waic < fixed.waic
    assert found.lpml > fixed.lpml


def test_curves_come_back_in_the_datas_unit_and_bridge_gaps():
    times = pd.date_range("2024-04-01", periods=336, freq="h", tz="Europe/Berlin")
    wave = np.cos(2 * np.pi * times.hour.to_numpy() / 24)
    truth = pd.DataFrame(200 * np.exp(np.outer(wave, [1, 1, -1, -1])), times, list("abcd"))
    series = truth * np.random.default_rng(0).lognormal(0, 0.4, truth.shape)
    series.iloc[100:150, 0] = np.nan
    fit = fit_regimes(series, ["ab", "bc", "cd"], replace(QUICK, scheme="single", iterations=1000))
    curve = fit.curve("a")
    assert fit.logarithm
    assert fit.warning is None
    assert fit.regime("all times").labels.tolist() == [1, 1, 2, 2]
    assert curve["observed"].equals(series["a"])
    assert curve["fitted"].to_numpy() == pytest.approx(truth["a"].to_numpy(), rel=0.15)
    assert truth["a"].between(curve["lower_95"], curve["upper_95"]).mean() > 0.85
    assert (curve["upper_95"] / curve["lower_95"]).max() < 1.3
    assert fit.likeliest_changes().empty


def test_an_area_without_data_between_two_clusters_is_a_toss_up():
    times = pd.date_range("2024-04-01", periods=168, freq="h")
    wave = np.cos(2 * np.pi * times.hour.to_numpy() / 24)
    values = np.outer(wave, [2, 2, np.nan, -2, -2]) + np.random.default_rng(0).normal(size=(168, 5))
    options = replace(QUICK, scheme="single", iterations=1000, xi=2)
    fit = fit_regimes(pd.DataFrame(values, times), [(0, 1), (1, 2), (2, 3), (3, 4)], options)
    (regime,) = fit.regimes
    assert regime.together_with(2) == pytest.approx([0.5, 0.5, 1, 0.5, 0.5], abs=0.06)
    assert regime.together_with(0) == pytest.approx(regime.co_clustering()[0])
    assert regime.certainty().argmin() == 2
    assert "placed by their neighbours alone: '2'" in fit.notes[0]


def test_a_seed_gives_the_same_draws_on_any_executor_and_progress_only_rises(small):
    options, fractions = replace(QUICK, iterations=300), []
    here = fit_regimes(
        small.series, small.neighbours, options, progress=lambda _, done: fractions.append(done)
    )
    elsewhere = fit_regimes(small.series, small.neighbours, options, executor=Executor(2))
    reseeded = fit_regimes(small.series, small.neighbours, replace(options, seed=1))
    assert here.waic == elsewhere.waic != reseeded.waic
    assert np.array_equal(here.regimes[0].draws, elsewhere.regimes[0].draws)
    assert np.diff(fractions).min() > -1e-9
    assert fractions[-1] > 0.99
    assert here.timeline.sum(axis=1).to_numpy() == pytest.approx(1)
    assert here.changepoints.groupby("change")["probability"].sum().to_numpy() == pytest.approx(1)


@pytest.mark.parametrize(
    "reshape",
    [
        lambda series: series.iloc[:26, :2],
        lambda series: series * 1e9 + 1e12,
        lambda series: series.clip(lower=0).round() ** 3,
        lambda series: series * 0 + np.arange(16),
        lambda series: series.mask(pd.Series(series.index.hour, series.index) >= 3, axis=0),
    ],
    ids=["two areas for a day", "huge", "counts with zeros", "flat", "no data by day"],
)
def test_awkward_series_give_finite_answers(small, reshape):
    fit = fit_regimes(reshape(small.series), small.neighbours, RegimeOptions(iterations=40))
    assert np.isfinite([fit.waic, fit.lpml]).all()
    assert np.isfinite(fit.curves[1:]).all()
    assert not fit.convergence["r_hat"].isna().any()


@pytest.mark.parametrize(
    ("reshape", "message"),
    [
        (lambda series: series.reset_index(drop=True), "need dates and times"),
        (lambda series: series.iloc[:20], "at least a day"),
        (lambda series: series.iloc[:0], "at least a day"),
        (lambda series: series.drop(series.index[5]), "equal steps"),
        (lambda series: series.iloc[::-1], "equal steps"),
        (lambda series: series.iloc[::24], "too long to tell day from night"),
        (lambda series: series[[0]], "from 2 to"),
        (lambda series: series[[0, 1, 1]], "Two series are named '1'"),
        (lambda series: series * 0, "never change"),
        (lambda series: series * np.nan, "empty"),
        (lambda series: series / 0, "infinite"),
        (lambda series: series.assign(remark="fine"), "numbers only"),
        (lambda series: series.add_prefix("area "), "Spell the names alike"),
    ],
)
def test_bad_series_are_refused_with_the_cause(small, reshape, message):
    with pytest.raises(DbafsError, match=message):
        fit_regimes(reshape(small.series), small.neighbours, QUICK)


@pytest.mark.parametrize(
    "bad",
    [
        {"kappa": 0},
        {"xi": -1},
        {"xi": float("nan")},
        {"zeta": 1},
        {"prior": "flat"},
        {"chains": 0},
        {"iterations": 100.5},
        {"seed": -1},
        {"morning_hour": 20},
    ],
)
def test_bad_options_are_refused_by_name(bad):
    with pytest.raises(DbafsError, match=f"^{next(iter(bad))} must"):
        RegimeOptions(**bad)

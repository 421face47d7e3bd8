import numpy as np
import pytest

from dbafs_core.forecasting.methods.adaptive.blend import PRIOR_WEIGHTS, BlendProblem, blend

REQUESTS = 600
FOLDS = np.arange(REQUESTS) * 4 // REQUESTS


@pytest.fixture
def planted(climatology_of):
    random = np.random.default_rng(0)
    signals = {name: random.normal(0, 60, (REQUESTS, 1)) for name in ("spot.last", "city.now")}
    return climatology_of(np.full(REQUESTS, 400)), signals, random.normal(0, 10, (REQUESTS, 24))


def test_weights_are_joined_between_horizons_and_a_missing_signal_counts_as_none(climatology_of):
    signals = {"spot.last": np.array([[100.0], [np.nan], [-1000.0]])}
    found = blend(climatology_of([200] * 3), signals, {"spot.last": (0, 0, 1, 0.5, 0, 0)})
    two_hours = 1 - 0.5 * np.log(2) / np.log(3)
    assert found[0, [0, 1, 2, 7]] == pytest.approx([300, 200 + 100 * two_hours, 250, 200])
    assert (found[1] == 200).all()
    assert found[2, 0] == 0


def test_planted_weights_are_found(planted):
    climatology, signals, noise = planted
    truth = {"spot.last": (0, 0, 0.9, 0.5, 0.2, 0), "city.now": (0, 0, 0.3, 0.3, 0.3, 0.3)}
    outcome_m = blend(climatology, signals, truth) + noise
    found = BlendProblem(climatology, signals, outcome_m, FOLDS, 300).weights(list(signals))
    for name in truth:
        assert found[name][2:] == pytest.approx(truth[name][2:], abs=0.04)


def test_a_wider_fleet_never_predicts_a_shorter_walk(planted):
    climatology, signals, noise = planted
    outcome_m = 400 - signals["city.now"] + noise
    found = BlendProblem(climatology, signals, outcome_m, FOLDS, 300).weights(list(signals))
    assert found["city.now"] == pytest.approx([0] * 6, abs=1e-9)


def test_an_hour_of_data_keeps_the_prior(planted):
    climatology, signals, noise = planted
    problem = BlendProblem(
        climatology, {"present.last": signals["city.now"]}, 400 + noise, FOLDS, 0.04
    )
    found = problem.weights(["present.last"])["present.last"]
    assert found == pytest.approx(PRIOR_WEIGHTS["present.last"], abs=0.03)


def test_a_held_out_forecast_does_not_see_its_own_outcome(planted):
    climatology, signals, noise = planted
    outcome_m = 400 + 0.5 * signals["spot.last"] + noise
    changed_m = outcome_m + (FOLDS == 1)[:, None] * 2 * signals["spot.last"]
    plain, changed = (
        BlendProblem(climatology, signals, each, FOLDS, 20).held_out_forecasts(list(signals))
        for each in (outcome_m, changed_m)
    )
    np.testing.assert_allclose(plain[FOLDS == 1], changed[FOLDS == 1])
    assert np.abs(plain - changed)[FOLDS == 0].mean() > 1

import numpy as np
from scipy.special import expit

from dbafs_core.forecasting.methods.fleet.network import Network, Schedule, train

SCHEDULE = Schedule(hidden=(16,), epochs=12, weight_decay=0.1, learning_rate=0.01)


def examples(correction):
    random = np.random.default_rng(0)
    features = random.uniform(-1, 1, (3, 40_000)) * [[1], [500], [0]] + [[0], [2000], [7]]
    log_odds = random.normal(size=40_000)
    return features, log_odds, random.random(40_000) < expit(log_odds + correction(features))


def test_a_planted_correction_is_learned_whatever_the_features_units():
    def truth(features):
        return 2 * np.abs(features[0]) - 1 + (features[1] - 2000) / 500

    features, log_odds, happened = examples(truth)
    network = train(features, log_odds, happened, SCHEDULE)
    assert np.abs(network.correction(features) - truth(features)).mean() < 0.08
    far, edge = (network.correction(np.array([[each], [2000], [9]])) for each in (50, 1))
    np.testing.assert_allclose(far, edge, atol=1e-4)


def test_a_model_that_is_right_is_left_alone():
    features, log_odds, happened = examples(lambda features: 0)
    assert np.abs(train(features, log_odds, happened, SCHEDULE).correction(features)).mean() < 0.06
    assert not Network().correction(features).any()

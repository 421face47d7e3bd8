from importlib.metadata import EntryPoint

import numpy as np
import pytest

from dbafs_core import DbafsError, Method, register_method
from dbafs_core.forecasting.methods import registry
from tests.village import LAT, LON, TIMES, village, village_positions


class Constant(Method):
    def fit(self, training):
        return {"metres": np.nanmean(training.series_m, axis=1)}

    def forecast(self, model, requests):
        return np.full((len(requests), requests.lags), model["metres"][0])


class Misshapen(Method):
    def forecast(self, model, requests):
        return np.zeros(3)


@pytest.mark.parametrize(("name", "method"), [("fleet", Constant), ("<b>", Constant), ("a", dict)])
def test_unfit_names_and_classes_are_refused(name, method):
    with pytest.raises(DbafsError):
        register_method(name, method)


def test_a_package_that_fails_to_load_is_left_out(monkeypatch):
    entry = EntryPoint("broken", "no_such_module:Nothing", registry.ENTRY_POINT_GROUP)
    monkeypatch.setattr(registry, "entry_points", lambda group: [entry])
    with pytest.warns(UserWarning, match="no_such_module"):
        assert registry._installed.__wrapped__() == {}


def test_a_method_that_fails_in_a_fit_does_not_stop_the_others(tmp_path):
    register_method("misshapen", Misshapen)
    register_method("constant", Constant)
    table = village_positions()
    city = village(tmp_path, table[table["time"] < TIMES[100]])
    models = city.fit()
    assert "misshapen" not in models.methods
    assert any("shape (requests, lags)" in note for note in models.notes)
    found = city.forecast(LAT, LON, method="constant")
    assert found.path["forecast_m"].nunique() == 1
    assert found.lower_95 < found.distance_m < found.upper_95

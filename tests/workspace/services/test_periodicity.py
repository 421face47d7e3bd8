import pandas as pd
import pytest

from dbafs_core import DbafsError, NotReadyError


def test_the_study_has_a_daily_rhythm_where_the_thesis_found_one(study):
    found = study.periodicity.rhythms()
    table = study.periodicity.beside_model_loop(found).set_index("name")
    busy, quiet = table.loc[["Downtown", "Residential"]], table.loc[["Bayview", "Presidio"]]
    assert found.rhythms.fit.optimal
    assert busy["daily"].min() > 1.5 * quiet["daily"].max()
    assert table["cells"].tolist() == [46, 81, 103, 19]
    models = study.forecasting.models().thesis
    assert table["seasons"].tolist() == [models[cluster].seasonality for cluster in (1, 2, 3, 4)]


def test_freiburg_is_measured_despite_its_nightly_gaps(freiburg):
    rhythms = freiburg.periodicity.rhythms().rhythms
    means = rhythms.by_place().mean()
    assert "many gaps" in rhythms.notes[0]
    assert means["recent"] > 0.8 > 0.1 > means["daily"]


def test_three_days_stop_at_the_daily_lag_and_one_day_is_too_little(small_city):
    first = small_city.city.history().first
    assert small_city.periodicity.rhythms(until=first + pd.Timedelta(days=3)).rhythms.order == 24
    with pytest.raises(NotReadyError, match="need 48 hours"):
        small_city.periodicity.rhythms(until=first + pd.Timedelta(days=1))


def test_an_unknown_quantity_is_refused(small_city):
    with pytest.raises(DbafsError, match="distances or pickups"):
        small_city.periodicity.rhythms("speeds")

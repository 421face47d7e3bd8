from dataclasses import replace

import pandas as pd
import pytest

from dbafs_core.geography import great_circle_m
from dbafs_core.simulation import Scenario, simulate

SCENARIO = Scenario(days=2, vehicles=200, end="2025-10-09T00:00")


@pytest.fixture(scope="module")
def table():
    return pd.concat(simulate(SCENARIO))


def test_the_seed_decides_everything(table):
    assert table.equals(pd.concat(simulate(SCENARIO)))
    assert not table.equals(pd.concat(simulate(replace(SCENARIO, seed=1))))


def test_there_is_one_outage(table):
    gaps = table["time"].drop_duplicates().diff().dropna()
    assert gaps[gaps > "15min"].tolist() == [pd.Timedelta("315min")]


def test_commuters_fill_the_centre_by_day(table):
    central = great_circle_m(table["lat"], table["lon"], SCENARIO.lat, SCENARIO.lon) < 1000
    by_hour = central.groupby(table["time"].dt.tz_convert(SCENARIO.timezone).dt.hour).mean()
    assert by_hour[11] > 1.5 * by_hour[5]

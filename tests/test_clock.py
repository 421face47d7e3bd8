import pandas as pd
import pytest

from dbafs_core import DbafsError
from dbafs_core.clock import check_timezone, iso, minute_of_week, to_utc

PACIFIC = "America/Los_Angeles"


def test_a_time_is_local_unless_it_has_an_offset():
    assert iso(to_utc("2024-01-01T12:00", "Asia/Kolkata"), "UTC") == "2024-01-01T06:30:00+00:00"
    assert iso(to_utc("2024-01-01T12:00Z", PACIFIC), PACIFIC) == "2024-01-01T04:00:00-08:00"


@pytest.mark.parametrize(
    "text", ["2018-11-04T01:30", "2018-03-11T02:30", "01/02/2024", "soon", "0001-01-01"]
)
def test_doubtful_times_are_refused(text):
    with pytest.raises(DbafsError, match="offset"):
        to_utc(text, PACIFIC)


@pytest.mark.parametrize("name", ["Mars/Olympus", "", "Europe", "../x"])
def test_unknown_zones_are_refused(name):
    with pytest.raises(DbafsError, match="not a time zone"):
        check_timezone(name)


def test_the_week_follows_the_local_clock_through_its_change():
    times = pd.date_range("2018-11-04T07:00Z", periods=4, freq="h")
    assert (minute_of_week(times, PACIFIC) / 60 - 6 * 24).tolist() == [0, 1, 1, 2]

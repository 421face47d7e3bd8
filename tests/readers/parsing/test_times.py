import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dbafs_core.errors import DbafsError
from dbafs_core.readers.formats.tables import time_column
from dbafs_core.readers.parsing.time_spellings import time_in_name

BERLIN = "Europe/Berlin"
MOMENT = pd.Timestamp("2024-03-14 16:30Z")


def read(*cells, timezone=BERLIN, **options):
    return list(time_column(pd.Series(cells, name="time"), timezone, **options))


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-14T16:30:00Z",
        "2024-03-14 16:30:00+00",
        "2024-03-14T22:00:00+0530",
        "2024-03-14 12:30:00.000000000-04:00",
        "2024-03-14 16:30:00 UTC",
        "2024-03-14 17:30:00 +0100 UTC",
        "2024-03-14 17:30 CET",
        "2024-03-14T17:30+01:00[Europe/Berlin]",
        "2024-03-14 17:30",
        " 2024/03/14 17:30:00 ",
        "2024.03.14 17.30.00",
        "14/03/2024 17:30",
        "14-03-24 17:30",
        "14.03.2024, 17:30 Uhr",
        "14.03.2024 17.30",
        "3/14/2024 5:30:00 PM",
        "3/14/24 5:30 p.m.",
        "14 Mar 2024 17:30",
        "14-MAR-24 17:30",
        "March 14th, 2024 5:30pm",
        "14. März 2024 17:30",
        "14 mars 2024 17h30",
        "Thu, 14 Mar 2024 16:30:00 GMT",
        "Thu Mar 14 17:30:00 2024",
        "Thu Mar 14 2024 17:30:00 GMT+0100 (Central European Standard Time)",
        "2024年3月14日 17:30",
        "20240314T163000Z",
        "20240314173000",
        202403141730,
        1710433800,
        "1710433800",
        1710433800.0,
        "1710433800,0",
        1710433800_000,
        "1.7104338e12",
        1710433800_000_000,
        1710433800_000_000_000,
        45365.7291666,
        "45365,7291666",
        pd.Timestamp("2024-03-14 17:30"),
        pd.Timestamp("2024-03-14 09:30", tz="America/Los_Angeles"),
    ],
    ids=str,
)
def test_spellings_of_one_moment(cell):
    assert read(cell) == [MOMENT]


def test_spellings_may_be_mixed_and_cells_empty():
    cells = "2024-03-14T16:30Z", "2024-03-14 17:30", "1710433800", "", None
    assert read(*cells) == [MOMENT] * 3 + [pd.NaT] * 2


def test_with_no_zone_the_wall_clock_is_kept():
    assert read("2024-10-27 02:30", timezone=None) == [pd.Timestamp("2024-10-27 02:30")]


def test_one_date_settles_the_order_of_day_and_month_for_all():
    assert read("01/02/2024", "13/02/2024", timezone=None)[0] == pd.Timestamp("2024-02-01")
    assert read("01/02/2024", "01/13/2024", timezone=None)[0] == pd.Timestamp("2024-01-02")
    assert read("01/02/2024", timezone=None, day_first=False) == [pd.Timestamp("2024-01-02")]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/02/2024 10:00"], "day or the month may come first"),
        (["13/02/2024", "02/14/2024"], "Some dates have the day first"),
        (["2024-10-27 02:30"], "happened twice in Europe/Berlin"),
        (["2024-03-31 02:30"], "never happened"),
        (["2024-03-14", "soon"], "Row 2 of column 'time': 'soon' is not a time"),
        (["2024-02-30 10:00"], "is not a time"),
        (["2024-03-14 25:61"], "is not a time"),
        (["17:30"], "is not a time"),
        (["42"], "is not a time"),
    ],
)
def test_what_cannot_be_known_is_refused(cells, message):
    with pytest.raises(DbafsError, match=message):
        read(*cells)


def test_rows_in_order_settle_the_repeated_hour():
    truth = pd.date_range("2024-10-26 23:00Z", periods=16, freq="15min").repeat(2)
    assert read(*truth.tz_convert(BERLIN).strftime("%Y-%m-%d %H:%M")) == list(truth)


def test_the_repeated_hour_can_be_settled_by_hand():
    assert read("2024-10-27 02:30", repeated_hour="first") == [pd.Timestamp("2024-10-27 00:30Z")]
    assert read("2024-10-27 02:30", repeated_hour="second") == [pd.Timestamp("2024-10-27 01:30Z")]


@settings(derandomize=True, max_examples=100, deadline=None)
@given(
    seconds=st.integers(10**9, 2 * 10**9),
    zone=st.sampled_from([BERLIN, "Asia/Kathmandu", "America/St_Johns"]),
    pattern=st.sampled_from(
        ["%d.%m.%Y %H:%M:%S %z", "%B %d, %Y %I:%M:%S %p %z", "%Y%m%dT%H%M%S%z", "%a %d %b %y %X%z"]
    ),
)
def test_what_strftime_writes_is_read_back(seconds, zone, pattern):
    moment = pd.Timestamp(seconds, unit="s", tz=zone)
    assert read(moment.strftime(pattern)) == [moment]


@pytest.mark.parametrize(
    "name",
    [
        "scooters_20240314T163000Z",
        "2024-03-14_2024-03-14 17:30:00_roxy",
        "20240314_20240314_173000",
        "bikes-2024-03-14-17-30",
        "bikes_2024_03_14_16_30_00_utc",
        "2024-03-14T17:30:00+01:00",
        "archive/2024/03/14/17-30",
        "2024-03-14/1730",
        "free_bike_status_1710433800",
        "1710433800000",
    ],
)
def test_times_in_file_names(name):
    assert read(time_in_name(name)) == [MOMENT]


@pytest.mark.parametrize("name", ["positions", "positions_2024-03-14", "2024-03-14_2024-03-20"])
def test_a_date_alone_is_no_snapshot_time(name):
    assert time_in_name(name) is None


def test_a_date_run_together_with_its_hour_is_not_taken_for_seconds():
    assert read(2024031417) == [MOMENT - pd.Timedelta(minutes=30)]

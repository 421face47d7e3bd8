import numpy as np
import pandas as pd
import pytest

from dbafs_core.errors import DbafsError
from dbafs_core.readers.inputs.series import read_series


@pytest.fixture
def read(tmp_path):
    def read(*lines, timezone=None):
        (tmp_path / "series.csv").write_text("\n".join(lines) + "\n")
        return read_series(tmp_path / "series.csv", timezone)

    return read


def test_rows_are_sorted_and_a_missing_one_becomes_nan(read):
    hours = [(3, "4,8"), (0, "1,5"), (1, "2,"), (4, "5,9")]
    series = read("when,a,b", *(f"2024-04-01 0{hour}:00,{cells}" for hour, cells in hours))
    assert list(series.index.hour) == [0, 1, 2, 3, 4]
    np.testing.assert_array_equal(series["a"], [1, 2, np.nan, 4, 5])
    np.testing.assert_array_equal(series["b"], [5, np.nan, np.nan, 8, 9])
    assert "missing: 1" in series.attrs["notes"][-1]


def test_offsets_carry_a_series_through_the_repeated_hour(read):
    times = ["01:00+02:00", "02:00+02:00", "02:00+01:00", "03:00+01:00"]
    series = read("time,a", *(f"2024-10-27T{t},1" for t in times), timezone="Europe/Berlin")
    assert list(series.index.hour) == [1, 2, 2, 3]
    assert series["a"].notna().all()


def test_a_column_of_remarks_is_left_out_with_a_note(read):
    series = read("step,a,remarks", "1,7,checked", "2,8,")
    assert list(series.columns) == ["a"]
    assert "'remarks' holds no numbers" in series.attrs["notes"][-1]


def test_months_are_equal_steps(read):
    series = read("month,a", *(f"2024-0{month}-01,{month}" for month in (1, 2, 3, 4, 6)))
    np.testing.assert_array_equal(series["a"], [1, 2, 3, 4, np.nan, 6])


def test_steps_may_be_counted_or_left_out(read):
    np.testing.assert_array_equal(read("t,a", "1,7", "2,8", "4,9")["a"], [7, 8, np.nan, 9])
    assert read("a", "7", "8", "9")["a"].tolist() == [7, 8, 9]


def test_dates_without_dashes_are_not_taken_for_step_numbers(read):
    series = read("date,a", "20240130,1", "20240131,2", "20240201,3")
    assert list(series.index) == list(pd.date_range("2024-01-30", periods=3))


@pytest.mark.parametrize(
    ("last_row", "message"),
    [
        ("2024-04-01 02:00,4", "Row 4 .* repeats the time"),
        ("2024-04-01 02:20,4", "02:20:00 does not fit"),
        ("2042-04-01 03:00,4", "stray time"),
        (",4", "Row 4 .* has no time"),
        ("2024-04-01 03:00,many", "Row 4 .* is not a number"),
    ],
)
def test_a_bad_row_is_named(read, last_row, message):
    with pytest.raises(DbafsError, match=message):
        read("hour,a", *(f"2024-04-01 0{hour}:00,1" for hour in range(3)), last_row)

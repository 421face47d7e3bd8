import pandas as pd
import pytest

from dbafs_core.errors import DbafsError
from dbafs_core.readers.inputs.events import read_events


@pytest.fixture
def read(tmp_path):
    def read(*lines, timezone=None):
        (tmp_path / "events.csv").write_text("\n".join(lines) + "\n")
        return read_events(tmp_path / "events.csv", timezone)

    return read


def test_a_trip_file_is_read_by_its_column_names_and_blank_rows_are_counted(read):
    events = read(
        "ride,started_at,Start Station ID", "a,2024-05-01 08:15,12", "b,2024-05-01 09:00,"
    )
    assert events.to_dict("list") == {"site": [12], "time": [pd.Timestamp("2024-05-01 08:15")]}
    assert isinstance(events["site"].tolist()[0], int)
    assert events.attrs["notes"][-1].endswith("time: 1.")


def test_two_columns_may_have_any_names_and_ids_keep_their_zeros(read):
    assert read("dock,when", "007,2024-05-01 08:15")["site"].tolist() == ["007"]
    assert read("time,dock", "2024-05-01 08:15,A")["site"].tolist() == ["A"]


def test_times_with_an_offset_go_on_the_named_clock_or_come_with_a_warning(read):
    lines = ("site,time", "1,2024-05-01T13:15Z")
    assert read(*lines, timezone="America/Chicago")["time"].dt.hour.tolist() == [8]
    assert "read in UTC" in read(*lines).attrs["notes"][-1]


def test_a_file_without_a_site_column_says_what_it_has(read):
    with pytest.raises(DbafsError, match=r"column named 'site'.*colour"):
        read("time,colour,size", "2024-05-01 08:15,red,2")

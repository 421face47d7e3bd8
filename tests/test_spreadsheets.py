import pandas as pd

from dbafs_core.spreadsheets import to_csv


def test_formulas_become_text_and_numbers_stay_numbers():
    time = pd.Timestamp("2024-05-06T08:00", tz="Europe/Berlin")
    table = pd.DataFrame({"=name": ["=1+1", "@x", None], "lon": [-1.5, 2, None], "time": time})
    assert to_csv(table).splitlines() == [
        "'=name,lon,time",
        "'=1+1,-1.5,2024-05-06T08:00:00+02:00",
        "'@x,2.0,2024-05-06T08:00:00+02:00",
        ",,2024-05-06T08:00:00+02:00",
    ]

import gzip
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from dbafs_core.errors import DbafsError
from dbafs_core.readers.formats import delimited
from dbafs_core.readers.formats.tables import (
    find_column,
    number_column,
    read_table,
    require_column,
    time_column,
)

HEADER = "hour,site,trips,rain"
ROWS = ["2024-04-01 00:00,Zürich,12,0.5", "2024-04-01 01:00,Genève,7,1.25"]
ROWS += [f"2024-04-01 0{hour}:00,Bern,{hour},0.0" for hour in range(2, 5)]
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"
EXPECTED = pd.read_csv(io.StringIO(CLEAN))

SPELLINGS = {
    "plain": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "one stray byte": CLEAN.encode().replace("è".encode(), b"\xe8"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308").encode(),
    "windows line ends": CLEAN.replace("\n", "\r\n").encode(),
    "mac line ends": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "bars": CLEAN.replace(",", "|").encode(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "padded": CLEAN.replace(",", " , ").encode(),
    "quoted": "\n".join(
        '"' + row.replace(",", '", "') + '"' for row in CLEAN.split("\n")[:-1]
    ).encode(),
    "title": f"Trips, by hour\n\n{CLEAN}".encode(),
    "export details": f"Exported,2024-05-01,,\nBy,the office,,\n,,,\n{CLEAN}".encode(),
    "separator line": f"sep=;\n{CLEAN.replace(',', ';')}".encode(),
    "group names": f"when,where,counts,counts\n{CLEAN}".encode(),
    "units": CLEAN.replace("rain\n", "rain\n,,count,mm\n").encode(),
    "empty rows": CLEAN.replace("0.5\n", "0.5\n\n  \n,,,\n").encode(),
    "totals": f"{CLEAN}Total,,28,1.75\n".encode(),
    "trailing separator": CLEAN.replace("\n", ",\n").encode(),
    "trailing separator below the header": "\n".join([HEADER, *[f"{r}," for r in ROWS]]).encode(),
    "code fence": f"```csv\n{CLEAN}```\n".encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "json": EXPECTED.to_json(orient="records").encode(),
    "json lines": EXPECTED.to_json(orient="records", lines=True).encode(),
    "wrapped json": json.dumps({"rows": EXPECTED.to_dict("records")}).encode(),
    "parquet": EXPECTED.to_parquet(),
}


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return write_and_read


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_table(read, spelling):
    pd.testing.assert_frame_equal(read(SPELLINGS[spelling]), EXPECTED)


def test_a_workbook_with_a_cover_sheet_and_a_title(tmp_path):
    typed = EXPECTED.assign(hour=pd.to_datetime(EXPECTED.hour))
    with pd.ExcelWriter(tmp_path / "trips.xlsx") as book:
        pd.DataFrame({"About": ["Hourly trips"]}).to_excel(book, sheet_name="Cover", index=False)
        typed.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
        book.sheets["Data"]["A1"] = "Trips by hour"
    table = read_table(tmp_path / "trips.xlsx")
    assert list(time_column(table.hour, None)) == list(typed.hour)
    pd.testing.assert_frame_equal(table.drop(columns="hour"), EXPECTED.drop(columns="hour"))


def test_a_guessed_code_page_is_mentioned_and_can_be_named(read):
    content = "город,trips\nМосква,3\n".encode("cp1251")
    assert "Windows-1252" in read(content).attrs["notes"][0]
    assert read(content, encoding="cp1251")["город"][0] == "Москва"


@pytest.mark.parametrize(
    ("content", "columns", "rows"),
    [
        ("a,b\nnorth,south\nsouth,east\neast,west\nwest,north\n", ["a", "b"], 4),
        ("a,b\nnorth,south\n", ["a", "b"], 1),
        ("hour,1,2\n2024-04-01,5,6\n2024-04-02,7,8\n", ["hour", "1", "2"], 2),
        ("trips\n5\n6\n", ["trips"], 2),
        ("Trips\n\nhour,n\n2024-04-01,5\n2024-04-02,6\n", ["hour", "n"], 2),
        ("Made,2024-05-01\n\nhour,n\n2024-04-01,5\n2024-04-02,6\n", ["hour", "n"], 2),
        ("n,n\n1,2\n", ["n", "n.2"], 1),
        ('a b,c\n"1",x,2\n"2",y,3\n', ["(column 1)", "a b", "c"], 2),
    ],
)
def test_headers_of_awkward_shapes(read, content, columns, rows):
    table = read(content)
    assert (list(table.columns), len(table)) == (columns, rows)


def test_ids_keep_their_zeros_and_digits(read):
    table = read("site,card\n007,12345678901234567890\n010,12345678901234567891\n")
    assert table.to_dict("list") == {
        "site": ["007", "010"],
        "card": ["12345678901234567890", "12345678901234567891"],
    }


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,234.5", "12"], [1234.5, 12]),
        (["1.234,5", "12"], [1234.5, 12]),
        (["1,234,567", "1,234"], [1234567, 1234]),
        (["1 234,5", "1'234"], [1234.5, 1234]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["１２.５", "−3", "1e3"], [12.5, -3, 1000]),
        (["n/a", "", "2"], [np.nan, np.nan, 2]),
    ],
)
def test_spellings_of_numbers(cells, numbers):
    np.testing.assert_array_equal(number_column(pd.Series(cells)), numbers)


def test_a_comma_that_may_be_either_mark_is_not_guessed(read):
    table = read("day;trips\n2024-04-01;1,234\n2024-04-02;987\n")
    with pytest.raises(DbafsError, match=r"'1,234'.*decimals or thousands"):
        number_column(table.trips)


@pytest.mark.parametrize(
    "content", ["a;b;c\n1.214;8,22;1,500\n987;9;2\n", "a;b;c\n1,214;8.22;1.500\n987;9;2\n"]
)
def test_one_column_shows_the_decimal_mark_of_all(read, content):
    assert read(content).to_dict("list") == {"a": [1214, 987], "b": [8.22, 9], "c": [1.5, 2]}


def test_a_point_that_may_mark_thousands_is_mentioned(read):
    assert "marks thousands" in read("a;b\n42;1\n1.020;2\n").attrs["notes"][0]
    assert read("a;b\n42;1.5\n1.020;2\n").attrs["notes"] == ()


def test_a_cell_that_is_no_number_is_named(read):
    with pytest.raises(DbafsError, match="Row 2 of column 'trips': 'about 7' is not a number"):
        number_column(read("day,trips\n2024-04-01,5\n2024-04-02,about 7\n").trips)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows"),
        ("a,b\n1,2\n3,4\n5\n", "do not match its header"),
        ('a,b\n1,2\n3,"4\n5,6\n7,8\n', "quote that never closes"),
        ("<!DOCTYPE html><html>Not found</html>", "web page"),
        (bytes(range(256)) * 4, "no format"),
        (EXPECTED.to_parquet()[:-20], "damaged or unfinished"),
        (gzip.compress(CLEAN.encode())[:-20], "cannot be unpacked"),
        ('[{"a": 1},]', "not valid JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_damaged_files_are_explained(read, content, message):
    with pytest.raises(DbafsError, match=message):
        read(content)


def test_a_zip_must_hold_one_table(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", CLEAN)
        archive.writestr("__MACOSX/._a.csv", b"\0")
    assert len(read_table(tmp_path / "a.zip")) == len(ROWS)
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.writestr("b.csv", CLEAN)
    with pytest.raises(DbafsError, match="several files"):
        read_table(tmp_path / "a.zip")


def test_columns_are_found_in_any_case_and_spacing():
    table = pd.DataFrame(columns=["Station ID", "Rain (mm)"])
    assert find_column(table, "site", "station_id") == "Station ID"
    assert require_column(table, "rain") == "Rain (mm)"
    with pytest.raises(DbafsError, match=r"'time'.*'Station ID'"):
        require_column(table, "time")


@settings(
    derandomize=True,
    max_examples=40,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    texts=st.lists(st.text('ab,;"\n\té', max_size=6), min_size=1, max_size=30),
    separator=st.sampled_from(",;\t"),
    piece=st.integers(1, 60),
)
def test_quoted_cells_survive_wherever_the_pieces_are_cut(
    read, monkeypatch, texts, separator, piece
):
    monkeypatch.setattr(delimited, "_PIECE_CHARACTERS", piece)
    written = pd.DataFrame({"n": range(len(texts)), "text": [f"x{t}x" for t in texts], "m": 1})
    table = read(written.to_csv(sep=separator, index=False))
    assert list(table.n) == list(written.n)
    assert list(table.text) == [" ".join(text.split()) for text in written.text]

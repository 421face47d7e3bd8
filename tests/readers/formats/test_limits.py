import gzip
import io
import json
import zipfile

import pytest

from dbafs_core.readers.areas.outline import read_area
from dbafs_core.readers.formats.json_documents import parse_json
from dbafs_core.readers.formats.tables import read_table
from dbafs_core.readers.problems import LimitError
from dbafs_core.settings.limits import LimitSettings

ONE_MB = LimitSettings(unpacked_gb=1 / 1024)
TWO_MB_OF_ROWS = b"a,b\n" + b"1,2\n" * 2**19


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda rows: zipped({"a.csv": rows}),
        lambda rows: zipped({"a.csv.gz": gzip.compress(rows)}),
        lambda rows: zipped({"xl/workbook.xml": rows}),
    ],
    ids=["gzip", "zip", "gzip in zip", "workbook"],
)
def test_the_unpacked_size_is_limited(tmp_path, pack):
    (tmp_path / "a").write_bytes(pack(TWO_MB_OF_ROWS))
    with pytest.raises(LimitError, match=r"limits\.unpacked_gb"):
        read_table(tmp_path / "a", limits=ONE_MB)


def test_a_zipped_shapefile_is_limited_too(tmp_path):
    (tmp_path / "a.zip").write_bytes(zipped({"a.shp": TWO_MB_OF_ROWS}))
    with pytest.raises(LimitError, match=r"limits\.unpacked_gb"):
        read_area(tmp_path / "a.zip", ONE_MB)


def test_a_small_file_that_swells_a_thousandfold_is_refused_by_default(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"0" * 2**23) * 16)
    with pytest.raises(LimitError, match=r"limits\.unpack_ratio"):
        read_table(tmp_path / "a.gz")


def test_archives_cannot_nest_for_ever(tmp_path):
    content = b"a,b\n1,2\n"
    for _ in range(4):
        content = gzip.compress(content)
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(LimitError, match="archives deep"):
        read_table(tmp_path / "a")


@pytest.mark.parametrize("read", [read_table, read_area])
@pytest.mark.parametrize("opening", ["[", '{"a":'])
def test_json_depth_is_limited(tmp_path, read, opening):
    (tmp_path / "a.json").write_text(opening * 200_000)
    with pytest.raises(LimitError, match=r"limits\.json_depth"):
        read(tmp_path / "a.json")


def test_depth_is_counted_exactly_and_not_inside_strings():
    document = [r"\"[{" * 100, "\\"]
    for _ in range(63):
        document = [document]
    assert parse_json(json.dumps(document), "a", LimitSettings()) == document
    with pytest.raises(LimitError):
        parse_json(json.dumps([document]), "a", LimitSettings())


def test_one_json_document_is_limited_but_json_lines_are_not(tmp_path):
    records, limits = [{"a": number} for number in range(200)], LimitSettings(json_mb=0.001)
    (tmp_path / "a.json").write_text(json.dumps(records, indent=1))
    with pytest.raises(LimitError, match=r"limits\.json_mb"):
        read_table(tmp_path / "a.json", limits=limits)
    (tmp_path / "a.json").write_text("\n".join(map(json.dumps, records)))
    assert len(read_table(tmp_path / "a.json", limits=limits)) == 200


def test_real_files_lie_far_below_the_limits(reference_data):
    limits = LimitSettings()
    for path in (reference_data / "feeds").glob("*.*"):
        content = path.read_bytes()
        assert len(content) / len(gzip.compress(content)) < limits.unpack_ratio / 10
        assert len(content) < limits.reply_mb * 2**20 / 10
        if path.suffix == ".json":
            parse_json(
                content.decode(), path.name, LimitSettings(json_depth=limits.json_depth // 5)
            )

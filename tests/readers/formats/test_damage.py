"""Whatever is done to a file, the answer is rows or a message, and never a crash."""

import contextlib
import gzip
import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dbafs_core.errors import DbafsError
from dbafs_core.readers.areas.geofencing import parse_geofencing
from dbafs_core.readers.options import ReadOptions
from dbafs_core.readers.positions.position_files import PositionFiles
from dbafs_core.readers.positions.row_places import Whereabouts
from dbafs_core.settings.limits import LimitSettings

ROWS = pd.DataFrame(
    {
        "date": "14/03/2024",
        "time": ["08:00", "08:00", "08:15:30+01:00"],
        "id": ["a", "b", "ä"],
        "lat": [47.99, 48.0, 48.01],
        "lon": 7.85,
        "is_reserved": False,
    }
)
JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5)
    | st.sampled_from([48, "7.8", 1710400000, "2024-03-14T08:00Z", "POINT(7 48)"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("a"), inner),
    max_leaves=4,
)  # fmt: skip


def workbook():
    content = io.BytesIO()
    ROWS.to_excel(content, index=False)
    return content.getvalue()


SAMPLES = {
    "csv": ROWS.to_csv(index=False).encode(),
    "utf-16": ROWS.to_csv(sep=";", decimal=",", quoting=1).encode("utf-16"),
    "json lines": ROWS.to_json(orient="records", lines=True).encode(),
    "gzip": gzip.compress(ROWS.to_csv().encode(), mtime=0),
    "parquet": ROWS.to_parquet(),
    "workbook": workbook(),
}


def assert_rows_or_a_message(path):
    files = PositionFiles([path], Whereabouts("Europe/Berlin"), ReadOptions(), LimitSettings())
    with contextlib.suppress(DbafsError):
        tables = list(files.positions())
        assert sum(map(len, tables)) + files.tally.skipped.total() == files.tally.rows_read
        for table in tables:
            assert table[["time", "vehicle_id", "lat", "lon", "operator"]].notna().all().all()
            assert (table.lat.abs() <= 90).all()


@pytest.mark.parametrize("kind", SAMPLES)
def test_damaged_bytes(tmp_path, kind):
    random = np.random.default_rng(0)
    for _ in range(40):
        content = bytearray(SAMPLES[kind])
        for place in random.integers(len(content), size=random.integers(1, 4)):
            content[place : place + random.integers(3)] = (
                random.choice(list(b'",;\n\0\xff9-e{')).item().to_bytes()
            )
        (tmp_path / "file").write_bytes(content)
        assert_rows_or_a_message(tmp_path / "file")


@settings(derandomize=True, max_examples=80, deadline=None)
@given(
    time=JSON_VALUES,
    changes=st.dictionaries(
        st.sampled_from(["lat", "lon", "bike_id", "station_id", "is_disabled"]), JSON_VALUES
    ),
)
def test_any_values_in_a_feed(tmp_path_factory, time, changes):
    bikes = [{"bike_id": "a", "lat": 48, "lon": 7.8} | changes, changes]
    path = tmp_path_factory.getbasetemp() / "feed.json"
    for published in (time, 1710400000):
        path.write_text(json.dumps({"last_updated": published, "data": {"bikes": bikes}}))
        assert_rows_or_a_message(path)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(coordinates=JSON_VALUES, rules=JSON_VALUES, end=JSON_VALUES)
def test_a_broken_zone_leaves_the_others_standing(coordinates, rules, end):
    def zone(coordinates, **properties):
        return {
            "geometry": {"type": "Polygon", "coordinates": coordinates},
            "properties": properties,
        }

    park = zone([[[7, 48], [8, 48], [8, 49], [7, 48]]], rules=[{"ride_end_allowed": False}])
    features = [park, zone(coordinates, rules=rules, end=end), coordinates]
    book = parse_geofencing({"data": {"geofencing_zones": {"features": features}}})
    assert book.rules[0].shape.area == 0.5

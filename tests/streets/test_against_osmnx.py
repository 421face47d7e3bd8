"""`python -m benchmarks street_agreement` does the same with 200 pairs, and on Porto too."""

import pytest

from benchmarks.osmnx_peer import Extract


@pytest.mark.parametrize("mode", ["walk", "drive_service"])
def test_helsinki_agrees_with_osmnx_or_a_tag_says_why(reference_data, mode):
    agreement = Extract(reference_data / "streets" / "helsinki.osm.pbf", mode).compare(60)
    assert agreement.same_ways["agree"] >= 59
    assert set(agreement.same_ways) <= {"agree", "OSMnx ignores oneway:motor_vehicle"}
    assert "unexplained" not in agreement.own_filter

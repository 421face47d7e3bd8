import numpy as np
import pandas as pd
import pytest
import shapely

from dbafs_core import Workspace
from dbafs_core.figures.data import coverage_calendar, fleet_chart, headline
from dbafs_core.geography import great_circle_m

BERLIN = "Europe/Berlin"


def snapshots(times, still=False):
    jitter = np.repeat(np.arange(len(times)) * (0 if still else 1e-7), 25)
    number = np.tile(np.arange(25), len(times))
    return pd.DataFrame(
        {
            "time": times.repeat(25),
            "vehicle_id": number.astype(str),
            "lat": 48 + number * 1e-3 + jitter,
            "lon": 7.8,
        }
    )


def steps(first, last):
    return pd.date_range(first, last, freq="15min", tz=BERLIN)


@pytest.fixture(scope="module")
def quality(tmp_path_factory):
    """Three days: one whole with 25 hours, one with an outage, and one on which the feed froze."""
    city = Workspace.create(tmp_path_factory.mktemp("city"), BERLIN)
    city.city.set_area(shapely.box(7.79, 47.99, 7.81, 48.03))
    last = pd.Timestamp("2024-10-29 23:45", tz=BERLIN)
    stray = pd.DataFrame({"time": [last], "vehicle_id": "lost", "lat": 50.1, "lon": 7.8})
    city.city.store.snapshots.add(
        [
            snapshots(steps("2024-10-27", "2024-10-28 05:30")),
            snapshots(steps("2024-10-28 12:15", "2024-10-28 23:45")),
            snapshots(steps("2024-10-29", "2024-10-29 18:00"), still=True),
            snapshots(steps("2024-10-29 18:15", "2024-10-29 23:45")).assign(lon=7.801),
            stray,
        ]
    )
    return city.data.quality()


def test_gaps_have_their_length_and_their_cause(quality):
    gaps = quality.gaps.assign(
        start=quality.gaps.start.dt.tz_convert(BERLIN).dt.strftime("%d %H:%M")
    )
    assert gaps[["start", "hours", "cause"]].to_numpy().tolist() == [
        ["28 06:15", 6, "no data"],
        ["29 06:15", 12, "frozen feed"],
    ]


def test_coverage_follows_local_days(quality):
    assert quality.coverage_by_day.tolist() == [1, 0.75, 0.5]
    assert quality.coverage == pytest.approx(55 / 73)
    assert quality.polling_minutes == 15
    assert headline(quality) == "The data covers 75.3% of its period, with 2 gaps."


def test_a_stray_is_found_with_its_distance(quality):
    (stray,) = quality.strays.itertuples()
    assert stray.vehicle_id == "lost"
    assert stray.km_outside == pytest.approx(great_circle_m(50.1, 7.8, 48.03, 7.8) / 1000)


def test_the_calendar_puts_each_day_under_its_weekday(quality):
    (cells,) = coverage_calendar(quality).data
    expected = [[np.nan] * 6 + [100], [75, 50] + [np.nan] * 5]
    np.testing.assert_array_equal(cells.z, expected)


def test_the_fleet_chart_names_both_kinds_of_gap(quality):
    assert [trace.name for trace in fleet_chart(quality, BERLIN).data[:2]] == [
        "Frozen feed",
        "No data",
    ]


def test_one_snapshot_is_enough_to_describe(tmp_path):
    city = Workspace.create(tmp_path, BERLIN)
    city.city.store.snapshots.add([snapshots(steps("2024-10-28 10:07", "2024-10-28 10:07"))])
    quality = city.data.quality()
    assert (quality.coverage, len(quality.gaps), len(quality.strays)) == (1, 0, 0)
    assert headline(quality) == "The data covers its whole period."
    assert list(fleet_chart(quality, BERLIN).data[0].y) == [25]

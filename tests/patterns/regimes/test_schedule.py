import numpy as np
import pandas as pd
import pytest

from dbafs_core.patterns.regimes import RegimeOptions
from dbafs_core.patterns.regimes.schedule import (
    Schedule,
    clock_schedule,
    harmonics,
    wall_minute_of_week,
)


def names_by_time(times, **options):
    schedule = clock_schedule(wall_minute_of_week(times), 60, RegimeOptions(**options))
    return pd.Series(np.array(schedule.names)[schedule.regime_at(schedule.changepoints)], times)


def test_regimes_follow_the_local_clock_and_a_night_belongs_to_the_next_day():
    times = pd.date_range("2018-11-02", "2018-11-06", freq="h", tz="America/Los_Angeles")
    names = names_by_time(times)  # Friday to Monday; the clocks go back on Sunday
    changes = names[names != names.shift()]
    assert {f"{time:%a %H}": name for time, name in changes.items()} == {
        "Fri 00": "weekday night",
        "Fri 07": "weekday day",
        "Fri 19": "weekend night",
        "Sat 07": "weekend day",
        "Sat 19": "weekend night",
        "Sun 07": "weekend day",
        "Sun 19": "weekday night",
        "Mon 07": "weekday day",
        "Mon 19": "weekday night",
    }


def test_regimes_that_never_occur_are_left_out():
    times = pd.date_range("2024-04-06 08:00", "2024-04-07 18:00", freq="h")
    assert set(names_by_time(times)) == {"weekend day", "weekend night"}
    assert set(names_by_time(times, scheme="weekday-weekend")) == {"weekend"}


def test_the_harmonics_are_equation_1_less_those_too_fast_for_the_step():
    steps = np.arange(1344)
    angles = [2 * np.pi * j * steps / 1344 for j in (2, 14, 28, 336)]
    expected = np.column_stack([wave(angle) for angle in angles for wave in (np.cos, np.sin)])
    assert harmonics(steps * 15 % 10080, 15) == pytest.approx(expected, abs=1e-9)
    assert [harmonics(steps, step).shape[1] for step in (30, 60, 1440)] == [6, 6, 2]


@pytest.mark.parametrize("seed", range(20))
def test_windows_hold_their_centres_and_never_meet(seed):
    rng = np.random.default_rng(seed)
    centres = np.sort(rng.choice(np.arange(1, 30), rng.integers(1, 15), replace=False))
    spells = np.arange(len(centres) + 1) % 2
    earliest, latest = Schedule(("a", "b"), spells, centres, 30).windows(rng.integers(0, 9)).T
    assert ((earliest <= centres) & (centres <= latest)).all()
    assert (np.r_[0, latest] < np.r_[earliest, 30]).all()

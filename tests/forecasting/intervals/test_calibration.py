import numpy as np
import pytest

from dbafs_core.forecasting.intervals.calibration import Calibration, calibrate


def errors_of(climatology_of, seed, noise):
    """Places that differ in level and spread, with errors in √metres of the given law."""
    random = np.random.default_rng(seed)
    climatology = climatology_of(random.uniform(300, 900, 500), random.uniform(0.4, 2, 500))
    roots = np.sqrt(climatology.usual_m) + climatology.spread * noise(random, (500, 24))
    return climatology, roots**2


def inside(calibration, climatology, outcome_m, level):
    lower, upper = calibration.distribution(climatology.usual_m, climatology).bounds_m(level)
    return (lower <= outcome_m) & (outcome_m <= upper)


NOISES = {
    "narrow": lambda random, shape: 0.4 * random.normal(size=shape),
    "skewed": lambda random, shape: 2 * (random.exponential(size=shape) - 1),
    "growing": lambda random, shape: random.normal(size=shape) * np.log(np.arange(2, 26)),
}


@pytest.mark.parametrize("noise", NOISES.values(), ids=NOISES)
@pytest.mark.parametrize("level", [0.8, 0.95])
def test_intervals_hold_on_new_errors_for_every_kind_of_place(climatology_of, noise, level):
    seen, seen_m = errors_of(climatology_of, 0, noise)
    new, new_m = errors_of(climatology_of, 1, noise)
    held = inside(calibrate(seen.usual_m, seen, seen_m, days=60), new, new_m, level)
    calm = new.overall_spread[:, 0] < 1
    for part in (held[calm], held[~calm], held[:, :3], held[:, -8:]):
        assert part.mean() == pytest.approx(level, abs=0.05 if level == 0.8 else 0.03)


def test_a_skewed_error_gives_a_skewed_interval(climatology_of):
    seen, seen_m = errors_of(climatology_of, 0, NOISES["skewed"])
    found = calibrate(seen.usual_m, seen, seen_m, days=60).distribution(seen.usual_m, seen)
    below, above = (np.abs(np.sqrt(each) - np.sqrt(seen.usual_m)) for each in found.bounds_m(0.95))
    assert above.mean() / below.mean() == pytest.approx(2.689 / 0.975, rel=0.15)


def test_little_data_narrows_the_prior_only_in_part_and_none_not_at_all(climatology_of):
    seen, seen_m = errors_of(climatology_of, 0, NOISES["narrow"])
    assert inside(calibrate(seen.usual_m, seen, seen_m, days=0.02), seen, seen_m, 0.8).mean() > 0.87
    assert calibrate(seen.usual_m, seen, np.nan * seen_m, days=60) == Calibration()

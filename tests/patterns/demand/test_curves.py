from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import simpson

from benchmarks.demand import PAPER_CORRELATIONS, PAPER_ERRORS, first_simulation
from dbafs_core.errors import DbafsError
from dbafs_core.parallel import Executor
from dbafs_core.patterns.demand import cluster_sites, fit_demand, site_table
from dbafs_core.patterns.demand.basis import daily_basis

HOURS = np.linspace(0, 24, 24 * 60 + 1)
MONDAY = pd.Timestamp("2024-01-01")


def events_at(site, days, hours):
    times = MONDAY + pd.to_timedelta(days, "D") + pd.to_timedelta(np.asarray(hours) % 24, "h")
    return pd.DataFrame({"site": site, "time": times})


def commuters(site=1, days=56, per_day=30, seed=0):
    """A peak at 8:00 on weekdays, and half as many events round 14:00 at weekends."""
    rng = np.random.default_rng(seed)
    day = np.repeat(
        np.arange(days), rng.poisson(np.where(np.arange(days) % 7 < 5, 1, 0.5) * per_day)
    )
    return events_at(site, day, rng.normal(np.where(day % 7 < 5, 8, 14), 2))


@pytest.fixture(scope="module")
def site():
    return fit_demand(commuters(), components=3).sites[0]


@pytest.fixture(scope="module")
def divvy(reference_data):
    events = pd.read_parquet(reference_data / "divvy" / "checkouts_2018.parquet")
    return fit_demand(events.set_axis(["site", "time"], axis=1), sites=[75, 91, 73, 169, 166])


def test_the_papers_simulation_in_small():
    found = first_simulation(replications=60)
    assert (found.errors <= 1.25 * np.array(PAPER_ERRORS)).all()
    np.testing.assert_allclose(found.correlations, PAPER_CORRELATIONS, atol=0.1)


def test_divvy_station_166_has_its_mean_count_and_two_rush_hours(divvy):
    baseline, noon = divvy.site(166).baseline(HOURS), len(HOURS) // 2
    assert simpson(baseline, x=HOURS) == pytest.approx(14.02, rel=0.03)
    assert HOURS[baseline[:noon].argmax()] == pytest.approx(7 + 40 / 60, abs=0.5)
    assert HOURS[noon + baseline[noon:].argmax()] == pytest.approx(17 + 50 / 60, abs=0.5)


def test_divvy_union_station_is_most_like_the_other_railway_station(divvy):
    with_91, with_73, with_169 = cluster_sites(divvy).correlations.canonical[0, 1:4]
    assert with_91 > with_73 > with_169
    assert with_91 > 0.9


def test_the_basis_knows_the_roughness_of_a_sine():
    basis, grid = daily_basis(20), HOURS / 24
    coefficients = simpson(basis.at(grid) * np.sin(2 * np.pi * grid)[:, None], x=grid, axis=0)
    assert coefficients**2 @ basis.roughness == pytest.approx((2 * np.pi) ** 4 / 2, rel=0.01)


def test_every_constraint_of_the_paper_holds(site):
    functions = site.components @ daily_basis(site.knots).at(HOURS / 24).T
    products = simpson(functions[:, None] * functions[None, :], x=HOURS / 24)
    np.testing.assert_allclose(products, np.eye(3), atol=1e-6)
    np.testing.assert_allclose(site.scores.mean(0), 0, atol=1e-10)
    np.testing.assert_allclose(np.corrcoef(site.scores.T), np.eye(3), atol=1e-8)
    np.testing.assert_allclose(*site.daily(np.array([0.0, 24.0])).T, rtol=1e-8)


def test_components_come_in_order_of_variance_and_with_their_own_scores(site):
    shuffled = replace(
        site, components=site.components[[2, 0, 1]], scores=site.scores[:, [2, 0, 1]]
    )
    assert (np.diff(shuffled.variance_shares) < 0).all()
    np.testing.assert_allclose(shuffled.daily(HOURS), site.daily(HOURS))


def test_a_sites_fit_does_not_depend_on_the_others_in_its_batch():
    sizes = {1: 8, 2: 30, 3: 120}
    events = pd.concat([commuters(site, 21, per_day, seed=site) for site, per_day in sizes.items()])
    together = fit_demand(events, components=2)
    for site in sizes:
        (alone,) = fit_demand(events, sites=[site], components=2).sites
        np.testing.assert_allclose(together.site(site).daily(HOURS), alone.daily(HOURS), rtol=1e-5)


def test_the_scale_of_the_scores_is_the_likeliest_for_the_daily_counts(site):
    baseline, daily = site.baseline(HOURS), site.daily(HOURS)

    def likelihood(factor):
        expected = simpson(baseline * (daily / baseline) ** factor, x=HOURS)
        return site.daily_counts @ np.log(expected) - expected.sum()

    assert likelihood(1.0) > max(likelihood(0.97), likelihood(1.03))


def test_weekdays_and_weekends_get_their_planted_peaks_and_totals(site):
    for weekend, peak, total in [(False, 8, 30), (True, 14, 15)]:
        curve = site.typical(HOURS, weekend=weekend)
        assert HOURS[curve.argmax()] == pytest.approx(peak, abs=0.75)
        assert simpson(curve, x=HOURS) == pytest.approx(total, rel=0.12)


def test_cross_validation_smooths_a_flat_day_more_than_a_peaked_one(site):
    rng = np.random.default_rng(1)
    flat = fit_demand(events_at(1, rng.integers(0, 56, 1500), rng.uniform(0, 24, 1500))).sites[0]
    assert flat.mean_smoothing >= 100 * site.mean_smoothing
    np.testing.assert_allclose(flat.baseline(HOURS), 1500 / 56 / 24, rtol=0.2)


def test_a_quiet_site_borrows_the_common_shape_and_keeps_its_own_count():
    events = pd.concat([commuters(), events_at(2, [3, 9, 20], [22, 23, 1])])
    curves = fit_demand(events, sites=[1, 2, 3], components=1)
    assert [site.fallback for site in curves.sites] == [False, True, True]
    assert curves.site(2).baseline_per_day == pytest.approx(3 / 56)
    assert curves.site(3).baseline_per_day == pytest.approx(0.5 / 56)
    assert HOURS[curves.site(2).baseline(HOURS).argmax()] == pytest.approx(8, abs=0.75)
    assert cluster_sites(curves).labels.tolist() == [1, 0, 0]
    assert "fewer than 50 events: 2" in curves.notes[-1]


def test_without_a_weekend_in_the_data_none_is_reported():
    curves = fit_demand(commuters(days=4))
    (row,) = site_table(curves, cluster_sites(curves)).itertuples()
    assert row.weekday_per_day == pytest.approx(row.events / 4)
    assert np.isnan(row.weekend_per_day)


def test_a_hole_in_the_record_is_left_out_but_quiet_days_count():
    busy = commuters()
    holed = busy[~busy["time"].between("2024-01-15", "2024-01-29")]
    assert len(fit_demand(holed, components=0).days) == 42
    assert len(fit_demand(events_at(1, [0, 1, 150], [8, 9, 10])).days) == 151


def test_the_peak_stays_on_the_local_clock_when_the_clocks_change():
    wall = commuters(days=28).query("time.dt.hour > 3")
    wall["time"] += pd.Timedelta(weeks=11)
    utc = wall.assign(time=wall["time"].dt.tz_localize("Europe/Berlin").dt.tz_convert("UTC"))
    curves = fit_demand(utc, timezone="Europe/Berlin", components=1)
    np.testing.assert_allclose(curves.sites[0].mean, fit_demand(wall, components=1).sites[0].mean)
    friday_and_sunday = pd.DatetimeIndex(["2024-03-29 07:00", "2024-03-31 06:00"], tz="UTC")
    at_eight = [curves.sites[0].typical(np.array([8.0]), weekend=kind)[0] for kind in (False, True)]
    np.testing.assert_allclose(curves.expected_per_hour(friday_and_sunday)[0], at_eight)


def test_neither_the_order_of_rows_nor_the_executor_changes_the_fit():
    events = pd.concat([commuters(site, 14, 8 * site, seed=site) for site in (1, 4)])
    shuffled = fit_demand(events.sample(frac=1, random_state=0), executor=Executor(workers=2))
    for one, other in zip(fit_demand(events).sites, shuffled.sites, strict=True):
        np.testing.assert_allclose(one.scores, other.scores, atol=1e-8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("days", "hours"),
    [
        ([0], [9]),
        ([0] * 80, np.linspace(6, 20, 80)),
        ([3] * 400, np.linspace(17, 17.5, 400)),
        (np.arange(400) % 28, [12] * 400),
        (np.arange(400) % 28, [0] * 399 + [5]),
        (np.arange(2800) % 28, np.arange(2800) // 28 % 2 * 12 + 1),
    ],
    ids=["one event", "one day", "one burst", "one minute", "midnight", "identical days"],
)
def test_degenerate_sites_get_finite_curves_with_the_right_total(days, hours):
    curves = fit_demand(events_at(1, days, hours), days=pd.date_range(MONDAY, periods=28))
    site = curves.sites[0]
    assert simpson(site.baseline(HOURS), x=HOURS) == pytest.approx(len(days) / 28, rel=0.1)
    weekday = simpson(site.typical(HOURS, weekend=False), x=HOURS)
    assert weekday == pytest.approx(site.daily_counts[curves.days.day_of_week < 5].mean(), rel=0.4)
    assert np.isfinite(site.daily(HOURS)).all()
    assert cluster_sites(curves).labels[0] in (0, 1)


@pytest.mark.parametrize(
    ("events", "options", "message"),
    [
        (commuters().drop(columns="site"), {}, "no column 'site'"),
        (commuters().iloc[:0], {}, "no events"),
        (commuters().astype({"time": str}), {}, "must hold times"),
        (commuters().assign(site=None), {}, "no site or no time"),
        (events_at(1, [0, 1], [0, 0]), {}, "at midnight"),
        (commuters(), {"sites": [5]}, "No event falls"),
        (commuters(), {"components": 13}, "from 0 to 12"),
        (commuters(), {"knots": 0}, "number of knots"),
        (commuters(), {"smoothing": (1e-5, 0)}, "positive"),
    ],
)
def test_bad_input_is_explained(events, options, message):
    with pytest.raises(DbafsError, match=message):
        fit_demand(events, **options)

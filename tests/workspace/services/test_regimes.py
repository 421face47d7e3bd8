import threading

import numpy as np
import pandas as pd
import pytest

from dbafs_core import DbafsError, NotReadyError, Workspace
from dbafs_core.clustering import make_clusters
from dbafs_core.patterns.regimes import RegimeOptions
from dbafs_core.workspace.live.background import BackgroundJob

QUICK = RegimeOptions(chains=1, iterations=60, xi=2)


@pytest.fixture(scope="module")
def fitted(small_city, copy_of):
    workspace = copy_of(small_city)
    return workspace, workspace.regimes.fit(QUICK)


def test_a_run_covers_the_clusters_period_and_reads_back_as_it_was(fitted):
    workspace, result = fitted
    stored = Workspace(workspace.folder).regimes.stored()
    assert (stored.start, stored.end) == (workspace.clusters().start, workspace.clusters().end)
    assert stored.fit.timeline.index[-1] <= stored.end < workspace.status().last
    assert str(stored.fit.timeline.index.tz) == workspace.timezone
    assert (stored.fit.options, stored.fit.waic) == (result.fit.options, result.fit.waic)
    assert np.array_equal(stored.grid.lat, result.grid.lat)
    pd.testing.assert_frame_equal(stored.fit.table(), result.fit.table())
    pd.testing.assert_frame_equal(stored.fit.likeliest_changes(), result.fit.likeliest_changes())
    pd.testing.assert_frame_equal(stored.fit.curve(3), result.fit.curve(3), check_freq=False)


def test_a_cells_values_are_geometric_means_of_its_distances(fitted):
    workspace, result = fitted
    observed = result.fit.curve(5)["observed"].dropna()
    hour, place = observed.index[30], (result.grid.lat[5], result.grid.lon[5])
    metres = workspace.distances(*place, hour, hour + pd.Timedelta(minutes=59))
    assert observed[hour] == pytest.approx(np.exp(np.log(metres).mean()))


def test_a_regime_becomes_the_clusters_and_forecasts_use_them(fitted, copy_of):
    workspace = copy_of(fitted[0])
    before, trained_until = workspace.clusters(), workspace.forecasting.models().end
    labels = fitted[1].fit.regime("weekday night").labels
    applied = workspace.regimes.apply("weekday-night")
    expected = make_clusters(before.cell_data, labels, workspace.settings.clustering)
    assert applied.fingerprint == expected.fingerprint != before.fingerprint
    assert workspace.forecasting.models().end == trained_until
    last = applied.clusters[-1]
    assert workspace.forecast(last.lat, last.lon, method="dbafs").cluster == last.id
    assert workspace.regimes.thesis_clusters(fitted[1]).fingerprint == before.fingerprint


def test_what_would_leak_or_no_longer_fits_is_not_applied(fitted, copy_of):
    workspace = copy_of(fitted[0])
    with pytest.raises(DbafsError, match="Choose one of: weekday day, weekday night"):
        workspace.regimes.apply("dusk")
    workspace.cluster(until=fitted[1].end - pd.Timedelta(days=5))
    with pytest.raises(DbafsError, match="saw later data"):
        workspace.regimes.apply("weekday day")
    workspace.configure(clustering={"cell_size_m": 700})
    workspace.cluster()
    with pytest.raises(DbafsError, match="grid has changed"):
        workspace.regimes.apply("weekday day")
    assert workspace.regimes.thesis_clusters(fitted[1]) is None


def test_an_empty_or_read_only_workspace_is_refused(small_city, tmp_path):
    with pytest.raises(NotReadyError, match="no data yet"):
        Workspace.create(tmp_path, "UTC").regimes.fit(QUICK)
    with pytest.raises(DbafsError, match="read-only"):
        small_city.regimes.start(QUICK)


def test_a_background_run_stores_its_result_and_a_stopped_one_keeps_the_last(fitted, copy_of):
    regimes = copy_of(fitted[0]).regimes
    regimes.start(RegimeOptions(iterations=10**7))
    with pytest.raises(DbafsError, match="already under way"):
        regimes.start(QUICK)
    regimes.job.stop()
    assert regimes.job.wait().error is None
    assert regimes.stored().fit.options.xi == QUICK.xi

    regimes.start(QUICK, step_minutes=7)
    assert "must be a multiple" in regimes.job.wait().error
    regimes.start(RegimeOptions(chains=1, iterations=40, xi=3), step_minutes=120)
    assert regimes.job.wait().error is None
    assert (regimes.stored().fit.options.xi, regimes.stored().step_minutes) == (3, 120)


def test_a_job_shows_its_progress_and_outlives_a_crash(caplog):
    job, reported, seen = BackgroundJob(), threading.Event(), threading.Event()

    def work(progress):
        progress("Halfway", 0.5)
        reported.set()
        seen.wait()
        raise KeyError("a detail for the log")

    job.start(work)
    reported.wait()
    assert (job.state.running, job.state.what, job.state.fraction) == (True, "Halfway", 0.5)
    seen.set()
    assert "failed unexpectedly" in job.wait().error
    assert "a detail for the log" in caplog.text

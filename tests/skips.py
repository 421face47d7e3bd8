"""With DBAFS_TEST_EVERYTHING, the only test that may skip is one that lacks the reference data."""

import os
from pathlib import Path

import pytest

USUAL_FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data"
NO_DATA = "the reference data is absent; see docs/reference-data.md"


@pytest.fixture(scope="session")
def reference_data():
    named = os.environ.get("DBAFS_REFERENCE_DATA")
    folder = Path(named or USUAL_FOLDER)
    if not folder.is_dir():
        if named:
            pytest.fail(f"DBAFS_REFERENCE_DATA names {named}, which is not a folder.")
        pytest.skip(NO_DATA)
    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return without_excuses((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return without_excuses((yield))


def without_excuses(report):
    reason = str(report.longrepr)
    if report.skipped and os.environ.get("DBAFS_TEST_EVERYTHING") and NO_DATA not in reason:
        report.outcome, report.longrepr = "failed", f"Every test has to run: {reason}"
    return report

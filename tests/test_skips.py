import pytest

from tests import skips


@pytest.mark.parametrize(
    ("data", "outcomes"),
    [("absent", {"skipped": 1, "failed": 1}), (".", {"passed": 1, "failed": 1})],
)
def test_only_absent_data_excuses_a_test(pytester, monkeypatch, data, outcomes):
    monkeypatch.setenv("DBAFS_TEST_EVERYTHING", "1")
    monkeypatch.delenv("DBAFS_REFERENCE_DATA", raising=False)
    monkeypatch.setattr(skips, "USUAL_FOLDER", pytester.path / data)
    pytester.makepyfile("""
        import pytest
        def test_with_data(reference_data): pass
        def test_with_browser(): pytest.skip("Chromium is not installed")
    """)
    pytester.runpytest_inprocess(plugins=[skips]).assert_outcomes(**outcomes)

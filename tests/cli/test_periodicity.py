import json

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def series(tmp_path):
    rng = np.random.default_rng(0)
    hours = pd.date_range("2024-04-29", periods=120, freq="h", name="hour")
    trips = rng.poisson(np.tile(rng.uniform(5, 200, 24), 5))
    pd.DataFrame({"trips": trips}, hours).to_csv(tmp_path / "series.csv")
    return tmp_path / "series.csv"


def test_the_papers_series(dbafs, reference_data):
    path = reference_data / "chicago-rideshare" / "city_336h.csv"
    _, out, _ = dbafs("periodicity", "--series", path, "--order", 168, "--sparsity", 2, "--json")
    document = json.loads(out)
    assert (document["lags"], document["optimal"]) == ([1, 168], True)
    assert document["objective"] == pytest.approx(62_512_983.71, abs=0.01)


def test_segments_are_named_in_the_csv_and_lags_in_words(dbafs, series, tmp_path):
    options = ["--order", 30, "--sparsity", 1, "--segment", "month", "--out", tmp_path / "w.csv"]
    _, out, _ = dbafs("periodicity", "--series", series, *options)
    weights = pd.read_csv(tmp_path / "w.csv")
    assert "same hour yesterday" in out
    assert weights["segment"].tolist() == ["2024-04-29", "2024-05-01"]
    assert weights["weight"].tolist() == pytest.approx([1, 1], abs=0.08)


def test_only_the_candidates_are_tried(dbafs, series):
    options = ["--order", 50, "--sparsity", 1, "--candidates", "1, 48", "--json"]
    assert json.loads(dbafs("periodicity", "--series", series, *options)[1])["lags"] == [48]


def test_a_workspace_gives_the_lags_of_its_cells(dbafs, small_city):
    options = ["--quantity", "pickups", "--order", 30, "--sparsity", 2, "--json"]
    document = json.loads(dbafs("periodicity", "-w", small_city.folder, *options)[1])
    fit = small_city.periodicity.rhythms("pickups", order=30, sparsity=2).rhythms.fit
    assert (tuple(document["lags"]), document["objective"]) == (fit.lags, fit.objective)
    assert document["simulated"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "needs more than 168 steps"),
        (["--order", 24, "--segment", "fortnight"], "A segment is"),
        (["--order", 24, "--candidates", "1;24"], "like 1,24,168"),
        (["--order", 24, "--candidates", "1,2,3,25"], "from 1 to 24"),
        (["--quantity", "pickups"], "goes with a workspace"),
    ],
)
def test_a_mistake_gets_status_2(dbafs, series, options, message):
    status, out, err = dbafs("periodicity", "--series", series, *options)
    assert (status, out) == (2, "")
    assert message in err

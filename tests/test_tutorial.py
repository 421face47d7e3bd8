"""The tutorial notebook runs from top to bottom. Its cells are plain Python, so need no kernel."""

import json
import tempfile
from pathlib import Path

import matplotlib as mpl
import numpy as np

from dbafs_core.forecasting.methods import registry

NOTEBOOK = Path(__file__).resolve().parents[1] / "examples" / "tutorial.ipynb"


def test_the_tutorial_leads_from_positions_to_a_scored_method(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(registry, "_registered", {})
    mpl.use("agg")
    names = {"__name__": "tutorial"}
    for cell in json.loads(NOTEBOOK.read_text())["cells"]:
        if cell["cell_type"] == "code":
            assert cell["outputs"] == [], "stored outputs would go stale"
            exec(compile("".join(cell["source"]), cell["id"], "exec"), names)

    backtest, city = names["backtest"], names["city"]
    rmse_m = backtest.scores()["rmse_m"]
    assert rmse_m["fading"] < rmse_m["naive"]
    requests, vehicles = backtest.to_geodataframe(), city.vehicles().to_geodataframe()
    np.testing.assert_array_equal(requests["fading"], backtest.request_crps_m["fading"])
    np.testing.assert_array_equal(vehicles.geometry.y, city.vehicles().lat)
    city.close()

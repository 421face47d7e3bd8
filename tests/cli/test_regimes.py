import json

import pandas as pd
import pytest

QUICK = "--chains", 2, "--iterations", 40


def test_chicago_needs_no_workspace_and_short_chains_draw_a_warning(
    dbafs, reference_data, tmp_path
):
    folder, out = reference_data / "chicago-rideshare", tmp_path / "clusters.csv"
    files = "--series", folder / "areas_1464h.csv", "--neighbours", folder / "area_neighbours.csv"
    status, stdout, stderr = dbafs(
        "regimes", *files, *QUICK, "--workers", 1, "--out", out, "--json"
    )
    document = json.loads(stdout)
    assert status == 0
    assert [regime["name"] for regime in document["regimes"]] == [
        "weekday day",
        "weekday night",
        "weekend day",
        "weekend night",
    ]
    labels = document["regimes"][1]["labels"]
    assert list(labels) == [f"area_{number}" for number in range(1, 78)]
    assert labels["area_76"] != labels["area_32"]  # O'Hare and the Loop
    assert pd.read_csv(out).query("regime == 'weekday night'")["cluster"].tolist() == [
        *labels.values()
    ]
    assert (document["logarithm"], document["converged"], document["notes"]) == (True, False, [])
    assert len(document["changepoints"]) == 2 * 61
    assert "Warning: The chains disagree" in stderr


def test_a_workspaces_run_is_stored_shown_again_and_applied(dbafs, small_city, copy_of):
    workspace = copy_of(small_city)
    command = "regimes", "-w", workspace.folder
    assert "no regimes yet" in dbafs(*command, "--stored")[2]
    status, first, _ = dbafs(*command, *QUICK, "--scheme", "day-night", "--xi", 3)
    assert status == 0
    assert dbafs(*command, "--stored")[1] == first
    document = json.loads(dbafs(*command, "--apply", "night", "--json")[1])
    assert document["options"]["xi"] == 3
    assert document["applied_clusters"] == len(workspace.clusters().clusters)
    assert "night" in workspace.clusters().origin


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--series a.csv", "go together"),
        ("--series a.csv --neighbours b.csv --until 2024-01-01", "--until applies to a workspace"),
        ("--series a.csv --neighbours b.csv", "a.csv"),
        ("--series a.csv --neighbours b.csv --out b.csv", "overwrite the neighbours"),
        ("--apply night --xi 2", "--xi sets up a new run"),
        ("--workers 2", "--workers goes with --series"),
        ("--prior flat", "prior must be one of areal, dirichlet, boundary"),
    ],
)
def test_a_mistake_gets_status_2_and_one_message(dbafs, flags, message):
    status, stdout, stderr = dbafs("regimes", *flags.split())
    assert (status, stdout) == (2, "")
    assert message in stderr

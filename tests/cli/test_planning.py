import json

import geopandas
import pandas as pd
import pytest


def answer(dbafs, workspace, *arguments):
    status, out, err = dbafs(*arguments, "-w", workspace.folder, "--json")
    assert status == 0, err
    return json.loads(out)


def test_a_plan_s_json_and_files_agree(dbafs, small_city, tmp_path):
    plan = answer(dbafs, small_city, "plan", "--moves", 6, "--out", tmp_path / "plan.geojson")
    assert sum(move["vehicles"] for move in plan["moves"]) == 6
    assert plan["simulated"]
    assert pd.Timestamp(plan["at"]).utcoffset() > pd.Timedelta(0)
    features = geopandas.read_file(tmp_path / "plan.geojson")
    drops = features[features["action"] == "drop"].geometry
    assert set(zip(drops.y, drops.x, strict=True)) == {
        (m["to_lat"], m["to_lon"]) for m in plan["moves"]
    }
    assert (features["kind"] == "route").sum() == len(plan["routes"])


def test_the_outlook_lists_places_and_writes_every_cell(dbafs, small_city, tmp_path):
    outlook = answer(dbafs, small_city, "outlook", "--top", 3, "--out", tmp_path / "day.csv")
    table = pd.read_csv(tmp_path / "day.csv")
    assert len(table) == 96 * len(small_city.clusters().grid)
    worst = table.groupby("cell")["at_risk_per_hour"].sum().nlargest(3)
    assert [place["cell"] for place in outlook["places"]] == worst.index.tolist()


def test_the_study_gets_a_ranking_and_the_reason(dbafs, study):
    plan = answer(dbafs, study, "plan", "--moves", 5)
    assert plan["moves"] == []
    assert len(plan["places"]) == 10
    assert "not the positions" in plan["notes"][0]


def test_a_replay_prints_its_baselines_and_its_limits(dbafs, small_city):
    start = small_city.city.history().last - pd.Timedelta(days=3)
    _, out, _ = dbafs("replay", "--moves", 4, "--from", start.isoformat(), "-w", small_city.folder)
    for text in ("Doing nothing", "Random moves", "Longest idle", "cannot see", "Simulated data"):
        assert text in out


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("plan --moves 0", "from 1 to 500"),
        ("plan --vans -1", "vans must be"),
        ("plan --hours nan", "0.25 to 24"),
        ("plan --at 2001-01-01", "next 24 hours"),
        ("plan --now 2001-01-01", "no data at or before"),
        ("plan --depot station", "latitude and longitude"),
        ("plan --pin nan,9", "not a place on Earth"),
        ("plan --depot 9.19,45.47", "latitude first"),
        ("plan --pin 1,1", "outside the area"),
        ("plan --moves 1 --pin 1,1 --pin 1,1", "pin fewer"),
        ("plan --operator nobody", "No vehicle of operator"),
        ("plan --moves 1 --out plan.doc", ".geojson"),
        ("plan --shift nan", "10 to 720"),
        ("plan --batteries 5", "Add --shift"),
        ("plan --shift 60 --fare 2", "Give both"),
        ("plan --shift 60 --minimum Centre", "Write it like"),
        ("plan --done 1.1", "Add --resume"),
        ("plan --resume nowhere.json", "Cannot read"),
        ("outlook --cell-size 1", "m wide"),
        ("outlook --walk 0", "walk must be"),
        ("replay --plan-at 25:00", "time of day"),
        ("report --out report.docx", ".html"),
    ],
)
def test_a_mistake_gets_one_message(dbafs, small_city, arguments, complaint):
    status, out, err = dbafs(*arguments.split(), "-w", small_city.folder)
    assert (status, out) == (2, "")
    assert complaint in " ".join(err.split())


def test_a_shift_is_planned_and_then_the_rest_of_it(dbafs, small_city, tmp_path):
    plan = answer(dbafs, small_city, "plan", "--shift", 30, "--vans", 1)
    assert plan["rides_gained_low"] <= plan["rides_gained"] <= plan["rides_gained_high"]
    assert 0 < plan["van_hours"] <= 0.5
    assert all(move["collect_minutes"] < move["drop_minutes"] < 30 for move in plan["moves"])
    saved = tmp_path / "plan.json"
    saved.write_text(json.dumps(plan))
    _, out, _ = dbafs("plan", "--resume", saved, "--done", "1.1", "-w", small_city.folder)
    assert "One van, the rest of 30 minutes" in out
    assert " 1.2 " in out
    assert " 1.1 Collect" not in out
    _, _, err = dbafs("plan", "--resume", saved, "--done", "7.7", "-w", small_city.folder)
    assert "no stop '7.7'" in err


def test_lost_demand_is_a_range_with_its_assumptions(dbafs, small_city):
    unmet = answer(dbafs, small_city, "unmet", "--top", 3)
    assert 0 < unmet["lost_share_low"] < unmet["lost_share"] < unmet["lost_share_high"] < 1
    assert sum(hour["lost"] for hour in unmet["hours"]) == pytest.approx(
        unmet["lost_a_day"], rel=0.1
    )
    assert len(unmet["places"]) == 3
    assert "assumed" in " ".join(unmet["notes"])

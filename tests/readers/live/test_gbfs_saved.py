import pandas as pd
import pytest

from dbafs_core import Workspace
from tests.feed_server import START


@pytest.fixture
def city(tmp_path):
    return Workspace.create(tmp_path / "city", "Europe/Berlin")


@pytest.fixture
def save(server, tmp_path):
    def files(case, time=START, prefix=""):
        server.serve_cases(time)
        (tmp_path / "saved").mkdir(exist_ok=True)
        for path, body in server.routes.items():
            if path.startswith(f"/{case}/"):
                name = path.rpartition("/")[2]
                (tmp_path / "saved" / (prefix * ("status" in name) + name)).write_bytes(body)
        return tmp_path / "saved"

    return files


@pytest.mark.parametrize(
    ("case", "available"),
    [("hybrid-stations", 23), ("station-not-renting", 3), ("cars-as-bikes", 2)],
)
def test_saved_files_give_the_fleet_that_the_feed_does(city, save, case, available):
    save(case, prefix="a_")
    report = city.data.ingest(save(case, START + pd.Timedelta(minutes=15), prefix="b_"))
    assert report.snapshots_added == 2
    assert len(city.vehicles(START)) == len(city.vehicles()) == available


def test_counts_of_another_hour_are_left_out_and_stations_alone_are_a_fleet(city, save):
    folder = save("hybrid-stations")
    earlier = (folder / "station_status.json").read_bytes()
    save("hybrid-stations", START + pd.Timedelta(hours=1))
    (folder / "station_status.json").write_bytes(earlier)
    assert city.data.ingest(folder).positions_added == 3
    (folder / "free_bike_status.json").unlink()
    assert city.data.ingest(folder).positions_added == 20

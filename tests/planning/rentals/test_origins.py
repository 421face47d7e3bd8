"""Feeds whose ids tell where each ride began, with that hidden from the guess."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from dbafs_core import Workspace
from dbafs_core.planning.rentals import origins
from dbafs_core.planning.rentals.origins import match, ride_origins
from dbafs_core.planning.rentals.record import read_record
from dbafs_core.simulation import simulate
from dbafs_core.simulation.towns import SCENARIOS


def record_in(workspace):
    history = workspace.city.history()
    return read_record(history, workspace.settings.history, history.first, history.last)


def without_ids(record, **columns):
    return replace(record, stays=record.stays.assign(origin=-1, **columns))


def guessed_and_right(record):
    """As shares of the rides that the ids show, and of those guessed."""
    true, guess = record.stays["origin"].to_numpy(), ride_origins(without_ids(record))
    both = (true >= 0) & (guess >= 0)
    return both.sum() / (true >= 0).sum(), (guess == true)[both].mean()


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    town = replace(SCENARIOS["Coast"], days=4, vehicles=150)
    workspace = Workspace.create(tmp_path_factory.mktemp("town"), town.timezone)
    workspace.city.store.snapshots.add(simulate(town))
    return record_in(workspace)


def test_batteries_tell_where_most_simulated_rides_began(record):
    guessed, right = guessed_and_right(record)
    assert guessed > 0.85
    assert right > 0.7


def test_ranges_tell_where_most_of_wolfsburgs_rides_began(reference_data, tmp_path):
    workspace = Workspace.create(tmp_path, "Europe/Berlin")
    workspace.data.ingest([reference_data / "wolfsburg" / "positions.parquet"])
    guessed, right = guessed_and_right(record_in(workspace))
    assert guessed > 0.8
    assert right > 0.7


def test_nothing_is_guessed_where_ids_tell_or_batteries_are_unknown(record):
    assert ride_origins(record).tolist() == record.stays["origin"].tolist()
    blind = replace(without_ids(record), battery_pct=np.nan * record.battery_pct)
    assert (ride_origins(blind) == -1).all()


def test_a_ride_stays_within_its_fleet(record):
    fleet = np.where(record.stays["lon"] > record.stays["lon"].median(), "east", "west")
    guess = ride_origins(without_ids(record, fleet=fleet))
    assert (guess >= 0).sum() > 100
    assert (fleet[guess] == fleet)[guess >= 0].all()


def test_of_a_large_fleet_only_the_latest_rides_are_guessed(record, monkeypatch):
    monkeypatch.setattr(origins, "MOST_PAIRS", 8000)
    steps = record.stays["first_step"][ride_origins(without_ids(record)) >= 0]
    assert len(steps) > 100
    assert steps.min() > len(record.minutes) / 2


@pytest.mark.parametrize(("left_minutes", "row"), [([], -1), ([0], -1), ([100], -1), ([90], 0)])
def test_a_lone_arrival_comes_only_from_a_rental_shortly_before(left_minutes, row):
    rentals = pd.DataFrame({"minute": np.array(left_minutes, int), "x": 0.0, "battery_pct": 80.0})
    arrival = pd.DataFrame({"minute": [100], "x": 900.0, "battery_pct": 76.0})
    assert match(rentals.assign(y=0.0), arrival.assign(y=0.0)).tolist() == [row]

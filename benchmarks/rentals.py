"""The model of rentals on weeks of real fleets that it has not seen."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import reference_data
from dbafs_core import Workspace
from dbafs_core.arrays import FloatArray
from dbafs_core.clock import DAY, WEEK, epoch_minute
from dbafs_core.history import PositionHistory
from dbafs_core.planning.pickup_rates import poisson_deviance
from dbafs_core.planning.rentals.fitting import Sightings
from dbafs_core.planning.rentals.model import RentalModel
from dbafs_core.planning.rentals.record import read_record
from dbafs_core.planning.rentals.slots import SLOTS, slot_smoother
from dbafs_core.planning.shift.appraisal import central_readings
from dbafs_core.planning.shift.futures import Futures, Standing
from dbafs_core.workspace.services.rentals import Rentals

CITIES = {
    "freiburg": ("Europe/Berlin", ("2022-06-25", "2022-07-02")),
    "los-angeles": ("America/Los_Angeles", ("2019-02-22",)),
}
"""Each week from these days on is scored with a model of the weeks before it."""

DROP_HOURS, DAYS_PLAYED = 6, 1000
"""With far fewer days, their luck would decide in which fifth a drop falls."""


def deviances(model: RentalModel, past: Sightings, seen: Sightings, hours: FloatArray) -> pd.Series:
    """Of each vehicle's rental in each step. The local rate gets its best bandwidth."""
    rows, known = seen.rows(hours), past.rows(past.record.hours)
    blind = replace(seen, rented=np.zeros_like(seen.rented))
    rate = blind.share(model.appeal, model.fitted.wishes, model.fitted.mix, hours).expected[rows]
    cells, shape = (
        past.slots[past.record.step[known]] * len(model.spots) + past.spot[known],
        (SLOTS, len(model.spots)),
    )
    counts, exposure = (
        np.bincount(cells, each, np.prod(shape)).reshape(shape)
        for each in (past.rented[known], past.record.hours[past.record.step[known]])
    )
    step, rented = seen.record.step[rows], seen.rented[rows].astype(float)
    flat, by_hour = counts.sum() / exposure.sum(), slot_smoother(0.5, 0.1)
    city = ((by_hour @ counts.sum(axis=1) + flat) / (by_hour @ exposure.sum(axis=1) + 1))[:, None]
    local = []
    for metres in (60, 100, 150, 300):
        near, by_hour = model.spots.smoother(metres), slot_smoother(1.5, 0.4)
        rates = city * (near @ counts.sum(axis=0) + 2) / (near @ (city * exposure).sum(axis=0) + 2)
        own, due = (by_hour @ (near @ each.T).T + 10 for each in (counts, rates * exposure))
        local.append((rates * own / due)[seen.slots[step], seen.spot[rows]] * hours[step])
    return pd.Series(
        {
            "rentals": rented.sum(),
            "flat rate": poisson_deviance(rented, flat * hours[step]),
            "local rate": min(poisson_deviance(rented, each) for each in local),
            "model": poisson_deviance(rented, -np.expm1(-rate)),
        }
    )


def drops(model: RentalModel, seen: Sightings, hours: FloatArray) -> pd.DataFrame:
    """For vehicles that a van placed: the chance of a rental soon, and whether one came."""
    record, appeal, stays = seen.record, model.appeal, seen.record.stays
    rented_minute = np.full(len(stays), np.inf)
    rented_minute[record.stay[seen.rented]] = record.minutes[record.step[seen.rented]]
    settled = record.minutes <= record.minutes[hours > 0][-1] - 60 * DROP_HOURS
    steps = np.unique(stays.loc[stays["placed"], "first_step"])
    tables: list[pd.DataFrame] = []
    age_hours = record.age_hours
    for step in steps[(settled & (hours > 0))[steps]].tolist():
        rows = np.arange(int(record.offsets[step]), int(record.offsets[step + 1]))
        here, minute = stays.iloc[record.stay[rows]], int(record.minutes[step])
        base = appeal.by_charge[seen.traits.charge[rows]] * appeal.by_fleet[seen.traits.fleet[rows]]
        fleet = Standing(seen.spot[rows], base, age_hours[rows], here["placed"].to_numpy())
        futures = Futures(model, minute, fleet, 1, steps=4 * DROP_HOURS)
        readings = central_readings(futures)
        days = [futures.play(readings[day % 2], [], day).rented for day in range(DAYS_PLAYED)]
        came = rented_minute[record.stay[rows]] - minute < 60 * DROP_HOURS
        table = pd.DataFrame({"predicted": np.mean(days, axis=0), "real": came})
        tables.append(table[(here["placed"] & (here["first_step"] == step)).to_numpy()])
    return pd.concat(tables)


def report(workspace: Workspace, cuts: tuple[str, ...]) -> None:
    history, scores, dropped = workspace.city.history(), [], []
    assert isinstance(history, PositionHistory)
    for cut in map(workspace.to_utc, cuts):
        model = workspace.city.service(Rentals).model(history, cut + DAY / 24)
        past, seen = (
            Sightings.of(
                read_record(history.until(end), workspace.settings.history, start, end),
                model.spots,
                model.appeal,
                model.calendar,
            )
            for start, end in (
                (model.start, model.end),
                (cut - 2 * DAY, min(cut + WEEK, history.last)),
            )
        )
        hours = seen.record.hours * (seen.record.minutes >= epoch_minute(cut))
        scores.append(deviances(model, past, seen, hours))
        dropped.append(drops(model, seen, hours))
    table = pd.concat(dropped, ignore_index=True)
    fifths = table.groupby(pd.qcut(table["predicted"].rank(method="first"), 5, labels=False))
    print(workspace.settings.city.name, pd.DataFrame(scores, cuts).round(), sep="\n")
    print(fifths.mean().assign(drops=fifths.size()).round(3), flush=True)


if __name__ == "__main__":  # the figures in docs/operators.md
    for name, (timezone, weeks) in CITIES.items():
        with tempfile.TemporaryDirectory() as scratch:
            city = Workspace.create(Path(scratch), timezone, name=name)
            city.data.ingest([reference_data() / name / "positions.parquet"])
            report(city, weeks)

"""A village whose vehicles come and go at planted rates."""

import numpy as np
import pandas as pd
import shapely

from dbafs_core import Workspace
from dbafs_core.storage.imports import Origin

LAT, LON, SPAN = 48.0, 7.85, np.array([0.009, 0.0134])  # two kilometres each way
CENTRE = np.array([LAT, LON])
TIMES = pd.date_range("2024-05-06", "2024-05-20", freq="30min", tz="UTC")
RATES_PER_HOUR = {"west": 0.02, "east": 0.25}
VEHICLES = 100


def village_positions(seed=0, pace=None):
    """A vehicle that leaves is replaced anywhere on its own side. No row has an id.

    `pace` multiplies the rates, for the half hour up to each time.
    """
    random, side = np.random.default_rng(seed), np.repeat(list(RATES_PER_HOUR), VEHICLES // 2)
    rates = pd.Series(RATES_PER_HOUR)[side].to_numpy()
    places, tables = np.zeros((VEHICLES, 2)), []
    for time, factor in zip(TIMES, np.ones(len(TIMES)) if pace is None else pace, strict=True):
        leaves = 1 - np.exp(-0.5 * rates * factor)
        new = (random.random(VEHICLES) < leaves) | (time == TIMES[0])
        drawn = random.uniform([-1, 0], [1, 1], (VEHICLES, 2))
        drawn[side == "west", 1] *= -1
        places[new] = (CENTRE + SPAN * drawn)[new]
        tables.append(pd.DataFrame(places.copy(), columns=["lat", "lon"]).assign(time=time))
    operator = np.tile(["ant", "bee"], len(TIMES) * VEHICLES // 2)
    return pd.concat(tables).assign(vehicle_id="", operator=operator, vehicle_type="scooter")


def village(folder, table):
    workspace = Workspace.create(folder, "UTC")
    workspace.configure(
        history={"step_minutes": 30},
        clustering={"k": 1},
        thesis={"seasonality": "none", "max_p": 1, "max_q": 1},
        forecast={"validation_requests": 300},
        compute={"workers": 1},
    )
    workspace.city.store.add(Origin("files", "village"), [table])
    workspace.city.set_area(shapely.box(*(CENTRE - SPAN)[::-1], *(CENTRE + SPAN)[::-1]))
    return workspace

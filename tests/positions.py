"""Tiny fleets, written in metres east and north of one corner, and minutes from one midnight."""

import numpy as np
import pandas as pd

from dbafs_core.geography import EARTH_RADIUS_M

START = pd.Timestamp("2024-05-06", tz="UTC")
LAT, LON = 48.0, 7.8


def at(minute):
    return START + pd.Timedelta(minutes=minute)


def place(east_m, north_m=0):
    lat = LAT + np.degrees(north_m / EARTH_RADIUS_M)
    return lat, LON + np.degrees(east_m / (EARTH_RADIUS_M * np.cos(np.radians(LAT))))


def parked(count=30, prefix="p"):
    """A row of vehicles far to the north, so that one trip is a small share of the fleet."""
    return {f"{prefix}{number}": (300 * number, 5000) for number in range(count)}


def positions(fleets, operator=""):
    """From {minute: {id: (east_m, north_m)}}."""
    rows = [
        (at(minute), name, *place(*xy), operator)
        for minute, fleet in fleets.items()
        for name, xy in fleet.items()
    ]
    return pd.DataFrame(rows, columns=["time", "vehicle_id", "lat", "lon", "operator"])


def brute_force_m(table, lat, lon):
    """The distance to the nearest vehicle for each time, by pyproj on the same sphere."""
    from pyproj import Geod

    here = np.full(len(table), lon), np.full(len(table), lat)
    _, _, metres = Geod(a=EARTH_RADIUS_M, f=0).inv(*here, table["lon"], table["lat"])
    return pd.Series(metres, table.index).groupby(table["time"].dt.floor("min")).min()

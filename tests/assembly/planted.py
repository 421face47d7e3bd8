"""A simulated fleet whose every stay is known, and the forms in which a source may report it."""

import numpy as np
import pandas as pd

START = pd.Timestamp("2024-05-21 06:00Z")
COLUMNS = ["time", "vehicle_id", "lat", "lon"]


def at(seconds):
    return START + pd.to_timedelta(seconds, unit="s")


class Fleet:
    """Vehicles that stand for hours and ride for minutes. Times are seconds from `START`."""

    def __init__(self, seed=0, vehicles=80, hours=4, stay_hours=5, prefix="b"):
        self.random, self.end = np.random.default_rng(seed), hours * 3600
        self.ids = [f"{prefix}{number}" for number in range(vehicles)]
        stays = []
        for number, name in enumerate(self.ids):
            since = 0
            while since < self.end:
                until = since + 60 + int(self.random.exponential(stay_hours * 3600))
                lat, lon = self.random.uniform([47.97, 7.81], [48.03, 7.89]).round(6)
                stays.append((number, name, since, until, lat, lon))
                since = until + int(self.random.uniform(300, 1200))
        self.stays = pd.DataFrame(
            stays, columns=["number", "vehicle_id", "since", "until", "lat", "lon"]
        )

    def standing(self, time):
        second = (time - START).total_seconds()
        return self.stays[(self.stays.since <= second) & (second < self.stays.until)]

    def seen(self, numbers, seconds):
        """What is heard when these vehicles are asked at these times. A ridden one is silent."""
        asked = pd.DataFrame({"number": numbers, "second": np.floor(seconds)})
        rows = asked[asked.second < self.end].merge(self.stays)
        rows = rows[(rows.since <= rows.second) & (rows.second < rows.until)]
        return rows.assign(time=at(rows.second)).sort_values("time", kind="stable")[COLUMNS]

    def sweeps(self, every, length, pages=None, shuffled=False, offset=0):
        """With a length of 0, polls."""
        count, starts = len(self.ids), np.arange(offset, self.end - length, every)
        turns = np.tile(np.arange(count) / count, (len(starts), 1))
        turns = self.random.permuted(turns, axis=1) if shuffled else turns
        turns = np.floor(turns * pages) / (pages - 1) if pages else turns
        numbers = np.tile(np.arange(count), len(starts))
        return self.seen(numbers, (starts[:, None] + turns * length).ravel())

    def reports(self, every, jitter=0.0, lost=0.0, at_random=False):
        """`every` is one pace, or one for each vehicle."""
        count, every = len(self.ids), np.reshape(every, (-1, 1))
        shape = count, int(2 * self.end / every.min()) + 5
        gaps = self.random.exponential(1, shape) if at_random else np.ones(shape)
        turns = np.cumsum(gaps, axis=1) - self.random.uniform(0, 1, (count, 1)) * gaps[:, :1]
        seconds = (turns + self.random.uniform(0, jitter, shape)) * every
        heard = self.random.uniform(size=shape) >= lost
        return self.seen(np.nonzero(heard)[0], seconds[heard])

    def events(self, start="trip_start", end="trip_end", column="event"):
        arrivals = self.stays.assign(second=self.stays.since, **{column: end})
        departures = self.stays.assign(second=self.stays.until, **{column: start})
        rows = pd.concat([arrivals, departures]).sort_values("second", kind="stable")
        rows = rows[rows.second < self.end]
        return rows.assign(time=at(rows.second))[[*COLUMNS, column]]


def renamed_each_time(rows):
    return rows.assign(vehicle_id=[f"r{number}" for number in range(len(rows))])


def jittered(rows, metres, seed=0):
    noise = np.random.default_rng(seed).normal(0, metres / 111_200, (2, len(rows)))
    return rows.assign(lat=rows.lat + noise[0], lon=rows.lon + noise[1])

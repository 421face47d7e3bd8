"""Freiburg's polls, rewritten in each other form, against the distances that the polls give.

A form that tells of a change late cannot agree fully. Its yardstick is the polls themselves,
made late by as much.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Row, reference_data
from dbafs_core import Workspace
from dbafs_core.arrays import FloatArray

PLACES = 200
SAME_M = 25
SWEEP = pd.Timedelta("4min")
REPORT_EVERY = pd.Timedelta("10min")
_LONGEST_SILENCE = pd.Timedelta("45min")


def run(days: int = 28) -> list[Row]:
    polls = pd.read_parquet(reference_data() / "freiburg" / "positions.parquet")
    polls = polls[polls["time"] < polls["time"].min() + pd.Timedelta(days=days)]
    polls = polls.assign(time=polls["time"].dt.ceil("min")).sort_values("time", kind="stable")
    near = polls.sample(PLACES, random_state=0)[["lat", "lon"]].to_numpy()
    places = near + np.random.default_rng(0).normal(0, 0.002, near.shape)
    period = polls["time"].min().ceil("h"), polls["time"].max().floor("h")

    def metres(rows: pd.DataFrame, form: str) -> FloatArray:
        return _distances(rows, form, places, period)

    truth, table = metres(polls, "polls"), []
    for work, form, rewritten, late in (
        ("sweeps of 4 minutes", "sweeps", as_sweeps(polls), SWEEP),
        ("a report from each vehicle every 10 minutes", "reports", as_reports(polls), REPORT_EVERY),
        ("a log of events", "events", as_events(polls), pd.Timedelta(0)),
    ):
        found = _agreement(metres(rewritten, form), truth)
        allowed = (1.0, 0.0, 1.0)
        if late:
            allowed = _agreement(metres(polls.assign(time=polls["time"] + late), "polls"), truth)
        minutes = f"polls {late.seconds // 60} minutes late" if late else "the polls"
        met = bool(found[0] >= allowed[0] - 0.01 and found[2] >= allowed[2] - 0.02)
        table.append(
            Row(f"Freiburg as {work}", _shown(found), f"as {minutes}: {_shown(allowed)}", met)
        )
    return table


def as_sweeps(polls: pd.DataFrame) -> pd.DataFrame:
    """Each poll's rows are stamped one after the other, from south to north."""
    turn = polls.groupby("time")["lat"].rank(method="first", pct=True)
    return polls.assign(time=polls["time"] + (turn * SWEEP).dt.floor("s"))


def as_reports(polls: pd.DataFrame) -> pd.DataFrame:
    """Each vehicle tells, on its own clock, where the latest poll has it."""
    times = polls["time"].drop_duplicates()
    until = times + (times.shift(-1) - times).fillna(REPORT_EVERY).clip(upper=_LONGEST_SILENCE)
    vehicle, names = pd.factorize(polls["vehicle_id"])
    every_s, origin = REPORT_EVERY.seconds, times.iloc[0]
    phase_s = np.random.default_rng(0).integers(0, every_s, len(names))[vehicle]
    first, end = (
        np.ceil(((each - origin).dt.total_seconds().to_numpy() - phase_s) / every_s).astype(int)
        for each in (polls["time"], polls["time"].map(pd.Series(until.array, times.array)))
    )
    rows = np.repeat(np.arange(len(polls)), end - first)
    turn = np.arange(len(rows)) - (np.cumsum(end - first) - end)[rows]
    seconds = pd.to_timedelta(turn * every_s + phase_s[rows], unit="s")
    return polls.iloc[rows].assign(time=origin + seconds)


def as_events(polls: pd.DataFrame) -> pd.DataFrame:
    """A vehicle is locked where a poll first has it, and unlocked at the first that does not."""
    times = pd.DatetimeIndex(polls["time"].drop_duplicates())
    rows = polls.assign(poll=times.get_indexer(polls["time"])).sort_values(["vehicle_id", "poll"])
    stay = rows[["vehicle_id", "lat", "lon"]]
    arrives = (stay != stay.shift()).any(axis=1) | (rows["poll"].diff() != 1)
    left = rows[arrives.shift(-1, fill_value=True) & (rows["poll"] < len(times) - 1)]
    unlocked = left.assign(time=times[left["poll"] + 1], event="unlock")
    return pd.concat([unlocked, rows[arrives].assign(event="lock")]).drop(columns="poll")


def _distances(
    rows: pd.DataFrame, form: str, places: FloatArray, period: tuple[pd.Timestamp, pd.Timestamp]
) -> FloatArray:
    with tempfile.TemporaryDirectory() as scratch:
        rows.to_parquet(path := Path(scratch) / "rows.parquet", index=False)
        workspace = Workspace.create(Path(scratch) / "city", "Europe/Berlin")
        workspace.configure(compute={"workers": 1})
        if set((forms := workspace.data.ingest(path).forms).values()) != {form}:
            raise SystemExit(f"The {form} were taken for {forms}.")
        metres = workspace.city.history().distances(places[:, 0], places[:, 1], *period).metres
        workspace.close()
    return metres


def _agreement(metres: FloatArray, truth: FloatArray) -> tuple[float, float, float]:
    """The share that is the same, the mean difference, and the share of known steps kept."""
    apart_m = np.abs(metres - truth)[np.isfinite(metres - truth)]
    return (
        float((apart_m <= SAME_M).mean()),
        float(apart_m.mean()),
        len(apart_m) / np.isfinite(truth).sum(),
    )


def _shown(agreement: tuple[float, float, float]) -> str:
    same, mean_m, kept = agreement
    return f"{same:.1%} within {SAME_M} m; {mean_m:.1f} m on average; {kept:.1%} of steps"

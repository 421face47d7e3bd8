"""Outlooks, plans and replays in words and readable tables, the same wherever they are shown."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from dbafs_core.clock import in_words, period_in_words
from dbafs_core.planning.outlook.city_outlook import Outlook
from dbafs_core.planning.rebalancing.plan import Plan, Route, Stop
from dbafs_core.planning.rebalancing.situation import Period
from dbafs_core.words import counted

if TYPE_CHECKING:
    from dbafs_core.planning.replay.scoring import Replay

OUTLOOK_BASIS = (
    "Pick-ups at risk are the expected pick-ups times the chance of no vehicle within the chosen "
    "walk of the cell's centre. Walks are straight lines. Demand is seen only where vehicles "
    "stood, so it is too low where they are scarce."
)
NO_POSITIONS = (
    "This city's data holds distances at fixed places, not the positions of vehicles. It shows "
    "where vehicles will be lacking, but not which ones could be moved there, so there are no "
    "routes. A full plan needs a city with positions, from files or a feed."
)
PLAN_BASIS = (
    "Walks and drives are straight lines, so real ones are longer. Demand is seen only where "
    "vehicles stood: a place that never had one looks as if nobody wants one."
)
REPLAY_LIMITS = (
    "A moved vehicle stays at its drop until its real counterpart is rented or taken away; then "
    "the move is over. The replay cannot see rentals that a move would have won, where those rides "
    "would have ended, or what a rider whose vehicle was moved would have done. Demand is the real "
    "pick-ups in the same hours of the other replayed days, so it too is seen only where vehicles "
    "stood."
)
STRATEGY_NAMES = {
    "plan": "The plan",
    "nothing": "Doing nothing",
    "random": "Random moves",
    "idle_to_busy": "Longest idle to busiest cells",
}


def outlook_headline(outlook: Outlook) -> str:
    day = outlook.worst_places(len(outlook.cells.grid))
    start = outlook.now.tz_convert(outlook.timezone)
    at_risk, pickups = day["at_risk"].sum(), day["pickups"].sum()
    return (
        f"In the 24 hours from {start.day} {start:%b, %H:%M}, about {at_risk:,.0f} of "
        f"{pickups:,.0f} expected pick-ups ({at_risk / pickups:.0%}) risk finding no vehicle "
        f"within {outlook.within_m:,.0f} m."
    )


def moment_headline(outlook: Outlook, time: pd.Timestamp) -> str:
    step = outlook.by_step().iloc[outlook.index_of(time)]
    return (
        f"{step['time']:%a %H:%M}: about {amount(step['at_risk'])} of {amount(step['pickups'])} "
        f"pick-ups an hour risk finding no vehicle within {outlook.within_m:,.0f} m. "
        f"The average walk is {step['walk_m']:,.0f} m."
    )


def places_table(places: pd.DataFrame) -> pd.DataFrame:
    """From `Outlook.worst_places`."""
    return pd.DataFrame(
        {
            "Rank": places["rank"],
            "From centre": places["place"],
            "Position": list(map(position, places["lat"], places["lon"])),
            "Worst at": places["worst_time"].dt.strftime("%a %H:%M"),
            "At risk": places["at_risk"].map(amount),
            "Pick-ups": places["pickups"].map(amount),
            "Walk": places["walk_m"].map("{:,.0f} m".format),
        }
    )


def hours_table(hours: pd.DataFrame) -> pd.DataFrame:
    """From `Outlook.worst_hours`."""
    return pd.DataFrame(
        {
            "Hour from": hours["time"].dt.strftime("%a %H:%M"),
            "At risk": hours["at_risk"].map(amount),
            "Pick-ups": hours["pickups"].map(amount),
            "Walk": hours["walk_m"].map("{:,.0f} m".format),
        }
    )


def stops_table(stops: Sequence[Stop]) -> pd.DataFrame:
    rows = [
        (
            stop.label,
            f"{stop.action.capitalize()} {len(stop.vehicles)}{' (pinned)' * stop.pinned}",
            position(*stop.place),
            stop.leg,
            f"{stop.minutes:.0f} min",
            stop.load,
        )
        for stop in stops
    ]
    return pd.DataFrame(rows, columns=["Stop", "Task", "Position", "Drive", "After", "Aboard"])


def plan_notes(plan: Plan) -> list[str]:
    return [*plan.notes, PLAN_BASIS]


def target_in_words(period: Period, timezone: str) -> str:
    """Like "Sat 2 Jul 2022, 08:00 to 14:00 CEST"."""
    start, end = period.start.tz_convert(timezone), period.end.tz_convert(timezone)
    until = f"{end:%H:%M}" if end.date() == start.date() else f"{end:%a %H:%M}"
    day, _, _ = in_words(period.start, timezone).partition(",")
    return f"{day}, {start:%H:%M} to {until} {end:%Z}"


def plan_headline(plan: Plan) -> str:
    if not plan.moves:
        return f"No vehicle is moved. The average walk is about {plan.walk_before_m:,.0f} m."
    before_m, after_m = plan.walk_before_m, plan.walk_after_m
    # Pinned drops can make a plan worse than none, and a large fleet's gain needs a decimal.
    verb = "cuts" if after_m <= before_m else "raises"
    digits = 0 if abs(before_m - after_m) >= 3 else 1
    return (
        f"Moving {counted(len(plan.moves), 'vehicle')} {verb} the expected walk from "
        f"{before_m:,.{digits}f} m to {after_m:,.{digits}f} m ({abs(1 - after_m / before_m):.0%})."
    )


def route_in_words(route: Route) -> str:
    return (
        f"{counted(route.vehicles, 'vehicle')}, {len(route.stops)} stops, "
        f"{route.length_km:.1f} km, about {route.minutes:.0f} minutes"
    )


def replay_headline(replay: "Replay") -> str:
    summary, days = replay.summary().set_index("strategy"), replay.days["now"]
    beaten = int((summary["plan_lead_m"] > 0).sum())
    period = period_in_words(days.min(), days.max(), str(days.dt.tz))
    left_out = f" ({replay.days_left_out} more lacked data)" if replay.days_left_out else ""
    return (
        f"On {days.nunique()} days from {period}{left_out}, the plan beat {beaten} of "
        f"the {len(summary) - 1} baselines in demand-weighted walk."
    )


def replay_table(replay: "Replay") -> pd.DataFrame:
    summary = replay.summary()
    is_rival = summary["strategy"] != "plan"
    leads = map("{:.1f} ± {:.1f} m".format, summary["plan_lead_m"], summary["plan_lead_margin_m"])
    return pd.DataFrame(
        {
            "Strategy": summary["strategy"].map(STRATEGY_NAMES),
            "Walk": summary["walk_m"].map("{:,.1f} m".format),
            "Plan's lead (95%)": pd.Series(list(leads)).where(is_rival, ""),
            "Days plan won": summary["days_plan_better"].map(str).where(is_rival, ""),
            "Moves a day": summary["moves"].round(1),
            "Cut short": summary["cut_short"].round(1),
        }
    )


def position(lat: float, lon: float) -> str:
    return f"{lat:.5f}, {lon:.5f}"


def amount(value: float) -> str:
    """An expected count, with a decimal while it is small."""
    return f"{value:,.0f}" if value >= 9.95 else f"{value:.1f}"

"""Outlooks, plans and replays in words and readable tables, the same wherever they are shown."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from dbafs_core.clock import in_words, period_in_words
from dbafs_core.planning.outlook.city_outlook import Outlook
from dbafs_core.planning.rebalancing.plan import Plan, Route, Stop
from dbafs_core.planning.rebalancing.situation import Period
from dbafs_core.planning.rentals.unmet import Unmet
from dbafs_core.planning.shift.plan import ShiftPlan
from dbafs_core.words import counted

if TYPE_CHECKING:
    from dbafs_core.planning.replay.scoring import Replay

NO_POSITIONS = (
    "This city's data holds distances at fixed places, not the positions of vehicles. It shows "
    "where vehicles will be lacking, but not which ones could be moved there, so there are no "
    "routes. A full plan needs a city with positions, from files or a feed."
)
NUMBER_WORDS = ["No", "One", "Two", "Three", "Four", "Five", "Six", "Seven", "Eight", "Nine", "Ten"]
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
            **_where(places),
            "Position": list(map(position, places["lat"], places["lon"])),
            "Worst at": places["worst_time"].dt.strftime("%a %H:%M"),
            "At risk": places["at_risk"].map(amount),
            "Pick-ups": places["pickups"].map(amount),
            "Walk": places["walk_m"].map("{:,.0f} m".format),
        }
    )


def unmet_headline(unmet: Unmet) -> str:
    return (
        f"About {unmet.lost_share:.0%} of wishes found no vehicle "
        f"({unmet.lost_share_low:.0%} to {unmet.lost_share_high:.0%})."
    )


def unmet_in_words(unmet: Unmet) -> str:
    low, likely, high = (amount(float(f"{each:.2g}")) for each in unmet.lost_a_day)
    hour = unmet.by_hour()["lost"].idxmax()
    return (
        f"That is about {likely} rides lost a day ({low} to {high}), beside "
        f"{amount(unmet.rides_a_day)} made. Most are lost in the hour from {hour:02}:00."
    )


def unmet_table(places: pd.DataFrame) -> pd.DataFrame:
    """From `Unmet.worst_places`."""
    return pd.DataFrame(
        {
            "Rank": places["rank"],
            **_where(places),
            "Position": list(map(position, places["lat"], places["lon"])),
            "Worst at": places["worst_hour"].map("{:02}:00".format),
            "Lost a day": places["lost"].map(amount),
            "Rides a day": places["rides"].map(amount),
        }
    )


def place_labels(places: pd.DataFrame) -> pd.Series:
    """Each one's name. Its bearing stands in for a missing one, and tells equal ones apart."""
    names, bearings = places["name"], places["place"]
    distinct = names.mask(names.duplicated(keep=False), names + ", " + bearings)
    return distinct.where(names != "", bearings)


def _where(places: pd.DataFrame) -> dict[str, pd.Series]:
    return {"Place" if places["name"].any() else "From centre": place_labels(places)}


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
    table = pd.DataFrame(rows, columns=["Stop", "Task", "Position", "Drive", "After", "Aboard"])
    if any(names := [stop.name for stop in stops]):
        table.insert(2, "Place", names)
    return table


def plan_notes(plan: Plan) -> list[str]:
    return [*plan.notes, plan.basis]


def target_in_words(period: Period, timezone: str) -> str:
    """Like "Sat 2 Jul 2022, 08:00 to 14:00 CEST"."""
    start, end = period.start.tz_convert(timezone), period.end.tz_convert(timezone)
    until = f"{end:%H:%M}" if end.date() == start.date() else f"{end:%a %H:%M}"
    day, _, _ = in_words(period.start, timezone).partition(",")
    return f"{day}, {start:%H:%M} to {until} {end:%Z}"


def plan_period(plan: Plan) -> str:
    """A shift's time, or the period that a plan for the shortest walk serves."""
    if not isinstance(plan, ShiftPlan):
        return target_in_words(plan.period, plan.timezone)
    end = plan.started + pd.Timedelta(minutes=plan.request.minutes)
    return target_in_words(Period(plan.started, plan.started, end), plan.timezone)


def plan_details(plan: Plan) -> list[str]:
    """What follows a shift plan's headline."""
    if not isinstance(plan, ShiftPlan) or not plan.routes:
        return []
    work = [counted(len(plan.moves), "move")] * bool(plan.moves)
    work += [counted(plan.swaps, "battery swap")] * bool(plan.swaps)
    details = [
        f"{' and '.join(work)} in {plan.van_hours:.1f} van-hours. "
        "Rides are net, over the next 24 hours."
    ]
    if (best := plan.best_paying) is not None:
        earns = (plan.request.fare or 0) * plan.rides_gained
        costs = (plan.request.van_hour_cost or 0) * plan.van_hours
        verdict = f"More work stops paying at about {best['shift_minutes']:.0f} minutes."
        if best["profit"] <= 0:
            verdict = "At these prices no shift pays for itself."
        elif best.name == plan.curve.index[-1]:
            verdict = f"More work still pays at {best['shift_minutes']:.0f} minutes."
        details.append(f"This plan earns {earns:,.0f} and costs {costs:,.0f}. {verdict}")
    return details


def _shift_headline(plan: ShiftPlan) -> str:
    request, count = plan.request, plan.request.vans.count
    vans = f"{NUMBER_WORDS[count] if count < len(NUMBER_WORDS) else count} van{'s' * (count > 1)}"
    time = f"{request.minutes:g} minutes"
    if request.done or request.elapsed_minutes:
        time = f"the rest of {time}"
    if not plan.routes:
        return f"{vans}, {time}: no task would win rides."
    low, rides, high = map(round, (plan.rides_low, plan.rides_gained, plan.rides_high))
    change = counted(abs(rides), "more ride" if rides >= 0 else "ride") + " fewer" * (rides < 0)
    return f"{vans}, {time}: about {change} ({low:,} to {high:,})."


def plan_headline(plan: Plan) -> str:
    if isinstance(plan, ShiftPlan):
        return _shift_headline(plan)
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
    swaps = f"{counted(route.swaps, 'swap')}, " * bool(route.swaps)
    return (
        f"{counted(route.vehicles, 'vehicle')}, {swaps}{counted(len(route.stops), 'stop')}, "
        f"{route.length_km:.1f} km, about {route.minutes - route.start_minutes:.0f} minutes"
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

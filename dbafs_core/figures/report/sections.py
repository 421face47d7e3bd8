"""Results to the sections of a report, and to drivers' sheets."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from dbafs_core.clock import in_words, period_in_words
from dbafs_core.clustering import Clusters
from dbafs_core.figures.report import drawings, plan_drawings
from dbafs_core.figures.report.document import Drawing, Link, Section
from dbafs_core.planning import texts
from dbafs_core.planning.outlook.cell_demand import PickupRecord
from dbafs_core.planning.outlook.city_outlook import Outlook
from dbafs_core.planning.rebalancing.plan import Plan, Route, Stop
from dbafs_core.planning.rebalancing.situation import Period
from dbafs_core.planning.shift.plan import ShiftPlan
from dbafs_core.words import counted

ID_LINE_LETTERS = 32
TITLES = {
    "data": "The data",
    "clusters": "Clusters",
    "outlook": "Outlook",
    "plan": "Rebalancing plan",
    "accuracy": "Accuracy",
}


def missing(key: str, reason: str) -> Section:
    return Section(key, TITLES[key], f"Not available. {reason.replace('`', '')}")


def data_section(first: pd.Timestamp, record: PickupRecord, fleet: pd.Series | None) -> Section:
    """`fleet` holds the available vehicles by UTC step; recorded series have none."""
    zone = record.timezone
    dates = record.table["time"].dt.tz_convert(zone).dt.tz_localize(None).dt.normalize()
    lead = f"The data runs from {in_words(first, zone)} to {in_words(record.end, zone)}."
    recent = f"{len(dates):,} pick-ups from {period_in_words(record.start, record.end, zone)}"
    if fleet is not None and fleet.notna().any():
        recent += (
            f", with {fleet.mean():,.0f} vehicles available on average and data for "
            f"{fleet.notna().mean():.0%} of the time"
        )
        fleet = fleet.tz_convert(zone).tz_localize(None)
    else:
        fleet = None
    draw = partial(drawings.draw_data, dates.value_counts().sort_index(), fleet)
    drawing = Drawing(draw, 1.95, "Pick-ups a day and the size of the fleet over time")
    return Section("data", TITLES["data"], f"{lead} Demand rests on {recent}.", drawing)


def cluster_section(clusters: Clusters, timezone: str) -> Section:
    lead = (
        f"The city falls into {counted(len(clusters.clusters), 'cluster')} of cells with "
        f"a similar weekly pattern of availability, learned from "
        f"{period_in_words(clusters.start, clusters.end, timezone)}. "
        f"Cells are {clusters.grid.cell_size_m:g} m wide."
    )
    description = f"A map of the clusters: {', '.join(clusters.names.values())}"
    drawing = Drawing(partial(drawings.draw_clusters, clusters), 4.3, description)
    note = "Mean distance is from each cell's centre to the nearest vehicle, whatever its demand."
    return Section("clusters", TITLES["clusters"], lead, drawing, notes=[note])


def outlook_section(outlook: Outlook) -> Section:
    places, hours = outlook.worst_places(), outlook.worst_hours(3)["time"].dt.strftime("%a %H:%M")
    lead = f"{texts.outlook_headline(outlook)} The worst hours start at {', '.join(hours)}."
    description = "Maps of pick-ups at risk and of the expected walk, and demand over the day"
    drawing = Drawing(partial(drawings.draw_outlook, outlook, places), 5.3, description)
    notes = [*outlook.notes, f"Forecast method: {outlook.method}. {outlook.basis}"]
    return Section(
        "outlook",
        TITLES["outlook"],
        lead,
        drawing,
        texts.places_table(places),
        notes,
        texts.outlook_headline(outlook),
    )


def plan_section(plan: Plan) -> Section:
    lead = (
        f"The plan is for {texts.plan_period(plan)}. "
        f"{' '.join([texts.plan_headline(plan), *texts.plan_details(plan)])} "
        "Walks are averaged over the places where people rent."
    )
    table = plan.route_table().drop(columns="swaps")
    table.columns = pd.Index(["Van", "Vehicles", "Stops", "Drive (km)", "Time (minutes)"])
    table["Drive (km)"] = table["Drive (km)"].map("{:.1f}".format)
    description = "The vans' routes, the gain for more or less work, and the walk before and after"
    drawing = Drawing(partial(plan_drawings.draw_plan, plan), 7.25, description)
    shown = table if plan.routes else None
    return Section(
        "plan",
        TITLES["plan"],
        lead,
        drawing,
        shown,
        texts.plan_notes(plan),
        texts.plan_headline(plan),
    )


def shortage_section(outlook: Outlook, period: Period) -> Section:
    """In place of a plan, where the data has no positions."""
    lead = f"Where to add vehicles for {texts.target_in_words(period, outlook.timezone)}."
    table = texts.places_table(outlook.worst_places(10, period.start, period.end))
    return Section("plan", TITLES["plan"], lead, table=table, notes=[texts.NO_POSITIONS])


def driver_sheet(plan: Plan, route: Route, link_to: Callable[[float, float], str]) -> Section:
    """`link_to` gives the address that opens navigation to a latitude and longitude."""
    table, finish = texts.stops_table(route.stops), plan.period.start
    if isinstance(plan, ShiftPlan):
        # A shift has a set start, and a driver has a clock rather than a stopwatch.
        finish = plan.started + pd.Timedelta(minutes=plan.request.minutes)
        arrivals = plan.started + pd.to_timedelta([stop.minutes for stop in route.stops], "min")
        table["After"] = arrivals.round("min").tz_convert(plan.timezone).strftime("%H:%M")
        table = table.rename(columns={"After": "Arrive"})
    table.insert(0, "Done", "☐")
    if "Place" in table:
        table["Place"] = (table["Place"] + "\n" + table.pop("Position")).str.strip()
    where = "Place" if "Place" in table else "Position"
    urls = [link_to(*stop.place) for stop in route.stops]
    table[where] = np.array(list(map(Link, table[where], urls)), dtype=object)
    table["Vehicles"] = [_vehicle_list(stop) for stop in route.stops]
    start = "Start and end" if route.start == plan.depot else "Go on from your last stop, and end"
    charged = "a charged battery" if route.swaps == 1 else f"{route.swaps} charged batteries"
    batteries = f" Take at least {charged}." * (route.swaps > 0)
    lead = (
        f"{texts.route_in_words(route)}. {start} at the depot, {texts.position(*plan.depot)}. "
        f"Aim to finish by {finish.tz_convert(plan.timezone):%a %H:%M}.{batteries}"
    )
    straight = " Lines and distances are straight, not roads." * (
        plan.situation.roads.name == "line"
    )
    notes = [
        f"Positions are as of {in_words(plan.situation.fleet.time, plan.timezone)}. If a vehicle "
        f"has gone, take another from the same spot, or leave out your last drop.{straight}",
        "On a phone, tap a stop's place to navigate to it.",
    ]
    drawing = Drawing(partial(plan_drawings.draw_round, plan, route), 3.6, "The van's route")
    return Section(f"van-{route.van}", f"Van {route.van}", lead, drawing, table, notes)


def _vehicle_list(stop: Stop) -> str:
    named = stop.action in ("collect", "swap")
    return _in_lines([each.id or "any" for each in stop.vehicles]) if named else ""


def _in_lines(ids: list[str]) -> str:
    """Short ids share a line, so that a pile does not fill the page."""
    each_line = max(ID_LINE_LETTERS // (max(map(len, ids)) + 2), 1)
    return "\n".join(", ".join(ids[at : at + each_line]) for at in range(0, len(ids), each_line))

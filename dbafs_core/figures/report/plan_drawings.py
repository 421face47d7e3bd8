"""A plan on paper: its routes, the walk before and after, and one van's round."""

from collections.abc import Sequence

import numpy as np
import shapely
from matplotlib.ticker import MaxNLocator

from dbafs_core.figures import rebalancing as look
from dbafs_core.figures.report.canvas import WIDTH_IN, Panel
from dbafs_core.figures.report.maps import PrintMap
from dbafs_core.figures.style import ACCENT, INK, MUTED, ramp
from dbafs_core.planning.rebalancing.plan import Plan, Route
from dbafs_core.planning.shift.plan import ShiftPlan

MOST_VANS_IN_LEGEND = 7


def draw_plan(plan: Plan, panel: Panel) -> None:
    _routes(panel, (0, 0.2, 4.3, 3.2), plan, plan.routes, "Routes", look.routes_view(plan))
    if isinstance(plan, ShiftPlan):
        _rides(panel, plan)
    else:
        _gain(panel, plan)
    top_m, sites = look.walk_scale_m(plan), plan.situation.sites
    territory, order = plan.situation.territory, np.argsort(plan.walks_before_m)
    sizes = (1 + 4.5 * look.dot_sizes(plan)[order]) ** 2
    for left, title, walks_m in (
        (0.0, f"Before: {plan.walk_before_m:,.0f} m on average", plan.walks_before_m),
        (3.55, f"After: {plan.walk_after_m:,.0f} m on average", plan.walks_after_m),
    ):
        paper = PrintMap(panel, (left, 4.15, 3.35, 2.6), territory.area, territory.plane, title)
        colours = ramp(walks_m[order], 0, top_m, look.WALK_COLOURS) / 255
        paper.dots(sites.lat[order], sites.lon[order], c=colours, s=sizes)
        if not left:
            paper.ramp("Expected walk (m); larger dots have more demand", top_m, look.WALK_COLOURS)
    drops = np.reshape([stop.place for stop in plan.stops if stop.action == "drop"], (-1, 2))
    paper.dots(*drops.T, s=45, facecolors="none", edgecolors=INK, linewidths=0.6)
    paper.legend([("Drop", INK, "ring")])


def draw_round(plan: Plan, route: Route, panel: Panel) -> None:
    view = shapely.multipoints(route.path[:, ::-1])
    _routes(panel, (0, 0, WIDTH_IN, 3.3), plan, [route], "", view, badge_points=7.5)


def _routes(
    panel: Panel,
    box: tuple[float, float, float, float],
    plan: Plan,
    routes: Sequence[Route],
    title: str,
    view: shapely.Geometry | None = None,
    badge_points: float = 5.5,
) -> None:
    territory = plan.situation.territory
    paper = PrintMap(panel, box, territory.area, territory.plane, title, view)
    entries = [
        (name, colour, "s" if name == "Drop" else "o") for name, colour in look.action_legend(plan)
    ]
    entries.append(("Depot", INK, "s"))
    if zones := look.no_parking_inside(plan):
        paper.shapes([zones], facecolors=look.NO_PARKING_COLOUR, edgecolors="none", alpha=0.3)
        entries.append(("No parking", f"{look.NO_PARKING_COLOUR}4d", "s"))
    for route in routes:
        lat, lon = route.path.T
        paper.line(lat, lon, look.van_colour(route.van))
        for stop in route.stops:
            colour, square = look.stop_colour(stop), stop.action == "drop"
            paper.badge(*stop.place, str(stop.number), colour, square=square, points=badge_points)
    paper.badge(*plan.depot, "D", INK, square=True, points=badge_points)
    vans = [(f"Van {each.van}", look.van_colour(each.van), "-") for each in routes]
    paper.legend(entries + vans[:MOST_VANS_IN_LEGEND])


def _rides(panel: Panel, plan: ShiftPlan) -> None:
    axes, curve = panel.axes(4.95, 0.2, 1.9, 2.75), plan.curve
    axes.plot(curve["van_hours"], curve["rides"], color=ACCENT, linewidth=1.4)
    spread = [[plan.rides_gained - plan.rides_low], [plan.rides_high - plan.rides_gained]]
    axes.errorbar(
        plan.van_hours, plan.rides_gained, np.abs(spread), fmt="o", color=ACCENT, label="This plan"
    )
    axes.set(title="Rides by van time", xlabel="Van-hours", ylabel="More rides")
    axes.legend(loc="upper left")


def _gain(panel: Panel, plan: Plan) -> None:
    axes, made = panel.axes(4.95, 0.2, 1.9, 2.75), len(plan.moves)
    axes.plot(plan.mean_walk_m[: made + 1], color=ACCENT, linewidth=1.8, label="This plan")
    further = np.arange(made, len(plan.mean_walk_m))
    axes.plot(further, plan.mean_walk_m[made:], ":", color=MUTED, label="Further moves")
    axes.plot(made, plan.walk_after_m, "o", color=ACCENT, markersize=5)
    axes.set(title="Gain by number of moves", xlabel="Vehicles moved", ylabel="Expected walk (m)")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.legend(loc="upper right")

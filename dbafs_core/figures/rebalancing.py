"""A plan as maps of its routes and of the walk before and after, and its gain as a curve."""

from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from dbafs_core.arrays import FloatArray
from dbafs_core.figures import style
from dbafs_core.figures.basemap import zoom_to_fit
from dbafs_core.figures.style import ACCENT, HIGHLIGHT, INK, MUTED, rgb
from dbafs_core.planning.rebalancing.plan import Plan, Stop
from dbafs_core.planning.shift.plan import ShiftPlan
from dbafs_core.planning.territory import Place
from dbafs_core.settings.general import DashboardSettings

if TYPE_CHECKING:
    import plotly.graph_objects as go
    import pydeck

ACTION_COLOURS = {"collect": ACCENT, "drop": HIGHLIGHT, "swap": "#1b7f5c", "load": MUTED}
VEHICLE_COLOUR, NO_PARKING_COLOUR = "#9aa5b0", "#b0294d"
VAN_COLOURS = ("#332288", "#009e73", "#cc79a7", "#8a7a12", "#56b4e9", "#882255", "#555555")
# Darker at the low end than the cells' ramp, since these colours go on small dots.
WALK_COLOURS = ("#b9cdd6", "#fdd49e", "#fc9a57", "#d9481c", "#7f1d05")
MAP_WIDTH_PX = 620


def van_colour(van: int) -> str:
    return VAN_COLOURS[(van - 1) % len(VAN_COLOURS)]


def stop_colour(stop: Stop) -> str:
    return ACTION_COLOURS[stop.action]


def action_legend(plan: Plan) -> list[tuple[str, str]]:
    """The name and colour of each kind of stop that the plan has."""
    used = {stop.action for stop in plan.stops}
    return [(name.capitalize(), colour) for name, colour in ACTION_COLOURS.items() if name in used]


def routes_view(plan: Plan) -> shapely.Geometry:
    """The routes and their surroundings, since in a large city they cover only a corner."""
    area = plan.situation.territory.area
    if not plan.routes:
        return area
    extent = shapely.multipoints(np.vstack([route.path for route in plan.routes])[:, ::-1]).envelope
    return extent.buffer(max(0.004, extent.length / 60)).envelope


def walk_scale_m(plan: Plan) -> float:
    """The end of the colour scale, the same before and after."""
    weights = plan.situation.pickups
    high_m = np.quantile(plan.walks_before_m, 0.95, weights=weights, method="inverted_cdf")
    return float(50 * np.ceil(max(high_m, 1) / 50))


def dot_sizes(plan: Plan) -> FloatArray:
    """From 0 to 1, so that a dot's area grows with its site's demand."""
    pickups = plan.situation.pickups
    return np.sqrt(np.minimum(pickups / np.quantile(pickups, 0.99), 1))


def route_map(plan: Plan, settings: DashboardSettings, height_px: int) -> "pydeck.Deck":
    """Rows of the stops hold their `place`, so that a click can strike or pin one."""
    import pydeck

    from dbafs_core.figures import deck

    fleet = plan.situation.fleet
    vehicles = [
        _row(Place(lat, lon), VEHICLE_COLOUR, "A vehicle")
        for lat, lon in zip(fleet.lat.tolist(), fleet.lon.tolist(), strict=True)
    ]
    paths = [
        {
            "path": route.path[:, ::-1].round(6).tolist(),
            "colour": [*rgb(van_colour(route.van)), 200],
        }
        for route in plan.routes
    ]
    options = {"get_path": "path", "get_color": "colour", "width_units": "'pixels'"}
    stops = [
        _row(stop.place, stop_colour(stop), _stop_tooltip(stop)) | {"text": str(stop.number)}
        for stop in plan.stops
    ]
    marked = [_row(plan.depot, INK, "Depot") | {"text": "D"}, *stops]
    view = routes_view(plan)
    layers = [
        deck.point_layer(vehicles, "vehicles", radius_px=2.5),
        pydeck.Layer("PathLayer", paths, id="routes", get_width=2.5, **options),
        deck.point_layer(marked, "places", radius_px=3.5),
        deck.badge_layer(marked, "stops", zoom_to_fit(view, MAP_WIDTH_PX, height_px)),
    ]
    return _plan_map(plan, layers, settings, height_px, view)


def walk_map(
    plan: Plan, settings: DashboardSettings, height_px: int, *, after: bool
) -> "pydeck.Deck":
    """The expected walk at each site. Rows hold their `place`, so that a click can pin a drop."""
    import pydeck

    sites, pickups = plan.situation.sites, plan.situation.pickups
    walks_m = plan.walks_after_m if after else plan.walks_before_m
    colours = style.ramp(walks_m, 0, walk_scale_m(plan), WALK_COLOURS).tolist()
    radii_px = (2 + 6 * dot_sizes(plan)).round(1).tolist()
    rows = [
        _row(
            Place(float(sites.lat[site]), float(sites.lon[site])),
            INK,
            f"Walk: {plan.walks_before_m[site]:,.0f} m before, {plan.walks_after_m[site]:,.0f} m "
            f"after\nExpected pick-ups: {pickups[site]:.2f}",
        )
        | {"colour": colours[site], "radius": radii_px[site]}
        for site in np.argsort(plan.walks_before_m).tolist()
    ]
    dots = {"get_position": "[lon, lat]", "radius_units": "'pixels'"}
    drops = [stop.place._asdict() for stop in plan.stops if after and stop.action == "drop"]
    ring = {"filled": False, "stroked": True, "line_width_min_pixels": 1.5}
    layers = [
        pydeck.Layer(
            "ScatterplotLayer",
            rows,
            id="sites",
            get_fill_color="colour",
            get_radius="radius",
            pickable=True,
            **dots,
        ),
        pydeck.Layer("ScatterplotLayer", drops, id="drops", get_radius=9, **dots, **ring),
    ]
    return _plan_map(plan, layers, settings, height_px)


def gain_chart(plan: Plan) -> "go.Figure":
    """The expected walk against the number of moves, dotted beyond the plan's own."""
    made, moves = len(plan.moves), np.arange(len(plan.mean_walk_m))
    figure = style.chart(215)
    hover = "%{x} moves: %{y:.1f} m<extra></extra>"
    for part, name, line in (
        (slice(made + 1), "This plan", {"color": ACCENT, "width": 3}),
        (slice(made, None), "Further moves", {"color": MUTED, "width": 2, "dash": "dot"}),
    ):
        points = {"x": moves[part], "y": plan.mean_walk_m[part]}
        figure.add_scatter(**points, name=name, mode="lines", line=line, hovertemplate=hover)
    marker = {"color": ACCENT, "size": 10}
    figure.add_scatter(
        x=[made], y=[plan.walk_after_m], marker=marker, showlegend=False, hovertemplate=hover
    )
    figure.update_xaxes(title="Vehicles moved", dtick=1 if len(moves) < 8 else None)
    return figure.update_yaxes(title="Expected walk (m)")


def rides_chart(plan: ShiftPlan) -> "go.Figure":
    """Rides against van time and, with a fare, the rides that would pay for that time."""
    curve, request, figure = plan.curve, plan.request, style.chart(235)
    figure.add_scatter(
        x=curve["van_hours"],
        y=curve["rides"],
        customdata=curve["shift_minutes"],
        name="Other shifts",
        mode="lines+markers",
        line={"color": ACCENT, "width": 2},
        marker={"size": 5},
        hovertemplate="%{customdata:.0f} minutes: %{y:.0f} rides<extra></extra>",
    )
    spread = {"array": [plan.rides_high - plan.rides_gained], "color": ACCENT, "thickness": 1.5}
    figure.add_scatter(
        x=[plan.van_hours],
        y=[plan.rides_gained],
        error_y=spread | {"arrayminus": [plan.rides_gained - plan.rides_low]},
        name="This plan",
        mode="markers",
        marker={"color": ACCENT, "size": 11},
        hovertemplate="%{y:.0f} rides<extra></extra>",
    )
    if request.fare and request.van_hour_cost and (best := plan.best_paying) is not None:
        hours = np.array([0, curve["van_hours"].max()])
        line = {"color": MUTED, "width": 1.5, "dash": "dot"}
        paid = hours * request.van_hour_cost / request.fare
        figure.add_scatter(
            x=hours, y=paid, name="Break-even", mode="lines", line=line, hoverinfo="skip"
        )
        if best["profit"] > 0:
            figure.add_scatter(
                x=[best["van_hours"]],
                y=[best["rides"]],
                name="Pays best",
                mode="markers",
                marker={"color": HIGHLIGHT, "size": 16, "symbol": "circle-open", "line_width": 2},
                hoverinfo="skip",
            )
    figure.update_xaxes(title="Van-hours", rangemode="tozero")
    return figure.update_yaxes(title="More rides", rangemode="tozero")


def no_parking_inside(plan: Plan) -> shapely.Geometry | None:
    """The zones as far as they lie in the area; some feeds also forbid all its surroundings."""
    territory = plan.situation.territory
    inside = territory.no_parking and territory.no_parking.intersection(territory.area)
    return inside if inside and inside.area else None


def _plan_map(
    plan: Plan,
    layers: list["pydeck.Layer"],
    settings: DashboardSettings,
    height_px: int,
    view: shapely.Geometry | None = None,
) -> "pydeck.Deck":
    from dbafs_core.figures import deck

    if zones := no_parking_inside(plan):
        layers = [deck.outline_layer([zones], [NO_PARKING_COLOUR], "no-parking", 1.5), *layers]
    area = plan.situation.territory.area
    return deck.deck_map(
        layers, area, settings, width_px=MAP_WIDTH_PX, height_px=height_px, view=view
    )


def _row(place: Place, colour: str, tooltip: str) -> dict[str, Any]:
    return {**place._asdict(), "place": str(place), "colour": rgb(colour), "tooltip": tooltip}


def _stop_tooltip(stop: Stop) -> str:
    heading = f"Van {stop.van}, stop {stop.number}: {stop.action} {len(stop.vehicles)}"
    ids = [
        f"{each.id or 'No id'}, idle {each.idle_hours:.0f} h" if stop.collects else each.id
        for each in stop.vehicles[:8]
        if stop.action in ("collect", "swap")
    ]
    return "\n".join(filter(None, [heading, stop.name, *ids]))

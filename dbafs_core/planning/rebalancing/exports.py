"""A plan as JSON and GeoJSON."""

import json
from collections import defaultdict
from typing import Any

from dbafs_core.clock import iso
from dbafs_core.planning.rebalancing.plan import Move, Plan, Route
from dbafs_core.planning.rebalancing.situation import Period
from dbafs_core.planning.territory import Place
from dbafs_core.planning.texts import plan_notes


def period_document(period: Period, timezone: str) -> dict[str, str]:
    times = {"now": period.now, "at": period.start, "until": period.end}
    return {name: iso(time, timezone) for name, time in times.items()}


def plan_document(plan: Plan) -> dict[str, Any]:
    return {
        **period_document(plan.period, plan.timezone),
        "walk_before_m": plan.walk_before_m,
        "walk_after_m": plan.walk_after_m,
        "depot": plan.depot._asdict(),
        "moves": _merged_moves(plan.moves),
        "routes": plan.route_table().to_dict("records"),
        "stops": plan.stop_table().to_dict("records"),
        "notes": plan_notes(plan),
    }


def plan_geojson(plan: Plan) -> str:
    """The depot, a line for each van and a point for each stop, told apart by `kind`."""
    features = [_feature("Point", _position(plan.depot), {"kind": "depot"})]
    for route, row in zip(plan.routes, plan.route_table().to_dict("records"), strict=True):
        path = [_position(place) for place in route_path(plan, route)]
        features.append(_feature("LineString", path, {"kind": "route", **row}))
    rows = plan.stop_table().drop(columns=["lat", "lon"]).to_dict("records")
    for stop, row in zip(plan.stops, rows, strict=True):
        features.append(_feature("Point", _position(stop.place), {"kind": "stop", **row}))
    return json.dumps({"type": "FeatureCollection", "features": features}, indent=1)


def route_path(plan: Plan, route: Route) -> list[Place]:
    return [plan.depot, *(stop.place for stop in route.stops), plan.depot]


def _merged_moves(moves: tuple[Move, ...]) -> list[dict[str, Any]]:
    together: dict[tuple[int, Place, Place], list[str]] = defaultdict(list)
    for move in moves:
        together[move.van, move.vehicle.place, move.to].append(move.vehicle.id)
    return [
        {
            "from_lat": origin.lat,
            "from_lon": origin.lon,
            "to_lat": target.lat,
            "to_lon": target.lon,
            "vehicles": len(ids),
            "vehicle_ids": ids,
            "van": van,
        }
        for (van, origin, target), ids in together.items()
    ]


def _position(place: Place) -> list[float]:
    return [place.lon, place.lat]


def _feature(kind: str, coordinates: object, properties: dict[Any, Any]) -> dict[str, Any]:
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}

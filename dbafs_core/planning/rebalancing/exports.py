"""A plan as GeoJSON."""

import json
from typing import Any

from dbafs_core.planning.rebalancing.plan import Plan


def plan_geojson(plan: Plan) -> str:
    """The depot, a line for each van and a point for each stop, told apart by `kind`."""
    features = [_feature("Point", plan.depot[::-1], {"kind": "depot"})]
    for route, row in zip(plan.routes, plan.route_table().to_dict("records"), strict=True):
        path = route.path[:, ::-1].tolist()
        features.append(_feature("LineString", path, {"kind": "route", **row}))
    rows = plan.stop_table().drop(columns=["lat", "lon"]).to_dict("records")
    for stop, row in zip(plan.stops, rows, strict=True):
        features.append(_feature("Point", stop.place[::-1], {"kind": "stop", **row}))
    return json.dumps({"type": "FeatureCollection", "features": features}, indent=1)


def _feature(kind: str, coordinates: object, properties: dict[Any, Any]) -> dict[str, Any]:
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}

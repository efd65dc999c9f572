"""Clearances as GeoJSON (RFC 7946), a line a flight."""

import json
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from cdstream.airspace.ground import Coordinates, Floats
from cdstream.traffic.exports.flights import on_globe, waypoint_count
from cdstream.traffic.exports.table import flat
from cdstream.wire.clearances import Clearance


def to_geojson(clearances: Sequence[Clearance], origin: Coordinates) -> str:
    """An unresolved flight is drawn direct."""
    features = [
        {
            "type": "Feature",
            "geometry": _geometry(on_globe(clearance, np.linspace(0, 1, waypoint_count(clearance)), origin)),
            "properties": flat(clearance),
        }
        for clearance in clearances
    ]
    return '{"type": "FeatureCollection", "features": [\n' + ",\n".join(map(json.dumps, features)) + "\n]}\n"


def _geometry(path: Floats) -> dict[str, Any]:
    """Cut at ±180°, or a map would draw the line the long way round."""
    points = path.round(6).tolist()
    lines = [[points[0]]]
    for (lon, lat), (next_lon, next_lat) in pairwise(points):
        if abs(next_lon - lon) > 180:
            edge = math.copysign(180, lon)
            span = next_lon + 2 * edge - lon
            edge_lat = round(lat + (next_lat - lat) * ((edge - lon) / span if span else 0), 6)
            lines[-1].append([edge, edge_lat])
            lines.append([[-edge, edge_lat]])
        lines[-1].append([next_lon, next_lat])
    if len(lines) == 1:
        return {"type": "LineString", "coordinates": lines[0]}
    return {"type": "MultiLineString", "coordinates": lines}

"""Clearances as GeoJSON (RFC 7946), a line a flight."""

import json
import math
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any, Final

import numpy as np

from cdstream.airspace.ground import Coordinates, Floats
from cdstream.traffic.exports.table import flat
from cdstream.traffic.exports.waypoints import ARC_TOLERANCE_NMI, MAX_STEP_NMI, on_globe
from cdstream.traffic.units import METRES_PER_FT
from cdstream.wire.paths import flown_path
from cdstream.wire.route_clearances import AnyClearance, RouteClearance

# A point is its longitude, latitude, height and time.
_TIME: Final = 3


def to_geojson(clearances: Sequence[AnyClearance], origin: Coordinates) -> str:
    """An unresolved flight without legs is drawn as it asked."""
    features = (json.dumps(_feature(clearance, origin)) for clearance in clearances)
    return '{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}\n"


def _feature(clearance: AnyClearance, origin: Coordinates) -> dict[str, Any]:
    path, properties = flown_path(clearance), flat(clearance)
    times_s = path.drawing_times_s(ARC_TOLERANCE_NMI, MAX_STEP_NMI)
    places = on_globe(clearance.flight_id, path, times_s, origin)
    lines = _cut_at_180(np.column_stack([places, METRES_PER_FT * path.altitudes_ft(times_s), times_s]))
    # A release has one level and one speed, which are among its properties, so it is drawn flat.
    dimensions = 2
    if isinstance(clearance, RouteClearance):
        dimensions = 3
        properties["times"] = [_time_text(point[_TIME]) for line in lines for point in line]
    coordinates = [np.array(line)[:, :dimensions].round(6).tolist() for line in lines]
    geometry: dict[str, Any] = {"type": "MultiLineString", "coordinates": coordinates}
    if len(lines) == 1:
        geometry = {"type": "LineString", "coordinates": coordinates[0]}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _cut_at_180(points: Floats) -> list[list[list[float]]]:
    """Splits a line where it crosses ±180°, or a map would draw it the long way round."""
    lines = [[points[0].tolist()]]
    for point, after in pairwise(points):
        if abs(after[0] - point[0]) > 180:
            edge = math.copysign(180, point[0])
            span = after[0] + 2 * edge - point[0]
            _, *rest = (point + (after - point) * ((edge - point[0]) / span if span else 0)).tolist()
            lines[-1].append([edge, *rest])
            lines.append([[-edge, *rest]])
        lines[-1].append(after.tolist())
    return lines


def _time_text(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")

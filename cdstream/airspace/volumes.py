"""When a route is in each of several volumes: a sector, or the members of a region."""

import math
from typing import Final

import numpy as np

from cdstream.airspace.compiled import Rows, allocating, compiled
from cdstream.airspace.ground import Floats
from cdstream.airspace.legs import position
from cdstream.airspace.polygons import FAR_SIDE_NMI, contains, depth_at_nmi, first_beyond_s
from cdstream.airspace.trajectories import load_leg, row_at, while_below
from cdstream.airspace.vectors import Vector

# A polygon among the nodes, a circle around it on the chart, and its altitudes, both included.
VOLUME: Final = np.dtype(
    [
        ("first_node", np.int64),
        ("nodes", np.int64),
        *((name, float) for name in ("x", "y", "radius_nmi", "floor_ft", "ceiling_ft")),
    ]
)
# An end of a route this near to the boundary is taken to be on it.
END_MARGIN_NMI: Final = 1.0
# A route along the boundary is in the sector: this only allows for rounding.
ON_BOUNDARY_NMI: Final = 1e-4
# A route that cuts a corner by less than this may be missed. Less means shorter steps near the boundary.
CROSSING_TOLERANCE_NMI: Final = 0.01


@compiled
def is_in_any(nodes: Rows, volumes: Rows, point: Vector, altitude_ft: float) -> bool:
    for volume in volumes:
        is_level = volume.floor_ft <= altitude_ft <= volume.ceiling_ft and point[2] > -FAR_SIDE_NMI
        if is_level and contains(
            nodes[volume.first_node : volume.first_node + volume.nodes], point[0], point[1]
        ):
            return True
    return False


@allocating
def stays(nodes: Rows, volumes: Rows, legs: Rows, profile: Rows, at_any_altitude: bool) -> Floats:
    """A row for each stay: the index of the volume, and when it begins and ends.

    An end of the route that is just outside a volume counts as a stay of no length.
    """
    found = []
    for index, volume in enumerate(volumes):
        polygon, first_s = nodes[volume.first_node : volume.first_node + volume.nodes], legs[0].time_s
        while first_s < math.inf:
            first_s, last_s = _next_overflight(polygon, volume.x, volume.y, volume.radius_nmi, legs, first_s)
            floor_ft, ceiling_ft = (
                (-math.inf, math.inf) if at_any_altitude else (volume.floor_ft, volume.ceiling_ft)
            )
            while first_s <= last_s:
                start_s, end_s = _next_period_within(profile, floor_ft, ceiling_ft, first_s, last_s)
                if start_s <= end_s:
                    found.append((float(index), start_s, end_s))
                first_s = max(start_s, end_s) + 1e-3
            first_s = last_s + 1e-3 if -math.inf < last_s < legs[len(legs) - 1].exit_s else math.inf
    rows = np.empty((len(found), 3))
    for row, stay in enumerate(found):
        rows[row, 0], rows[row, 1], rows[row, 2] = stay
    return rows


@compiled
def _next_overflight(
    polygon: Rows, x: float, y: float, radius_nmi: float, legs: Rows, from_s: float
) -> tuple[float, float]:
    """The first period from then on in which the legs are over the polygon; an empty one if there is none."""
    entry_s, first, last = math.inf, legs[0], legs[len(legs) - 1]
    for index in range(row_at(legs, from_s), len(legs)):
        leg = load_leg(legs[index], 0.0, from_s, math.inf)
        if entry_s == math.inf:
            middle = position(leg, (leg.entry_s + leg.exit_s) / 2)
            reach_nmi = radius_nmi + END_MARGIN_NMI + leg.speed_nmi_s * (leg.exit_s - leg.entry_s) / 2
            if math.hypot(middle[0] - x, middle[1] - y) > reach_nmi:
                continue
            if leg.entry_s == first.time_s and depth_at_nmi(polygon, leg, leg.entry_s, 1.0) < END_MARGIN_NMI:
                entry_s = leg.entry_s
            else:
                entry_s = first_beyond_s(polygon, leg, -1.0, -ON_BOUNDARY_NMI, CROSSING_TOLERANCE_NMI)
            if entry_s == math.inf:
                if leg.exit_s == last.exit_s and depth_at_nmi(polygon, leg, leg.exit_s, 1.0) < END_MARGIN_NMI:
                    return leg.exit_s, leg.exit_s
                continue
        leg = load_leg(legs[index], 0.0, entry_s, math.inf)
        exit_s = first_beyond_s(polygon, leg, 1.0, 2 * ON_BOUNDARY_NMI, CROSSING_TOLERANCE_NMI)
        if exit_s < math.inf:
            return entry_s, exit_s
    return entry_s, last.exit_s if entry_s < math.inf else -math.inf


@compiled
def _next_period_within(
    profile: Rows, floor_ft: float, ceiling_ft: float, from_s: float, to_s: float
) -> tuple[float, float]:
    """The first period between two times in which the profile is between two altitudes; or an empty one."""
    start_s, end_s = math.inf, -math.inf
    for index in range(min(row_at(profile, from_s), len(profile) - 2), len(profile) - 1):
        first, second = profile[index], profile[index + 1]
        rate_ft_s = (second.low_ft - first.low_ft) / (second.time_s - first.time_s)
        period = max(from_s, first.time_s), min(to_s, second.time_s)
        period = while_below(*period, first.time_s, first.low_ft, rate_ft_s, ceiling_ft + 1e-6)
        period = while_below(*period, first.time_s, -first.low_ft, -rate_ft_s, 1e-6 - floor_ft)
        if period[0] <= period[1]:
            start_s, end_s = min(start_s, period[0]), period[1]
        if second.time_s >= to_s or -math.inf < end_s < second.time_s:
            break
    return start_s, end_s

"""Legs against polygons on the chart: when one enters an area, or leaves a boundary.

A polygon is a tree of boxes around its edges, stored depth first, so a question about one of
thousands of corners looks at only a few dozen.
"""

import math
from collections.abc import Sequence
from typing import Final

import numpy as np

from cdstream.airspace.compiled import Rows, compiled
from cdstream.airspace.globe import EARTH_RADIUS_NMI
from cdstream.airspace.ground import Floats
from cdstream.airspace.legs import Leg, position
from cdstream.airspace.trajectories import load_leg

# An edge from (x0, y0) to (x1, y1) if `size` is 1. Otherwise the box around the `size - 1` nodes after it.
NODE: Final = np.dtype([("x0", float), ("y0", float), ("x1", float), ("y1", float), ("size", np.int64)])
# A choice: fewer make a deeper tree, and more make more edges to measure.
EDGES_A_BOX: Final = 4
# Nearer than this, a distance is always exact.
NEAR_NMI: Final = 1.0
# The shortest step of `excursion_nmi`. It trades time against error, which is at most half a step.
EXCURSION_STEP_NMI: Final = 0.1
# The chart shows the far side of the earth too. No sector reaches this far below its horizon.
FAR_SIDE_NMI: Final = 0.8 * EARTH_RADIUS_NMI
# These many halvings find a crossing to a millisecond.
HALVINGS: Final = 20


def polygon_of(rings: Sequence[Floats]) -> Rows:
    """A point is inside if an odd number of the rings surround it."""
    edges = np.concatenate([np.hstack([ring, np.roll(ring, -1, axis=0)]) for ring in rings])
    nodes: list[tuple[float, ...]] = []

    def add(run: Floats) -> None:
        if len(run) <= EDGES_A_BOX:
            nodes.extend((*edge, 1) for edge in run.tolist())
            return
        for half in run[: len(run) // 2], run[len(run) // 2 :]:
            index, corners = len(nodes), half.reshape(-1, 2)
            nodes.append(())
            add(half)
            nodes[index] = *corners.min(axis=0), *corners.max(axis=0), len(nodes) - index

    add(edges)
    return np.array(nodes, NODE)


def circle_around(polygon: Rows) -> tuple[float, float, float]:
    """Its middle on the chart, and its radius."""
    corners = np.column_stack([polygon["x0"], polygon["y0"]])[polygon["size"] == 1]
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    return float(middle[0]), float(middle[1]), float(np.linalg.norm(corners - middle, axis=1).max())


@compiled
def contains(polygon: Rows, x: float, y: float) -> bool:
    """Counts the edges that a ray to the east crosses."""
    inside, index = False, 0
    while index < len(polygon):
        node = polygon[index]
        x0, y0, x1, y1 = node.x0 - x, node.y0 - y, node.x1 - x, node.y1 - y
        straddles = (y0 > 0) != (y1 > 0)
        if node.size == 1 and straddles and (x0 * y1 > x1 * y0) == (y1 > y0):
            inside = not inside
        index += 1 if straddles and x1 >= 0 else node.size
    return inside


@compiled
def _edge_distance_nmi(polygon: Rows, x: float, y: float, within_nmi: float, roughly: bool) -> float:
    """The distance from a point to the nearest edge, or `within_nmi` if that is less.

    If `roughly`, a far box stands for its edges, and the result may be half too low.
    """
    least, index = within_nmi**2, 0
    while index < len(polygon):
        node = polygon[index]
        x0, y0, dx, dy = node.x0 - x, node.y0 - y, node.x1 - node.x0, node.y1 - node.y0
        if node.size == 1:
            share = min(max(-(x0 * dx + y0 * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
            least = min(least, (x0 + share * dx) ** 2 + (y0 + share * dy) ** 2)
            index += 1
            continue
        squared = max(x0, -x0 - dx, 0.0) ** 2 + max(y0, -y0 - dy, 0.0) ** 2
        if roughly and squared > max(dx * dx + dy * dy, NEAR_NMI**2):
            least = min(least, squared)
        index += 1 if squared < least else node.size
    return math.sqrt(least)


@compiled
def depth_nmi(polygon: Rows, x: float, y: float, side: float) -> float:
    """How far a point is on one side of the edge: outside if `side` is 1, inside if it is -1.

    On the other side it is negative, and beyond `NEAR_NMI` there it may be as little as half the distance.
    """
    rough_nmi = _edge_distance_nmi(polygon, x, y, math.inf, True)
    if contains(polygon, x, y) == (side > 0):
        return -rough_nmi
    return rough_nmi if rough_nmi < NEAR_NMI else _edge_distance_nmi(polygon, x, y, 2 * rough_nmi, False)


@compiled
def depth_at_nmi(polygon: Rows, leg: Leg, time_s: float, side: float) -> float:
    x, y, z = position(leg, time_s)
    return side * EARTH_RADIUS_NMI / 4 if z < -FAR_SIDE_NMI else depth_nmi(polygon, x, y, side)


@compiled
def first_beyond_s(polygon: Rows, leg: Leg, side: float, limit_nmi: float, tolerance_nmi: float) -> float:
    """The first time at which the leg's depth on that side exceeds `limit_nmi`; infinite if it never does.

    Each step is as long as it can be without missing a point that exceeds the limit by `tolerance_nmi`.
    """
    time_s = within_s = leg.entry_s
    while True:
        room_nmi = limit_nmi - depth_at_nmi(polygon, leg, time_s, side)
        if room_nmi < 0:
            break
        if time_s >= leg.exit_s:
            return math.inf
        within_s, time_s = time_s, min(time_s + (room_nmi + tolerance_nmi) / leg.speed_nmi_s, leg.exit_s)
    for _ in range(HALVINGS):
        if time_s - within_s < 1e-3:
            break
        middle_s = (within_s + time_s) / 2
        if depth_at_nmi(polygon, leg, middle_s, side) > limit_nmi:
            time_s = middle_s
        else:
            within_s = middle_s
    return time_s


@compiled
def excursion_nmi(polygon: Rows, legs: Rows) -> float:
    """How far legs, but for guards, reach outside a polygon; at most half a step too low."""
    furthest_nmi = 0.0
    for row in legs:
        if row.guard:
            continue
        leg = load_leg(row, 0.0, -math.inf, math.inf)
        # A rough look first lets the walk take long steps.
        for eighth in range(9):
            time_s = leg.entry_s + (leg.exit_s - leg.entry_s) * eighth / 8
            furthest_nmi = max(furthest_nmi, depth_at_nmi(polygon, leg, time_s, 1.0))
        time_s = leg.entry_s
        while time_s < leg.exit_s:
            here_nmi = depth_at_nmi(polygon, leg, time_s, 1.0)
            furthest_nmi = max(furthest_nmi, here_nmi)
            time_s += max(furthest_nmi - here_nmi, EXCURSION_STEP_NMI) / leg.speed_nmi_s
    return furthest_nmi

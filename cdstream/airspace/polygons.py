"""Legs against polygons on the chart: which arcs leave a boundary, or enter an area."""

import math
from typing import Final

import numpy as np
from numpy.typing import NDArray

from cdstream.airspace.compiled import Record, allocating, compiled
from cdstream.airspace.ground import Floats
from cdstream.airspace.legs import RAD_PER_TENTH, Leg, duration_s, leg_of, position

LEAST_STEP_NMI: Final = 0.1


@compiled
def outside_nmi(outline: Floats, x: float, y: float) -> float:
    """A point's distance from a polygon's edge; negative inside."""
    least, inside = math.inf, False
    x0, y0 = outline[-1, 0] - x, outline[-1, 1] - y
    for corner in range(len(outline)):
        x1, y1 = outline[corner, 0] - x, outline[corner, 1] - y
        dx, dy = x1 - x0, y1 - y0
        share = min(max(-(x0 * dx + y0 * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
        least = min(least, (x0 + share * dx) ** 2 + (y0 + share * dy) ** 2)
        if (y0 > 0) != (y1 > 0) and (x0 * y1 > x1 * y0) == (dy > 0):
            inside = not inside
        x0, y0 = x1, y1
    return -math.sqrt(least) if inside else math.sqrt(least)


@compiled
def _outside_at_nmi(outline: Floats, leg: Leg, time_s: float) -> float:
    x, y, _ = position(leg, time_s)
    return outside_nmi(outline, x, y)


@compiled
def excursion_nmi(route: Record, outline: Floats) -> float:
    """How far the direct leg reaches outside a polygon; at most half a least step too low."""
    leg, furthest_nmi = leg_of(route, 0.0), 0.0
    for eighth in range(9):
        time_s = leg.entry_s + (leg.exit_s - leg.entry_s) * eighth / 8
        furthest_nmi = max(furthest_nmi, _outside_at_nmi(outline, leg, time_s))
    time_s = leg.entry_s
    while time_s < leg.exit_s:
        here_nmi = _outside_at_nmi(outline, leg, time_s)
        furthest_nmi = max(furthest_nmi, here_nmi)
        time_s += max(furthest_nmi - here_nmi, LEAST_STEP_NMI) / leg.speed_nmi_s
    return furthest_nmi


@compiled
def first_inside_s(route: Record, angle: float, outline: Floats, start_s: float) -> float:
    """When, from `start_s` on, a leg enters a polygon, or else passes nearest to it."""
    leg = leg_of(route, angle)
    time_s = nearest_s = min(max(leg.entry_s, start_s), leg.exit_s)
    least_nmi = math.inf
    while time_s <= leg.exit_s and least_nmi > 0:
        here_nmi = _outside_at_nmi(outline, leg, time_s)
        if here_nmi < least_nmi:
            least_nmi, nearest_s = here_nmi, time_s
        time_s += max(here_nmi, LEAST_STEP_NMI) / leg.speed_nmi_s
    return nearest_s


@allocating
def trespassing(
    route: Record,
    widest: int,
    outline: Floats,
    side: float,
    limit_nmi: float,
    tolerance_nmi: float,
    start_s: float,
    end_s: float,
) -> NDArray[np.bool_]:
    """For each angle from -`widest` to `widest`: does its leg pass the limit between those times?

    A point passes the limit if `side` times its distance outside the polygon exceeds `limit_nmi`.
    Every leg that passes it by `tolerance_nmi` is found. The fan of arcs is cut into cells, a range
    of angles by a range of shares of the way, until one point speaks for its whole cell.
    """
    banned = np.zeros(2 * widest + 1, np.bool_)
    timed = math.isfinite(start_s) or math.isfinite(end_s)
    longest_nmi = duration_s(route, float(widest)) * route.speed_nmi_s
    # A tenth of a degree moves the point at share s sideways by at most this times s (1 - s).
    sway_nmi = 1.02 * route.direct_nmi * RAD_PER_TENTH / math.cos(widest * RAD_PER_TENTH / 2) ** 2
    leg, leg_angle = leg_of(route, 0.0), 0
    cells = [(-widest, widest, 0.0, 1.0)]
    while cells:
        low, high, first, last = cells.pop()
        low, high = _still_open(banned, widest, low, high)
        if low > high:
            continue
        always = True
        if timed:
            shortest_s = duration_s(route, float(max(low, -high, 0)))
            earliest_s = route.entry_s + first * shortest_s
            latest_s = route.entry_s + last * duration_s(route, float(max(high, -low)))
            if latest_s < start_s or earliest_s > end_s:
                continue
            always = start_s <= earliest_s and latest_s <= end_s

        angle, share = (low + high) // 2, (first + last) / 2
        if angle != leg_angle:
            leg, leg_angle = leg_of(route, float(angle)), angle
        time_s = leg.entry_s + share * (leg.exit_s - leg.entry_s)
        beyond_nmi = side * _outside_at_nmi(outline, leg, time_s) - limit_nmi
        along_nmi = (last - share) * longest_nmi
        across_nmi = (high - angle) * sway_nmi * share * (1 - share)
        if beyond_nmi + along_nmi + across_nmi <= tolerance_nmi:
            continue
        if (always and beyond_nmi > across_nmi) or along_nmi + across_nmi <= tolerance_nmi:
            for each in range(low, high + 1):
                banned[widest + each] = True
        elif across_nmi > along_nmi or (always and beyond_nmi > 0):
            cells.append((low, angle, first, last))
            cells.append((angle + 1, high, first, last))
        else:
            cells.append((low, high, first, share))
            cells.append((low, high, share, last))
    return banned


@compiled
def _still_open(banned: NDArray[np.bool_], widest: int, low: int, high: int) -> tuple[int, int]:
    while low <= high and banned[widest + low]:
        low += 1
    while low <= high and banned[widest + high]:
        high -= 1
    return low, high

"""The altitudes of an aircraft that starts each climb and descent at its place, and flies it at its own rate.

What it has been told is a list of *steps*, each an altitude to make for. Flying them early and fast, or late
and slowly, gives the two edges of its band.
"""

import math
from typing import Final

import numpy as np

from cdstream.airspace.compiled import Row, Rows, compiled
from cdstream.airspace.manoeuvres import LEVEL_CHANGE
from cdstream.airspace.prediction.layout import SAME_MOMENT_S, Layout, in_force, time_at_s
from cdstream.airspace.trajectories import altitudes_at, row_at, set_altitude

STEP: Final = np.dtype(
    [
        ("time_s", float),
        ("route_s", float),
        ("target_ft", float),
        ("rate_ft_s", float),  # 0 where the aircraft flies its own
    ]
)
LOWEST, LIKELY, HIGHEST = -1, 0, 1

# An aircraft's own rates at altitudes where its flight plan shows none.
USUAL_CLIMB_FT_S: Final = 1000 / 60
USUAL_DESCENT_FT_S: Final = 1500 / 60
# A slower filed rate is only the mean of a step and some level flight.
LEAST_RATE_FT_S: Final = 300 / 60
# A smaller change between two filed points says nothing of the aircraft's rate.
LEAST_CHANGE_FT: Final = 200.0
# An assigned rate is flown to within this factor, if the aircraft can.
ASSIGNED_SPREAD: Final = 1.15
# A step is tied to a place, and the time at that place is unsure by this share of the time ahead.
TIMING_SHARE: Final = 0.02
# Pilots are more often late than early: by this share of the time by which they may be late.
EARLY_SHARE: Final = 0.25


@compiled
def step_at(profile: Rows, manoeuvres: Rows, route_s: float) -> tuple[float, float, float]:
    """The altitude to make for at that place, the rate if one is assigned, and the route time of the next."""
    index, until_s = in_force(manoeuvres, LEVEL_CHANGE, route_s)
    if index >= 0:
        return manoeuvres[index].altitude_ft, manoeuvres[index].rate_ft_s, until_s
    point, last = row_at(profile, route_s + SAME_MOMENT_S), len(profile) - 1
    if point == last:
        return profile[last].low_ft, 0.0, until_s
    if route_s + SAME_MOMENT_S < profile[0].time_s:
        return profile[0].low_ft, 0.0, min(until_s, profile[0].time_s)
    sign, point = np.sign(profile[point + 1].low_ft - profile[point].low_ft), point + 1
    while point < last and np.sign(profile[point + 1].low_ft - profile[point].low_ft) == sign:
        point += 1
    return profile[point].low_ft, 0.0, min(until_s, profile[point].time_s)


@compiled
def fill_steps(steps: Rows, profile: Rows, manoeuvres: Rows, layout: Layout, from_route_s: float) -> int:
    """Those from that place to the layout's end. Returns how many: at least one."""
    route_s, count = from_route_s, 0
    while not count or route_s < layout.route_times_s[len(layout.legs)]:
        target_ft, rate_ft_s, next_s = step_at(profile, manoeuvres, route_s)
        if not count or (target_ft, rate_ft_s) != (steps[count - 1].target_ft, steps[count - 1].rate_ft_s):
            step, count = steps[count], count + 1
            step.time_s, step.route_s = time_at_s(layout, route_s), route_s
            step.target_ft, step.rate_ft_s = target_ft, rate_ft_s
        route_s = next_s
    return count


@compiled
def filed_rate_ft_s(profile: Rows, altitude_ft: float, sign: float, route_s: float) -> tuple[float, float]:
    """The rate at which it has filed to climb (`sign` 1) or descend (-1) from there, and to what altitude.

    Of several such parts of the profile, the one nearest to that place counts.
    """
    rate_ft_s = USUAL_CLIMB_FT_S if sign > 0 else USUAL_DESCENT_FT_S
    reach_ft, gap_ft, apart_s = math.inf, math.inf, math.inf
    for index in range(len(profile) - 1):
        first, second = profile[index], profile[index + 1]
        begins_ft, ends_ft = sign * (first.low_ft - altitude_ft), sign * (second.low_ft - altitude_ft)
        if ends_ft - begins_ft <= LEAST_CHANGE_FT or ends_ft < 1e-3:
            continue
        if begins_ft >= 1e-3:
            gap_ft = min(gap_ft, begins_ft)
        elif max(first.time_s - route_s, route_s - second.time_s) < apart_s:
            apart_s, reach_ft = max(first.time_s - route_s, route_s - second.time_s), ends_ft
            rate_ft_s = max((ends_ft - begins_ft) / (second.time_s - first.time_s), LEAST_RATE_FT_S)
    return rate_ft_s, altitude_ft + sign * (gap_ft if reach_ft == math.inf else reach_ft)


@compiled
def _rate_ft_s(filed_ft_s: float, step: Row, anchor: Row, sign: float, edge: int) -> float:
    """The edge that the aircraft moves towards has the faster rate, and the other the slower."""
    pace, spread = anchor.climb_pace, anchor.climb_spread
    if sign < 0:
        pace, spread = anchor.descent_pace, anchor.descent_spread
    own_ft_s = filed_ft_s * pace * (spread if sign * edge > 0 else 1 / spread if edge else 1.0)
    if not step.rate_ft_s:
        return float(own_ft_s)
    if sign * edge >= 0:
        return float(step.rate_ft_s * (ASSIGNED_SPREAD if edge else 1.0))
    # An aircraft can always descend as it is told, but it may not have the thrust to climb.
    return float(min(step.rate_ft_s / ASSIGNED_SPREAD, own_ft_s if sign > 0 else math.inf))


@compiled
def _begins_s(steps: Rows, index: int, anchor: Row, known_s: float, late_s: float, edge: int) -> float:
    """When one edge of the band takes up a step that is not the first."""
    step = steps[index]
    sign, unsure_s = step.target_ft - steps[index - 1].target_ft, TIMING_SHARE * max(step.time_s - known_s, 0)
    if not edge or (step.time_s < known_s and sign * anchor.climb_ft_s > 0):
        return float(step.time_s)
    return float(step.time_s + (-EARLY_SHARE * late_s - unsure_s if sign * edge > 0 else late_s + unsure_s))


@compiled
def fill_edge(
    points: Rows,
    steps: Rows,
    profile: Rows,
    anchor: Row,
    start: tuple[float, float],
    end_s: float,
    late_s: float,
    edge: int,
) -> int:
    """One edge of the band, or the likely profile, from a time and an altitude. Returns how many points.

    A pilot may begin a step `late_s` late. `points` needs room for twice the steps, and two more.
    """
    (time_s, altitude_ft), count = start, 1
    set_altitude(points[0], time_s, altitude_ft, altitude_ft)
    for index, step in enumerate(steps):
        next_s = end_s
        if index + 1 < len(steps):
            next_s = min(_begins_s(steps, index + 1, anchor, start[0], late_s, edge), end_s)
        while time_s < next_s - SAME_MOMENT_S:
            sign, to_s = np.sign(step.target_ft - altitude_ft), next_s
            if sign:
                filed_ft_s, to_ft = filed_rate_ft_s(profile, altitude_ft, sign, step.route_s)
                is_crowded = count + 2 * (len(steps) - index) + 1 >= len(points)
                if is_crowded or sign * (to_ft - step.target_ft) > 0:
                    to_ft = step.target_ft
                rate_ft_s = _rate_ft_s(filed_ft_s, step, anchor, sign, edge)
                to_s = time_s + max(abs(to_ft - altitude_ft) / rate_ft_s, SAME_MOMENT_S)
                altitude_ft = to_ft - sign * rate_ft_s * max(to_s - next_s, 0.0)
            time_s = min(to_s, next_s)
            set_altitude(points[count], time_s, altitude_ft, altitude_ft)
            count += 1
    if count == 1:
        set_altitude(points[1], time_s + 1, altitude_ft, altitude_ft)
    return max(count, 2)


@compiled
def fill_between_edges(band: Rows, low: Rows, high: Rows, from_s: float, to_s: float, floor_ft: float) -> int:
    """The band between two times. It ends early once it has sunk through the floor for good."""
    time_s, count, kept = from_s, 0, 0
    while True:
        one_ft, other_ft = altitudes_at(low, time_s)[0], altitudes_at(high, time_s)[0]
        low_ft, high_ft = min(one_ft, other_ft), max(one_ft, other_ft)
        if count > 1 and _is_level(band[count - 2], band[count - 1], low_ft, high_ft):
            count -= 1
        set_altitude(band[count], time_s, low_ft, high_ft)
        count += 1
        if high_ft >= floor_ft:
            kept = count
        if time_s >= to_s:
            break
        time_s = min(_next_point_s(low, time_s), _next_point_s(high, time_s), to_s)
    if kept == count:
        return count
    if not kept:
        set_altitude(band[1], band[0].time_s + SAME_MOMENT_S, band[0].low_ft, band[0].high_ft)
        return 2
    above, below = band[kept - 1], band[kept]
    share = (above.high_ft - floor_ft) / (above.high_ft - below.high_ft)
    out_s = above.time_s + max(share * (below.time_s - above.time_s), SAME_MOMENT_S)
    set_altitude(below, out_s, above.low_ft + share * (below.low_ft - above.low_ft), floor_ft)
    return kept + 1


@compiled
def _is_level(first: Row, second: Row, low_ft: float, high_ft: float) -> bool:
    return bool(first.low_ft == second.low_ft == low_ft and first.high_ft == second.high_ft == high_ft)


@compiled
def _next_point_s(points: Rows, time_s: float) -> float:
    index = row_at(points, time_s + SAME_MOMENT_S)
    if points[index].time_s > time_s + SAME_MOMENT_S:
        return float(points[index].time_s)
    return float(points[index + 1].time_s) if index + 1 < len(points) else math.inf

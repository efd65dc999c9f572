"""Where along its legs a report lies, and whether the aircraft is flying along them."""

import math
from typing import Final, NamedTuple

import numpy as np

from cdstream.airspace.compiled import Row, Rows, allocating, compiled
from cdstream.airspace.globe import EARTH_RADIUS_NMI, upwards
from cdstream.airspace.legs import CHORD, direction, part_of, position
from cdstream.airspace.manoeuvres import length_between_nmi
from cdstream.airspace.prediction.climbs import filed_rate_ft_s, step_at
from cdstream.airspace.prediction.errors import RETURN_S, TURN_RAD_S, overshoot_nmi, turn_after_rad
from cdstream.airspace.prediction.layout import LEGS_A_DETOUR, Layout, Start, lay_out, route_time_at_s
from cdstream.airspace.trajectories import LEG, load_leg, position_on, row_at
from cdstream.airspace.vectors import Vector, cross, dot, minus, norm, scaled, unit

# Legs are taken to go on for this far before their first point and after their last.
BEYOND_ENDS_NMI: Final = 100.0
# Where a route passes a point twice, a pass ten minutes further from the expected time must be this much
# nearer. One that goes against the aircraft's own direction must be nearer by the second figure.
NMI_PER_S_OFF_TIME: Final = 0.6 / 600
AGAINST_DIRECTION_NMI: Final = 2.0
# One step is exact on a straight leg, and the others are for arcs.
NEWTON_STEPS: Final = 4
# A turn may begin this long before its corner, and the aircraft is steady this long after it should be over.
TURN_BEGINS_S: Final = 30.0
TURN_SETTLES_S: Final = 40.0
# A slighter turn is lost in the noise of the reports.
LEAST_TURN_RAD: Final = math.radians(1.5)
# A climb or descent may be begun this early, and is missed once it is this overdue.
STEP_EARLY_S: Final = 20.0
STEP_OVERDUE_S: Final = 45.0


class Abeam(NamedTuple):
    """A report against some legs."""

    time_s: float
    """When they pass nearest to it."""
    off_nmi: float
    bound_off_nmi: float
    """How far off them it will be in two minutes if it flies on as it does; in a turn, before it is back."""
    swing_nmi: float
    """How far off them a turn nearby may take it."""
    is_turning: bool
    """They turn nearby, so its speed and direction say little."""


class Located(NamedTuple):
    """A report against a tactical clearance. The first five fields are those of `Abeam`, in route time."""

    route_s: float
    off_nmi: float
    bound_off_nmi: float
    swing_nmi: float
    is_turning: bool
    filed_nmi_s: float
    """The filed speed, over the time in which its own was measured."""
    lowest_ft: float
    highest_ft: float
    """Of the altitudes that it may now be making for."""
    filed_ft_s: float
    """The filed rate towards those, if it flies its own rate and is well on its way; else 0."""


@compiled
def nearest_time_s(
    legs: Rows, point: Vector, velocity: Vector, expected_s: float, within_s: float
) -> tuple[float, float]:
    """When the legs pass nearest to a point, within `within_s` of the expected time; and how near."""
    best_s, best_nmi, least = expected_s, math.inf, math.inf
    from_s, to_s = expected_s - within_s, expected_s + within_s
    for index in range(row_at(legs, from_s), row_at(legs, to_s) + 1):
        leg = load_leg(legs[index], 0.0, -math.inf, math.inf)
        # Only a direct leg goes on: it bends no more than the earth does.
        beyond_s = BEYOND_ENDS_NMI / leg.speed_nmi_s if leg.curvature < 2 / EARTH_RADIUS_NMI else 0.0
        entry_s = leg.entry_s - beyond_s if index == 0 else leg.entry_s
        exit_s = leg.exit_s + beyond_s if index == len(legs) - 1 else leg.exit_s
        leg = part_of(leg, max(entry_s, from_s), min(exit_s, to_s), 0.0)
        if leg.entry_s > leg.exit_s:
            continue
        time_s = min(max(leg.middle_s, leg.entry_s), leg.exit_s)
        for _ in range(NEWTON_STEPS):
            time_s += dot(minus(point, position(leg, time_s)), direction(leg, time_s)) / leg.speed_nmi_s
            time_s = min(max(time_s, leg.entry_s), leg.exit_s)
        distance_nmi = norm(minus(point, position(leg, time_s)))
        misfit_nmi = distance_nmi + NMI_PER_S_OFF_TIME * abs(time_s - expected_s)
        if dot(velocity, direction(leg, time_s)) < 0:
            misfit_nmi += AGAINST_DIRECTION_NMI
        if misfit_nmi < least:
            best_s, best_nmi, least = time_s, distance_nmi, misfit_nmi
    return best_s, best_nmi


@compiled
def abeam(
    globe: Row, legs: Rows, point: Vector, velocity: Vector, measured_s: float, expected_s: float
) -> Abeam:
    """`velocity` is the mean of the last `measured_s`, in nmi a second; or 0 if it is not known."""
    time_s, off_nmi = nearest_time_s(legs, point, velocity, expected_s, math.inf)
    turned_rad, swing_nmi, is_swinging = 0.0, 0.0, False
    for index in range(row_at(legs, time_s - 2 * RETURN_S), len(legs) - 1):
        ago_s = time_s - legs[index].exit_s
        if ago_s < -TURN_BEGINS_S:
            break
        turn_rad = turn_after_rad(legs, index)
        is_swinging = is_swinging or 0 <= ago_s < turn_rad / TURN_RAD_S
        if ago_s < 2 * turn_rad / TURN_RAD_S + TURN_SETTLES_S + min(measured_s, TURN_SETTLES_S):
            turned_rad += turn_rad
            swing_nmi = overshoot_nmi(min(turned_rad, math.pi), legs[index].speed_nmi_s)
    if turned_rad > LEAST_TURN_RAD or not norm(velocity):
        bound_nmi = max(off_nmi, swing_nmi) if is_swinging else off_nmi
        return Abeam(time_s, off_nmi, bound_nmi, swing_nmi, turned_rad > LEAST_TURN_RAD)
    here = position_on(legs, time_s)
    ahead = unit(minus(here, position_on(legs, time_s - max(measured_s, 1.0))))
    if dot(velocity, ahead) < 0:
        return Abeam(time_s, off_nmi, off_nmi + norm(velocity) * RETURN_S, 0.0, False)
    left = unit(cross(upwards(globe, here), ahead))
    bound_nmi = dot(minus(point, here), left) + dot(scaled(velocity, RETURN_S), left)
    return Abeam(time_s, off_nmi, abs(bound_nmi), 0.0, False)


@allocating
def locate(
    globe: Row,
    route: Rows,
    profile: Rows,
    manoeuvres: Rows,
    seen: tuple[Vector, Vector, float, float],
    expected_s: float,
    within_s: float,
) -> tuple[float, float, float, float, bool, float, float, float, float]:
    """The fields of `Located`, which are quicker to hand to Python as a plain tuple.

    `seen` has the point, the velocity and the time that `abeam` takes, and the altitude.
    """
    (point, velocity, measured_s, altitude_ft), size = seen, len(route) + LEGS_A_DETOUR * len(manoeuvres)
    room, chord = Layout(np.empty(size, LEG), np.empty(size + 1)), np.empty(1, CHORD)[0]
    first_s = max(expected_s - within_s - 2 * RETURN_S, route[0].time_s)
    count = lay_out(
        room, globe, chord, route, manoeuvres, Start(first_s, first_s, 1.0), expected_s + within_s
    )
    layout = Layout(room.legs[:count], room.route_times_s)
    found = abeam(globe, layout.legs, point, velocity, measured_s, expected_s)
    route_s = route_time_at_s(layout, found.time_s)
    since_s = max(route_s - max(measured_s, 1.0), route[0].time_s)
    filed_nmi_s = route[row_at(route, route_s)].speed_nmi_s
    if since_s + 0.5 < route_s <= route[len(route) - 1].exit_s:
        filed_nmi_s = length_between_nmi(route, since_s, route_s) / (route_s - since_s)

    lowest_ft, highest_ft, assigned_ft_s, step_s = math.inf, -math.inf, 0.0, route_s - STEP_OVERDUE_S
    while step_s < route_s + STEP_EARLY_S:
        target_ft, rate_ft_s, step_s = step_at(profile, manoeuvres, step_s)
        lowest_ft, highest_ft = min(lowest_ft, target_ft), max(highest_ft, target_ft)
        assigned_ft_s = max(assigned_ft_s, rate_ft_s)
    filed_ft_s, sign = 0.0, np.sign(lowest_ft - altitude_ft)
    if lowest_ft == highest_ft and sign and not assigned_ft_s:
        filed_ft_s = sign * filed_rate_ft_s(profile, altitude_ft, sign, route_s)[0]
    return (route_s, *found[1:], filed_nmi_s, lowest_ft, highest_ft, filed_ft_s)

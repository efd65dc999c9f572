"""Where along its legs a report lies, and whether the aircraft is flying along them."""

import math
from typing import Final, NamedTuple

from cdstream.airspace.compiled import Row, Rows, compiled
from cdstream.airspace.globe import EARTH_RADIUS_NMI, upwards
from cdstream.airspace.legs import direction, part_of, position
from cdstream.airspace.prediction.errors import RETURN_S, TURN_RAD_S, overshoot_nmi, turn_after_rad
from cdstream.airspace.trajectories import load_leg, position_on, row_at
from cdstream.airspace.vectors import Vector, angle_between_rad, cross, dot, minus, norm, scaled, unit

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
# A turn has been missed if the aircraft has made less than this share of it, this long after the corner.
MISSED_SHARE, MISSED_S = 0.3, 15.0
# An aircraft is leaving its legs if this share of its speed takes it away from them.
LEAVING_SHARE: Final = 0.15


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
    is_leaving: bool
    """It is moving away from them."""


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
    here = position_on(legs, time_s)
    is_leaving = dot(velocity, minus(point, here)) > LEAVING_SHARE * norm(velocity) * off_nmi
    if turned_rad > LEAST_TURN_RAD or not norm(velocity):
        bound_nmi = max(off_nmi, swing_nmi) if is_swinging else off_nmi
        return Abeam(time_s, off_nmi, bound_nmi, swing_nmi, turned_rad > LEAST_TURN_RAD, is_leaving)
    ahead = unit(minus(here, position_on(legs, time_s - max(measured_s, 1.0))))
    if dot(velocity, ahead) < 0:
        return Abeam(time_s, off_nmi, off_nmi + norm(velocity) * RETURN_S, 0.0, False, is_leaving)
    left = unit(cross(upwards(globe, here), ahead))
    bound_nmi = dot(minus(point, here), left) + dot(scaled(velocity, RETURN_S), left)
    return Abeam(time_s, off_nmi, abs(bound_nmi), 0.0, False, is_leaving)


@compiled
def has_missed_turn(legs: Rows, time_s: float, velocity: Vector, measured_s: float) -> bool:
    """Is an aircraft that is abeam that time of the legs still flying as it was before their last corner?"""
    for index in range(row_at(legs, time_s) - 1, -1, -1):
        turn_rad, ago_s = turn_after_rad(legs, index), time_s - legs[index].exit_s - measured_s / 2
        if turn_rad > LEAST_TURN_RAD:
            before = direction(load_leg(legs[index], 0.0, -math.inf, math.inf), legs[index].exit_s)
            due_rad = min(turn_rad, TURN_RAD_S * ago_s)
            return (
                ago_s > MISSED_S
                and norm(velocity) > 0
                and angle_between_rad(velocity, before) < MISSED_SHARE * due_rad
            )
    return False

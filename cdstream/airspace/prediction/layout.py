"""A route and its detours as legs in real time, flown at the aircraft's own speed."""

import math
from typing import Final, NamedTuple

from cdstream.airspace.compiled import Row, Rows, compiled
from cdstream.airspace.globe import on_ground
from cdstream.airspace.ground import Floats
from cdstream.airspace.legs import RAD_PER_TENTH, Leg, chord_over, leg_of
from cdstream.airspace.manoeuvres import DETOUR, Manoeuvre, length_between_nmi, load_manoeuvre
from cdstream.airspace.trajectories import load_leg, position_on, row_at, store_leg
from cdstream.airspace.vectors import Vector, plus, vector

# Far below any time that is published, and far above the rounding of a Unix time.
SAME_MOMENT_S: Final = 1e-4
# A detour cuts the route's legs at its start, at its turn and at its end.
LEGS_A_DETOUR: Final = 3


class Layout(NamedTuple):
    """Legs in real time, and the route time at the start of each and at the end of the last."""

    legs: Rows
    route_times_s: Floats


class Start(NamedTuple):
    """Where and when a layout begins, and the aircraft's speed over the filed one."""

    route_s: float
    time_s: float
    pace: float


@compiled
def detour_start(globe: Row, chord: Row, route: Rows, detour: Manoeuvre) -> Vector:
    """`chord` is room to work in, here and below."""
    start = position_on(route, detour.start_s)
    if not (detour.off_ahead_nmi or detour.off_left_nmi):
        return start
    chord_over(chord, globe, start, position_on(route, detour.end_s))
    return _beside(globe, chord, start, detour.off_ahead_nmi, detour.off_left_nmi)


@compiled
def detour_turn(globe: Row, chord: Row, route: Rows, detour: Manoeuvre) -> Vector:
    """Where a detour that is no arc turns back to the route."""
    start, angle = detour_start(globe, chord, route, detour), detour.angle_tenths * RAD_PER_TENTH
    chord_over(chord, globe, start, position_on(route, detour.end_s))
    outbound_nmi = detour.outbound_nmi
    return _beside(globe, chord, start, outbound_nmi * math.cos(angle), outbound_nmi * math.sin(angle))


@compiled
def _beside(globe: Row, chord: Row, point: Vector, ahead_nmi: float, left_nmi: float) -> Vector:
    return on_ground(globe, plus(plus(point, vector(chord.ahead), ahead_nmi), vector(chord.left), left_nmi))


@compiled
def detour_legs(globe: Row, chord: Row, route: Rows, detour: Manoeuvre) -> tuple[Leg, Leg, float]:
    """Its way out, its way back, and their length. An arc is both, with none of the length in the second.

    Each is flown at a mile a second from time 0, so a time along it is a distance.
    """
    start, end = detour_start(globe, chord, route, detour), position_on(route, detour.end_s)
    if not detour.outbound_nmi:
        chord_over(chord, globe, start, end)
        arc = leg_of(chord, detour.angle_tenths)
        return arc, arc, arc.exit_s
    turn = detour_turn(globe, chord, route, detour)
    chord_over(chord, globe, start, turn)
    outbound = leg_of(chord, 0.0)
    chord_over(chord, globe, turn, end)
    inbound = leg_of(chord, 0.0)
    return outbound, inbound, outbound.exit_s + inbound.exit_s


@compiled
def in_force(manoeuvres: Rows, kind: int, route_s: float) -> tuple[int, float]:
    """The index of the one of that kind that is flown there, or -1; and the route time when that changes.

    A manoeuvre that is under way gives way to the next of its kind.
    """
    found, until_s = -1, math.inf
    for index, each in enumerate(manoeuvres):
        if each.kind == kind:
            if each.start_s > route_s + SAME_MOMENT_S:
                return found, min(until_s, each.start_s)
            found, until_s = (index, each.end_s) if each.end_s > route_s + SAME_MOMENT_S else (-1, math.inf)
    return found, until_s


@compiled
def lay_out(
    room: Layout, globe: Row, chord: Row, route: Rows, manoeuvres: Rows, start: Start, until_s: float
) -> int:
    """Fills `room` until that time or the route's end, and returns how many legs: at least one.

    On a detour the aircraft has the speed of the part of the route that it is passing by.
    """
    last_s = route[len(route) - 1].exit_s
    route_s, time_s, count = min(start.route_s, last_s - 10 * SAME_MOMENT_S), start.time_s, 0
    while not count or (route_s < last_s - SAME_MOMENT_S and time_s < until_s):
        row = route[row_at(route, route_s + SAME_MOMENT_S)]
        index, end_s = in_force(manoeuvres, DETOUR, route_s)
        shape, end_s, stretch = load_leg(row, 0.0, -math.inf, math.inf), min(end_s, row.exit_s), 1.0
        past_middle_nmi = row.speed_nmi_s * (route_s - shape.middle_s)
        if index >= 0:
            detour = load_manoeuvre(manoeuvres[index])
            shape, inbound, length_nmi = detour_legs(globe, chord, route, detour)
            stretch = length_nmi / length_between_nmi(route, detour.start_s, detour.end_s)
            flown_nmi = stretch * length_between_nmi(route, detour.start_s, max(route_s, detour.start_s))
            turn_s = route_s + (shape.exit_s - flown_nmi) / (stretch * row.speed_nmi_s)
            if detour.outbound_nmi and turn_s > route_s + SAME_MOMENT_S:
                end_s = min(end_s, turn_s)
            elif detour.outbound_nmi:
                shape, flown_nmi = inbound, flown_nmi - shape.exit_s
            past_middle_nmi = flown_nmi - shape.middle_s
        speed_nmi_s, exit_s = row.speed_nmi_s * start.pace, time_s + (end_s - route_s) * stretch / start.pace
        times_s = time_s, time_s - past_middle_nmi / speed_nmi_s, exit_s
        leg = Leg(shape.middle, shape.ahead, shape.bend, shape.curvature, speed_nmi_s, *times_s)
        store_leg(room.legs[count], leg, row.error_nmi, row.guard)
        room.route_times_s[count] = route_s
        route_s, time_s, count = end_s, exit_s, count + 1
    room.route_times_s[count] = route_s
    return count


@compiled
def time_at_s(layout: Layout, route_s: float) -> float:
    """When it passes that place. Beyond the layout's ends it keeps its pace."""
    index = 0
    while index < len(layout.legs) - 1 and layout.route_times_s[index + 1] <= route_s:
        index += 1
    leg, first_s, last_s = layout.legs[index], layout.route_times_s[index], layout.route_times_s[index + 1]
    return float(leg.time_s + (leg.exit_s - leg.time_s) * (route_s - first_s) / (last_s - first_s))


@compiled
def route_time_at_s(layout: Layout, time_s: float) -> float:
    """The place that it passes then."""
    index = row_at(layout.legs, time_s)
    leg, first_s, last_s = layout.legs[index], layout.route_times_s[index], layout.route_times_s[index + 1]
    return float(first_s + (last_s - first_s) * (time_s - leg.time_s) / (leg.exit_s - leg.time_s))

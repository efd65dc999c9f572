"""Chords, and the legs that can be flown over them.

A *chord* is the straight line between an entry and an exit, with all that is needed to lay an arc over it.

Every leg is an arc of a circle in space, flown at constant speed: the circle through its entry,
midpoint and exit. On the plane that is exact. On the ellipsoid a geodesic or an RF leg departs
from that circle by less than the chord's `error_nmi`.

An angle in a kernel is in tenths of a degree; positive turns right.
"""

import math
from typing import Final, NamedTuple

import numpy as np

from cdstream.airspace.compiled import Row, compiled
from cdstream.airspace.globe import globe_of, on_ground, to_space, upwards
from cdstream.airspace.ground import Coordinates, Ground
from cdstream.airspace.vectors import Vector, cross, dot, minus, norm, plus, scaled, unit, vector

TENTHS_PER_DEG: Final = 10
RAD_PER_TENTH: Final = math.pi / 180 / TENTHS_PER_DEG
# Sideways the ground is taken for a sphere, which is off by the square of the distance. The worst
# factor found against pyproj, at a pole on the widest arc, is 8.2e-8; the tests hold this one.
ERROR_PER_SQUARE_NMI: Final = 1e-7
# The longest chord for which the tests hold `chord_over` to that error, and so the longest detour.
MAX_KERNEL_CHORD_NMI: Final = 800.0

CHORD: Final = np.dtype(
    [
        ("middle", float, 3),
        ("ahead", float, 3),
        ("left", float, 3),
        ("up", float, 3),
        ("half_nmi", float),
        ("bulge_nmi", float),  # of the ground above the chord's middle
        ("ground_curvature", float),  # per nmi
        ("direct_nmi", float),
        ("error_nmi", float),
        ("entry_s", float),
        ("speed_nmi_s", float),
    ]
)


class Leg(NamedTuple):
    """An arc of a circle in space, flown at one speed."""

    middle: Vector
    ahead: Vector
    bend: Vector
    """Towards the centre, one over the radius long."""
    curvature: float
    speed_nmi_s: float
    entry_s: float
    middle_s: float
    exit_s: float


def chord_between(
    ground: Ground, entry: Coordinates, exit_: Coordinates, entry_s: float, speed_kt: float
) -> Row:
    chord, (middle, _, direct_nmi) = np.empty(1, CHORD)[0], halfway(ground, entry, exit_)
    frame_chord(chord, globe_of(ground), (*entry, *middle, *exit_), direct_nmi, entry_s, speed_kt)
    return chord


def halfway(ground: Ground, entry: Coordinates, exit_: Coordinates) -> tuple[Coordinates, float, float]:
    """The direct leg's midpoint, its bearing there in degrees, and its length in nmi."""
    bearing_deg, direct_nmi = ground.course(entry, exit_)
    middle = ground.step(entry, bearing_deg, direct_nmi / 2)
    return middle, ground.course(middle, exit_)[0], direct_nmi


@compiled
def frame_chord(
    chord: Row,
    globe: Row,
    points: tuple[float, ...],
    direct_nmi: float,
    entry_s: float,
    speed_kt: float,
) -> None:
    """Fills a chord from the coordinates of its entry, its midpoint and its exit."""
    entry, exit_ = to_space(globe, points[0], points[1]), to_space(globe, points[4], points[5])
    middle = to_space(globe, points[2], points[3])
    _frame(chord, entry, exit_, middle, cross(upwards(globe, middle), minus(exit_, entry)))
    _measure(chord, globe.curvature, direct_nmi, entry_s, speed_kt / 3600)


@compiled
def chord_over(chord: Row, globe: Row, entry: Vector, exit_: Vector) -> None:
    """Fills a chord between two points in space, with no help from pyproj. Its legs have yet to be timed.

    Its midpoint is where the ground lies above the chord's middle. Up to `MAX_KERNEL_CHORD_NMI`,
    that is as good as the geodesic's.
    """
    span = minus(exit_, entry)
    chord_middle, chord_nmi = plus(entry, span, 0.5), norm(span)
    middle = on_ground(globe, chord_middle)
    direct_nmi = chord_nmi + 8 * norm(minus(middle, chord_middle)) ** 2 / (3 * chord_nmi)
    _frame(chord, entry, exit_, middle, cross(upwards(globe, middle), span))
    _measure(chord, globe.curvature, direct_nmi, 0.0, 1.0)


@compiled
def _frame(chord: Row, entry: Vector, exit_: Vector, middle: Vector, leftwards: Vector) -> None:
    span = minus(exit_, entry)
    chord_middle, ahead = plus(entry, span, 0.5), scaled(span, 1 / norm(span))
    left = plus(leftwards, ahead, -dot(leftwards, ahead))
    left = scaled(left, 1 / norm(left))
    up = cross(ahead, left)
    for axis in range(3):
        chord.middle[axis], chord.ahead[axis] = chord_middle[axis], ahead[axis]
        chord.left[axis], chord.up[axis] = left[axis], up[axis]
    chord.half_nmi, chord.bulge_nmi = norm(span) / 2, dot(minus(middle, chord_middle), up)


@compiled
def _measure(chord: Row, curvature: float, direct_nmi: float, entry_s: float, speed_nmi_s: float) -> None:
    chord.ground_curvature, chord.direct_nmi = curvature, direct_nmi
    chord.error_nmi = ERROR_PER_SQUARE_NMI * direct_nmi**2 if curvature else 0.0
    chord.entry_s, chord.speed_nmi_s = entry_s, speed_nmi_s


@compiled
def offset_nmi(chord: Row, angle_tenths: float) -> float:
    """How far left of the direct leg's midpoint an arc's midpoint lies, along the ground."""
    slope, curvature = math.tan(angle_tenths * RAD_PER_TENTH / 2), chord.ground_curvature
    if curvature == 0:
        return float(slope * chord.direct_nmi / 2)
    return float(2 / curvature * math.atan(slope * math.tan(chord.direct_nmi * curvature / 4)))


@compiled
def leg_of(chord: Row, angle_tenths: float) -> Leg:
    left_nmi, up_nmi = offset_nmi(chord, angle_tenths) if angle_tenths else 0.0, chord.bulge_nmi
    if left_nmi and chord.ground_curvature:
        swept = left_nmi * chord.ground_curvature
        left_nmi = math.sin(swept) / chord.ground_curvature
        up_nmi -= (1 - math.cos(swept)) / chord.ground_curvature
    rise = plus(scaled(vector(chord.left), left_nmi), vector(chord.up), up_nmi)
    line = vector(chord.middle), vector(chord.ahead), chord.half_nmi
    return _arc_over(*line, rise, chord.entry_s, chord.speed_nmi_s)


@compiled
def leg_through(entry: Vector, middle: Vector, exit_: Vector, entry_s: float, exit_s: float) -> Leg:
    span = minus(exit_, entry)
    chord_middle, ahead = plus(entry, span, 0.5), scaled(span, 1 / norm(span))
    rise = minus(middle, chord_middle)
    rise = plus(rise, ahead, -dot(rise, ahead))
    return timed(_arc_over(chord_middle, ahead, norm(span) / 2, rise, 0.0, 1.0), entry_s, exit_s)


@compiled
def _arc_over(
    chord_middle: Vector, ahead: Vector, half_nmi: float, rise: Vector, entry_s: float, speed_nmi_s: float
) -> Leg:
    """The leg over a chord, whose midpoint lies `rise` from the chord's."""
    sagitta_nmi = norm(rise)
    per_sagitta = 2 / (half_nmi**2 + sagitta_nmi**2)
    curvature = per_sagitta * sagitta_nmi
    if curvature > 0:
        half_nmi = 2 * math.atan(sagitta_nmi / half_nmi) / curvature
    middle, bend, half_s = plus(chord_middle, rise, 1.0), scaled(rise, -per_sagitta), half_nmi / speed_nmi_s
    return Leg(middle, ahead, bend, curvature, speed_nmi_s, entry_s, entry_s + half_s, entry_s + 2 * half_s)


@compiled
def timed(leg: Leg, entry_s: float, exit_s: float) -> Leg:
    """The whole of the same arc, at the speed that these times need."""
    speed_nmi_s = leg.speed_nmi_s * (leg.exit_s - leg.entry_s) / (exit_s - entry_s)
    middle_s = (entry_s + exit_s) / 2
    return Leg(leg.middle, leg.ahead, leg.bend, leg.curvature, speed_nmi_s, entry_s, middle_s, exit_s)


@compiled
def part_of(leg: Leg, entry_s: float, exit_s: float, delay_s: float) -> Leg:
    """The same motion, `delay_s` later, between two times. They may lie beyond the leg's own ends."""
    middle_s = leg.middle_s + delay_s
    return Leg(leg.middle, leg.ahead, leg.bend, leg.curvature, leg.speed_nmi_s, entry_s, middle_s, exit_s)


@compiled
def position(leg: Leg, time_s: float) -> Vector:
    # Series for sin(a)/a and (1 - cos(a))/a², good to 1e-9 on any leg. They are quicker than
    # the functions, and need no special case for a straight line.
    along_nmi = leg.speed_nmi_s * (time_s - leg.middle_s)
    a2 = (leg.curvature * along_nmi) ** 2
    ahead = 1 + a2 * (-1 / 6 + a2 * (1 / 120 + a2 * (-1 / 5040 + a2 * (1 / 362880 - a2 * (1 / 39916800)))))
    inward = 1 / 2 + a2 * (
        -1 / 24 + a2 * (1 / 720 + a2 * (-1 / 40320 + a2 * (1 / 3628800 - a2 * (1 / 479001600))))
    )
    return plus(plus(leg.middle, leg.ahead, along_nmi * ahead), leg.bend, along_nmi**2 * inward)


@compiled
def direction(leg: Leg, time_s: float) -> Vector:
    """Of unit length."""
    return unit(minus(position(leg, time_s + 0.5), position(leg, time_s - 0.5)))


@compiled
def duration_s(chord: Row, angle_tenths: float) -> float:
    leg = leg_of(chord, angle_tenths)
    return leg.exit_s - leg.entry_s


@compiled
def envelope(chord: Row, widest_tenths: float) -> tuple[Leg, float]:
    """A leg, and how far from it the flight can be at any one time, on angles up to `widest_tenths`.

    It is the direct leg, flown on past the exit for as long as the widest arc takes.
    """
    direct, arc = leg_of(chord, 0.0), leg_of(chord, widest_tenths)
    lag_nmi = (arc.exit_s - direct.exit_s) * direct.speed_nmi_s
    return part_of(direct, direct.entry_s, arc.exit_s, 0.0), norm(minus(arc.middle, direct.middle)) + lag_nmi

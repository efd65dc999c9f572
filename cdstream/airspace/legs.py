"""Routes, and the legs that can be flown along them.

Every leg is an arc of a circle in space, flown at constant speed: the circle through its entry,
midpoint and exit. On the plane that is exact. On the ellipsoid a geodesic or an RF leg departs
from that circle by less than the route's `error_nmi`.

An *angle* in a kernel is a whole number of tenths of a degree; positive turns right.
"""

import math
from typing import Final, NamedTuple

import numpy as np

from cdstream.airspace.compiled import Record, compiled
from cdstream.airspace.ground import Coordinates, Floats, Ground
from cdstream.airspace.vectors import Vector, dot, minus, norm, plus, scaled

TENTHS_PER_DEG: Final = 10
RAD_PER_TENTH: Final = math.pi / 180 / TENTHS_PER_DEG
EARTH_RADIUS_NMI: Final = 3440.0
# Sideways the ground is taken for a sphere, which is off by the square of the distance. The worst
# factor found against pyproj, at a pole on the widest arc, is 8.2e-8; the tests hold this one.
ERROR_PER_SQUARE_NMI: Final = 1e-7

ROUTE: Final = np.dtype(
    [
        ("chord_middle", float, 3),
        ("ahead", float, 3),
        ("left", float, 3),
        ("up", float, 3),
        ("half_chord_nmi", float),
        ("bulge_nmi", float),  # of the ground above the chord's middle
        ("ground_curvature", float),  # per nmi
        ("direct_nmi", float),
        ("error_nmi", float),
        ("entry_s", float),
        ("speed_nmi_s", float),
    ]
)


class Leg(NamedTuple):
    middle: Vector
    ahead: Vector
    bend: Vector
    """Towards the centre, one over the radius long."""
    curvature: float
    speed_nmi_s: float
    entry_s: float
    middle_s: float
    exit_s: float


def route_between(
    ground: Ground, entry: Coordinates, exit_: Coordinates, entry_s: float, speed_kt: float
) -> Record:
    middle, bearing_deg, direct_nmi = halfway(ground, entry, exit_)
    abeam = ground.step(middle, bearing_deg - 90, 1.0), ground.step(middle, bearing_deg + 90, 1.0)
    route = np.empty(1, ROUTE)[0]
    curvature = 1 / EARTH_RADIUS_NMI if ground.geographic else 0.0
    _frame(route, ground.to_space([entry, exit_, middle, *abeam]), curvature, direct_nmi, entry_s, speed_kt)
    return route


def halfway(ground: Ground, entry: Coordinates, exit_: Coordinates) -> tuple[Coordinates, float, float]:
    """The direct leg's midpoint, its bearing there in degrees, and its length in nmi."""
    bearing_deg, direct_nmi = ground.course(entry, exit_)
    middle = ground.step(entry, bearing_deg, direct_nmi / 2)
    return middle, ground.course(middle, exit_)[0], direct_nmi


@compiled
def _vector(values: Floats) -> Vector:
    return values[0], values[1], values[2]


@compiled
def _frame(
    route: Record, points: Floats, curvature: float, direct_nmi: float, entry_s: float, speed_kt: float
) -> None:
    """Fills a route from its entry, exit, midpoint, and a point to each side of that."""
    entry, middle = _vector(points[0]), _vector(points[2])
    chord = minus(_vector(points[1]), entry)
    ahead = scaled(chord, 1 / norm(chord))
    left = minus(_vector(points[3]), _vector(points[4]))
    left = plus(left, ahead, -dot(left, ahead))
    left = scaled(left, 1 / norm(left))
    chord_middle = plus(entry, chord, 0.5)
    for axis in range(3):
        after, last = (axis + 1) % 3, (axis + 2) % 3
        route.chord_middle[axis] = chord_middle[axis]
        route.ahead[axis] = ahead[axis]
        route.left[axis] = left[axis]
        route.up[axis] = ahead[after] * left[last] - ahead[last] * left[after]
    route.half_chord_nmi = norm(chord) / 2
    route.bulge_nmi = dot(minus(middle, chord_middle), _vector(route.up))
    route.ground_curvature = curvature
    route.direct_nmi = direct_nmi
    route.error_nmi = ERROR_PER_SQUARE_NMI * direct_nmi**2 if curvature else 0.0
    route.entry_s = entry_s
    route.speed_nmi_s = speed_kt / 3600


@compiled
def offset_nmi(route: Record, angle: float) -> float:
    """How far left of the direct leg's midpoint an arc's midpoint lies, along the ground."""
    slope, curvature = math.tan(angle * RAD_PER_TENTH / 2), route.ground_curvature
    if curvature == 0:
        return float(slope * route.direct_nmi / 2)
    return float(2 / curvature * math.atan(slope * math.tan(route.direct_nmi * curvature / 4)))


@compiled
def leg_of(route: Record, angle: float) -> Leg:
    left_nmi, up_nmi = offset_nmi(route, angle) if angle else 0.0, route.bulge_nmi
    if left_nmi and route.ground_curvature:
        swept = left_nmi * route.ground_curvature
        left_nmi = math.sin(swept) / route.ground_curvature
        up_nmi -= (1 - math.cos(swept)) / route.ground_curvature
    rise = plus(scaled(_vector(route.left), left_nmi), _vector(route.up), up_nmi)
    sagitta_nmi, half_nmi = norm(rise), route.half_chord_nmi
    per_sagitta = 2 / (half_nmi**2 + sagitta_nmi**2)
    curvature = per_sagitta * sagitta_nmi
    if curvature > 0:
        half_nmi = 2 * math.atan(sagitta_nmi / half_nmi) / curvature
    half_s = half_nmi / route.speed_nmi_s
    return Leg(
        plus(_vector(route.chord_middle), rise, 1.0),
        _vector(route.ahead),
        scaled(rise, -per_sagitta),
        curvature,
        route.speed_nmi_s,
        route.entry_s,
        route.entry_s + half_s,
        route.entry_s + 2 * half_s,
    )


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
def duration_s(route: Record, angle: float) -> float:
    leg = leg_of(route, angle)
    return leg.exit_s - leg.entry_s


@compiled
def envelope(route: Record, widest: float) -> tuple[Leg, float]:
    """A leg, and how far from it the flight can be at any one time, on angles up to `widest`.

    It is the direct leg, flown on past the exit for as long as the widest arc takes.
    """
    direct, arc = leg_of(route, 0.0), leg_of(route, widest)
    lag_nmi = (arc.exit_s - direct.exit_s) * direct.speed_nmi_s
    longer = Leg(
        direct.middle,
        direct.ahead,
        direct.bend,
        direct.curvature,
        direct.speed_nmi_s,
        direct.entry_s,
        direct.middle_s,
        arc.exit_s,
    )
    return longer, norm(minus(arc.middle, direct.middle)) + lag_nmi

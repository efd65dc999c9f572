"""Where an aircraft is expected to fly over the ground, from its last report on."""

import math
from typing import Final, NamedTuple

import numpy as np

from cdstream.airspace.filed import coordinates_at
from cdstream.airspace.ground import Floats, Ground
from cdstream.airspace.prediction.locating import Abeam
from cdstream.planner.following.filing import Filing
from cdstream.planner.following.track import Fix, Track
from cdstream.solver.board.drafts import GAP_S
from cdstream.wire.events import MAX_SPEED_KT, MIN_SPEED_KT
from cdstream.wire.routes import MIN_LEG_NMI

# RNAV 1 keeps an aircraft within this of its route. Getting back from there needs no instruction.
ON_ROUTE_NMI: Final = 1.0
# An aircraft whose track is this near to the bearing of a point of its route is going direct to it.
HEADING_FOR_DEG: Final = 2.5
# Further off, some point would lie on almost any track.
MAX_DIRECT_NMI: Final = 400.0
# An aircraft that follows no route is taken to fly straight on for this long.
STRAIGHT_ON_S: Final = 1200.0
# Points of a way are at least this far apart.
LEAST_LEG_S: Final = 2.0


class GroundWay(NamedTuple):
    """A row for each point."""

    times_s: Floats
    coordinates: Floats
    filed_times_s: Floats
    """When the filed route passes that point, or the one that it stands for."""


def is_along(place: Abeam, tolerance_nmi: float = ON_ROUTE_NMI) -> bool:
    """Is the aircraft on those legs, and staying on them?"""
    return max(place.off_nmi, place.bound_off_nmi / 2) <= tolerance_nmi + place.swing_nmi


def next_point(filing: Filing, place: Abeam) -> int:
    """An aircraft does not turn sharply for a point that is almost abeam."""
    times_s = filing.route.times_s
    speed_nmi_s = filing.speeds_nmi_s[times_s[1:-1].searchsorted(place.time_s, "right")]
    ahead_s = max(LEAST_LEG_S, 2 * place.off_nmi / speed_nmi_s)
    return min(int(times_s.searchsorted(place.time_s + ahead_s)), len(times_s) - 1)


def point_headed_for(filing: Filing, place: Abeam, track: Track) -> int | None:
    """The first point of the route ahead that lies on the aircraft's track, if any."""
    first = int(filing.route.times_s.searchsorted(place.time_s + LEAST_LEG_S))
    ahead = filing.route.coordinates[first:]
    if not len(ahead):
        return None
    bearings_deg, ranges_nmi = filing.ground.courses(np.full_like(ahead, track.last.coordinates), ahead)
    off_deg = abs((bearings_deg - track.track_deg + 180) % 360 - 180)
    (found,) = np.nonzero(
        (off_deg <= HEADING_FOR_DEG) & (ranges_nmi < MAX_DIRECT_NMI) & (ranges_nmi > ON_ROUTE_NMI)
    )
    if not len(found):
        return None
    # Of several points nearly in a line, it is heading for the one that it misses least.
    return first + int(found[np.argmin(off_deg[found].round())])


def direct_to(
    filing: Filing, fix: Fix, from_s: float, to_s: float, taken_s: float | None = None
) -> GroundWay:
    """From a fix that stands for one filed time, direct to the route at another, and on as filed.

    Unless it is to take `taken_s`, it has the speed of the part of the route that it is passing by.
    """
    route, ground = filing.route, filing.ground
    goal = route.coordinates[route.times_s == to_s]
    if not len(goal):
        goal = coordinates_at(ground, route, np.array([to_s])).round(7)
    bearing_deg, direct_nmi = ground.course(fix.coordinates, (goal[0, 0], goal[0, 1]))
    passed_s = _passed_by_s(filing, from_s, to_s)
    flown_nmi = filing.flown_nmi(np.concatenate([[from_s], passed_s, [to_s]]))
    flown_nmi -= flown_nmi[0]
    if taken_s is None:
        taken_s = (to_s - from_s) * direct_nmi / flown_nmi[-1]
    late_s = round(fix.time_s + taken_s - to_s, 3)
    passed = np.empty((0, 2))
    if len(passed_s):
        passed = ground.travel(
            fix.coordinates, bearing_deg, direct_nmi * flown_nmi[1:-1] / flown_nmi[-1]
        ).round(7)

    # A point just after the goal would make a leg too short to be valid. The exit may be only `GAP_S` after a
    # detour, and must stay.
    later = route.times_s > to_s + max(GAP_S / 2, 2 * MIN_LEG_NMI / filing.speeds_nmi_s.min())
    onward_s = np.append(to_s, route.times_s[later])
    passing_s = fix.time_s + (passed_s - from_s) * taken_s / (to_s - from_s)
    return GroundWay(
        np.concatenate([[fix.time_s], passing_s, onward_s + late_s]),
        np.concatenate([[fix.coordinates], passed, goal, route.coordinates[later]]),
        np.concatenate([[from_s], passed_s, onward_s]),
    )


def _passed_by_s(filing: Filing, from_s: float, to_s: float) -> Floats:
    """The times of the filed points between those two at which the speed or the rate of climb changes."""
    times_s, speeds_nmi_s = filing.route.times_s, filing.speeds_nmi_s
    between = (times_s > from_s + LEAST_LEG_S) & (times_s < to_s - LEAST_LEG_S)
    if between.any():
        climbs = np.diff(filing.route.altitudes_ft) != 0
        between[1:-1] &= (abs(np.diff(speeds_nmi_s)) > 0.01 * speeds_nmi_s[1:]) | climbs[1:] | climbs[:-1]
    found_s: Floats = times_s[between]
    return found_s


def straight_on(
    ground: Ground, fix: Fix, track_deg: float, speed_kt: float, from_s: float = math.nan
) -> GroundWay:
    """`from_s` is the filed time that the fix stands for."""
    length_nmi = min(max(speed_kt, MIN_SPEED_KT + 1), MAX_SPEED_KT - 1) * STRAIGHT_ON_S / 3600
    first, second = ground.step(fix.coordinates, track_deg, length_nmi)
    span_s = np.array([0.0, STRAIGHT_ON_S])
    return GroundWay(
        fix.time_s + span_s, np.array([fix.coordinates, (round(first, 7), round(second, 7))]), from_s + span_s
    )

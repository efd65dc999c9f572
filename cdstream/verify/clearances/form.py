"""What must hold of a message before it can be flown at all."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Final

from cdstream.verify.geometry.filed_routes import can_be_flown, points_of
from cdstream.verify.geometry.tracks import direct_track
from cdstream.verify.memory.flights import is_tactical
from cdstream.wire.clearances import ArcLeg, Clearance
from cdstream.wire.events import MAX_SPEED_KT, MIN_SPEED_KT
from cdstream.wire.region import Region
from cdstream.wire.route_clearances import AnyClearance, ArcRouteLeg, RouteClearance
from cdstream.wire.sector import Sector
from cdstream.wire.values import LatLon, Position

# Far beyond any flight or any setting, but small enough to work with.
_LONGEST_S: Final = 30 * 86400.0
_MOST_UNCERTAIN_S: Final = 86400.0
_HIGHEST_FT: Final = 1e6
# A planner may move an entry or an exit by this much, onto a point of the route.
_ROUNDING_S: Final = 0.01


def problems_of_form(clearance: AnyClearance, sector: Sector) -> list[str]:
    if isinstance(clearance, Clearance):
        problems = list(_of_clearance(clearance, sector))
    else:
        problems = list(_of_route_clearance(clearance, sector))
    if isinstance(sector, Region):
        problems += _fields_of_status(clearance, "crossings")
    elif clearance.crossings is not None:
        problems.append("it has crossings, but its sector is not a region")
    crossings = clearance.crossings or ()
    if not all(math.isfinite(each.entry_altitude_ft + each.exit_altitude_ft) for each in crossings):
        problems.append("an altitude of its crossings is not a number")
    return problems


def _of_clearance(clearance: Clearance, sector: Sector) -> Iterator[str]:
    leg = clearance.leg
    yield from _fields_of_status(clearance, "level", "leg", "exit_time")
    yield from _uncertainties(clearance, "time_uncertainty_s")
    sizes = [clearance.speed_kt, *([leg.length_nmi] if leg else [])]
    sizes += [leg.radius_nmi, leg.angle_deg] if isinstance(leg, ArcLeg) else []
    centers = [leg.center] if isinstance(leg, ArcLeg) else []
    if problems := [*_positions([clearance.entry, clearance.exit, *centers], sector), *_sizes(sizes)]:
        yield from problems
    elif not MIN_SPEED_KT <= clearance.speed_kt <= MAX_SPEED_KT:
        yield "its speed is out of range"
    elif not 0 < 3600 * direct_track(clearance).length_nmi / clearance.speed_kt < _LONGEST_S:
        yield "its entry and exit are in one place, or weeks apart"


def _of_route_clearance(clearance: RouteClearance, sector: Sector) -> Iterator[str]:
    legs, profile = clearance.legs or (), clearance.profile or ()
    yield from _fields_of_status(clearance, "legs", "profile", "manoeuvres")
    yield from _uncertainties(clearance, "time_uncertainty_s", "climb_uncertainty_s")
    yield from _of_points(clearance, "filed", sector)
    if clearance.expected is not None:
        yield from _of_points(clearance, "expected", sector)
    if is_tactical(clearance) and not (sector.is_tactical and clearance.status != "cancelled"):
        yield "it has lookahead_s, but is cancelled or its sector is not tactical"
    elif clearance.lookahead_s is not None and not clearance.lookahead_s >= sector.lookahead_s:
        yield f"its lookahead_s is under the sector's {sector.lookahead_s:g}"
    if clearance.unplanned and sector.unplanned == "reject":
        yield "it has no flight plan, and the sector rejects such aircraft"
    arcs = [leg for leg in legs if isinstance(leg, ArcRouteLeg)]
    ends = [end for leg in legs for end in (leg.entry, leg.exit)]
    yield from _positions([*ends, *(arc.center for arc in arcs)], sector)
    yield from _sizes([size for arc in arcs for size in (arc.radius_nmi, arc.angle_deg)])
    # A leg may be so short that its length is rounded to nothing.
    if not all(0 <= leg.length_nmi < math.inf and 0 < leg.speed_kt < math.inf for leg in legs):
        yield "the speed or length of a leg is not a positive number"
    if clearance.legs is not None and not (legs and all(leg.entry_time < leg.exit_time for leg in legs)):
        yield "it has no leg, or one that does not end after it starts"
    if clearance.profile is not None and not (
        profile[1:] and all(a.time < b.time for a, b in pairwise(profile))
    ):
        yield "its profile does not have two or more points, in order of time"
    if not all(math.isfinite(each.cost) for each in clearance.manoeuvres or ()):
        yield "the cost of a manoeuvre is not a number"
    if not all(abs(point.altitude_ft) < _HIGHEST_FT for point in profile):
        yield "an altitude of its profile is out of range"


def _of_points(clearance: RouteClearance, name: str, sector: Sector) -> Iterator[str]:
    geographic, route = isinstance(sector.boundary[0], LatLon), getattr(clearance, name)
    points = points_of(route)
    if any((point.lat is not None) != geographic for point in route):
        yield f"its {name} points are not of the sector's kind"
    elif not can_be_flown(points) or points[-1, 0] - points[0, 0] > _LONGEST_S:
        yield f"its {name} points are not a route, with times and altitudes"
    elif not 0 <= clearance.delay_s < _LONGEST_S:
        yield "its delay_s is out of range"
    elif route is (clearance.expected or clearance.filed) and not is_tactical(clearance):
        first_s, last_s = points[[0, -1], 0] + clearance.delay_s
        entry_s, exit_s = clearance.entry_time.timestamp(), clearance.exit_time.timestamp()
        if not first_s - _ROUNDING_S <= entry_s < exit_s <= last_s + _ROUNDING_S:
            yield f"its {name} points do not span the time from entry_time to exit_time"


def _fields_of_status(clearance: AnyClearance, *names: str) -> Iterator[str]:
    cleared = clearance.status == "cleared" or (clearance.status == "unresolved" and is_tactical(clearance))
    for name in names:
        if (getattr(clearance, name) is not None) != cleared:
            yield f"it is {clearance.status}, but {'lacks' if cleared else 'has'} its {name}"


def _uncertainties(clearance: AnyClearance, *names: str) -> Iterator[str]:
    for name in names:
        if not 0 <= (getattr(clearance, name) or 0) <= _MOST_UNCERTAIN_S:
            yield f"its {name} is out of range"


def _positions(positions: Iterable[Position], sector: Sector) -> Iterator[str]:
    if set(map(type, positions)) - {type(sector.boundary[0])}:
        yield "its positions are not of the sector's kind"


def _sizes(sizes: Iterable[float]) -> Iterator[str]:
    if not all(1e-9 < size < math.inf for size in sizes):
        yield "a speed, length, radius or angle is not a positive number"

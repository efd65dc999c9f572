"""Where a flight is at each moment, worked out from its message alone, for both kinds of clearance."""

import math
from collections.abc import Sequence
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cdstream.airspace.ground import Coordinates, Ellipsoid, Floats, Plane
from cdstream.errors import InputError
from cdstream.wire.clearances import ArcLeg, Clearance
from cdstream.wire.events import Waypoint
from cdstream.wire.route_clearances import AnyClearance, ArcRouteLeg, RouteClearance, RouteLeg
from cdstream.wire.values import LatLon

# Times on the wire are rounded, so closer ones mean the same moment.
_SAME_TIME_S: Final = 0.002
# Bounds the work on a message with absurd figures; a leg around half the globe needs 540.
_MOST_STEPS: Final = 1000


class _Leg(NamedTuple):
    """Bearing and range from `anchor` change evenly with time: a line's range, or an arc's bearing."""

    start_s: float
    end_s: float
    anchor_east: float
    anchor_north: float
    bearing_deg: float
    sweep_deg: float
    radius_nmi: float
    length_nmi: float


class FlightPath:
    """Where a flight is from its entry to its exit, for drawing and exports. Times are Unix seconds."""

    def __init__(
        self, geographic: bool, legs: Sequence[_Leg], profile: ArrayLike, entry_s: float, exit_s: float
    ) -> None:
        """`profile` has a row of time and feet for each point. It and `legs` may reach beyond both ends."""
        self.geographic, self.entry_s, self.exit_s = geographic, entry_s, exit_s
        self._legs = [leg for leg in legs if leg.end_s > entry_s and leg.start_s < exit_s] or legs[:1]
        self._columns = np.array(self._legs).T
        self._profile = np.array(profile, float).T

    @property
    def has_corners(self) -> bool:
        return len(self._legs) > 1

    @property
    def length_nmi(self) -> float:
        start_s, end_s, *_, lengths_nmi = self._columns
        flown_s = np.minimum(end_s, self.exit_s) - np.maximum(start_s, self.entry_s)
        return float(lengths_nmi @ (flown_s / (end_s - start_s)))

    def positions(self, times_s: ArrayLike) -> Floats:
        """Coordinates, a row for each time."""
        times_s = np.asarray(times_s, float)
        rows = np.searchsorted(self._columns[0, 1:], times_s, side="right")
        start_s, end_s, east, north, bearing_deg, sweep_deg, radius_nmi, length_nmi = self._columns[:, rows]
        shares = (times_s - start_s) / (end_s - start_s)
        ranges_nmi = np.where(radius_nmi > 0, radius_nmi, shares * length_nmi)
        return _ground(self.geographic).travel((east, north), bearing_deg + shares * sweep_deg, ranges_nmi)

    def altitudes_ft(self, times_s: ArrayLike) -> Floats:
        altitudes_ft: Floats = np.interp(np.asarray(times_s, float), self._profile[0], self._profile[1])
        return altitudes_ft

    def route_times_s(self, tolerance_nmi: float, longest_nmi: float = math.inf) -> Floats:
        """When it passes points that draw its route: lines between them stay within the tolerance of arcs."""
        times_s: list[float] = []
        for leg in self._legs:
            step_nmi = min(longest_nmi, math.sqrt(8 * leg.radius_nmi * tolerance_nmi) or math.inf)
            steps = min(max(1, math.ceil(leg.length_nmi / step_nmi)), _MOST_STEPS)
            times_s += [leg.start_s + (leg.end_s - leg.start_s) * step / steps for step in range(steps)]
        return self._with_ends(times_s)

    def profile_times_s(self) -> Floats:
        """When its rate of climb may change."""
        return self._with_ends(self._profile[0])

    def drawing_times_s(self, tolerance_nmi: float, longest_nmi: float = math.inf) -> Floats:
        """Those of the route and of the profile together."""
        return self._with_ends([*self.route_times_s(tolerance_nmi, longest_nmi), *self._profile[0]])

    def _with_ends(self, times_s: ArrayLike) -> Floats:
        inner_s = np.sort(np.asarray(times_s, float))
        inner_s = inner_s[np.diff(inner_s, prepend=-math.inf) > _SAME_TIME_S]
        inner_s = inner_s[(inner_s > self.entry_s + _SAME_TIME_S) & (inner_s < self.exit_s - _SAME_TIME_S)]
        return np.concatenate([[self.entry_s], inner_s, [self.exit_s]])


def flown_path(clearance: AnyClearance, level: int | None = None) -> FlightPath:
    """As cleared. A flight that is not cleared is taken to fly as it asked, or as its reports show."""
    if isinstance(clearance, Clearance):
        if not clearance.leg:
            return filed_path(clearance, level)
        return _of_release(clearance, clearance.level, direct=False)
    if not clearance.legs or not clearance.profile:
        return _along(clearance, clearance.expected or clearance.filed, clearance.delay_s)
    geographic = isinstance(clearance.legs[0].entry, LatLon)
    legs = []
    for leg in clearance.legs:
        ends, times_s = (leg.entry.coordinates, leg.exit.coordinates), _seconds(leg)
        arc = leg if isinstance(leg, ArcRouteLeg) else None
        legs.append(_leg(clearance, geographic, ends, times_s, arc))
    profile = [(point.time.timestamp(), point.altitude_ft) for point in clearance.profile]
    return _path(clearance, geographic, legs, profile, *_seconds(clearance))


def filed_path(clearance: AnyClearance, level: int | None = None) -> FlightPath:
    """A flight plan as filed, with no delay; a release direct, at `level` or else its requested one."""
    if isinstance(clearance, RouteClearance):
        return _along(clearance, clearance.filed, 0)
    return _of_release(clearance, clearance.requested_level if level is None else level, direct=True)


def _of_release(clearance: Clearance, level: int | None, direct: bool) -> FlightPath:
    geographic = isinstance(clearance.entry, LatLon)
    ends = clearance.entry.coordinates, clearance.exit.coordinates
    entry_s = exit_s = clearance.entry_time.timestamp()
    if clearance.exit_time and not direct:
        exit_s = clearance.exit_time.timestamp()
    elif clearance.speed_kt > 0:
        exit_s += 3600 * _ground(geographic).course(*ends)[1] / clearance.speed_kt
    arc = clearance.leg if isinstance(clearance.leg, ArcLeg) and not direct else None
    leg = _leg(clearance, geographic, ends, (entry_s, exit_s), arc)
    profile = [(entry_s, math.nan if level is None else 100.0 * level)]
    return _path(clearance, geographic, [leg], profile, entry_s, exit_s)


def _along(clearance: RouteClearance, points: Sequence[Waypoint], delay_s: int) -> FlightPath:
    profile = [
        (p.time.timestamp() + delay_s, p.altitude_ft) for p in points if p.time and p.altitude_ft is not None
    ]
    if len(profile) < max(2, len(points)):
        raise InputError(f"the filed route of {clearance.flight_id!r} lacks a point, a time or an altitude")
    geographic = points[0].lat is not None
    legs = [
        _leg(clearance, geographic, (start.coordinates, end.coordinates), (start_s, end_s), None)
        for start, end, (start_s, _), (end_s, _) in zip(
            points, points[1:], profile, profile[1:], strict=False
        )
    ]
    entry_s, exit_s = (time_s - clearance.delay_s + delay_s for time_s in _seconds(clearance))
    # The times of a flight that strays, or of a prediction, may reach beyond those of its filed points.
    first_s, last_s = profile[0][0], profile[-1][0]
    if exit_s < entry_s or (entry_s < last_s and first_s < exit_s):
        first_s, last_s = max(first_s, entry_s), min(last_s, exit_s)
    return _path(clearance, geographic, legs, profile, first_s, last_s)


def _leg(
    clearance: AnyClearance,
    geographic: bool,
    ends: tuple[Coordinates, Coordinates],
    times_s: tuple[float, float],
    arc: ArcLeg | ArcRouteLeg | None,
) -> _Leg:
    course = _ground(geographic).course
    bearing_deg, direct_nmi = course(*ends)
    if arc is None:
        return _Leg(*times_s, *ends[0], bearing_deg, 0.0, 0.0, direct_nmi)
    if not 0 < arc.length_nmi <= 2 * math.pi * min(arc.radius_nmi, direct_nmi):
        raise InputError(f"a leg of {clearance.flight_id!r} is not an arc from its entry to its exit")
    center = arc.center.coordinates
    first_deg, last_deg = (course(center, end)[0] for end in ends)
    sweep_deg = (last_deg - first_deg) % 360 if arc.turn == "right" else -((first_deg - last_deg) % 360)
    return _Leg(*times_s, *center, first_deg, sweep_deg, arc.radius_nmi, arc.length_nmi)


def _path(
    clearance: AnyClearance,
    geographic: bool,
    legs: list[_Leg],
    profile: list[tuple[float, float]],
    entry_s: float,
    exit_s: float,
) -> FlightPath:
    # Rounding may leave a very short leg with no time.
    legs = [leg for leg in legs if leg.end_s != leg.start_s]
    if not legs or exit_s < entry_s or any(leg.end_s < leg.start_s for leg in legs):
        raise InputError(f"the times of {clearance.flight_id!r} do not run forward")
    return FlightPath(geographic, legs, profile, entry_s, exit_s)


def _seconds(timed: RouteClearance | RouteLeg) -> tuple[float, float]:
    return timed.entry_time.timestamp(), timed.exit_time.timestamp()


def _ground(geographic: bool) -> type[Ellipsoid] | type[Plane]:
    return Ellipsoid if geographic else Plane

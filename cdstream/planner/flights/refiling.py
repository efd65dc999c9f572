"""What a flight keeps of its delay and its manoeuvres when it files a new route.

Whoever files it may know nothing of our clearance. So where the new route is the old one, the aircraft is
taken to go on as it was cleared. Where the new route has it somewhere else, that is a report, and believed.
"""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Final, Protocol

import numpy as np

from cdstream.airspace.filed import coordinates_at
from cdstream.airspace.ground import Ground, TimedRoute
from cdstream.airspace.manoeuvres import DETOUR, Manoeuvre
from cdstream.solver.board.board import Variant
from cdstream.wire.events import Waypoint
from cdstream.wire.routes import filled_in
from cdstream.wire.values import position_at

# Two routes that are within these of each other are the same. They allow for rounded coordinates.
SAME_PLACE_NMI: Final = 0.01
SAME_ALTITUDE_FT: Final = 1.0
# A new route that starts within `REPORT_AGE_S` of now, and off the old route by more than these, says where
# the aircraft is, even in the middle of a manoeuvre.
REPORT_AGE_S: Final = 60.0
ON_ROUTE_NMI: Final = 0.1
ON_PROFILE_FT: Final = 50.0
# The old route is searched for that start this long either side of now, which is a choice. In a step an
# airliner flies less than `ON_ROUTE_NMI`.
SEARCH_S: Final = 900
SEARCH_STEP_S: Final = 0.5


class HasRoute(Protocol):
    """What splicing needs of a flight plan's passage."""

    points: tuple[Waypoint, ...]
    route: TimedRoute


def carried_over(
    ground: Ground,
    old: TimedRoute,
    flown: Variant,
    new: TimedRoute,
    window_s: tuple[float, float],
    now_s: float,
) -> tuple[Variant, float | None]:
    """What holds on the new route, which is planned within `window_s`.

    If that leaves out a manoeuvre that is under way, also the old route's time at which it is over.
    """
    old_now_s = now_s - flown.delay_s
    under_way = [each for each in flown.manoeuvres if each.start_s < old_now_s < each.end_s]
    at_s = float(np.clip(old_now_s, old.times_s[0], old.times_s[-1]))
    # The new times may be the filed ones, or have the delay in them.
    for shift_s in dict.fromkeys([0, flown.delay_s]):
        routes = _Pair(ground, old, new, shift_s)
        if routes.agree(at_s, at_s):
            first_s, last_s = (time_s - shift_s for time_s in window_s)
            # After a report, the manoeuvre under way starts with the route, to the millisecond.
            first_s -= 1e-3
            inside = [each for each in flown.manoeuvres if first_s <= each.start_s and each.end_s < last_s]
            kept = [each for each in inside if routes.agree_under(each)]
            if all(each in kept for each in under_way):
                return Variant(flown.delay_s - shift_s, tuple(each.shifted(shift_s) for each in kept)), None
    if not under_way or _is_report(ground, old, new, now_s):
        return Variant(), None
    return Variant(), max(each.end_s for each in under_way)


def spliced(
    ground: Ground, old: HasRoute, delay_s: int, until_s: float, new: HasRoute
) -> Iterator[tuple[tuple[Waypoint, ...], float]]:
    """Routes that follow the old one until that time and then go direct to the new, with when they reach it.

    Each aims at a later point than the one before, which may be too hard to reach. The last is the old route.
    """
    leave_s = until_s + 1.0
    head = [
        filled_in(point, time_s, feet)
        for point, time_s, feet in zip(old.points, old.route.times_s, old.route.altitudes_ft, strict=True)
        if time_s < until_s
    ]
    first, second = coordinates_at(ground, old.route, np.array([leave_s]))[0].tolist()
    place = Waypoint(**position_at((first, second), ground.geographic).model_dump())
    head.append(
        filled_in(place, leave_s, float(np.interp(leave_s, old.route.times_s, old.route.altitudes_ft)))
    )
    # The flight keeps its delay, so the new times have it taken off.
    tail = [
        point.model_copy(update={"time": datetime.fromtimestamp(time_s - delay_s, UTC), "altitude_ft": feet})
        for point, time_s, feet in zip(
            new.points, new.route.times_s.tolist(), new.route.altitudes_ft.tolist(), strict=True
        )
    ]
    for index, time_s in enumerate(new.route.times_s.tolist()):
        if time_s - delay_s > leave_s:
            yield (*head, *tail[index:]), time_s
    yield old.points, float(old.route.times_s[-1]) + delay_s


def agree_at(ground: Ground, old: TimedRoute, new: TimedRoute, time_s: float) -> bool:
    """Are two routes at one place and altitude then?"""
    return _Pair(ground, old, new, 0.0).agree(time_s, time_s)


def _is_report(ground: Ground, old: TimedRoute, new: TimedRoute, now_s: float) -> bool:
    """Does the new route start about now, from a place that is not on the old one?"""
    if abs(new.times_s[0] - now_s) > REPORT_AGE_S:
        return False
    from_s, to_s = max(now_s - SEARCH_S, old.times_s[0]), min(now_s + SEARCH_S, old.times_s[-1])
    times_s = np.arange(from_s, to_s, SEARCH_STEP_S)
    gaps = ground.to_space(coordinates_at(ground, old, times_s)) - ground.to_space(new.coordinates[:1])
    off_ft = np.abs(np.interp(times_s, old.times_s, old.altitudes_ft) - new.altitudes_ft[0])
    return not np.any((np.linalg.norm(gaps, axis=1) < ON_ROUTE_NMI) & (off_ft < ON_PROFILE_FT))


class _Pair:
    """Two routes, of which the new one's times are `shift_s` later. Times are given as the old one's."""

    def __init__(self, ground: Ground, old: TimedRoute, new: TimedRoute, shift_s: float) -> None:
        self._ground, self._old, self._new = ground, old, new._replace(times_s=new.times_s - shift_s)

    def agree_under(self, manoeuvre: Manoeuvre) -> bool:
        detour = manoeuvre.kind == DETOUR
        return self.agree(manoeuvre.start_s, manoeuvre.end_s, over_ground=detour, in_altitude=not detour)

    def agree(self, from_s: float, to_s: float, over_ground: bool = True, in_altitude: bool = True) -> bool:
        ground, old, new = self._ground, self._old, self._new
        if from_s < new.times_s[0] - 1e-3 or to_s > new.times_s[-1] + 1e-3:
            return False
        times_s = np.unique(np.clip(np.concatenate([old.times_s, new.times_s]), from_s, to_s))
        old_points, new_points = (
            ground.to_space(coordinates_at(ground, each, times_s)) for each in (old, new)
        )
        old_ft, new_ft = (np.interp(times_s, each.times_s, each.altitudes_ft) for each in (old, new))
        same_ground = np.linalg.norm(old_points - new_points, axis=1).max() < SAME_PLACE_NMI
        same_altitude = np.abs(old_ft - new_ft).max() < SAME_ALTITUDE_FT
        return bool((same_ground or not over_ground) and (same_altitude or not in_altitude))

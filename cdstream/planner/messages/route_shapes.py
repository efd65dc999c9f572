"""The legs and the profile that a route clearance publishes."""

from datetime import UTC, datetime
from itertools import pairwise
from typing import Final

import numpy as np

from cdstream.airspace.compiled import Rows
from cdstream.airspace.filed import coordinates_at
from cdstream.airspace.legs import TENTHS_PER_DEG, chord_between, duration_s
from cdstream.airspace.manoeuvres import DETOUR, Manoeuvre
from cdstream.planner.flights.route_passage import RoutePassage
from cdstream.planner.messages.release_fields import arc_fields
from cdstream.solver.board.board import Variant
from cdstream.wire.route_clearances import ArcRouteLeg, DirectRouteLeg, ProfilePoint, RouteLeg
from cdstream.wire.values import Position, position_at

# Points nearer together than this are published as one.
SAME_TIME_S: Final = 1e-3


def exact_time(time_s: float) -> datetime:
    """To the microsecond, unlike `rounded_time`."""
    return datetime.fromtimestamp(time_s, UTC)


def legs_of(passage: RoutePassage, variant: Variant) -> tuple[RouteLeg, ...]:
    route, detours = passage.route, {each.start_s: each for each in variant.manoeuvres if each.kind == DETOUR}
    fixed_s = [
        passage.entry_s,
        *(time_s for each in detours.values() for time_s in (each.start_s, each.end_s)),
        passage.exit_s,
    ]
    corners_s = route.times_s.tolist()
    times_s = []
    for from_s, to_s in zip(fixed_s[::2], fixed_s[1::2], strict=True):
        inner_s = [each for each in corners_s if from_s + SAME_TIME_S < each < to_s - SAME_TIME_S]
        # A detour that was under way at a report starts with the first point.
        times_s += [from_s, *inner_s, to_s] if to_s - from_s > SAME_TIME_S else [to_s]
    places = _positions(passage, times_s)
    times = [exact_time(time_s + variant.delay_s) for time_s in times_s]
    speeds_kt = (3600 * route.lengths_nmi / (route.times_s[1:] - route.times_s[:-1])).tolist()
    filed_legs = route.times_s[1:-1].searchsorted([(a + b) / 2 for a, b in pairwise(times_s)]).tolist()

    legs: list[RouteLeg] = []
    for index, (from_s, to_s) in enumerate(pairwise(times_s)):
        entry, exit_ = places[index : index + 2]
        fields = {"entry": entry, "exit": exit_, "entry_time": times[index], "exit_time": times[index + 1]}
        speed_kt, arc = speeds_kt[filed_legs[index]], None
        if detour := detours.get(from_s):
            speed_kt, arc = _detour(passage, detour, entry, exit_)
        fields |= {"speed_kt": round(speed_kt, 2), "length_nmi": round(speed_kt * (to_s - from_s) / 3600, 3)}
        legs.append(ArcRouteLeg(**fields, **arc) if arc else DirectRouteLeg(**fields))
    return tuple(legs)


def profile_of(passage: RoutePassage, profile: Rows, delay_s: int) -> tuple[ProfilePoint, ...]:
    entry_s, exit_s = passage.entry_s, passage.exit_s
    entry_ft, exit_ft = np.interp((entry_s, exit_s), profile["time_s"], profile["low_ft"]).tolist()
    from_s, to_s = entry_s + SAME_TIME_S, exit_s - SAME_TIME_S
    inner = [(time_s, feet) for time_s, feet, _ in profile.tolist() if from_s < time_s < to_s]
    return tuple(
        ProfilePoint(time=exact_time(time_s + delay_s), altitude_ft=round(altitude_ft, 2))
        for time_s, altitude_ft in [(entry_s, entry_ft), *inner, (exit_s, exit_ft)]
    )


def _positions(passage: RoutePassage, times_s: list[float]) -> list[Position]:
    """On the filed route. Its own points are given exactly as they were filed."""
    route, ground = passage.route, passage.context.ground
    known = dict(zip(route.times_s.tolist(), route.coordinates.tolist(), strict=True))
    if between := [time_s for time_s in times_s if time_s not in known]:
        found = coordinates_at(ground, route, np.array(between)).round(7 if ground.geographic else 5)
        known |= zip(between, found.tolist(), strict=True)
    return [position_at(known[time_s], ground.geographic) for time_s in times_s]


def _detour(
    passage: RoutePassage, detour: Manoeuvre, entry: Position, exit_: Position
) -> tuple[float, dict[str, object] | None]:
    """Its speed, and its fields if it is an arc."""
    ground, ends = passage.context.ground, (entry.coordinates, exit_.coordinates)
    at_a_mile_a_second = chord_between(ground, *ends, 0.0, 3600.0)
    speed_kt = 3600 * duration_s(at_a_mile_a_second, detour.angle_tenths) / (detour.end_s - detour.start_s)
    angle_deg = round(detour.angle_tenths / TENTHS_PER_DEG, 3)
    return speed_kt, arc_fields(ground, at_a_mile_a_second, *ends, angle_deg) if angle_deg else None

"""Tactical manoeuvres as a controller would read them out. Times are UTC."""

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from typing import Final

from cdstream.airspace.ground import Ground
from cdstream.airspace.manoeuvres import Manoeuvre
from cdstream.airspace.prediction.hearing import ALTITUDE_TOLERANCE_FT
from cdstream.planner.flights.tactical_passage import TacticalPassage
from cdstream.planner.following.ways import spoken_position
from cdstream.planner.messages.phraseology import resuming, spoken_level, time_of_day, verb
from cdstream.planner.messages.release_fields import spoken_track
from cdstream.wire.route_clearances import ArcRouteLeg, RouteLeg

# Legs that meet at less than this are one straight line, cut where the speed changes.
STRAIGHT_DEG: Final = 1.0
# Published times are rounded, and the shortest legs joined.
SAME_TIME_S: Final = 0.25


def detour(
    passage: TacticalPassage,
    shape: Manoeuvre,
    legs: Sequence[RouteLeg],
    period_s: tuple[float, float],
    has_begun: bool,
    is_cut_short: bool,
) -> str:
    """`legs` are all that the message has."""
    ground = passage.context.ground
    own = [
        leg
        for leg in legs
        if leg.exit_time.timestamp() > period_s[0] + SAME_TIME_S
        and leg.entry_time.timestamp() < period_s[1] - SAME_TIME_S
    ]
    first, goal = (own or legs)[0], _goal(passage, shape)
    at, index = f"At {time_of_day(first.entry_time)}", legs.index(first)
    track = spoken_track(_first_track_deg(ground, first), 0.0)
    if not shape.outbound_nmi:
        if not isinstance(first, ArcRouteLeg):
            return f"Proceed direct to {goal}." if has_begun else f"{at} proceed direct to {goal}."
        arc = f"{first.turn} arc, radius {first.radius_nmi:.1f} miles, to {goal}."
        return f"Continue {arc}" if has_begun else f"{at} fly {track}, then {arc}"

    back = next(
        (after for before, after in pairwise(own) if abs(_turn_deg(ground, before, after)) > STRAIGHT_DEG),
        None,
    )
    then = (
        f"; at {time_of_day(back.entry_time)} proceed direct to {goal}."
        if back
        else "."
        if is_cut_short
        else f", direct to {goal}."
    )
    if has_begun:
        return f"Continue {track}{then}" if back or is_cut_short else f"Proceed direct to {goal}."
    if not index:
        return f"{at} fly {track}{then}"
    turn_deg = _turn_deg(ground, legs[index - 1], first)
    return f"{at} turn {'right' if turn_deg > 0 else 'left'} {abs(turn_deg):.0f} degrees, {track}{then}"


def level_change(
    shape: Manoeuvre,
    from_ft: float,
    onward_ft: float | None,
    start: datetime | None,
    end: datetime,
    to_exit: bool,
) -> str:
    """There is no `start` once it has begun, and no `onward_ft` if the level is held to the end."""
    held = spoken_level(shape.altitude_ft)
    if abs(from_ft - shape.altitude_ft) <= (ALTITUDE_TOLERANCE_FT if start is None else 1.0):
        first = f"Maintain {held}"
    elif shape.rate_ft_s:
        rate = f"{round(60 * shape.rate_ft_s, -2):,.0f} feet a minute"
        change = f"{verb(from_ft, shape.altitude_ft)} to {held}, {rate}"
        first = f"At {time_of_day(start)} {change}" if start else change[0].upper() + change[1:]
    else:
        first = f"Stop {'climb' if from_ft < shape.altitude_ft else 'descent'} at {held}"
    if onward_ft is None:
        return (
            f"{first}, and maintain it to the exit."
            if to_exit and not first.startswith("Maintain")
            else f"{first}."
        )
    return f"{first}; at {time_of_day(end)} {resuming(shape.altitude_ft, onward_ft)}."


def _goal(passage: TacticalPassage, shape: Manoeuvre) -> str:
    nearest = int(abs(passage.route.times_s - shape.end_s).argmin())
    if abs(passage.route.times_s[nearest] - shape.end_s) < SAME_TIME_S and passage.points[nearest].name:
        return passage.points[nearest].name or ""
    return spoken_position(passage.coordinates(shape.end_s), passage.context.ground.geographic)


def _first_track_deg(ground: Ground, leg: RouteLeg) -> float:
    return ground.course(leg.entry.coordinates, leg.exit.coordinates)[0] - _bend_deg(leg)


def _turn_deg(ground: Ground, before: RouteLeg, after: RouteLeg) -> float:
    """Positive turns right."""
    last_deg = ground.course(before.exit.coordinates, before.entry.coordinates)[0] + 180 + _bend_deg(before)
    return (_first_track_deg(ground, after) - last_deg + 180) % 360 - 180


def _bend_deg(leg: RouteLeg) -> float:
    if not isinstance(leg, ArcRouteLeg):
        return 0.0
    return leg.angle_deg if leg.turn == "right" else -leg.angle_deg

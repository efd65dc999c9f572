"""Manoeuvres as a controller would read them out. Times are UTC."""

from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from cdstream.airspace.ground import TimedRoute
from cdstream.airspace.legs import TENTHS_PER_DEG
from cdstream.airspace.manoeuvres import Manoeuvre
from cdstream.planner.flights.route_passage import RoutePassage
from cdstream.planner.following.ways import Way
from cdstream.planner.messages.release_fields import spoken_track
from cdstream.wire.route_clearances import ArcRouteLeg, RouteLeg


def time_of_day(time: datetime) -> str:
    return f"{time:%H:%M:%S}"


def whole_clearance(instructions: Sequence[str], way: Way | None, unplanned: bool) -> str:
    """What follows "ABC123, cleared"."""
    if unplanned:
        return (
            " ".join(["as it flies, except as follows.", *instructions]) if instructions else "as it flies."
        )
    parts = [way.words, *instructions] if way and way.words else instructions
    return " ".join(["as filed, except as follows.", *parts]) if parts else "as filed."


def delay(delay_s: int, entry_time: datetime) -> str:
    unit = "second" if delay_s == 1 else "seconds"
    return f"Delay {delay_s} {unit}, enter at {time_of_day(entry_time)}."


def detour(passage: RoutePassage, manoeuvre: Manoeuvre, leg: RouteLeg) -> str:
    direct_deg = passage.context.ground.course(leg.entry.coordinates, leg.exit.coordinates)[0]
    track = spoken_track(direct_deg, manoeuvre.angle_tenths / TENTHS_PER_DEG)
    names = dict(zip(passage.route.times_s.tolist(), (point.name for point in passage.points), strict=True))
    start, end = (
        f"{name} at {time_of_day(time)}" if (name := names.get(time_s)) else time_of_day(time)
        for time_s, time in ((manoeuvre.start_s, leg.entry_time), (manoeuvre.end_s, leg.exit_time))
    )
    way = (
        f"then {leg.turn} arc, radius {leg.radius_nmi:.1f} miles"
        if isinstance(leg, ArcRouteLeg)
        else "direct"
    )
    return f"At {start} fly {track}, {way}, ground speed {leg.speed_kt:.0f} knots; rejoin the route at {end}."


def level_change(route: TimedRoute, manoeuvre: Manoeuvre, delay_s: int) -> str:
    times_s = manoeuvre.start_s - 1, manoeuvre.start_s, manoeuvre.end_s, manoeuvre.end_s + 1
    before_ft, start_ft, end_ft, after_ft = np.interp(times_s, route.times_s, route.altitudes_ft).tolist()
    held_ft, held = manoeuvre.altitude_ft, spoken_level(manoeuvre.altitude_ft)
    start, left = (
        time_of_day(datetime.fromtimestamp(time_s + delay_s, UTC))
        for time_s in (manoeuvre.start_s, manoeuvre.left_s)
    )
    if manoeuvre.start_s < manoeuvre.reached_s:
        rate = _rate(held_ft - start_ft, manoeuvre.reached_s - manoeuvre.start_s)
        first = f"At {start} {verb(start_ft, held_ft)} to {held}, {rate}"
    elif before_ft == start_ft:
        first = f"Maintain {held}"
    else:
        first = f"Stop {'climb' if before_ft < start_ft else 'descent'} at {held}"
    if manoeuvre.left_s == manoeuvre.end_s:
        return f"{first}; at {left} continue as filed."
    rate = _rate(end_ft - held_ft, manoeuvre.end_s - manoeuvre.left_s)
    if after_ft == end_ft and not end_ft % 500:
        return f"{first}; at {left} {verb(held_ft, end_ft)} to {spoken_level(end_ft)}, {rate}."
    # It meets its profile between two levels, which nobody could read back.
    return f"{first}; at {left} {verb(held_ft, end_ft)} at {rate} to rejoin the filed profile."


def resuming(held_ft: float, onward_ft: float) -> str:
    """From a level that was held, at the aircraft's own rate."""
    if onward_ft == held_ft:
        return "continue as filed"
    goal = "as filed" if onward_ft % 500 else f"to {spoken_level(onward_ft)}"
    return f"{verb(held_ft, onward_ft)} {goal}"


def spoken_level(altitude_ft: float) -> str:
    return f"flight level {round(altitude_ft / 100):03d}"


def verb(from_ft: float, to_ft: float) -> str:
    return "climb" if to_ft > from_ft else "descend"


def _rate(feet: float, seconds: float) -> str:
    return f"{round(60 * abs(feet) / seconds, -1):,.0f} feet a minute"

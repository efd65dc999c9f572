"""When a tactical flight's new prediction is worth a message. It is no instruction, so mostly it is not."""

import math
from typing import Final

from cdstream.airspace.trajectories import altitudes_at, position_on
from cdstream.planner.flights.fleet import Flight
from cdstream.planner.flights.route_passage import RoutePassage
from cdstream.planner.following.track import Fix

# A reader of the last message is not left wrong by more than these: about a minute's flight, and a level.
OFF_NMI, OFF_FT = 7.5, 900.0
# A new way is held against that message at these times ahead.
AHEAD_S: Final = 0.0, 150.0, 300.0
# Reports that comply are held against it this often.
COMPARED_EVERY_S: Final = 30.0
# An aircraft that manoeuvres by itself gets at most one such message in this long.
QUIET_S: Final = 120.0


def has_left_its_message(flight: Flight, passage: RoutePassage, fix: Fix) -> bool:
    """For a report that complies. It is also true once news of its way has waited long enough."""
    flight.compared_s = fix.time_s
    if flight.has_news:
        return not _is_too_soon(flight, fix.time_s)
    if not (flight.told and flight.clearance and flight.clearance.exit_time):
        return False
    if fix.time_s > flight.clearance.exit_time.timestamp() + COMPARED_EVERY_S:
        return passage.context.members.contain(fix.point, fix.altitude_ft)
    is_off = math.dist(position_on(flight.told.legs, fix.time_s), fix.point) > OFF_NMI
    return is_off and passage.context.members.contain(fix.point, fix.altitude_ft)


def is_news(flight: Flight, before: RoutePassage, onward: RoutePassage, now_s: float) -> bool:
    """For a new way, which starts now. If it is news that must wait, the flight notes that."""
    assert onward.way
    orders = [_orders(each, at_s) for each, at_s in ((before, now_s - before.way_late_s), (onward, now_s))]
    if not flight.told or orders[0] != orders[1]:
        return True
    legs, profile = flight.told
    # Its manoeuvres are in the message and not in its way, so with any only its place can be compared.
    for time_s in (now_s + ahead_s for ahead_s in (AHEAD_S[:1] if orders[1] else AHEAD_S)):
        if time_s <= max(onward.exit_s, now_s):
            off_ft = 0.0 if orders[1] else altitudes_at(profile, time_s)[0] - onward.altitude_ft(time_s)
            off_nmi = math.dist(position_on(legs, min(time_s, legs[-1]["exit_s"])), onward.position(time_s))
            flight.has_news |= off_nmi > OFF_NMI or abs(off_ft) > OFF_FT
    # It may be flying straight on because it was told to.
    flight.has_news |= flight.told_off_route and not onward.way.off_route
    return flight.has_news and not _is_too_soon(flight, now_s)


def _orders(passage: RoutePassage, route_s: float) -> list[tuple[int, float]]:
    assert passage.flown is not None
    return [(each.kind, each.issued_s) for each in passage.flown.manoeuvres if each.end_s > route_s]


def _is_too_soon(flight: Flight, now_s: float) -> bool:
    message = flight.clearance
    is_from_report = message and message.reason and message.reason.kind == "position"
    return bool(message and is_from_report and now_s < message.issued_at.timestamp() + QUIET_S)

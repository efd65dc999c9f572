"""When a tactical flight's new prediction is worth a message. It is no instruction, so mostly it is not."""

import math
import os
from typing import Final

import numpy as np

from cdstream.planner.flights.fleet import Flight
from cdstream.planner.flights.route_passage import RoutePassage
from cdstream.planner.flights.tactical_passage import TacticalPassage
from cdstream.wire.paths import flown_path

# A reader of the last message is not left wrong by more than these, at these times ahead.
LATE_S: Final = 60.0
OFF_NMI, OFF_FT = float(os.environ.get("NN", 8.0)), 900.0
AHEAD_S: Final = np.array([0.0, 150.0, 300.0])
# An aircraft that manoeuvres by itself gets at most one such message in this long.
QUIET_S: Final = float(os.environ.get("NQ", 120.0))


def is_newly_late(flight: Flight, passage: TacticalPassage) -> bool:
    """For a report that fits. It is also true once news of its way has waited long enough."""
    assert passage.anchor
    if flight.has_news:
        return not _is_too_soon(flight, passage.anchor.time_s)
    return abs(passage.later_than_told_s()) > LATE_S and passage.anchor.route_s < passage.exit_s


def is_news(flight: Flight, before: RoutePassage, onward: TacticalPassage) -> bool:
    """For a new way. If it is news that must wait, the flight notes that."""
    assert onward.anchor
    assert onward.flown is not None
    assert before.flown is not None
    assert onward.way
    message, now_s = flight.clearance, onward.anchor.time_s
    if message is None or any(
        each.end_time.timestamp() > now_s
        for each in getattr(message, "manoeuvres", None) or ()
        if each.kind != "delay"
    ):
        return True
    told, times_s = flown_path(message), now_s + AHEAD_S
    times_s = times_s[times_s <= max(onward.exit_s, now_s)]
    ground, route = onward.context.ground, onward.route
    points = ground.to_space(told.positions(times_s))
    places = [onward.position(time_s) for time_s in times_s.tolist()]
    off_nmi = max(map(math.dist, points.tolist(), places))
    off_ft = abs(told.altitudes_ft(times_s) - np.interp(times_s, route.times_s, route.altitudes_ft)).max()
    flight.has_news = bool(
        off_nmi > OFF_NMI or off_ft > OFF_FT or told.exit_s < min(times_s[-1], onward.exit_s - LATE_S)
    )
    if flight.told_off_route and not onward.way.off_route and not onward.unplanned:
        # It may be flying straight on because it was told to.
        flight.has_news = True
    return flight.has_news and not _is_too_soon(flight, now_s)


def _is_too_soon(flight: Flight, now_s: float) -> bool:
    message = flight.clearance
    is_from_report = message and message.reason and message.reason.kind == "position"
    return bool(message and is_from_report and now_s < message.issued_at.timestamp() + QUIET_S)

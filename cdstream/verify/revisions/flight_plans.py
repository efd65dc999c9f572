"""Follows a flight plan from message to message: where it is, and what may not change about it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Final

from cdstream.verify.clearances.common_rules import check_areas
from cdstream.verify.clearances.limits import Limits
from cdstream.verify.clearances.manoeuvres import ClearedRoute
from cdstream.verify.clearances.route_legs import check_planned_part
from cdstream.verify.faults import Finding, stamp
from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.geometry.filed_routes import Route, is_part_of, way_of
from cdstream.verify.geometry.surface import Floats
from cdstream.verify.geometry.trajectories import as_filed
from cdstream.verify.memory.asked import Asked
from cdstream.verify.memory.conformance import ExpectedFlight
from cdstream.verify.memory.flights import (
    Flight,
    FlownManoeuvre,
    brief_of,
    is_tactical,
    reason_of,
    starts_from_report,
    uncertainty_of,
)
from cdstream.verify.memory.heard import Report
from cdstream.verify.revisions.following import AT_ONCE_S, carried_over, check_onward
from cdstream.verify.revisions.triggers import Trigger
from cdstream.verify.tolerances import ROUNDING_S
from cdstream.wire.route_clearances import RouteClearance

# A flight plan that is issued this long before the sector's clock was not merely overtaken by another event.
_LATE_S: Final = 60.0


def follow_flight_plan(
    message: RouteClearance,
    trigger: Trigger,
    before: Flight[RouteClearance] | None,
    now_s: float,
    airspace: Airspace,
) -> tuple[Flight[RouteClearance], list[Finding]]:
    """The flight as this strategic message leaves it, and what is wrong with the message."""
    sector, asked, way = airspace.sector, trigger.asked, way_of(message)
    resumed = _is_resumed(message, way, asked, before)
    points = way if resumed or asked is None or asked.points is None else asked.points
    route = Route(airspace.surface, points, message.delay_s)
    uncertainty = uncertainty_of(message, asked, sector)
    entry_and_exit_s = message.entry_time.timestamp(), message.exit_time.timestamp()
    filed = as_filed(route, *entry_and_exit_s, sector.guard_or_separation_nmi, uncertainty)
    last, history_known = (
        (before.clearance, before.history_known) if before else (None, message.revision == 1)
    )
    is_late = (
        asked
        and message.revision == 1
        and not resumed
        and max(asked.issued_s + _LATE_S, filed.entry_s) < now_s
    )
    flight = Flight(
        brief_of(message),
        asked,
        filed,
        # One that had manoeuvres may be in the middle of them.
        located=history_known
        and not trigger.is_refusal
        and not (last and (last.manoeuvres or last.message.delay_s)),
        last_cleared=last if message.status == "unresolved" else None,
        points=points,
        resumed=resumed,
        # A refusal takes it back to an earlier clearance, which an unresolved message does not show.
        history_known=history_known and not trigger.is_refusal,
        strays=bool(message.expected or message.unplanned),
        late_filed_s=asked.issued_s if asked and is_late else math.inf,
    )
    if message.status != "cleared":
        return flight, []

    cleared = ClearedRoute(message, route, filed)
    flight = replace(
        flight, trajectory=cleared.trajectory, located=True, manoeuvres=cleared.manoeuvres, history_known=True
    )
    uncertainty_s = min(each.trajectory.uncertainty.time_s for each in (flight, last or flight))
    # A clock that rests on guesses makes nothing the past.
    fixed_from_s = min(now_s, asked.issued_s) if asked and not asked.is_dated and not resumed else now_s
    fixed_until_s = fixed_from_s + sector.freeze_s + uncertainty_s - ROUNDING_S
    earlier: Sequence[FlownManoeuvre] = last.manoeuvres if last else ()
    is_new_way = starts_from_report(message) or (
        resumed and not (last and _same_route(flight, last) and (last is before or not last.message.delay_s))
    )
    if trigger.is_refusal or (is_new_way and not history_known):
        earlier = flight.manoeuvres
    elif last and is_new_way:
        earlier = carried_over(flight, last)
    begun = [
        each for each in earlier if each.start_s < max(fixed_until_s, points[0, 0] + AT_ONCE_S * resumed)
    ]
    limits = Limits.of(asked, sector, route, filed, resumed=resumed)
    findings = [
        *check_planned_part(route, filed, airspace, resumed=resumed),
        *cleared.check(limits, airspace, begun, earlier),
        *check_areas(cleared.trajectory, now_s, airspace, airspace.restricted),
    ]
    if history_known or is_new_way:
        findings += _check_none_new(flight, earlier, fixed_until_s)
    if starts_from_report(message) and points[0, 0] <= now_s:
        if message.delay_s:
            findings.append(("delay", "it starts from a report, so it cannot be delayed"))
        if before and before.message.status != "cancelled" and not is_tactical(before.message):
            start = Report(points[0, 0], (points[0, 1], points[0, 2]), points[0, 3])
            findings += check_onward(flight, ExpectedFlight(before, airspace), start, fixed_until_s)
        return flight, findings
    keeps_delay = trigger.is_refusal or (
        last and last.message.delay_s == message.delay_s and points[0, 0] < fixed_until_s + 2 * ROUNDING_S
    )
    if message.delay_s > limits.max_delay_s and not keeps_delay:
        findings.append(
            ("delay", f"it is delayed by {message.delay_s} s; the limit is {limits.max_delay_s:g} s")
        )
    if history_known and not (trigger.is_refusal or is_new_way):
        findings += _check_fixed_part(flight, last, last is before, now_s, fixed_until_s)
    return flight, findings


def differs(new: Flight[RouteClearance], old: Flight[RouteClearance]) -> bool:
    """Whether it is on the same route, with other manoeuvres or another delay."""
    return _same_route(new, old) and not _same_manoeuvres(new, old)


def is_unchanged(new: Flight[RouteClearance], old: Flight[RouteClearance]) -> bool:
    return new.message.status == old.message.status and _same_route(new, old) and _same_manoeuvres(new, old)


def _same_manoeuvres(new: Flight[RouteClearance], old: Flight[RouteClearance]) -> bool:
    """The delay included."""
    return (
        new.message.delay_s == old.message.delay_s
        and len(new.manoeuvres) == len(old.manoeuvres)
        and all(map(FlownManoeuvre.is_same, new.manoeuvres, old.manoeuvres))
    )


def _is_resumed(
    message: RouteClearance, way: Floats, asked: Asked | None, before: Flight[RouteClearance] | None
) -> bool:
    """Whether its way goes on from a report, and so is not the route of its flight plan."""
    if starts_from_report(message) or message.expected or message.unplanned:
        return True
    if asked is None or asked.points is None:
        return before.resumed if before else message.revision > 1
    if not is_part_of(way, asked.points):
        # One that is unresolved in a manoeuvre may be on a route that joins its old flight plan to the new.
        last = before.clearance if before else None
        may_join = before and (not before.resumed or reason_of(message) == "entered")
        return not (may_join and message.status == "unresolved" and last and last.manoeuvres)
    # A report may lie exactly on the filed route, so being part of that means nothing unless it is new.
    if before is None or before.points is None or not before.resumed:
        return False
    is_new = not asked.has_route_of(before.asked) and not _same_points(asked.points, before.points)
    return is_part_of(way, before.points) and not is_new


def _check_none_new(
    flight: Flight[RouteClearance], earlier: Sequence[FlownManoeuvre], fixed_until_s: float
) -> Iterator[Finding]:
    for manoeuvre in flight.manoeuvres:
        if manoeuvre.start_s < fixed_until_s and not any(map(manoeuvre.is_same, earlier)):
            yield "stability", f"a new {_named(manoeuvre)}, but it is fixed until {stamp(fixed_until_s)}"


def _check_fixed_part(
    flight: Flight[RouteClearance],
    last: Flight[RouteClearance] | None,
    was_cleared: bool,
    now_s: float,
    fixed_until_s: float,
) -> Iterator[Finding]:
    """`last` is its last clearance; unless it `was_cleared`, it has been unresolved since."""
    assert flight.points is not None
    fixed, earlier = f"it is fixed until {stamp(max(fixed_until_s, 0))}", last.manoeuvres if last else ()
    delay_s, old_delay_s = flight.message.delay_s, last.message.delay_s if last else 0
    # A flight that files another route, or was unresolved, may be back on its filed times.
    as_newly_filed = delay_s == 0 and not (last and was_cleared and _same_route(flight, last))
    if (
        delay_s != old_delay_s
        and not as_newly_filed
        and flight.points[0, 0] + min(delay_s, old_delay_s) < fixed_until_s
    ):
        yield "stability", f"its delay goes from {old_delay_s} to {delay_s} s, but {fixed}"

    if last and was_cleared and delay_s == old_delay_s:
        for manoeuvre in earlier:
            under_way = manoeuvre.start_s < fixed_until_s and manoeuvre.end_s > now_s
            if (
                under_way
                and _still_fits(manoeuvre, flight, last)
                and not any(map(manoeuvre.is_same, flight.manoeuvres))
            ):
                yield "stability", f"the {_named(manoeuvre)} is dropped, but {fixed}"


def _still_fits(manoeuvre: FlownManoeuvre, new: Flight[RouteClearance], old: Flight[RouteClearance]) -> bool:
    """Whether the route is unchanged under a manoeuvre."""
    assert new.points is not None
    assert old.points is not None
    times_s = old.points[:, 0] + old.message.delay_s
    first, last = times_s.searchsorted([manoeuvre.start_s + ROUNDING_S, manoeuvre.end_s - ROUNDING_S])
    planned = (
        new.trajectory.entry_s - ROUNDING_S <= manoeuvre.start_s
        and manoeuvre.end_s <= new.trajectory.exit_s + ROUNDING_S
    )
    return planned and is_part_of(old.points[max(first - 1, 0) : last + 1], new.points)


def _same_route(new: Flight[RouteClearance], old: Flight[RouteClearance]) -> bool:
    return new.points is not None and old.points is not None and _same_points(new.points, old.points)


def _same_points(new: Floats, old: Floats) -> bool:
    return len(new) == len(old) and is_part_of(new, old)


def _named(manoeuvre: FlownManoeuvre) -> str:
    return f"{manoeuvre.kind.replace('_', ' ')} from {stamp(manoeuvre.start_s)}"

"""Follows a flight plan from message to message: where it is, and what may not change about it."""

from collections.abc import Iterator, Sequence
from typing import Final

import numpy as np

from cdstream.verify.clearances.common_rules import check_areas
from cdstream.verify.clearances.limits import Limits
from cdstream.verify.clearances.manoeuvres import ClearedRoute
from cdstream.verify.clearances.route_legs import check_planned_part
from cdstream.verify.faults import Finding, stamp
from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.geometry.filed_routes import Route, is_part_of
from cdstream.verify.geometry.surface import Floats
from cdstream.verify.geometry.trajectories import as_filed
from cdstream.verify.memory.asked import Asked
from cdstream.verify.memory.conformance import ExpectedFlight
from cdstream.verify.memory.flights import Flight, FlownManoeuvre, starts_from_report, uncertainty_of
from cdstream.verify.revisions.resuming import AT_ONCE_S, Resumption
from cdstream.verify.tolerances import ROUNDING_S
from cdstream.wire.events import FlightPlan
from cdstream.wire.route_clearances import RouteClearance

_WITHOUT_GEOMETRY: Final = {"legs": None, "profile": None, "manoeuvres": None, "crossings": None, "filed": ()}


def follow_flight_plan(
    message: RouteClearance,
    filed_points: Floats,
    asked: Asked | None,
    before: Flight[RouteClearance] | None,
    now_s: float,
    airspace: Airspace,
    resumption: Resumption | None,
) -> tuple[Flight[RouteClearance], list[Finding]]:
    """The flight as this message leaves it, and what is wrong with the message.

    `resumption` is for a revision that starts from a report, if the one before is known.
    """
    sector, plan = airspace.sector, asked.event if asked and isinstance(asked.event, FlightPlan) else None
    resumed = _is_resumed(message, filed_points, asked, before)
    points = filed_points if resumed or asked is None or asked.points is None else asked.points
    route = Route(airspace.surface, points, message.delay_s)
    uncertainty = uncertainty_of(message, asked, sector)
    entry_and_exit_s = message.entry_time.timestamp(), message.exit_time.timestamp()
    filed = as_filed(route, *entry_and_exit_s, sector.guard_or_separation_nmi, uncertainty)
    last, brief = before.clearance if before else None, message.model_copy(update=_WITHOUT_GEOMETRY)
    history_known = before.history_known if before else message.revision == 1
    if message.status != "cleared":
        # One that had manoeuvres may be in the middle of them.
        located = history_known and not (last and (last.manoeuvres or last.message.delay_s))
        last_cleared = last if message.status == "unresolved" else None
        return Flight(brief, asked, filed, located, last_cleared, points, (), resumed, history_known), []

    cleared = ClearedRoute(message, route, filed)
    flight = Flight(brief, asked, cleared.trajectory, True, None, points, cleared.manoeuvres, resumed)
    uncertainty_s = min(each.trajectory.uncertainty.time_s for each in (flight, last or flight))
    fixed_until_s = now_s + sector.freeze_s + uncertainty_s - ROUNDING_S
    earlier: Sequence[FlownManoeuvre] = last.manoeuvres if last else ()
    if last and before and resumed and _has_reported_since(last, before):
        # Its reports have moved its manoeuvres in time, and no unresolved message shows them.
        earlier = Resumption(ExpectedFlight(last, airspace), points, None).kept(flight.manoeuvres, earlier)
    elif resumption:
        earlier = resumption.kept(flight.manoeuvres, earlier)
    begun = [each for each in earlier if each.start_s < fixed_until_s]
    if starts_from_report(message):
        kept = earlier if resumption and history_known else flight.manoeuvres
        begun = [each for each in kept if each.start_s < max(fixed_until_s, points[0, 0] + AT_ONCE_S)]
    findings = [
        *check_planned_part(route, filed, airspace, resumed=resumed),
        *cleared.check(plan, airspace, begun),
        *check_areas(cleared.trajectory, now_s, airspace, airspace.restricted),
    ]
    if starts_from_report(message):
        findings += _check_from_report(flight, begun, fixed_until_s)
        if resumption:
            findings += resumption.check_onward(flight.trajectory, fixed_until_s)
        return flight, findings
    limit_s = Limits.of(plan, sector).max_delay_s
    keeps_delay = (
        last and last.message.delay_s == message.delay_s and points[0, 0] < fixed_until_s + 2 * ROUNDING_S
    )
    if message.delay_s > limit_s and not keeps_delay:
        findings.append(("delay", f"it is delayed by {message.delay_s} s; the limit is {limit_s:g} s"))
    if history_known:
        findings += _check_none_new(flight, earlier, fixed_until_s)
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
    message: RouteClearance, filed: Floats, asked: Asked | None, before: Flight[RouteClearance] | None
) -> bool:
    """Whether its route goes on from a report, as it does until the flight files another."""
    if starts_from_report(message):
        return True
    if before is None and message.revision > 1:
        return asked is None or asked.points is None or not is_part_of(filed, asked.points)
    if before is None or before.points is None or not before.resumed:
        return False
    if asked and asked.points is not None:
        # A report may lie exactly on the filed route, so being part of that means nothing unless it is new.
        old_points = before.asked.points if before.asked else None
        is_new = old_points is None or not np.array_equal(asked.points, old_points)
        is_new &= not _same_points(asked.points, before.points)
        return is_part_of(filed, before.points) and not (is_new and is_part_of(filed, asked.points))
    return is_part_of(filed, before.points) or is_part_of(before.points, filed)


def _has_reported_since(last: Flight[RouteClearance], before: Flight[RouteClearance]) -> bool:
    """Whether a report has given it other times or another route since its `last` clearance."""
    return before.resumed and not (
        _same_route(before, last) and before.message.delay_s == last.message.delay_s
    )


def _check_from_report(
    flight: Flight[RouteClearance], kept: Sequence[FlownManoeuvre], fixed_until_s: float
) -> Iterator[Finding]:
    if flight.message.delay_s:
        yield "delay", "it starts from a report, so it cannot be delayed"
    yield from _check_none_new(flight, kept, fixed_until_s)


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

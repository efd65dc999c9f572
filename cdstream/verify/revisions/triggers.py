"""What brought a message about: an event of the flight's own, a position report, a refusal, or none."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cdstream.verify.clearances.filing import unlike_its_plan
from cdstream.verify.faults import Finding, stamp
from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.geometry.filed_routes import Route, is_part_of, points_of, way_of
from cdstream.verify.geometry.surface import Floats, Surface
from cdstream.verify.inputs.answers import Inbox
from cdstream.verify.memory.asked import Asked, describes
from cdstream.verify.memory.conformance import ALTITUDE_TOLERANCE_FT, ExpectedFlight
from cdstream.verify.memory.flights import (
    AnyFlight,
    Flight,
    as_flight_plan,
    is_advice,
    is_tactical,
    reason_of,
)
from cdstream.verify.memory.heard import Heard
from cdstream.verify.revisions.following import Source
from cdstream.verify.tolerances import ROUNDING_S
from cdstream.wire.clearances import Clearance
from cdstream.wire.route_clearances import AnyClearance, RouteClearance

# How far the first point of a way may be from its report. A planner puts an aircraft on its level if it is
# within the altitude tolerance.
_SAME_PLACE, _SAME_FT = 1e-6, ALTITUDE_TOLERANCE_FT + 1


class Trigger(NamedTuple):
    """What a message answers, as far as the events show."""

    asked: Asked | None
    """The flight's latest release, flight plan or cancel, if known."""
    is_missing: bool
    """The message is known to answer none."""
    same_flight: bool = True
    """It tells of the same release or flight plan as the flight's message before."""
    source: Source | None = None
    """The report that it starts from, if known."""
    is_refusal: bool = False
    """It may take the flight back to an earlier clearance."""


def trigger_of(
    message: AnyClearance, before: AnyFlight | None, inbox: Inbox | None, airspace: Airspace
) -> tuple[Trigger, list[Finding]]:
    reason, asked = reason_of(message), before.asked if before else None
    refusal = inbox.refusals.answered_by(message) if inbox else None
    findings: list[Finding] = []
    if isinstance(message, Clearance):
        trigger = _of_event(message, before, inbox, airspace.surface)
    elif reason == "position":
        trigger, findings = _of_report(message, before, inbox, airspace)
    elif reason == "unable":
        trigger = Trigger(asked, bool(inbox and not refusal), same_flight=not inbox or bool(refusal))
    elif reason == "silent":
        was_unplanned = not before or getattr(before.message, "unplanned", None)
        trigger = Trigger(None, not (was_unplanned and message.status == "cancelled"))
    elif is_advice(message):
        trigger = Trigger(asked, is_missing=before is None)
    else:
        trigger = _of_event(message, before, inbox, airspace.surface)
    return trigger._replace(is_refusal=reason == "unable" or bool(refusal)), findings


def _of_event(
    message: AnyClearance, before: AnyFlight | None, inbox: Inbox | None, surface: Surface
) -> Trigger:
    filed = points_of(message.filed) if isinstance(message, RouteClearance) else None
    # One that is unresolved in the middle of a manoeuvre is published on a route that joins old and new.
    last = before.clearance if before else None
    is_joined = message.status == "unresolved" and bool(last and last.manoeuvres)
    same_flight = before is not None and _is_same_flight(message, is_joined, before)
    event = None
    if inbox and not message.amended:
        heard = inbox.reports.of(message.flight_id)
        has_reported = bool(heard and heard.count_by(message.issued_at.timestamp()))
        resumed = before.asked if before and before.resumed and same_flight else None
        is_any = is_joined or _has_unknown_origin(message, before, same_flight)

        def tells_of(asked: Asked) -> bool:
            if isinstance(message, Clearance):
                return asked.release is not None and describes(message, asked.release)
            if asked.points is None or filed is None or message.unplanned:
                return False
            return (
                is_any
                or asked.has_route_of(resumed)
                or is_part_of(filed, asked.points)
                or (has_reported and not unlike_its_plan(surface, filed, asked.points))
            )

        retried = before and same_flight and before.message.status == "unresolved"
        event = inbox.answered_by(message, tells_of, needs_one=not retried or message.status == "cancelled")
    asked = event or (before.asked if before and same_flight else None)
    # Without the events, only an amendment is known to answer none.
    return Trigger(asked, event is None and bool(inbox or message.amended), same_flight)


def _of_report(
    message: RouteClearance, before: AnyFlight | None, inbox: Inbox | None, airspace: Airspace
) -> tuple[Trigger, list[Finding]]:
    standing = as_flight_plan(before) if before and before.message.status != "cancelled" else None
    asked = standing.asked if standing and not message.unplanned else None
    if inbox is None:
        return Trigger(asked, False), []
    filed, now_s = points_of(message.filed), message.issued_at.timestamp()
    if not message.unplanned and (
        newer := inbox.overtaken_by(
            message.flight_id, now_s, lambda plan: not unlike_its_plan(airspace.surface, filed, plan)
        )
    ):
        # No message shows what the report was held against.
        asked, standing = newer, None
    heard = inbox.reports.of(message.flight_id)
    row = _source_row(message, heard) if heard else None
    if heard is None or row is None:
        return Trigger(asked, False), [("position", "no report says that it is where this starts")]
    source = Source(heard, row)
    findings = list(_check_need(source, standing, asked, airspace)) if standing else []
    return Trigger(asked, asked is None and not message.unplanned, source=source), findings


def _source_row(message: RouteClearance, heard: Heard) -> int | None:
    """A way that begins outside the sector, or later than now, need not show its report: the last."""
    now_s, (time_s, *place, altitude_ft) = message.issued_at.timestamp(), way_of(message)[0].tolist()
    issued = slice(heard.count_by(now_s))
    same = np.abs(heard.times_s[issued] - time_s) <= ROUNDING_S
    same &= np.abs(heard.places[:, issued].T - place).max(axis=1) <= _SAME_PLACE
    if not is_tactical(message):
        same &= np.abs(heard.altitudes_ft[issued] - altitude_ft) <= _SAME_FT
    if not same.any() and (
        is_tactical(message) or message.entry_time.timestamp() > min(time_s, now_s) + ROUNDING_S
    ):
        same = heard.times_s[issued] <= now_s + ROUNDING_S
    return int(np.flatnonzero(same)[-1]) if same.any() else None


def _check_need(
    source: Source, standing: Flight[RouteClearance], asked: Asked | None, airspace: Airspace
) -> Iterator[Finding]:
    (heard, row), when = source, stamp(source.report.time_s)
    old = None if is_tactical(standing.message) else ExpectedFlight(standing, airspace)
    points = asked.points if asked and asked.points is not None else standing.points
    assert points is not None
    if heard.is_wild(row, Route(airspace.surface, points).speeds_kt.max()) and (
        heard.is_confirmed(row - 1) or (old and old.fit(heard[row - 1]) == "fits")
    ):
        yield "position", f"no aircraft could have flown to its position of {when}, yet that is believed"
    # A way that only goes straight on must be renewed before it runs out.
    elif old and not standing.strays and old.fit(source.report) == "fits":
        yield "position", f"its position of {when} fits, and needed no answer"


def _has_unknown_origin(message: AnyClearance, before: AnyFlight | None, same_flight: bool) -> bool:
    """Whether its route may go on from a report, on a flight plan that was answered before the recording."""
    if before is None:
        return message.revision > 1
    return before.resumed and before.asked is None and same_flight


def _is_same_flight(message: AnyClearance, is_joined: bool, before: AnyFlight) -> bool:
    """Whether the message tells of the same release or flight plan as the one before."""
    if isinstance(message, Clearance):
        return isinstance(before.message, Clearance) and describes(message, before.message)
    # A tactical flight's way changes with its reports, mostly without a message.
    if before.points is None or is_joined or is_tactical(message) or is_tactical(before.message):
        return before.points is not None
    way: Floats = way_of(message)
    # Under a greater guard, more of the same route is published.
    return (
        is_part_of(way, before.points)
        or ((before.asked is None or before.resumed) and is_part_of(before.points, way))
        or (before.asked is None and not before.located)
    )

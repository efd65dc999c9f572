"""What brought a message about: an event of the flight's own, a position report, or neither."""

import math
from typing import NamedTuple

from cdstream.verify.faults import Finding, stamp
from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.geometry.filed_routes import is_part_of
from cdstream.verify.geometry.surface import Floats
from cdstream.verify.inputs.answers import Inbox
from cdstream.verify.inputs.reports import ReceivedReport
from cdstream.verify.memory.asked import Asked, describes
from cdstream.verify.memory.conformance import ExpectedFlight, Report
from cdstream.verify.memory.flights import AnyFlight, as_flight_plan
from cdstream.verify.revisions.resuming import Resumption
from cdstream.verify.tolerances import ROUNDING_S
from cdstream.wire.clearances import Clearance
from cdstream.wire.route_clearances import AnyClearance


class Trigger(NamedTuple):
    """What a message answers, as far as the events show."""

    asked: Asked | None
    """The flight's latest release, flight plan or cancel, if known."""
    issued_s: float | None
    """Of the event or report that the message answers, if known."""
    is_missing: bool
    """The message is known to answer none."""
    same_flight: bool = True
    """It tells of the same release or flight plan as the flight's message before."""
    resumption: Resumption | None = None


def trigger_of(
    message: AnyClearance, filed: Floats, before: AnyFlight | None, inbox: Inbox | None
) -> Trigger:
    """For a message that does not start from a report. `filed` has the points of a route clearance."""
    # One that is unresolved in the middle of a manoeuvre is published on a route that joins old and new.
    last = before.clearance if before else None
    comparable = None if message.status == "unresolved" and last and last.manoeuvres else filed
    same_flight = before is not None and _is_same_flight(message, comparable, before)
    event = None
    if inbox and not message.amended:
        retried = before and same_flight and before.message.status == "unresolved"
        resumed = before.asked if before and before.resumed and same_flight else None
        if _has_unknown_origin(message, before, same_flight):
            comparable = None
        event = inbox.answered_by(
            message, comparable, resumed, needs_one=not retried or message.status == "cancelled"
        )
    asked = event or (before.asked if before and same_flight else None)
    # Without the events, only an amendment is known to answer none.
    is_missing = event is None and bool(inbox or message.amended)
    return Trigger(asked, event.issued_s if event else None, is_missing, same_flight)


def trigger_of_report(
    message: AnyClearance, filed: Floats, before: AnyFlight | None, inbox: Inbox | None, airspace: Airspace
) -> tuple[Trigger, list[Finding]]:
    """For a message that says that it starts from a report."""
    plan = as_flight_plan(before) if before and before.message.status != "cancelled" else None
    asked, old = (plan.asked, ExpectedFlight(plan, airspace)) if plan else (None, None)
    time_s, first, second, altitude_ft = filed[0].tolist()
    now_s, findings = message.issued_at.timestamp(), list[Finding]()
    # If its entry is its first point, that is where it has reported from.
    inside = message.entry_time.timestamp() <= time_s + ROUNDING_S
    report = Report(time_s, (first, second), altitude_ft) if inside else None
    issued_s = None
    if inbox:
        sources = inbox.reports.sources(message.flight_id, filed, now_s)
        if inside:
            sources = [each for each in sources if each.report.time_s > time_s - ROUNDING_S]
        if not sources:
            return Trigger(asked, None, False), [("position", "no report says that it is where this starts")]
        received = _likeliest(sources, old, filed)
        inbox.reports.take_out(message.flight_id, received)
        report, issued_s = received.report, received.issued_s
        if newer := inbox.overtaken_by(message.flight_id, issued_s if plan else math.inf):
            # No message shows what the report was held against.
            asked, old = newer, None
        elif old and old.fit(report) == "fits":
            findings.append(
                ("position", f"its position of {stamp(report.time_s)} fits, and needed no answer")
            )
    resumption = Resumption(old, filed, report) if old else None
    findings += resumption.check_route() if resumption else ()
    return Trigger(asked, issued_s, bool(inbox) and asked is None, True, resumption), findings


def _has_unknown_origin(message: AnyClearance, before: AnyFlight | None, same_flight: bool) -> bool:
    """Whether its route may go on from a report, on a flight plan that was answered before the recording."""
    if before is None:
        return message.revision > 1
    return before.resumed and before.asked is None and same_flight


def _likeliest(sources: list[ReceivedReport], old: ExpectedFlight | None, filed: Floats) -> ReceivedReport:
    """The first that does not fit and explains the new route; or else the last."""
    if old is None:
        return sources[-1]
    for each in sources[:-1]:
        if old.fit(each.report) == "deviates" and not any(Resumption(old, filed, each.report).check_route()):
            return each
    return sources[-1]


def _is_same_flight(message: AnyClearance, filed: Floats | None, before: AnyFlight) -> bool:
    """Whether the message tells of the same release or flight plan as the one before."""
    if isinstance(message, Clearance):
        return isinstance(before.message, Clearance) and describes(message, before.message)
    if before.points is None or filed is None:
        return before.points is not None
    # Under a greater guard, more of the same route is published.
    return is_part_of(filed, before.points) or (
        before.asked is None and (not before.located or is_part_of(before.points, filed))
    )

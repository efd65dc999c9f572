"""Follows one sector's messages in order, and finds every broken promise or rule."""

import math
from collections.abc import Iterator
from typing import Final

from cdstream.verify.clearances.crossings import check_crossings
from cdstream.verify.clearances.form import problems_of_form
from cdstream.verify.faults import Fault, Finding
from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.geometry.filed_routes import points_of
from cdstream.verify.inputs.answers import Inbox
from cdstream.verify.inputs.notices import Notices
from cdstream.verify.inputs.reports import Reports
from cdstream.verify.memory.flights import (
    FORGOTTEN_AFTER_S,
    AnyFlight,
    as_flight_plan,
    as_release,
    is_advice,
    starts_from_report,
)
from cdstream.verify.pairs.separation import Traffic
from cdstream.verify.revisions.flight_plans import follow_flight_plan
from cdstream.verify.revisions.releases import follow_release
from cdstream.verify.revisions.speed_advice import check_advice
from cdstream.verify.revisions.stability import check_stability
from cdstream.verify.revisions.triggers import Trigger, trigger_of, trigger_of_report
from cdstream.wire.clearances import Clearance
from cdstream.wire.route_clearances import AnyClearance, RouteClearance
from cdstream.wire.sector import Sector

# Of the sector's clock. A choice: each look passes over every flight held.
_FORGET_EVERY_S: Final = 1800.0


class Audit:
    """Collects one sector's faults. Give it each message in order with `take`, then call `finish`."""

    def __init__(
        self, sector: Sector, inbox: Inbox | None, first: AnyClearance | None, *, in_advance: bool
    ) -> None:
        """`inbox` is None if the events are unknown, and `first` if the sector has no message.

        In a plan made `in_advance`, nothing is frozen or past.
        """
        self.faults: list[Fault] = []
        self.plans = 0
        self._sector, self._inbox, self._in_advance = sector, inbox, in_advance
        self._mid_stream = first is not None and first.plan > 1
        self._airspace = Airspace(sector)
        self._traffic = Traffic(self._airspace, all_known=not self._mid_stream)
        self._flights: dict[str, AnyFlight] = {}
        self._last: AnyClearance | None = None
        self._forget_at_s = -math.inf
        self._notices = Notices(inbox.notices if inbox else [], self._airspace)
        self._airspace.noticed = self._notices.areas
        self._reports = inbox.reports if inbox else Reports()
        if inbox:
            start_s = first.issued_at.timestamp() if first and self._mid_stream else -math.inf
            inbox.begin(in_advance=in_advance and not self._mid_stream, answered_until_s=start_s)

    @property
    def least_separation_nmi(self) -> float:
        return self._traffic.least_separation_nmi

    def take(self, message: AnyClearance) -> None:
        """Checks the message by itself and against the flight's last. Pairs of flights are checked later."""
        now_s = -math.inf if self._in_advance else message.issued_at.timestamp()
        last, self._last = self._last, message
        if last is None or message.plan != last.plan:
            self._start_plan(now_s)
        findings = list(_check_order(message, last))
        if problems := problems_of_form(message, self._sector):
            findings += [("message", problem) for problem in problems]
        else:
            findings += self._follow(message, now_s)
        where = message.sector, message.flight_id, message.plan
        self.faults += [Fault(check, *where, detail) for check, detail in findings]

    def finish(self) -> None:
        """Runs the checks that were waiting for later plans. Only then are the `faults` complete."""
        self.faults += self._traffic.check()
        self._check_rejections(math.inf)
        self._check_areas(math.inf)
        for flight_id in self._reports.flight_ids:
            self._close_reports(flight_id, math.inf)
        unanswered = self._inbox.left_over() if self._inbox else ()
        for name, detail in (*unanswered, *self._notices.unusable):
            self.faults.append(Fault("answer", self._sector.id, name, None, detail))

    def _start_plan(self, now_s: float) -> None:
        self.plans += 1
        self.faults += self._traffic.start_plan(now_s)
        self._check_rejections(now_s)
        self._check_areas(now_s)
        if now_s > self._forget_at_s:
            self._forget_at_s = now_s + _FORGET_EVERY_S
            for flight_id in [name for name, each in self._flights.items() if _is_long_gone(each, now_s)]:
                self._close_reports(flight_id, now_s - FORGOTTEN_AFTER_S)
                del self._flights[flight_id]

    def _check_areas(self, now_s: float) -> None:
        for flight, (check, detail) in self._notices.check_standing(self._flights.values(), now_s):
            self.faults.append(
                Fault(check, self._sector.id, flight.message.flight_id, flight.message.plan, detail)
            )

    def _close_reports(self, flight_id: str, until_s: float) -> None:
        """Faults the reports before this time that needed an answer."""
        flight = self._flights.get(flight_id)
        self._reports.judge(flight_id, flight, until_s, self._airspace)
        for detail in self._reports.unanswered(flight_id, until_s):
            if flight or not self._mid_stream:
                self.faults.append(Fault("position", self._sector.id, flight_id, None, detail))

    def _check_rejections(self, now_s: float) -> None:
        if self._inbox is None:
            return
        for flight_id, then_s in self._inbox.rejected_too_soon(now_s):
            flight = self._flights.get(flight_id)
            if flight and flight.message.status != "cancelled" and then_s < flight.trajectory.exit_s:
                detail = "an update was rejected as too_late, but the flight was still in the sector"
                self.faults.append(Fault("answer", self._sector.id, flight_id, None, detail))

    def _follow(self, message: AnyClearance, now_s: float) -> Iterator[Finding]:
        before = self._flights.get(message.flight_id)
        if before and message.revision == 1 and message.issued_at.timestamp() >= before.forgotten_s:
            before = None
        expected = before.message.revision + 1 if before else 1
        if message.revision != expected and (before or not self._mid_stream):
            yield "order", f"revision {message.revision} comes where {expected} is due"

        filed = points_of(message.filed if isinstance(message, RouteClearance) else ())
        if starts_from_report(message):
            trigger, findings = trigger_of_report(message, filed, before, self._inbox, self._airspace)
            yield from findings
        elif is_advice(message):
            trigger = Trigger(before.asked if before else None, None, is_missing=before is None)
        else:
            trigger = trigger_of(message, filed, before, self._inbox)
        if before is None and self._mid_stream and message.revision > 1:
            self._reports.excuse(message.flight_id, message.issued_at.timestamp())
        elif trigger.issued_s is None:
            self._reports.judge(message.flight_id, before, message.issued_at.timestamp(), self._airspace)
        else:
            self._close_reports(message.flight_id, trigger.issued_s)

        flight: AnyFlight
        if isinstance(message, Clearance):
            flight, findings = follow_release(
                message, trigger.asked, as_release(before), now_s, self._airspace
            )
        else:
            flight, findings = follow_flight_plan(
                message,
                filed,
                trigger.asked,
                as_flight_plan(before),
                now_s,
                self._airspace,
                trigger.resumption,
            )
            if message.speed_advice:
                reports = self._reports if self._inbox else None
                findings += check_advice(flight, as_flight_plan(before), reports, self._airspace)
        yield from self._check_change(flight, before, trigger, now_s)
        yield from findings
        if message.crossings is not None:
            yield from check_crossings(message.crossings, flight.trajectory, self._airspace.members)
        yield from self._notices.check_new(flight, now_s)
        self._traffic.add(flight, before)
        self._flights[message.flight_id] = flight

    def _check_change(
        self, flight: AnyFlight, before: AnyFlight | None, trigger: Trigger, now_s: float
    ) -> Iterator[Finding]:
        message = flight.message
        if before is None:
            if trigger.is_missing and not self._mid_stream:
                yield "answer", "no event asked for this message"
        elif trigger.is_missing and (
            not trigger.same_flight or "cancelled" in (before.message.status, message.status)
        ):
            yield "answer", "no event asked for this change to the flight"
        else:
            lost_to_area = _blames_an_area(message) and (
                not self._inbox or self._notices.obstruct(before, message.issued_at.timestamp())
            )
            yield from check_stability(
                flight,
                before,
                now_s,
                self._sector,
                without_event=trigger.is_missing,
                lost_to_area=lost_to_area,
            )


def _blames_an_area(message: AnyClearance) -> bool:
    withdrawn = message.status == "unresolved" and message.amended
    return bool(withdrawn and message.reason and message.reason.kind == "area")


def _check_order(message: AnyClearance, last: AnyClearance | None) -> Iterator[Finding]:
    if last and message.plan < last.plan:
        yield "order", f"plan {message.plan} follows plan {last.plan}"
    elif last and message.issued_at < last.issued_at:
        yield (
            "order",
            f"the clock goes back from {last.issued_at.isoformat()} to {message.issued_at.isoformat()}",
        )


def _is_long_gone(flight: AnyFlight, now_s: float) -> bool:
    """Surely forgotten: an hour later than the planner needs to keep it."""
    return (
        now_s > max(flight.trajectory.latest_s, flight.message.issued_at.timestamp()) + 2 * FORGOTTEN_AFTER_S
    )

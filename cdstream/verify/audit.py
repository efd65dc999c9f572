"""Follows one sector's messages in order, and finds every broken promise or rule."""

import math
from collections.abc import Iterator
from typing import Final

from cdstream.verify.clearances.crossings import check_crossings
from cdstream.verify.clearances.filing import unlike_its_plan
from cdstream.verify.clearances.form import problems_of_form
from cdstream.verify.clock import Clock
from cdstream.verify.faults import Fault, Finding, stamp
from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.geometry.filed_routes import is_part_of, points_of
from cdstream.verify.inputs.answers import Inbox
from cdstream.verify.inputs.notices import BACKLOG_S, Notices
from cdstream.verify.inputs.reports import Reports, marked
from cdstream.verify.memory.flights import (
    FORGOTTEN_AFTER_S,
    AnyFlight,
    Flight,
    as_flight_plan,
    as_release,
    is_tactical,
)
from cdstream.verify.pairs.announcing import Announcements
from cdstream.verify.pairs.lookahead import Lookahead
from cdstream.verify.pairs.separation import Traffic
from cdstream.verify.revisions.coverage import check_reports
from cdstream.verify.revisions.flight_plans import follow_flight_plan
from cdstream.verify.revisions.following import check_as_seen
from cdstream.verify.revisions.releases import follow_release
from cdstream.verify.revisions.speed_advice import check_advice
from cdstream.verify.revisions.stability import check_stability
from cdstream.verify.revisions.triggers import Trigger, trigger_of
from cdstream.verify.tactical.messages import follow_tactical
from cdstream.verify.tolerances import ROUNDING_S
from cdstream.wire.clearances import Clearance
from cdstream.wire.route_clearances import AnyClearance, RouteClearance
from cdstream.wire.sector import Sector

# Of the sector's clock. A choice: each look passes over every flight held.
_FORGET_EVERY_S: Final = 1800.0
# A flight plan that starts this much later than the one before is for the callsign's next flight.
_NEXT_FLIGHT_S: Final = 6 * 3600.0
# A way has the corners of a route and of a profile, and a few more where it joins them.
_MORE_POINTS: Final = 10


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
        self._clock, self._forget_at_s = Clock(), -math.inf
        self._notices = Notices(inbox.notices if inbox else [], self._airspace)
        self._airspace.noticed = self._notices.areas
        self._reports = inbox.reports if inbox else Reports(self._airspace.surface)
        self._announcements = Announcements(self._reports, self._airspace)
        self._lookahead = Lookahead(self._airspace, inbox.reports if inbox else None, self._notices)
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
        findings = list(_check_order(message, last, self._clock))
        if last is None or message.plan != last.plan:
            self._clock.advance(message.issued_at.timestamp())
            self._start_plan(now_s)
        if problems := problems_of_form(message, self._sector):
            findings += [("message", problem) for problem in problems]
        else:
            findings += self._follow(message, now_s)
        where = message.sector, message.flight_id, message.plan
        self.faults += [Fault(check, *where, detail) for check, detail in findings]

    def finish(self) -> None:
        """Runs the checks that were waiting for later plans. Only then are the `faults` complete."""
        self.faults += self._traffic.check()
        self.faults += self._lookahead.check(
            max(self._clock.sure_s, self._inbox.last_s if self._inbox else -math.inf) + ROUNDING_S
        )
        if not self._in_advance:
            self.faults += [
                Fault("separation", self._sector.id, name, None, text)
                for name, text in self._announcements.check()
            ]
        self._check_rejections(math.inf)
        self._check_areas(math.inf)
        for name in sorted(self._reports.heard):
            self._check_reports(name, math.inf)
        self.faults += [
            Fault("position", self._sector.id, name, None, text) for name, text in self._reports.unusable
        ]
        unanswered = self._inbox.left_over() if self._inbox else ()
        for name, detail in (*unanswered, *self._notices.unusable):
            self.faults.append(Fault("answer", self._sector.id, name, None, detail))

    def _start_plan(self, now_s: float) -> None:
        self.plans += 1
        self.faults += self._traffic.start_plan(now_s)
        self._check_rejections(now_s)
        now_s = min(now_s, self._clock.sure_s)
        self._check_areas(now_s)
        self.faults += self._lookahead.advance(now_s)
        if now_s > self._forget_at_s:
            self._forget_at_s = now_s + _FORGET_EVERY_S
            for flight_id in [name for name, each in self._flights.items() if _is_long_gone(each, now_s)]:
                self._check_reports(flight_id, now_s - FORGOTTEN_AFTER_S)
                del self._flights[flight_id]

    def _check_areas(self, now_s: float) -> None:
        for flight, (check, detail) in self._notices.check_standing(self._flights.values(), now_s):
            self.faults.append(
                Fault(check, self._sector.id, flight.message.flight_id, flight.message.plan, detail)
            )

    def _check_reports(self, flight_id: str, now_s: float) -> None:
        """Faults the reports that have come under its standing message, and needed a new one before now."""
        name = self._reports.reporter(flight_id)
        due = self._reports.take(name, now_s - BACKLOG_S, now_s)
        standing = [self._flights[each] for each in (name, marked(name)) if each in self._flights]
        if due and (standing or not self._mid_stream):
            for detail in check_reports(self._reports.heard[name], due, standing, self._airspace):
                self.faults.append(Fault("position", self._sector.id, name, None, detail))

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

        self._check_reports(message.flight_id, message.issued_at.timestamp())
        trigger, findings = trigger_of(message, before, self._inbox, self._airspace)
        yield from findings

        flight: AnyFlight
        if isinstance(message, Clearance):
            flight, findings = follow_release(
                message, trigger.asked, as_release(before), now_s, self._airspace
            )
        elif is_tactical(message):
            flight, findings = follow_tactical(message, trigger.asked, as_flight_plan(before), self._airspace)
            findings += self._check_against_its_events(message, flight, as_flight_plan(before), trigger)
        else:
            flight, findings = follow_flight_plan(
                message, trigger, as_flight_plan(before), now_s, self._airspace
            )
            findings += self._check_against_its_events(message, flight, as_flight_plan(before), trigger)
            if message.speed_advice:
                reports = self._reports if self._inbox else None
                findings += check_advice(flight, as_flight_plan(before), reports, self._airspace)
        yield from self._check_change(flight, before, trigger, now_s)
        yield from findings
        if message.crossings is not None:
            yield from check_crossings(message.crossings, flight.trajectory, self._airspace.members)
        if not is_tactical(message):
            yield from self._notices.check_new(flight, now_s)
        if self._sector.is_tactical:
            self._lookahead.add(flight)
        self._traffic.add(flight, before)
        self._announcements.add(message)
        self._flights[message.flight_id] = flight

    def _check_against_its_events(
        self,
        message: RouteClearance,
        flight: Flight[RouteClearance],
        before: Flight[RouteClearance] | None,
        trigger: Trigger,
    ) -> Iterator[Finding]:
        plan, surface = trigger.asked.points if trigger.asked else None, self._airspace.surface
        if self._inbox is None or message.status == "cancelled":
            return
        yield from self._inbox.refusals.check(message, math.inf if plan is None else plan[:, 3].max())
        if plan is None:
            return
        filed, now_s = points_of(message.filed), message.issued_at.timestamp()
        if (
            flight.resumed
            and not is_part_of(filed, plan)
            and (problem := unlike_its_plan(surface, filed, plan))
        ):
            yield "route", f"its filed {problem}"
        if len(message.expected or ()) > 2 * len(plan) + _MORE_POINTS:
            yield "message", f"it has {len(message.expected or ())} points, for {len(plan)} that were filed"
        if trigger.source:
            yield from check_as_seen(flight, filed, trigger.source, surface)
        old = before.asked.points if before and before.asked else None
        if (
            before
            and old is not None
            and plan[0, 0] > max(old[0, 0] + _NEXT_FLIGHT_S, now_s + FORGOTTEN_AFTER_S)
        ):
            heard, flown = self._reports.of(message.flight_id), before.trajectory
            has_landed = heard and heard.on_ground[: heard.count_by(now_s)][-1:].any()
            if flown.entry_s + flown.uncertainty.time_s < now_s < flown.exit_s - BACKLOG_S and not has_landed:
                yield "answer", f"it is in the air, and is replaced by its flight of {stamp(plan[0, 0])}"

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
        elif is_tactical(message):
            if trigger.is_missing and before.message.status == "cleared" and not message.amended:
                yield "stability", "changed without an event of its own, but not marked as amended"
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


def _check_order(message: AnyClearance, last: AnyClearance | None, clock: Clock) -> Iterator[Finding]:
    if last and message.plan < last.plan:
        yield "order", f"plan {message.plan} follows plan {last.plan}"
    elif (
        last and message.issued_at < last.issued_at and not clock.is_belied_by(message.issued_at.timestamp())
    ):
        yield (
            "order",
            f"the clock goes back from {last.issued_at.isoformat()} to {message.issued_at.isoformat()}",
        )


def _is_long_gone(flight: AnyFlight, now_s: float) -> bool:
    """Surely forgotten: an hour later than the planner needs to keep it."""
    return (
        now_s > max(flight.trajectory.latest_s, flight.message.issued_at.timestamp()) + 2 * FORGOTTEN_AFTER_S
    )

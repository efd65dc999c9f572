"""Accepting a cycle's events: repeats, staleness, and the sector's clock."""

import hashlib
import math
from datetime import UTC, datetime
from typing import Final

from cdstream.planner.flights.fleet import Fleet, Flight
from cdstream.planner.flights.passage import Passage
from cdstream.planner.flights.phases import Phase
from cdstream.planner.flights.requests import intake_ns, passage_for
from cdstream.planner.flights.route_passage import RoutePassage
from cdstream.planner.following.conformance import Report
from cdstream.planner.following.deviations import late_s_if_it_fits, passage_from
from cdstream.planner.messages.answers import Occasion
from cdstream.planner.messages.composing import message_ns
from cdstream.planner.messages.speed_advice import Drift, needs_advice
from cdstream.planner.results import Plan
from cdstream.planner.sector.admission import MEMORY_S, check_lead, issue_time, start_field
from cdstream.solver.board.work_prices import POSITION_NS
from cdstream.wire.arrivals import Arrival
from cdstream.wire.events import Cancel, FlightPlan, Request
from cdstream.wire.region import unknown_sector
from cdstream.wire.rejections import EventError
from cdstream.wire.reports import AreaNotice, PositionReport
from cdstream.wire.state import AreaState

# How many of a flight's latest events a repeat is known by. A choice: each is a digest in its stored state.
REPEATS_KNOWN: Final = 8
# A sensor's clock may be this far ahead of the sender's.
CLOCK_SKEW_S: Final = 5.0


class Intake:
    """Takes the events of one cycle as they come. A rejected or repeated one changes nothing."""

    def __init__(
        self,
        fleet: Fleet,
        clock: datetime | None,
        now: datetime | None = None,
        not_after: datetime | None = None,
    ) -> None:
        """`now` moves the clock and dates events without a time. No event may be after `not_after`."""
        if now and now.tzinfo is None:
            raise ValueError("a time needs a zone, as in datetime.now(UTC)")
        self._fleet, self._now, self._not_after = fleet, now, not_after
        self.clock = max(clock or now, now).astimezone(UTC) if now else clock
        self.accepted: dict[Flight, tuple[Passage | None, Occasion]] = {}
        """Each flight with the passage that its last event asks for; None for a cancel."""
        self.drifting: dict[Flight, Drift] = {}
        """The flights whose last report fits, but has drifted far enough for advice."""
        self.changed_areas: set[str] = set()
        self.work_ns = 0
        """What it will take to plan and answer those flights, if none needs a search."""
        self.now_s = self._start_s = self._present_s()
        """What lies before this cannot be changed."""
        self._earliest_s = math.inf

    @property
    def since_s(self) -> float:
        """From when separation must hold: the cycle's earliest event, but not before its starting clock."""
        return min(max(self._start_s, self._earliest_s), self.now_s)

    def accept(self, arrival: Arrival, plan: Plan) -> None:
        """Notes an event on its flight, or in the plan as a repeat or a rejection."""
        plan.events += 1
        event, fleet = arrival.event, self._fleet
        try:
            if event.sector != fleet.context.sector.id:
                raise unknown_sector(event.sector, {fleet.context.sector.id: fleet.context.sector})
            issued_at = issue_time(arrival, self._now) or self.clock
            if isinstance(event, AreaNotice):
                self._accept_area(event, issued_at, plan)
            elif isinstance(event, PositionReport):
                self._accept_position(event, issued_at, plan)
            else:
                self._accept_flight(event, issued_at, bool(event.issued_at or arrival.received_at), plan)
        except EventError as error:
            plan.rejections.append(arrival.rejected(error))

    def _accept_flight(
        self, event: Request | Cancel, issued_at: datetime | None, is_dated: bool, plan: Plan
    ) -> None:
        """Notes a flight plan, a release or a cancel. Raises `EventError` before it changes anything."""
        fleet = self._fleet
        held = fleet.flights.get(event.flight_id)
        known = None if held and issued_at and self._is_forgotten_by(held, issued_at) else held
        digest = hashlib.blake2b(event.to_bytes(), digest_size=8).hexdigest()
        # Without a time of its own, an event that matches an earlier one may be meant anew.
        if known and digest in (known.digests if event.issued_at else known.digests[-1:]):
            plan.repeats += 1
            return
        request = (known.request if known else None) if isinstance(event, Cancel) else event
        if issued_at is None or request is None:
            raise EventError("unknown_flight", "the sector holds no such flight", "flight_id")
        if known and not is_dated:
            # Its time is only a guess, but it did come after the flight's other events.
            issued_at = max(issued_at, known.event_time)
        passage = self._checked(event, known, issued_at)
        if held and not known:
            fleet.forget(held)
        elif not known:
            self._find_room(issued_at, plan)

        flight = fleet.flights[event.flight_id] = known or Flight(request, issued_at)
        flight.request, flight.digests = request, (*flight.digests, digest)[-REPEATS_KNOWN:]
        reported, occasion = self.accepted.get(flight, (None, None))
        if occasion is Occasion.POSITION and (refiled := _refiled(reported, request if passage else None)):
            self._note_accepted(flight, refiled, Occasion.POSITION, issued_at)
        else:
            self._note_accepted(flight, passage, Occasion.EVENT, issued_at)

    def _accept_position(self, event: PositionReport, issued_at: datetime | None, plan: Plan) -> None:
        """Notes a report, with a new passage if it deviates. Raises `EventError` before any change."""
        flight = self._fleet.flights.get(event.flight_id)
        passage = flight and self.accepted.get(flight, (flight.passage,))[0]
        if not (flight and passage and issued_at) or self._is_forgotten_by(flight, issued_at):
            raise EventError("unknown_flight", "the sector holds no such flight", "flight_id")
        if not isinstance(passage, RoutePassage):
            raise EventError(
                "impossible", "a position needs a flight plan; send a release again instead", "flight_id"
            )
        self._check_order(issued_at, flight.event_time, "flight")
        self._fleet.context.admission.check_kind(event.lat is not None, "x" if event.lat is None else "lat")
        time_s = (event.time or issued_at).timestamp()
        if time_s > issued_at.timestamp() + CLOCK_SKEW_S:
            raise EventError("invalid", "time is after issued_at", "time")
        if time_s == flight.reported_s:
            plan.repeats += 1
            return
        if time_s < flight.reported_s or time_s < issued_at.timestamp() - MEMORY_S:
            raise EventError("stale", "the flight has reported since, or it is over an hour old", "time")
        passage, variant = passage.as_flown(flight.past(self.now_s), self.now_s)
        report = Report(time_s, event.coordinates, event.altitude_ft)
        late_s = late_s_if_it_fits(passage, variant, report)
        onward = passage_from(passage, variant, report) if late_s is None else None

        flight.reported_s, plan.positions = time_s, plan.positions + 1
        self.work_ns += POSITION_NS
        self.drifting.pop(flight, None)
        if late_s is not None and needs_advice(flight, passage, Drift(time_s, late_s)):
            self.drifting[flight] = Drift(time_s, late_s)
        if onward:
            plan.deviations += 1
            self._note_accepted(flight, onward, Occasion.POSITION, issued_at)
        else:
            self._advance(issued_at)

    def _accept_area(self, event: AreaNotice, issued_at: datetime | None, plan: Plan) -> None:
        """Closes, changes or opens an area. Raises `EventError` before it changes anything."""
        areas = self._fleet.context.areas
        known = areas.notices.get(event.area_id)
        if known and known.notice == event:
            plan.repeats += 1
            return
        if issued_at is None:
            raise EventError("invalid", "issued_at is needed, since the sector has no clock yet", "issued_at")
        self._check_order(issued_at, known.event_time if known else None, "area")
        state = AreaState(notice=event, event_time=issued_at)
        area = areas.checked(event)
        self._advance(issued_at)
        areas.apply(state, area, self.now_s)
        plan.area_states[event.area_id] = state
        self.changed_areas.add(event.area_id)

    def _note_accepted(
        self, flight: Flight, passage: Passage | None, occasion: Occasion, issued_at: datetime
    ) -> None:
        flight.event_time, self.accepted[flight] = issued_at, (passage, occasion)
        self.work_ns += intake_ns(flight.request) + message_ns(flight.request)
        self._advance(issued_at)

    def _advance(self, issued_at: datetime) -> None:
        if self.clock is None or issued_at > self.clock:
            self.clock = issued_at.astimezone(UTC)
            self.now_s = self._present_s()
        self._earliest_s = min(self._earliest_s, issued_at.timestamp())

    def _present_s(self) -> float:
        return self.clock.timestamp() if self.clock else -math.inf

    def _check_order(self, issued_at: datetime, latest: datetime | None, noun: str) -> None:
        self._check_issue(issued_at)
        if latest and issued_at < latest:
            raise EventError(
                "stale", f"the {noun} has a later event, issued at {latest.isoformat()}", "issued_at"
            )

    def _checked(self, event: Request | Cancel, known: Flight | None, issued_at: datetime) -> Passage | None:
        self._check_order(issued_at, known.event_time if known else None, "flight")
        if isinstance(event, Cancel):
            return None
        passage = passage_for(self._fleet.context, event)
        check_lead(event, issued_at)
        self._check_lateness(passage, known, max(self.clock or issued_at, issued_at))
        return passage

    def _check_issue(self, issued_at: datetime) -> None:
        """One event from the far future must not carry the clock with it."""
        if self._not_after and issued_at > self._not_after:
            raise EventError(
                "too_early", f"issued at {issued_at.isoformat()}, which is in the future", "issued_at"
            )
        max_jump_s = self._fleet.context.sector.max_clock_jump_s
        if self.clock and (issued_at - self.clock).total_seconds() > max_jump_s:
            detail = f"issued more than max_clock_jump_s after the sector's clock, {self.clock.isoformat()}"
            raise EventError("too_early", detail, "issued_at")

    def _check_lateness(self, passage: Passage, known: Flight | None, clock: datetime) -> None:
        now_s = clock.timestamp()
        if passage.entry_s - passage.uncertainty_s >= now_s - MEMORY_S:
            return
        was_flying = known and known.phase(now_s) in (Phase.FLYING, Phase.UNCLEARED)
        if passage.timeline(None).has_left_at_s < now_s and not was_flying:
            detail = f"has left, and entered more than an hour before the sector's clock, {clock.isoformat()}"
            raise EventError("too_late", detail, start_field(passage.request))

    def _is_forgotten_by(self, flight: Flight, time: datetime) -> bool:
        return flight not in self.accepted and flight.forget_at_s < time.timestamp()

    def _find_room(self, issued_at: datetime, plan: Plan) -> None:
        fleet, limit = self._fleet, self._fleet.context.sector.max_flights
        # Only an accepted event moves the clock, so a full sector must count on what it would then forget.
        if len(fleet.flights) >= limit:
            plan.flight_states |= dict.fromkeys(fleet.expire(issued_at.timestamp(), self.accepted))
        if len(fleet.flights) >= limit:
            raise EventError("sector_full", f"the sector holds its max_flights of {limit}")


def _refiled(reported: Passage | None, request: Request | None) -> RoutePassage | None:
    """What a report has said holds if the flight then files the same route again, in the same cycle too."""
    if isinstance(reported, RoutePassage) and isinstance(request, FlightPlan):
        return reported.with_request(request) if request.route == reported.request.route else None
    return None


class AdvanceIntake(Intake):
    """Takes events that are all known before the first flight: nothing is late, frozen or forgotten."""

    def _present_s(self) -> float:
        return -math.inf

    def _check_issue(self, issued_at: datetime) -> None:
        pass

    def _check_lateness(self, passage: Passage, known: Flight | None, clock: datetime) -> None:
        pass

    def _is_forgotten_by(self, flight: Flight, time: datetime) -> bool:
        return False

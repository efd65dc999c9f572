"""Accepting a cycle's events: repeats, staleness, and what each does to the sector's clock."""

import hashlib
import math
from datetime import UTC, datetime
from typing import Final

from cdstream.planner.cycles import positions
from cdstream.planner.cycles.clock import Clock
from cdstream.planner.flights import deviations
from cdstream.planner.flights.fleet import Fleet, Flight
from cdstream.planner.flights.passage import Passage
from cdstream.planner.flights.phases import Phase
from cdstream.planner.flights.refiling import agree_at
from cdstream.planner.flights.refusals import after_refusal
from cdstream.planner.flights.requests import intake_ns, passage_for
from cdstream.planner.flights.route_passage import RoutePassage
from cdstream.planner.flights.tactical_passage import TacticalPassage
from cdstream.planner.following.track import Fix, Track
from cdstream.planner.messages.answers import Occasion
from cdstream.planner.messages.composing import message_ns
from cdstream.planner.messages.speed_advice import Drift
from cdstream.planner.results import Plan
from cdstream.planner.sector.admission import MEMORY_S, check_lead, issue_time, start_field
from cdstream.solver.board.work_prices import POSITION_NS
from cdstream.wire.arrivals import Arrival
from cdstream.wire.events import Cancel, Request, start_time
from cdstream.wire.region import unknown_sector
from cdstream.wire.rejections import EventError
from cdstream.wire.reports import AreaNotice, PositionReport, Unable
from cdstream.wire.state import AreaState
from cdstream.wire.values import MAX_ID_LENGTH

# How many of a flight's latest events a repeat is known by. Each is a digest in its stored state.
REPEATS_KNOWN: Final = 8
# A sensor's clock may be this far ahead of the sender's.
CLOCK_SKEW_S: Final = 5.0
# An event that is issued this long before the sector's clock was not merely overtaken by another producer's.
LATE_S: Final = 60.0
# A flight that is under way is not put off by this much: such a plan is for the callsign's next flight.
NEXT_FLIGHT_S: Final = 6 * 3600.0
# An aircraft whose id is held by the plan of a later flight is followed under its id and this.
UNPLANNED_MARK: Final = "*"
NO_EVENT: Final = datetime.fromtimestamp(0, UTC)


class Intake:
    """Takes the events of one cycle as they come. A rejected or repeated one changes nothing."""

    def __init__(
        self,
        fleet: Fleet,
        clock: Clock,
        now: datetime | None = None,
        not_after: datetime | None = None,
        in_order: bool = False,
    ) -> None:
        """`now` moves the clock and dates events without a time. No event may be after `not_after`.

        If the events are known to be `in_order`, no gap between them is in doubt.
        """
        self._fleet, self._clock, self._now, self._not_after = fleet, clock, now, not_after
        self._is_sure = in_order or now is not None
        if now:
            if now.tzinfo is None:
                raise ValueError("a time needs a zone, as in datetime.now(UTC)")
            clock.advance(now, now.timestamp(), True)
            clock.stated_s = clock.now_s
        self.accepted: dict[Flight, tuple[Passage | None, Occasion]] = {}
        """Each flight with the passage that its last event asks for; None for a cancel."""
        self.followed: list[Flight] = []
        """The tactical flights whose anchor has moved."""
        self.drifting: dict[Flight, Drift] = {}
        """The flights whose last report fits, but has drifted far enough for advice."""
        self.changed_areas: set[str] = set()
        self.work_ns = 0
        """What it will take to plan and answer those flights, if none needs a search."""
        self._start_s, self._earliest_s, self._late_s, self._guessed_s = (
            clock.now_s,
            math.inf,
            math.inf,
            math.inf,
        )

    @property
    def now_s(self) -> float:
        """What lies before this cannot be changed. A clock that only guesses make nothing the past."""
        clock = self._clock
        return (
            clock.now_s
            if self._guessed_s == math.inf
            else min(clock.now_s, max(self._guessed_s, clock.stated_s))
        )

    @property
    def since_s(self) -> float:
        """From when separation must hold: the cycle's earliest event, but as a rule not before its starting clock."""
        return min(max(self._start_s, self._earliest_s), self._late_s, self.now_s)

    def accept(self, arrival: Arrival, plan: Plan) -> None:
        """Notes an event on its flight, or in the plan as a repeat or a rejection."""
        plan.events += 1
        event, fleet, clock = arrival.event, self._fleet, self._clock
        try:
            if event.sector != fleet.context.sector.id:
                raise unknown_sector(event.sector, {fleet.context.sector.id: fleet.context.sector})
            issued_at = issue_time(arrival, self._now) or clock.time
            if clock.before_leap and issued_at and clock.belies_leap(issued_at.timestamp()):
                clock.take_leap_back()
                fleet.note_clock_put_back(clock.now_s)
                self._start_s = clock.now_s
            if isinstance(event, PositionReport):
                self._accept_position(event, issued_at, plan)
            elif isinstance(event, AreaNotice):
                self._accept_area(event, issued_at, plan)
            elif isinstance(event, Unable):
                self._accept_refusal(event, issued_at, plan)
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
        digest = _digest(event)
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
        is_guessed = not (is_dated or self._now)
        if not known and isinstance(passage, RoutePassage):
            self._note_if_late(passage, issued_at.timestamp(), is_guessed)
        if held and not known:
            fleet.forget(held)
        elif not known:
            self._find_room(issued_at, plan)

        occasion = Occasion.EVENT
        if isinstance(passage, RoutePassage):
            passage, occasion = self._from_where_it_is(known, passage, issued_at.timestamp())
        flight = fleet.flights[event.flight_id] = known or Flight(request, issued_at)
        flight.request, flight.digests = request, (*flight.digests, digest)[-REPEATS_KNOWN:]
        flight.unplanned &= passage is None
        stated_s = self._clock.stated_s
        flight.event_time = self._advance(issued_at)
        if is_guessed:
            self._clock.stated_s = stated_s
        self._note_accepted(flight, passage, occasion)

    def _from_where_it_is(
        self, known: Flight | None, filed: RoutePassage, issued_s: float
    ) -> tuple[RoutePassage, Occasion]:
        """Whoever files a flight plan may know nothing of its reports, so what those have said still holds."""
        fleet, plan = self._fleet, filed.request
        before, occasion = (
            self.accepted.get(known, (known.passage, Occasion.EVENT)) if known else (None, Occasion.EVENT)
        )
        occasion = Occasion.POSITION if occasion is Occasion.POSITION else Occasion.EVENT
        before = before if isinstance(before, RoutePassage) else None
        track = fleet.tracks.get(plan.flight_id)
        if before and not before.unplanned and plan.route == before.request.route:
            is_pending = known in self.accepted and before.flown is not None
            return (
                before.again(before.flown, before.earlier, plan)
                if is_pending and before.flown is not None
                else filed
            ), occasion
        if (
            not (track and track.fix)
            or track.on_ground
            or deviations.is_of_another_flight(filed.filing, track.fix)
        ):
            return filed, Occasion.EVENT
        is_fresh = track.fix.time_s >= issued_s - fleet.context.sector.silence_s
        if before and not is_fresh:
            is_fresh = agree_at(
                fleet.context.ground, before.filing.route, filed.filing.route, issued_s - before.late_s
            )
        has_strayed = not before or before.way is not None or isinstance(before, TacticalPassage)
        if not (is_fresh and has_strayed) or deviations.is_parked(filed, track):
            return filed, Occasion.EVENT
        fit = (
            before.fit(track, before.as_flown(known.past(self.now_s), self.now_s))
            if before and known
            else None
        )
        onward = deviations.passage_from(before, type(filed), fleet.context, plan, track, fit)
        if not onward:
            return filed, Occasion.EVENT
        onward.news = before.news if before else ""
        return onward, occasion

    def _accept_position(self, event: PositionReport, issued_at: datetime | None, plan: Plan) -> None:
        """Notes a report, with a new passage if it deviates. Raises `EventError` before it changes a flight."""
        fleet, clock, name = self._fleet, self._clock, event.flight_id
        if issued_at is None:
            raise EventError("unknown_flight", "the sector holds no such flight", "flight_id")
        issued_s = issued_at.timestamp()
        time_s = event.time.timestamp() if event.time else issued_s
        track = fleet.tracks.get(name) or Track(fleet.context.globe)
        fix = track.fix_of(event, time_s)
        flight, passage = self._reporting(name, fix, issued_s, event)
        if (
            flight is None
            and (held := fleet.flights.get(name))
            and self._passage_of(held)
            and not self._is_forgotten_by(held, issued_at)
        ):
            name = name[: MAX_ID_LENGTH - 1] + UNPLANNED_MARK
            track = fleet.tracks.get(name) or Track(fleet.context.globe)
            flight, passage = self._reporting(name, fix, issued_s, event)
        if issued_s > clock.now_s:
            self._check_issue(issued_at)
        fleet.context.admission.check_kind(event.lat is not None, "x" if event.lat is None else "lat")
        if time_s > issued_s + CLOCK_SKEW_S:
            raise EventError("invalid", "time is after issued_at", "time")
        if track.fix and time_s == track.fix.time_s:
            plan.repeats += 1
            return
        if (track.fix and time_s < track.fix.time_s) or time_s < issued_s - MEMORY_S:
            raise EventError("stale", "the flight has reported since, or it is over an hour old", "time")
        if name not in fleet.tracks:
            if not flight and len(fleet.tracks) >= 2 * fleet.context.sector.max_flights:
                raise EventError("sector_full", "the sector follows twice its max_flights of aircraft")
            fleet.tracks[name] = track
        self.work_ns += POSITION_NS

        if not self._is_sure and clock.is_surprised_by(issued_s):
            clock.doubt(issued_s)
            outcome = positions.DOUBTED
        elif flight and passage:
            flown = passage.flown or passage.as_flown(flight.past(self.now_s), self.now_s)
            outcome = positions.hear(fleet, flight, passage, flown, track, fix, event)
        else:
            outcome = positions.hear_unplanned(fleet, name, track, fix, event)
            flight = (
                self._unplanned_flight(name, outcome.passage, issued_at, plan) if outcome.passage else None
            )
        plan.positions += 1
        if not outcome.is_believed:
            plan.doubted += 1
            return
        self._advance(issued_at)
        clock.note_report(issued_s)
        if flight:
            self._note_outcome(flight, outcome, issued_s, plan)

    def _reporting(
        self, name: str, fix: Fix, issued_s: float, event: PositionReport
    ) -> tuple[Flight | None, RoutePassage | None]:
        """The flight on the board that a report is of, if there is one."""
        fleet = self._fleet
        flight = fleet.flights.get(name)
        passage = self._passage_of(flight) if flight else None
        if (
            flight
            and passage
            and not (
                flight.forget_at_s < issued_s
                and self._is_forgotten_by(flight, datetime.fromtimestamp(issued_s, UTC))
            )
        ):
            if not isinstance(passage, RoutePassage):
                raise EventError(
                    "impossible", "a position needs a flight plan; send a release again instead", "flight_id"
                )
            if flight.unplanned or not deviations.is_of_another_flight(passage.filing, fix):
                return flight, passage
            first = passage.filing.points[0]
            if (
                fix.altitude_ft < fleet.context.floor_ft
                and fleet.context.ground.distance_nmi(fix.coordinates, first.coordinates)
                < deviations.AERODROME_NMI
            ):
                return flight, passage
            if fleet.context.sector.unplanned == "reject":
                detail = f"the flight plan of that id is for a later flight, which starts at {first.time:%Y-%m-%dT%H:%M:%SZ}"
                raise EventError("unknown_flight", detail, "flight_id")
        elif fleet.context.sector.unplanned == "reject":
            raise EventError("unknown_flight", "the sector holds no such flight", "flight_id")
        return None, None

    def _passage_of(self, flight: Flight) -> Passage | None:
        return self.accepted[flight][0] if flight in self.accepted else flight.passage

    def _unplanned_flight(self, name: str, passage: RoutePassage, issued_at: datetime, plan: Plan) -> Flight:
        """It goes on with the revisions of a flight of that id that was cancelled."""
        fleet = self._fleet
        flight, track = fleet.flights.get(name), fleet.tracks[name]
        if flight and self._is_forgotten_by(flight, issued_at):
            fleet.forget(flight)
            flight, fleet.tracks[name] = None, track
        elif not flight:
            self._find_room(issued_at, plan)
        # It has no event of its own, so a flight plan of any age can take it over.
        flight = fleet.flights[name] = flight or Flight(passage.request, NO_EVENT)
        flight.unplanned = True
        return flight

    def _note_outcome(self, flight: Flight, outcome: positions.Outcome, issued_s: float, plan: Plan) -> None:
        if self.drifting:
            self.drifting.pop(flight, None)
        if outcome.drift:
            self.drifting[flight] = outcome.drift
        if outcome.is_followed:
            self.followed.append(flight)
        if occasion := outcome.occasion:
            plan.deviations += occasion is Occasion.POSITION
            if flight.unplanned and outcome.passage:
                flight.request = outcome.passage.request
            if occasion is Occasion.PREDICTION and flight in self.accepted:
                occasion = self.accepted[flight][1]
            self._note_accepted(flight, outcome.passage, occasion)
        if (occasion or outcome.is_followed) and issued_s < self._clock.now_s - LATE_S:
            self._late_s = min(self._late_s, issued_s)

    def _accept_refusal(self, event: Unable, issued_at: datetime | None, plan: Plan) -> None:
        """Takes a flight back to what it was cleared for before. Raises `EventError` before any change."""
        flight = self._fleet.flights.get(event.flight_id)
        passage = self._passage_of(flight) if flight else None
        if not (flight and passage and issued_at) or self._is_forgotten_by(flight, issued_at):
            raise EventError("unknown_flight", "the sector holds no such flight", "flight_id")
        if not isinstance(passage, RoutePassage):
            raise EventError(
                "impossible", "unable needs a flight plan; send a release again instead", "flight_id"
            )
        if (digest := _digest(event)) in flight.digests:
            plan.repeats += 1
            return
        if not flight.clearance or event.revision > flight.clearance.revision:
            raise EventError("invalid", "the flight has had no such revision", "revision")
        self._check_issue(issued_at)
        flown = passage.as_flown(flight.past(self.now_s), self.now_s)
        onward, flight.refusals = after_refusal(passage, flown, flight.refusals, event)
        flight.digests, plan.refusals = (*flight.digests, digest)[-REPEATS_KNOWN:], plan.refusals + 1
        self._advance(issued_at)
        self._note_accepted(flight, onward, Occasion.UNABLE)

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
        area = areas.checked(event)
        state = AreaState(notice=event, event_time=self._advance(issued_at))
        areas.apply(state, area, self.now_s)
        plan.area_states[event.area_id] = state
        self.changed_areas.add(event.area_id)

    def _note_accepted(self, flight: Flight, passage: Passage | None, occasion: Occasion) -> None:
        self.accepted[flight] = passage, occasion
        self.work_ns += intake_ns(flight.request) + message_ns(flight.request)

    def _advance(self, issued_at: datetime) -> datetime:
        """For an event that is accepted. Returns its time: the clock's, if its own is in doubt."""
        clock, issued_s = self._clock, issued_at.timestamp()
        if not self._is_sure and clock.time and clock.is_surprised_by(issued_s):
            clock.doubt(issued_s)
            return clock.time
        clock.advance(issued_at, issued_s, self._is_sure)
        clock.stated_s, self._earliest_s = max(clock.stated_s, issued_s), min(self._earliest_s, issued_s)
        return issued_at

    def _note_if_late(self, passage: RoutePassage, issued_s: float, is_guessed: bool) -> None:
        """A new flight is held apart from when it was filed, even if other events have moved the clock since."""
        clock = self._clock
        if issued_s >= clock.now_s - LATE_S or passage.entry_s - passage.fixed_ahead_s >= clock.now_s:
            return
        if isinstance(passage, TacticalPassage):
            if is_guessed or passage.exit_s < clock.now_s:
                assert clock.time
                detail = f"enters before the sector's clock, {clock.time.isoformat()}: give flight plans in order of time"
                raise EventError("too_late", detail, "route.0.time")
            return
        self._late_s = min(self._late_s, issued_s)
        if is_guessed:
            self._guessed_s = min(self._guessed_s, issued_s)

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
        self._check_lateness(passage, known, max(self._clock.time or issued_at, issued_at))
        if known and isinstance(passage, RoutePassage):
            self._check_same_flight(passage, known, issued_at.timestamp())
        return passage

    def _check_same_flight(self, passage: RoutePassage, known: Flight, issued_s: float) -> None:
        """The plan of a callsign's next flight must not take this one out of the air."""
        track = self._fleet.tracks.get(known.id)
        if known.phase(min(issued_s, self._clock.now_s) if self._is_heard(known) else issued_s) not in (
            Phase.FLYING,
            Phase.UNCLEARED,
        ):
            return
        is_next = (start_time(passage.request) - start_time(known.request)).total_seconds() > NEXT_FLIGHT_S
        is_next &= passage.route.times_s[0] > issued_s + deviations.MAX_EARLY_S
        if track and track.fix and self._is_heard(known):
            is_next = not track.on_ground and deviations.is_of_another_flight(passage.filing, track.fix)
        if is_next:
            detail = "is for a later flight, and the one of that id is in the air: send it once that has left, or cancel that"
            raise EventError("too_early", detail, "route.0.time")

    def _is_heard(self, flight: Flight) -> bool:
        track = self._fleet.tracks.get(flight.id)
        return bool(track and track.heard_s >= self._clock.now_s - self._fleet.context.sector.silence_s)

    def _check_issue(self, issued_at: datetime) -> None:
        """One event from the far future must not carry the clock with it."""
        if self._not_after and issued_at > self._not_after:
            raise EventError(
                "too_early", f"issued at {issued_at.isoformat()}, which is in the future", "issued_at"
            )
        max_jump_s = self._fleet.context.sector.max_clock_jump_s
        if (clock := self._clock.time) and (issued_at - clock).total_seconds() > max_jump_s:
            detail = f"issued more than max_clock_jump_s after the sector's clock, {clock.isoformat()}"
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
        """Not while it is being heard, unless that time is beyond doubt."""
        is_over = flight not in self.accepted and flight.forget_at_s < time.timestamp()
        return is_over and (
            self._is_sure or not (self._is_heard(flight) and self._clock.is_surprised_by(time.timestamp()))
        )

    def _find_room(self, issued_at: datetime, plan: Plan) -> None:
        fleet, limit = self._fleet, self._fleet.context.sector.max_flights
        # Only an accepted event moves the clock, so a full sector must count on what it would then forget.
        if len(fleet.flights) >= limit:
            plan.flight_states |= dict.fromkeys(fleet.expire(issued_at.timestamp(), self.accepted))
        if len(fleet.flights) >= limit:
            raise EventError("sector_full", f"the sector holds its max_flights of {limit}")


def _digest(event: Request | Cancel | Unable) -> str:
    return hashlib.blake2b(event.to_bytes(), digest_size=8).hexdigest()


class AdvanceIntake(Intake):
    """Takes events that are all known before the first flight: nothing is late, frozen or forgotten."""

    @property
    def now_s(self) -> float:
        return -math.inf

    def _check_same_flight(self, passage: RoutePassage, known: Flight, issued_s: float) -> None:
        pass

    def _check_issue(self, issued_at: datetime) -> None:
        pass

    def _check_lateness(self, passage: Passage, known: Flight | None, clock: datetime) -> None:
        pass

    def _is_forgotten_by(self, flight: Flight, time: datetime) -> bool:
        return False

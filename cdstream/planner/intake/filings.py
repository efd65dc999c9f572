"""Accepting a flight plan, a release or a cancel."""

from datetime import datetime
from typing import Final

from cdstream.planner.flights import deviations
from cdstream.planner.flights.fleet import Flight
from cdstream.planner.flights.passage import Passage
from cdstream.planner.flights.phases import Phase
from cdstream.planner.flights.refiling import agree_at
from cdstream.planner.flights.requests import passage_for
from cdstream.planner.flights.route_passage import RoutePassage
from cdstream.planner.flights.tactical_passage import TacticalPassage
from cdstream.planner.intake.intake import LATE_S, REPEATS_KNOWN, Intake, digest_of, unknown_flight
from cdstream.planner.messages.answers import Occasion
from cdstream.planner.sector.admission import MEMORY_S, check_lead, start_field
from cdstream.wire.events import Cancel, Request, start_time
from cdstream.wire.rejections import EventError

# A flight that is under way is not put off by this much: such a plan is for the callsign's next flight.
NEXT_FLIGHT_S: Final = 6 * 3600.0
UNDER_WAY: Final = Phase.FLYING, Phase.UNCLEARED


def accept_filing(
    intake: Intake, event: Request | Cancel, issued_at: datetime | None, is_dated: bool
) -> None:
    """If it `is_dated`, its time is its own or its record's. Otherwise that is the sector's clock."""
    fleet, digest = intake.fleet, digest_of(event)
    held = fleet.flights.get(event.flight_id)
    known = None if held and issued_at and intake.is_forgotten_by(held, issued_at.timestamp()) else held
    # Without a time of its own, an event that matches an earlier one may be meant anew.
    if known and digest in (known.digests if event.issued_at else known.digests[-1:]):
        intake.plan.repeats += 1
        return
    request = (known.request if known else None) if isinstance(event, Cancel) else event
    if issued_at is None or request is None:
        raise unknown_flight()
    if known and not is_dated:
        # Its time is only a guess, but it did come after the flight's other events.
        issued_at = max(issued_at, known.event_time)
    passage, is_guessed = _checked(intake, event, known, issued_at), not (is_dated or intake.now)
    if not known and isinstance(passage, RoutePassage):
        _note_if_late(intake, passage, issued_at.timestamp(), is_guessed)
    if held and not known:
        fleet.forget(held)
    elif not known:
        intake.find_room(issued_at)

    occasion = Occasion.EVENT
    if isinstance(passage, RoutePassage):
        passage, occasion = _from_where_it_is(intake, known, passage, issued_at.timestamp())
    flight = fleet.flights[event.flight_id] = known or Flight(request, issued_at)
    flight.request, flight.digests = request, (*flight.digests, digest)[-REPEATS_KNOWN:]
    flight.unplanned &= passage is None
    stated_s = intake.clock.stated_s
    flight.event_time = intake.advance(issued_at)
    if is_guessed:
        intake.clock.stated_s = stated_s
    intake.note_accepted(flight, passage, occasion)


def _checked(
    intake: Intake, event: Request | Cancel, known: Flight | None, issued_at: datetime
) -> Passage | None:
    intake.check_order(issued_at, known.event_time if known else None, "flight")
    if isinstance(event, Cancel):
        return None
    passage = passage_for(intake.fleet.context, event)
    check_lead(event, issued_at)
    if not intake.is_in_advance:
        _check_lateness(passage, known, max(intake.clock.time or issued_at, issued_at))
        if known and isinstance(passage, RoutePassage):
            _check_same_flight(intake, passage, known, issued_at.timestamp())
    return passage


def _check_lateness(passage: Passage, known: Flight | None, clock: datetime) -> None:
    now_s = clock.timestamp()
    if passage.entry_s - passage.uncertainty_s >= now_s - MEMORY_S:
        return
    if passage.timeline(None).has_left_at_s < now_s and not (known and known.phase(now_s) in UNDER_WAY):
        detail = f"has left, and entered more than an hour before the sector's clock, {clock.isoformat()}"
        raise EventError("too_late", detail, start_field(passage.request))


def _check_same_flight(intake: Intake, passage: RoutePassage, known: Flight, issued_s: float) -> None:
    """The plan of a callsign's next flight must not take this one out of the air."""
    track = intake.fleet.tracks[known.id] if intake.is_heard(known) else None
    if known.phase(min(issued_s, intake.clock.now_s) if track else issued_s) not in UNDER_WAY:
        return
    if track and track.fix:
        is_next = not track.on_ground and deviations.is_of_another_flight(passage.filing, track.fix)
    else:
        later_s = (start_time(passage.request) - start_time(known.request)).total_seconds()
        is_next = later_s > NEXT_FLIGHT_S and passage.filing.first_s > issued_s + deviations.MAX_EARLY_S
    if is_next:
        detail = (
            "is for a later flight, and the one of that id is in the air: "
            "send it once that has left, or cancel that"
        )
        raise EventError("too_early", detail, "route.0.time")


def _note_if_late(intake: Intake, passage: RoutePassage, issued_s: float, is_guessed: bool) -> None:
    """A new flight is held apart from when it was filed. Tactical mode cannot go back like that."""
    clock = intake.clock
    if (
        not clock.time
        or issued_s >= clock.now_s - LATE_S
        or passage.entry_s - passage.fixed_ahead_s >= clock.now_s
    ):
        return
    if not isinstance(passage, TacticalPassage):
        intake.note_late(issued_s, is_guessed)
    elif is_guessed or passage.exit_s < clock.now_s:
        detail = (
            f"enters before the sector's clock, {clock.time.isoformat()}: give flight plans in order of time"
        )
        raise EventError("too_late", detail, "route.0.time")


def _from_where_it_is(
    intake: Intake, known: Flight | None, filed: RoutePassage, issued_s: float
) -> tuple[RoutePassage, Occasion]:
    """Whoever files a flight plan may know nothing of its reports, so what those have said still holds."""
    context, plan, track = (
        intake.fleet.context,
        filed.request,
        intake.fleet.tracks.get(filed.request.flight_id),
    )
    passage, pending = (
        intake.passage_of(known) if known else None,
        intake.accepted.get(known) if known else None,
    )
    before = passage if isinstance(passage, RoutePassage) else None
    occasion = Occasion.POSITION if pending and pending[1] is Occasion.POSITION else Occasion.EVENT
    if before and not before.unplanned and plan.route == before.request.route:
        if pending and before.flown is not None:
            return before.again(before.flown, before.earlier, plan), occasion
        return filed, occasion
    if (
        not (track and track.fix)
        or track.on_ground
        or deviations.is_of_another_flight(filed.filing, track.fix)
    ):
        return filed, Occasion.EVENT
    is_fresh = track.fix.time_s >= issued_s - context.sector.silence_s
    if before and not is_fresh:
        is_fresh = agree_at(context.ground, before.filing.route, filed.filing.route, issued_s - before.late_s)
    has_strayed = not before or before.way is not None or isinstance(before, TacticalPassage)
    if not (is_fresh and has_strayed) or deviations.is_parked(filed, track):
        return filed, Occasion.EVENT
    now_s = intake.now_s
    fit = before.fit(track, before.as_flown(known.past(now_s), now_s)) if before and known else None
    onward = deviations.passage_from(before, type(filed), context, plan, track, fit)
    if not onward:
        return filed, Occasion.EVENT
    onward.news = before.news if before else ""
    return onward, occasion

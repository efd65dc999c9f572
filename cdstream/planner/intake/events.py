"""Sorting events by kind. Each kind's function raises `EventError` before it changes anything."""

from datetime import datetime

from cdstream.planner.flights.refusals import after_refusal
from cdstream.planner.flights.route_passage import RoutePassage
from cdstream.planner.intake.filings import accept_filing
from cdstream.planner.intake.intake import REPEATS_KNOWN, Intake, digest_of, unknown_flight
from cdstream.planner.intake.reports import accept_report
from cdstream.planner.messages.answers import Occasion
from cdstream.planner.sector.admission import issue_time
from cdstream.wire.arrivals import Arrival
from cdstream.wire.region import unknown_sector
from cdstream.wire.rejections import EventError
from cdstream.wire.reports import AreaNotice, PositionReport, Unable
from cdstream.wire.state import AreaState


def accept(intake: Intake, arrival: Arrival) -> None:
    """Notes an event on its flight, or in the plan as a repeat or a rejection."""
    event, sector, clock = arrival.event, intake.fleet.context.sector, intake.clock
    intake.plan.events += 1
    try:
        if event.sector != sector.id:
            raise unknown_sector(event.sector, {sector.id: sector})
        issued_at = issue_time(arrival, intake.now) or clock.time
        if clock.before_leap and issued_at and clock.belies_leap(issued_at.timestamp()):
            intake.take_leap_back()
        if isinstance(event, PositionReport):
            accept_report(intake, event, issued_at)
        elif isinstance(event, AreaNotice):
            _accept_area(intake, event, issued_at)
        elif isinstance(event, Unable):
            _accept_refusal(intake, event, issued_at)
        else:
            accept_filing(intake, event, issued_at, bool(event.issued_at or arrival.received_at))
    except EventError as error:
        intake.plan.rejections.append(arrival.rejected(error))


def _accept_refusal(intake: Intake, event: Unable, issued_at: datetime | None) -> None:
    """Takes a flight back to what it was cleared for before."""
    flight = intake.fleet.flights.get(event.flight_id)
    passage = intake.passage_of(flight) if flight else None
    if not (flight and passage and issued_at) or intake.is_forgotten_by(flight, issued_at.timestamp()):
        raise unknown_flight()
    if not isinstance(passage, RoutePassage):
        raise EventError(
            "impossible", "unable needs a flight plan; send a release again instead", "flight_id"
        )
    if (digest := digest_of(event)) in flight.digests:
        intake.plan.repeats += 1
        return
    if not flight.clearance or event.revision > flight.clearance.revision:
        raise EventError("invalid", "the flight has had no such revision", "revision")
    intake.check_issue(issued_at)
    flown = passage.as_flown(flight.past(intake.now_s), intake.now_s)
    onward, flight.refusals = after_refusal(passage, flown, flight.refusals, event)
    flight.digests = (*flight.digests, digest)[-REPEATS_KNOWN:]
    intake.plan.refusals += 1
    intake.advance(issued_at)
    intake.note_accepted(flight, onward, Occasion.UNABLE)


def _accept_area(intake: Intake, event: AreaNotice, issued_at: datetime | None) -> None:
    """Closes, changes or opens an area."""
    areas = intake.fleet.context.areas
    known = areas.notices.get(event.area_id)
    if known and known.notice == event:
        intake.plan.repeats += 1
        return
    if issued_at is None:
        raise EventError("invalid", "issued_at is needed, since the sector has no clock yet", "issued_at")
    intake.check_order(issued_at, known.event_time if known else None, "area")
    area = areas.checked(event)
    intake.advance(issued_at)
    state = AreaState(notice=event, event_time=issued_at)
    areas.apply(state, area, intake.now_s)
    intake.plan.area_states[event.area_id] = state
    intake.changed_areas.add(event.area_id)

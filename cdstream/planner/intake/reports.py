"""Accepting a position report: whose it is, and whether it is believed."""

from datetime import UTC, datetime
from typing import Final

from cdstream.planner.flights import deviations
from cdstream.planner.flights.fleet import Flight
from cdstream.planner.flights.route_passage import RoutePassage
from cdstream.planner.flights.strategic_passage import StrategicPassage
from cdstream.planner.flights.tactical_passage import TacticalPassage
from cdstream.planner.following.track import Fix, Track
from cdstream.planner.intake import outcomes
from cdstream.planner.intake.intake import LATE_S, Intake, unknown_flight
from cdstream.planner.messages.answers import Occasion
from cdstream.planner.sector.admission import MEMORY_S
from cdstream.solver.board.board import Variant
from cdstream.solver.board.work_prices import POSITION_NS
from cdstream.wire.rejections import EventError
from cdstream.wire.reports import PositionReport
from cdstream.wire.values import MAX_ID_LENGTH

# A sensor's clock may be this far ahead of the sender's.
CLOCK_SKEW_S: Final = 5.0
# An aircraft whose id is held by the plan of a later flight is followed under its id and this.
UNPLANNED_MARK: Final = "*"
NO_EVENT: Final = datetime.fromtimestamp(0, UTC)


def accept_report(intake: Intake, report: PositionReport, issued_at: datetime | None) -> None:
    if issued_at is None:
        raise unknown_flight()
    context, plan, issued_s = intake.fleet.context, intake.plan, issued_at.timestamp()
    coordinates, time_s = report.coordinates, report.time.timestamp() if report.time else issued_s
    fix = Fix(time_s, coordinates, context.ground.point(coordinates), report.altitude_ft)
    name, flight, passage = _whose(intake, report.flight_id, fix, issued_s)
    context.admission.check_kind(report.lat is not None, "x" if report.lat is None else "lat")
    if issued_s > intake.clock.now_s:
        intake.check_issue(issued_at)
    if not (track := _track_for(intake, name, time_s, issued_s, flight is not None)):
        plan.repeats += 1
        return
    intake.work_ns += POSITION_NS

    flown = (
        Variant()
        if not (flight and passage)
        else passage.flown or passage.as_flown(flight.past(intake.now_s), intake.now_s)
    )
    if intake.is_surprised_by(issued_s):
        intake.clock.doubt(issued_s)
        is_believed = False
    elif passage:
        is_believed = outcomes.is_believed(passage, flown, track, fix, report)
    else:
        is_believed = track.hear(fix, report, 0.0, None)
    if is_believed and not flight and (newcomer := outcomes.unplanned_passage(context, name, track)):
        _note(
            intake,
            _unplanned_flight(intake, name, newcomer, issued_at),
            outcomes.Outcome(newcomer, Occasion.POSITION),
        )
    plan.positions += 1
    if not is_believed:
        plan.doubted += 1
        return
    intake.advance(issued_at)
    intake.clock.note_report(issued_s)
    if flight and passage:
        _follow(intake, flight, passage, flown, track, issued_s)


def _whose(
    intake: Intake, name: str, fix: Fix, issued_s: float
) -> tuple[str, Flight | None, RoutePassage | None]:
    """The id that a report is followed under, and the flight on the board that it is of, if there is one."""
    context, flight = intake.fleet.context, intake.fleet.flights.get(name)
    passage = intake.passage_of(flight) if flight else None
    if not (flight and passage) or intake.is_forgotten_by(flight, issued_s):
        if context.sector.unplanned == "reject":
            raise unknown_flight()
        return name, None, None
    if not isinstance(passage, RoutePassage):
        raise EventError(
            "impossible", "a position needs a flight plan; send a release again instead", "flight_id"
        )
    if flight.unplanned or not deviations.is_of_another_flight(passage.filing, fix):
        return name, flight, passage
    first = passage.filing.points[0]
    is_low = fix.altitude_ft < context.floor_ft
    if is_low and context.ground.distance_nmi(fix.coordinates, first.coordinates) < deviations.AERODROME_NMI:
        return name, flight, passage
    marked = name[: MAX_ID_LENGTH - 1] + UNPLANNED_MARK
    if context.sector.unplanned == "reject" or marked == name:
        start = f"{first.time:%Y-%m-%dT%H:%M:%SZ}"
        detail = f"the flight plan of that id is for a later flight, which starts at {start}"
        raise EventError("unknown_flight", detail, "flight_id")
    return _whose(intake, marked, fix, issued_s)


def _track_for(intake: Intake, name: str, time_s: float, issued_s: float, has_flight: bool) -> Track | None:
    """None for a repeat of its last report."""
    fleet = intake.fleet
    track = fleet.tracks.get(name)
    last = track.fix if track else None
    if time_s > issued_s + CLOCK_SKEW_S:
        raise EventError("invalid", "time is after issued_at", "time")
    if last and time_s == last.time_s:
        return None
    if (last and time_s < last.time_s) or time_s < issued_s - MEMORY_S:
        raise EventError("stale", "the flight has reported since, or it is over an hour old", "time")
    if not track:
        if not has_flight and len(fleet.tracks) >= 2 * fleet.context.sector.max_flights:
            raise EventError("sector_full", "the sector follows twice its max_flights of aircraft")
        track = fleet.tracks[name] = Track(fleet.context.ground)
    return track


def _unplanned_flight(intake: Intake, name: str, passage: RoutePassage, issued_at: datetime) -> Flight:
    """It goes on with the revisions of a flight of that id that was cancelled."""
    fleet = intake.fleet
    flight, track = fleet.flights.get(name), fleet.tracks[name]
    if flight and intake.is_forgotten_by(flight, issued_at.timestamp()):
        fleet.forget(flight)
        flight = None
    elif not flight:
        intake.find_room(issued_at)
    # It has no event of its own, so a flight plan of any age can take it over.
    flight = fleet.flights[name] = flight or Flight(passage.request, NO_EVENT)
    flight.unplanned, fleet.tracks[name] = True, track
    return flight


def _follow(
    intake: Intake, flight: Flight, passage: RoutePassage, flown: Variant, track: Track, issued_s: float
) -> None:
    """For a report that is believed."""
    is_tactical = type(passage) is TacticalPassage
    outcome = outcomes.on_ground(flight, passage, track)
    if is_tactical and issued_s < intake.clock.now_s - LATE_S:
        intake.note_late(issued_s)
    if not outcome and type(passage) is TacticalPassage:
        outcome, conflict_s = outcomes.tactical(flight, passage, flown, track, intake.now_s, intake.since_s)
        if conflict_s is not None:
            intake.followed[flight] = conflict_s
    elif not outcome:
        assert isinstance(passage, StrategicPassage)
        intake.drifting.pop(flight, None)
        outcome = outcomes.strategic(flight, passage, flown, track)
    if outcome is not outcomes.UNCHANGED:
        _note(intake, flight, outcome)
        if outcome.occasion and issued_s < intake.clock.now_s - LATE_S:
            intake.note_late(issued_s)


def _note(intake: Intake, flight: Flight, outcome: outcomes.Outcome) -> None:
    if outcome.drift:
        intake.drifting[flight] = outcome.drift
    if occasion := outcome.occasion:
        intake.plan.deviations += occasion is Occasion.POSITION
        if flight.unplanned and outcome.passage:
            flight.request = outcome.passage.request
        if occasion is Occasion.PREDICTION and flight in intake.accepted:
            occasion = intake.accepted[flight][1]
        intake.note_accepted(flight, outcome.passage, occasion)

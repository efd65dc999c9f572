"""The fields of a release's clearance."""

from typing import Any

from cdstream.airspace.arcs import centre_and_radius
from cdstream.airspace.compiled import Row
from cdstream.airspace.ground import Coordinates, Ground
from cdstream.airspace.legs import TENTHS_PER_DEG
from cdstream.planner.flights.fleet import Fleet
from cdstream.planner.flights.release_passage import ReleasePassage
from cdstream.planner.messages.answers import Answer, Occasion
from cdstream.planner.messages.reasons import rounded_time, why_moved
from cdstream.planner.messages.release_reasons import (
    why_not_as_wanted,
    why_unresolved,
    why_unresolved_in_the_air,
    why_withdrawn,
)
from cdstream.planner.messages.suggested_delays import suggest_delay_s
from cdstream.solver.budget import Meter
from cdstream.wire.clearances import ArcLeg, Clearance, DirectLeg, Reason, ReleaseLeg
from cdstream.wire.state import LegCourse
from cdstream.wire.values import position_at


def outcome(fleet: Fleet, answer: Answer, passage: ReleasePassage, meter: Meter) -> dict[str, Any]:
    place = fleet.board.place(passage.slot)
    course = passage.course_at(place)
    has_entered = bool(passage.fixed) or passage.entry_s < fleet.board.now_s
    if course and place.cleared:
        return _cleared(fleet, answer, passage, course, has_entered)
    # Only what cannot be disregarded keeps a flight from being cleared.
    with fleet.board.ignoring_waiting():
        if course and has_entered:
            reason = why_unresolved_in_the_air(fleet, passage, course.level)
            kind = "area" if answer.amends else reason.kind
            return {"status": "unresolved", "reason": reason.model_copy(update={"kind": kind})}
        reason = why_withdrawn(fleet, passage) if answer.amends else why_unresolved(fleet, passage)
    return {"status": "unresolved", "reason": reason, "suggested_delay_s": suggest_delay_s(passage, meter)}


def arc_fields(
    ground: Ground, chord: Row, entry: Coordinates, exit_: Coordinates, angle_deg: float
) -> dict[str, Any]:
    """What an RF leg has that a direct one has not."""
    (first, second), radius_nmi = centre_and_radius(ground, chord, entry, exit_, angle_deg * TENTHS_PER_DEG)
    digits = 7 if ground.geographic else 4
    return {
        "turn": "right" if angle_deg > 0 else "left",
        "angle_deg": abs(angle_deg),
        "radius_nmi": round(radius_nmi, 4),
        "center": position_at((round(first, digits), round(second, digits)), ground.geographic),
    }


def spoken_track(direct_deg: float, angle_deg: float) -> str:
    """The track on which an arc starts. One that turns right sets out to the left of the direct leg."""
    return f"true track {round(direct_deg - angle_deg) % 360 or 360:03d}"


def _cleared(
    fleet: Fleet, answer: Answer, passage: ReleasePassage, course: LegCourse, has_entered: bool
) -> dict[str, Any]:
    release, before, members = passage.request, answer.flight.clearance, fleet.context.members
    as_wanted = not course.angle_deg and release.requested_level in (None, course.level)
    if not has_entered:
        reason = None if as_wanted else why_not_as_wanted(fleet, passage)
        reason = why_moved(fleet, passage.slot, reason) if answer.amends else reason
    elif not as_wanted:
        kept = passage.kept_course or (answer.occasion is Occasion.EVENT and course == answer.flight.course)
        how = "keeps its level and leg" if kept else "is taken to be on this level and leg"
        reason = Reason(kind="entered", text=f"Has entered, and {how}.")
    else:
        reason = None

    entry_s, exit_s = passage.span_s(course)
    length_nmi = round((exit_s - entry_s) * release.speed_kt / 3600, 3)
    leg: ReleaseLeg
    if course.angle_deg:
        ends = release.entry.coordinates, release.exit.coordinates
        arc = arc_fields(fleet.context.ground, passage.chord, *ends, course.angle_deg)
        leg = ArcLeg(length_nmi=length_nmi, **arc)
        track = spoken_track(passage.options.track_deg, course.angle_deg)
        way = f"enter on {track}, then {leg.turn} arc to exit, radius {leg.radius_nmi:.1f} miles"
    else:
        leg, way = DirectLeg(length_nmi=length_nmi), "direct to exit"
    same_way = isinstance(before, Clearance) and (before.exit, before.leg) == (release.exit, leg)
    return {
        "status": "cleared",
        "level": course.level,
        "leg": leg,
        "exit_time": rounded_time(exit_s),
        "crossings": members.crossings(passage.flown(course), entry_s, round(exit_s, 3), 0)
        if members.in_region
        else None,
        "reason": reason,
        "instruction": answer.instruction(f"flight level {course.level:03d}, {way}.", same_way),
    }

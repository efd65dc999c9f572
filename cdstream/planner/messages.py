"""A flight's place on the board, as the message that is published."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from cdstream.airspace.arcs import centre_and_radius
from cdstream.airspace.legs import TENTHS_PER_DEG, duration_s
from cdstream.planner.delays import suggest_delay_s
from cdstream.planner.fleet import Fleet, Flight
from cdstream.planner.options import OptionTable
from cdstream.planner.reasons import utc, why_amended, why_not_as_wanted, why_reconfigured, why_unresolved
from cdstream.solver.board import NOWHERE, Place
from cdstream.solver.budget import Meter
from cdstream.solver.tables import OFF
from cdstream.wire.clearances import ArcLeg, Clearance, DirectLeg, Leg, Reason
from cdstream.wire.values import position_at


@dataclass(slots=True)
class Answer:
    """A flight that is owed a message in this cycle."""

    flight: Flight
    options: OptionTable | None = None
    """None if it was cancelled, or the sector can no longer take it."""
    own_event: bool = False
    reconfigured: bool = False
    entered: bool = False
    last_place: Place = NOWHERE


def clearance_for(fleet: Fleet, answer: Answer, plan: int, clock: datetime, meter: Meter) -> Clearance:
    flight, options, release = answer.flight, answer.options, answer.flight.release
    fields: dict[str, Any]
    if options is None or flight.slot is None:
        fields = {"status": "cancelled"} if flight.cancelled else {"status": "unresolved", "blockers": ()}
    else:
        if fleet.board.place(flight.slot).level == OFF or flight.occupied:
            fields = _unresolved(fleet, flight, flight.slot, options, meter)
        else:
            fields = _cleared(fleet, answer, flight.slot, options)
        if options.time_uncertainty_s or fleet.sector.time_uncertainty_s:
            fields["time_uncertainty_s"] = options.time_uncertainty_s
    if answer.reconfigured:
        fields |= {"reason": why_reconfigured(fields.get("reason")), "amended": True}
    return Clearance(
        sector=release.sector,
        flight_id=flight.id,
        plan=plan,
        revision=flight.clearance.revision + 1 if flight.clearance else 1,
        issued_at=clock,
        entry=release.entry,
        exit=release.exit,
        speed_kt=release.speed_kt,
        entry_time=release.entry_time,
        requested_level=release.requested_level,
        **fields,
    )


def _cleared(fleet: Fleet, answer: Answer, slot: int, options: OptionTable) -> dict[str, Any]:
    place = fleet.board.place(slot)
    amended = not (answer.own_event or answer.reconfigured) and fleet.board.home(slot).level != OFF
    reason = why_amended(fleet, slot, options) if amended else why_not_as_wanted(fleet, slot, options)
    if reason and answer.entered:
        how = (
            "keeps its level and leg"
            if place == answer.last_place
            else "is taken to be on this level and leg"
        )
        reason = Reason(kind="entered", text=f"Has entered, and {how}.")
    flown_s = duration_s(options.route, float(place.angle))
    level, leg = fleet.sector.levels[place.level], _leg(options, place.angle, flown_s)
    return {
        "status": "cleared",
        "level": level,
        "leg": leg,
        "exit_time": utc(options.release.entry_time.timestamp() + flown_s),
        "amended": amended or None,
        "reason": reason,
        "instruction": _instruction(options, level, leg, amended or answer.reconfigured),
    }


def _unresolved(
    fleet: Fleet, flight: Flight, slot: int, options: OptionTable, meter: Meter
) -> dict[str, Any]:
    reason = why_unresolved(fleet, slot, options)
    return {
        "status": "unresolved",
        "reason": reason,
        "blockers": tuple(dict.fromkeys(each.flight_id for each in reason.avoided if each.flight_id)),
        "suggested_delay_s": None if flight.occupied else suggest_delay_s(fleet, flight.release, meter),
    }


def _leg(options: OptionTable, angle: int, flown_s: float) -> Leg:
    release, ground = options.release, options.sector.ground
    length_nmi = round(flown_s * release.speed_kt / 3600, 3)
    if not angle:
        return DirectLeg(length_nmi=length_nmi)
    ends = release.entry.coordinates, release.exit.coordinates
    (first, second), radius_nmi = centre_and_radius(ground, options.route, *ends, angle)
    digits = 7 if ground.geographic else 4
    return ArcLeg(
        turn="right" if angle > 0 else "left",
        angle_deg=abs(angle) / TENTHS_PER_DEG,
        radius_nmi=round(radius_nmi, 4),
        center=position_at((round(first, digits), round(second, digits)), ground.geographic),
        length_nmi=length_nmi,
    )


def _instruction(options: OptionTable, level: int, leg: Leg, amended: bool) -> str:
    start = f"{options.release.flight_id}, {'recleared' if amended else 'cleared'} flight level {level:03d}"
    if isinstance(leg, DirectLeg):
        return f"{start}, direct to exit."
    # An arc that turns right sets out to the left of the direct leg.
    track_deg = options.track_deg + (-leg.angle_deg if leg.turn == "right" else leg.angle_deg)
    return (
        f"{start}, enter on true track {round(track_deg) % 360 or 360:03d}, "
        f"then {leg.turn} arc to exit, radius {leg.radius_nmi:.1f} miles."
    )

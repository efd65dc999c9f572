"""A flight's place on the board, as the message that is published."""

from datetime import datetime
from typing import Any

from cdstream.planner.flights.fleet import Fleet
from cdstream.planner.flights.release_passage import ReleasePassage
from cdstream.planner.flights.route_passage import RoutePassage
from cdstream.planner.flights.tactical_passage import TacticalPassage
from cdstream.planner.messages import release_fields, route_fields, tactical_fields
from cdstream.planner.messages.answers import Answer, Occasion
from cdstream.planner.messages.reasons import GONE, joined, why_reconfigured
from cdstream.solver.board.work_prices import MESSAGE_NS, WAYPOINT_MESSAGE_NS
from cdstream.solver.budget import Meter
from cdstream.wire.clearances import Clearance, Reason
from cdstream.wire.events import Release, Request
from cdstream.wire.route_clearances import AnyClearance, RouteClearance
from cdstream.wire.values import unchecked


def message_ns(request: Request) -> int:
    """The work of making a request's message."""
    return MESSAGE_NS + (0 if isinstance(request, Release) else WAYPOINT_MESSAGE_NS * len(request.route))


def message_for(fleet: Fleet, answer: Answer, plan: int, clock: datetime, meter: Meter) -> AnyClearance:
    flight, passage, request = answer.flight, answer.flight.passage, answer.flight.request
    fleet.board.charge(message_ns(request))
    fields = _outcome(fleet, answer, meter)
    if passage and (passage.uncertainty_s or fleet.context.sector.time_uncertainty_s):
        fields.setdefault("time_uncertainty_s", passage.uncertainty_s)
    if fields["status"] == "unresolved" and fields.get("reason"):
        named = (each.flight_id for each in fields["reason"].avoided if each.flight_id)
        fields["blockers"] = tuple(dict.fromkeys(named))
    if answer.occasion is Occasion.CONFIGURATION:
        fields["reason"] = why_reconfigured(fields.get("reason"))
    elif isinstance(passage, RoutePassage) and answer.occasion in (Occasion.POSITION, Occasion.UNABLE):
        news = Reason(kind="unable" if answer.occasion is Occasion.UNABLE else "position", text=passage.news)
        fields["reason"] = joined([news, fields.get("reason")])
    if flight.unplanned:
        fields["unplanned"] = True
    if answer.amends or answer.occasion is Occasion.CONFIGURATION:
        fields["amended"] = True
    fields["revision"] = flight.clearance.revision + 1 if flight.clearance else 1
    fields["sector"], fields["flight_id"] = request.sector, request.flight_id
    fields["plan"], fields["issued_at"] = plan, clock
    if isinstance(request, Release):
        fields["entry"], fields["exit"], fields["speed_kt"] = request.entry, request.exit, request.speed_kt
        fields["entry_time"], fields["requested_level"] = request.entry_time, request.requested_level
        return unchecked(Clearance, fields)
    return unchecked(RouteClearance, fields if passage else route_fields.as_filed(flight) | fields)


def _outcome(fleet: Fleet, answer: Answer, meter: Meter) -> dict[str, Any]:
    passage = answer.flight.passage
    if isinstance(passage, ReleasePassage):
        return release_fields.outcome(fleet, answer, passage, meter)
    if isinstance(passage, TacticalPassage):
        return tactical_fields.outcome(fleet, answer, passage)
    if isinstance(passage, RoutePassage):
        return route_fields.outcome(fleet, answer, passage, meter)
    if answer.occasion is Occasion.EVENT:
        return {"status": "cancelled"}
    if answer.occasion is Occasion.GONE:
        return {"status": "cancelled", "reason": GONE}
    return {"status": "unresolved", "blockers": ()}

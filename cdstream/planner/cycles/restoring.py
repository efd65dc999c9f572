"""Rebuilding a sector's flights from stored state, trusting none of it to fit the configuration."""

import math
from collections.abc import Iterable

from cdstream.planner.flights.fleet import Fleet, Flight, published_timeline
from cdstream.planner.flights.phases import Phase
from cdstream.planner.flights.requests import passage_if_possible
from cdstream.planner.flights.route_passage import RoutePassage
from cdstream.planner.following.track import Track
from cdstream.solver.board.audit import is_safe
from cdstream.solver.board.tables import OFF
from cdstream.wire.state import FlightState


def restore(fleet: Fleet, states: Iterable[FlightState], now_s: float) -> list[Flight]:
    """Returns the flights whose clearance no longer holds. Of two in conflict, the earlier keeps its own."""
    board, outdated = fleet.board, []
    board.begin(now_s, now_s, 0.0)
    for state in sorted(states, key=lambda each: (each.clearance.entry_time, each.request.flight_id)):
        flight = Flight(
            state.request, state.event_time, state.digests, state.clearance, bool(state.lost_clearance)
        )
        flight.unplanned, flight.refusals = bool(state.unplanned), state.refusals or flight.refusals
        if state.track:
            fleet.tracks[flight.id] = Track.restored(fleet.context.ground, state.track)
        flight.timeline = published_timeline(state.clearance)
        fleet.flights[flight.id] = flight
        phase = flight.phase(now_s)
        holds = phase is Phase.CANCELLED or _restore_place(fleet, flight, state, phase, now_s)
        fleet.note_published(flight, -math.inf)
        fleet.note_told(flight)
        has_changed_mode = isinstance(flight.passage, RoutePassage) and board.is_tactical(
            flight.slot
        ) != bool(getattr(state.clearance, "lookahead_s", None))
        if (flight.is_cleared or has_changed_mode) and not holds and phase is not Phase.LEFT:
            outdated.append(flight)
            flight.course = state.course
            if flight.passage and (place := board.place(flight.slot)).level != OFF:
                board.put(flight.slot, place._replace(cleared=False))
    cleared = [
        slot
        for slot, flight in fleet.by_slot.items()
        if flight.phase(now_s) is not Phase.LEFT and not board.is_tactical(slot)
    ]
    fleet.must_make_way = {
        slot for slot in cleared if board.place(slot).cleared and board.blockers(slot, board.place(slot))
    }
    fleet.near_changes = set(fleet.must_make_way)
    return outdated


def _restore_place(fleet: Fleet, flight: Flight, state: FlightState, phase: Phase, now_s: float) -> bool:
    """Puts a flight where it was, and says whether a clearance there would still hold."""
    promised_s = state.clearance.time_uncertainty_s or 0.0
    passage = passage_if_possible(fleet.context, state.request, promised_s, state.course)
    if passage is None:
        return False
    fleet.brief(flight, passage)
    within_limits, passage.unguarded = passage.restore(state, phase, now_s), bool(state.unguarded)
    fleet.attach(flight, passage)
    if (
        not within_limits
        or not flight.is_cleared
        or phase is Phase.LEFT
        or fleet.board.is_tactical(passage.slot)
    ):
        return within_limits
    return is_safe(fleet.board.tables, passage.slot, not passage.unguarded)

"""Rebuilding a sector's flights from stored state, trusting none of it to fit the configuration."""

from collections.abc import Iterable

from cdstream.planner.admission import Admission
from cdstream.planner.fleet import Fleet, Flight
from cdstream.solver.audit import is_sound
from cdstream.solver.board import NOWHERE
from cdstream.wire.state import FlightState


def restore(fleet: Fleet, admission: Admission, states: Iterable[FlightState], now_s: float) -> list[Flight]:
    """Returns the flights whose clearance no longer holds. Of two in conflict, the earlier keeps its own."""
    outdated = []
    for state in sorted(states, key=lambda each: (each.release.entry_time, each.release.flight_id)):
        clearance = state.clearance
        flight = Flight(state.release, state.event_time, state.digests, clearance, state.occupied)
        flight.cancelled = clearance.status == "cancelled"
        fleet.flights[flight.id] = flight
        exited = clearance.exit_time is not None and clearance.exit_time.timestamp() < now_s
        holds = flight.cancelled or _reseat(fleet, admission, flight, clearance.status == "cleared")
        if not holds and not exited:
            fleet.unseat(flight)
            outdated.append(flight)
        fleet.remember(flight, clearance)
    return outdated


def _reseat(fleet: Fleet, admission: Admission, flight: Flight, cleared: bool) -> bool:
    """Puts a flight back where it was, and says whether what was published still holds."""
    board, place = fleet.board, fleet.last_place(flight)
    if not admission.can_take(flight.release) or (place == NOWHERE and (cleared or flight.occupied)):
        return not cleared
    slot = fleet.seat(flight, fleet.options_for(flight.release), place)
    if flight.occupied:
        board.obstruct(slot, place)
    elif cleared:
        board.put(slot, place)
    return not cleared or is_sound(board.tables, slot)

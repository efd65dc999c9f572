"""Rebuilding a sector's flights from stored state, trusting none of it to fit the configuration."""

import math
from collections.abc import Iterable

from cdstream.planner.admission import Admission
from cdstream.planner.cycle import freeze_at_s
from cdstream.planner.fleet import Fleet, Flight
from cdstream.solver.audit import is_sound
from cdstream.solver.board import NOWHERE
from cdstream.wire.clearances import Clearance
from cdstream.wire.rejections import EventError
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
        holds = flight.cancelled or _reseat(fleet, admission, flight, clearance, exited)
        if not holds and not exited:
            fleet.unseat(flight)
            outdated.append(flight)
        fleet.remember(flight, clearance)
    return outdated


def _reseat(fleet: Fleet, admission: Admission, flight: Flight, clearance: Clearance, exited: bool) -> bool:
    board, cleared, place = fleet.board, clearance.status == "cleared", fleet.last_place(flight)
    try:
        admission.check_flight(flight.release)
    except EventError:
        return not cleared
    if place == NOWHERE and (cleared or flight.occupied):
        return not cleared
    slot = fleet.seat(flight, fleet.options_for(flight.release), place)
    if flight.occupied:
        board.obstruct(slot, place)
    elif cleared:
        board.put(slot, place)
        board.settle(slot, freeze_at_s(fleet, flight))
        return exited or is_sound(board.tables, slot)
    else:
        board.settle(slot, math.inf)
        fleet.waiting[slot] = flight
    return True

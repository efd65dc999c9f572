"""Keeping tactical flights' predictions up with their reports and the clock, and finding what they meet."""

import math
from typing import Any

from cdstream.airspace.compiled import allocating, compiled
from cdstream.airspace.prediction.errors import PIECE_S
from cdstream.airspace.separation import loss_time_s
from cdstream.airspace.trajectories import Trajectory, widened
from cdstream.solver.board.conflicts import conflict_time_s, is_heeded
from cdstream.solver.board.index import neighbours
from cdstream.solver.board.paths import placed_path
from cdstream.solver.board.places import load_place, put
from cdstream.solver.board.predictions import AREA_AHEAD_S, ENTRY_S, WATCHED_S
from cdstream.solver.board.restrictions import area_entry_s
from cdstream.solver.board.tables import Slots, Tables
from cdstream.solver.board.work_prices import SEPARATION_NS


@compiled
def watched_time_s(tables: Tables, path: Trajectory, other: int, margin_nmi: float) -> float:
    """An early time at which a tactical path comes that near to a conflict, also beyond the horizon."""
    tables.state.work_ns += SEPARATION_NS
    ours, theirs = widened(path, margin_nmi, path.until_s + WATCHED_S), placed_path(tables, other)
    return loss_time_s(ours, widened(theirs, 0.0, math.inf), -math.inf, math.inf, tables.state.since_s)


@compiled
def watch(tables: Tables, slot: int) -> float:
    """When a flight's first conflict within the horizon is, or infinite. Notes when to look again."""
    path, flight, since_s = placed_path(tables, slot), tables.flights[slot], tables.state.since_s
    first_s, last_s = math.inf, path.legs[len(path.legs) - 1].exit_s
    # Its path is renewed while that still reaches well beyond the horizon, unless it ends with the route.
    flight.due_s = path.until_s + WATCHED_S / 2 if last_s >= path.until_s + WATCHED_S - 1 else math.inf
    for row, area in enumerate(tables.areas):
        flight.due_s = min(
            flight.due_s, area_entry_s(tables, path, area, since_s, math.inf, 0.0) - AREA_AHEAD_S
        )
        first_s = min(first_s, conflict_time_s(tables, slot, path, ~row, -math.inf, math.inf))
    for other in neighbours(tables, slot, path, since_s, path.until_s + WATCHED_S + ENTRY_S, 0.0, 0.0):
        time_s = watched_time_s(tables, path, other, 0.0) if is_heeded(tables, other) else math.inf
        if time_s < math.inf:
            # The time that is found may be anywhere in the first piece of the conflict.
            flight.due_s = min(flight.due_s, time_s - PIECE_S)
            first_s = min(first_s, conflict_time_s(tables, slot, path, other, -math.inf, math.inf))
    if not tables.places[slot].cleared:
        flight.due_s = -math.inf
    return first_s


@compiled
def follow(tables: Tables, slot: int, anchor: tuple[Any, ...]) -> float:
    """Predicts a flight from a new `Anchor`, given as a plain tuple, and returns what `watch` does."""
    row = tables.anchors[slot]
    row.time_s, row.route_s, row.altitude_ft, row.climb_ft_s, row.pace, row.climb_pace = anchor[:6]
    row.descent_pace, row.climb_spread, row.descent_spread, row.aside_nmi = anchor[6:10]
    row.error_nmi, row.error_share = anchor[10:]
    return renew(tables, slot)


@compiled
def renew(tables: Tables, slot: int) -> float:
    """Predicts a flight up to the present horizon, and returns what `watch` does."""
    put(tables, slot, load_place(tables.places[slot]))
    return watch(tables, slot)


@allocating
def due_flights(tables: Tables) -> Slots:
    """Those that must be looked at again."""
    count = 0
    for slot, flight in enumerate(tables.flights):
        if flight.tactical and flight.due_s <= tables.state.horizon_s:
            tables.queue[count] = slot
            count += 1
    found: Slots = tables.queue[:count]
    return found


@compiled
def first_due_s(tables: Tables) -> float:
    """The horizon at which the next flight must be looked at again."""
    due_s = math.inf
    for flight in tables.flights:
        if flight.tactical:
            due_s = min(due_s, flight.due_s)
    return due_s

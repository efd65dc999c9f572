"""Keeping tactical flights' predictions up with their reports and the clock, and finding what they meet."""

import math
from typing import Any

from cdstream.airspace.compiled import allocating, compiled
from cdstream.airspace.prediction.anchor import load_anchor, store_anchor
from cdstream.airspace.prediction.errors import PIECE_S
from cdstream.airspace.prediction.hearing import Orders, hear
from cdstream.airspace.prediction.layout import Layout
from cdstream.airspace.separation import loss_time_s
from cdstream.airspace.trajectories import Trajectory, widened
from cdstream.solver.board.conflicts import conflict_time_s, is_heeded
from cdstream.solver.board.index import neighbours
from cdstream.solver.board.paths import placed_path
from cdstream.solver.board.places import load_place, put
from cdstream.solver.board.predictions import AREA_AHEAD_S, ENTRY_S, LATEST, WATCHED_S, horizon_s
from cdstream.solver.board.restrictions import area_entry_s
from cdstream.solver.board.rows import filed_legs, filed_profile, manoeuvres_of
from cdstream.solver.board.tables import ENDLESS_NS, Slots, Tables
from cdstream.solver.board.work_prices import SEPARATION_NS


@compiled
def watched_time_s(tables: Tables, path: Trajectory, other: int, margin_nmi: float) -> float:
    """An early time at which a tactical path comes that near to a conflict, also beyond the horizon."""
    tables.state.work_ns += SEPARATION_NS
    ours, theirs = widened(path, margin_nmi, path.until_s + WATCHED_S), placed_path(tables, other)
    return loss_time_s(ours, widened(theirs, 0.0, math.inf), -math.inf, math.inf, tables.state.since_s)


@compiled
def meet_later(tables: Tables, slot: int, other: int) -> bool:
    """Are two flights in conflict as far as they are watched?"""
    return watched_time_s(tables, placed_path(tables, slot), other, 0.0) < math.inf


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
def begin_cycle(tables: Tables, now_s: float, since_s: float, amendment_cost: float) -> None:
    state = tables.state
    state.now_s, state.since_s, state.amendment_cost = now_s, since_s, amendment_cost
    state.stop_ns, state.horizon_s = ENDLESS_NS, horizon_s(now_s, state.lookahead_s)


@compiled
def follow(tables: Tables, slot: int, seen: tuple[Any, ...], now_s: float, since_s: float) -> float:
    """If a report complies, moves the anchor to it and returns what `renew` does. Otherwise returns NaN.

    `seen` has the fields of `Seen`. A report from outside the part that is planned is left to the caller too.
    """
    limits, variant, flight = tables.limits[slot], tables.places[slot].variant, tables.flights[slot]
    way = filed_legs(tables, slot), filed_profile(tables, slot), manoeuvres_of(tables, variant)
    orders = Orders(*way, float(tables.variants[variant].delay_s), limits.tolerance_nmi, limits.guessed_ft)
    room, before = (
        Layout(tables.laid_legs[LATEST], tables.laid_route_times_s[LATEST]),
        load_anchor(tables.anchors[slot]),
    )
    heard = hear(tables.globe, room, tables.trial_chord, orders, before, seen)
    is_planned = flight.entry_s <= heard.anchor.route_s <= limits.followed_until_s
    if not (heard.over_ground and heard.in_altitude and is_planned and before.time_s < math.inf):
        return math.nan
    store_anchor(tables.anchors[slot], heard.anchor)
    begin_cycle(tables, now_s, since_s, 0.0)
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

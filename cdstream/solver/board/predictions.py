"""The path of a tactical flight: its prediction, from now to a little beyond the horizon.

Tactical flights are held apart up to the *horizon*. It moves in steps, so their conflicts come in batches.
Those beyond it are only watched.
"""

import math
from typing import Final

from cdstream.airspace.compiled import Rows, allocating, compiled
from cdstream.airspace.manoeuvres import LEVEL_CHANGE
from cdstream.airspace.prediction.climbs import HIGHEST, LOWEST, fill_between_edges, fill_edge, fill_steps
from cdstream.airspace.prediction.errors import PIECE_S, RETURN_S, fill_with_errors
from cdstream.airspace.prediction.layout import LEGS_A_DETOUR, Layout, Start, in_force, lay_out, time_at_s
from cdstream.airspace.trajectories import Trajectory
from cdstream.solver.board.rows import filed_legs, filed_profile, manoeuvres_of
from cdstream.solver.board.tables import MAX_MANOEUVRES, Tables
from cdstream.solver.board.work_prices import PREDICTION_NS

# The horizon moves on by this much at a time. Aircraft commonly report at least as often.
HORIZON_STEP_S: Final = 20.0
# How far beyond the horizon traffic is watched: long enough to see most manoeuvres to their end.
WATCHED_S: Final = 240.0
# An area is wider than an aircraft and does not move, so it is avoided this much earlier, and watched as much
# longer again.
AREA_AHEAD_S: Final = 600.0
# Until it has reported, a flight is also held apart for this long after its entry, however far off that is.
ENTRY_S: Final = 90.0
# The rows of the tables in which predictions are worked out.
LATEST, SOURCE = 0, 1


@compiled
def horizon_s(now_s: float, lookahead_s: float) -> float:
    return (now_s // HORIZON_STEP_S + 1) * HORIZON_STEP_S + lookahead_s if now_s > -math.inf else now_s


def room_to_predict(tables: Tables, legs: int, points: int) -> tuple[int, int, float]:
    """For a route with that many: the most legs of a path, the most points of an edge, and its duration."""
    lookahead_s = float(tables.state["lookahead_s"])
    cut_s = lookahead_s + HORIZON_STEP_S + WATCHED_S + RETURN_S + 4 * PIECE_S
    most_legs = legs + LEGS_A_DETOUR * MAX_MANOEUVRES + math.ceil(cut_s / PIECE_S)
    return most_legs, _edge_points(points), cut_s + lookahead_s + 2 * AREA_AHEAD_S


@compiled
def _edge_points(filed_points: int) -> int:
    return 3 * filed_points + 4 * MAX_MANOEUVRES + 10


@compiled
def has_reported(tables: Tables, slot: int) -> bool:
    return bool(tables.anchors[slot].time_s < math.inf)


@compiled
def listens(tables: Tables, slot: int) -> bool:
    """May it be given another manoeuvre?"""
    has_room = tables.variants[tables.places[slot].variant].manoeuvres < MAX_MANOEUVRES
    has_room = has_room and tables.variants[tables.homes[slot].variant].manoeuvres < MAX_MANOEUVRES
    return bool(has_room and tables.state.now_s >= tables.flights[slot].deaf_until_s)


@compiled
def held_until_s(tables: Tables, slot: int, variant: int) -> float:
    if has_reported(tables, slot):
        return float(tables.state.horizon_s)
    entry_s = tables.flights[slot].entry_s + tables.variants[variant].delay_s
    return float(max(tables.state.horizon_s, entry_s + ENTRY_S))


@compiled
def layout_of(tables: Tables, slot: int, variant: int, row: int, until_s: float) -> Layout:
    """From the anchor to that time, or a little further. It lasts until that row is used again."""
    anchor, room = tables.anchors[slot], Layout(tables.laid_legs[row], tables.laid_route_times_s[row])
    time_s = (
        anchor.time_s if has_reported(tables, slot) else anchor.route_s + tables.variants[variant].delay_s
    )
    start, route = Start(anchor.route_s, time_s, anchor.pace), filed_legs(tables, slot)
    count = lay_out(
        room, tables.globe, tables.trial_chord, route, manoeuvres_of(tables, variant), start, until_s
    )
    return Layout(room.legs[:count], room.route_times_s)


@allocating
def steps_of(tables: Tables, slot: int, variant: int, layout: Layout, row: int) -> Rows:
    """With those that it may be late for. They last until that row is used again."""
    from_s = tables.anchors[slot].route_s - tables.limits[slot].climb_uncertainty_s * has_reported(
        tables, slot
    )
    steps = tables.steps[row]
    return steps[
        : fill_steps(steps, filed_profile(tables, slot), manoeuvres_of(tables, variant), layout, from_s)
    ]


@allocating
def edge_of(tables: Tables, slot: int, variant: int, layout: Layout, steps: Rows, edge: int) -> Rows:
    """Each edge has a row of its own, and lasts until that is used again."""
    anchor, profile, manoeuvres = (
        tables.anchors[slot],
        filed_profile(tables, slot),
        manoeuvres_of(tables, variant),
    )
    first_ft, (held, _) = anchor.altitude_ft, in_force(manoeuvres, LEVEL_CHANGE, anchor.route_s)
    if held >= 0 and not has_reported(tables, slot):
        # It is given the time to reach that level before it enters.
        first_ft = manoeuvres[held].altitude_ft
    points = tables.edges[edge + 1, : _edge_points(len(profile))]
    start, end_s = (layout.legs[0].time_s, first_ft), layout.legs[len(layout.legs) - 1].exit_s
    late_s = tables.limits[slot].climb_uncertainty_s
    return points[: fill_edge(points, steps, profile, anchor, start, end_s, late_s, edge)]


@compiled
def predicted_path(tables: Tables, slot: int, variant: int, legs: Rows, band: Rows) -> Trajectory:
    """Writes it at the start of those arrays."""
    state, flight, anchor = tables.state, tables.flights[slot], tables.anchors[slot]
    state.work_ns += PREDICTION_NS
    known_s, entry_s = anchor.time_s, anchor.time_s + (flight.entry_s - anchor.route_s) / anchor.pace
    if not has_reported(tables, slot):
        entry_s = flight.entry_s + tables.variants[variant].delay_s
        known_s = max(entry_s, state.now_s)
    watched_s = max(state.horizon_s, entry_s + ENTRY_S) + WATCHED_S
    last_s = watched_s + (2 * AREA_AHEAD_S if len(tables.areas) else 0.0)
    layout = layout_of(tables, slot, variant, LATEST, last_s)
    first_s = max(state.since_s, state.now_s - state.lookahead_s) - flight.uncertainty_s - 1
    first_s = max(first_s, time_at_s(layout, tables.limits[slot].guarded_from_s), entry_s - WATCHED_S)
    leg_count = fill_with_errors(legs, layout.legs, anchor, known_s, (first_s, watched_s, last_s))

    steps = steps_of(tables, slot, variant, layout, LATEST)
    low = edge_of(tables, slot, variant, layout, steps, LOWEST)
    high = edge_of(tables, slot, variant, layout, steps, HIGHEST)
    point_count = fill_between_edges(
        band, low, high, legs[0].time_s, legs[leg_count - 1].exit_s, state.floor_ft
    )
    until_s = held_until_s(tables, slot, variant)
    return Trajectory(
        legs[:leg_count], band[:point_count], 0.0, flight.uncertainty_s, flight.radius_nmi, until_s
    )

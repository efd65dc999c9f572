"""What is in a flight's way.

A *hazard* is another flight, given by its slot, or a row of the areas, given as `~row`.
"""

import math
from typing import Final

from cdstream.airspace.approach import Approach
from cdstream.airspace.compiled import allocating, compiled
from cdstream.airspace.separation import approach, arcs_collide, loss_time_s
from cdstream.airspace.trajectories import Trajectory, widened
from cdstream.solver.board.index import cached_neighbours, neighbours
from cdstream.solver.board.paths import draft_path, placed_path, separated_since_s
from cdstream.solver.board.predictions import AREA_AHEAD_S, WATCHED_S
from cdstream.solver.board.restrictions import area_entry_s
from cdstream.solver.board.tables import OFF, ROUTED, Place, Slots, Tables
from cdstream.solver.board.work_prices import CLOSEST_APPROACH_NS, SEPARATION_NS, SPREAD_SEPARATION_NS

NO_HAZARD: Final = 1 << 62


@compiled
def is_area(hazard: int) -> bool:
    return hazard < 0


@compiled
def is_heeded(tables: Tables, other: int) -> bool:
    """Must the search keep clear of this flight?"""
    place = tables.places[other]
    if place.cleared or place.level == OFF:
        return bool(place.cleared)
    flight = tables.flights[other]
    entered = flight.airborne or tables.state.now_s > flight.entry_s + placed_path(tables, other).delay_s
    return bool(tables.state.heeds_waiting or entered)


@compiled
def _stays(tables: Tables, other: int) -> bool:
    """Is it heeded, and not one that the draft counts on to make way?"""
    return is_heeded(tables, other) and tables.flights[other].evicted_by != tables.state.draft


@compiled
def _separation_ns(a: Trajectory, b: Trajectory) -> int:
    return SPREAD_SEPARATION_NS if a.uncertainty_s + b.uncertainty_s else SEPARATION_NS


@compiled
def collides(tables: Tables, path: Trajectory, other: int) -> bool:
    """For two flights on the grid: would they lose separation, were they on one level?"""
    theirs = placed_path(tables, other)
    tables.state.work_ns += _separation_ns(path, theirs)
    return arcs_collide(path, theirs)


@compiled
def conflict_time_s(
    tables: Tables, slot: int, path: Trajectory, hazard: int, from_s: float, to_s: float
) -> float:
    """An early time, between those two, at which `path` conflicts with the hazard; or infinite."""
    if is_area(hazard):
        since_s = -math.inf if tables.flights[slot].whole_leg else tables.state.since_s - path.uncertainty_s
        to_s = min(to_s, path.until_s + AREA_AHEAD_S)
        return area_entry_s(tables, path, tables.areas[~hazard], max(from_s, since_s), to_s, 0.0)
    theirs = placed_path(tables, hazard)
    tables.state.work_ns += _separation_ns(path, theirs)
    return loss_time_s(path, theirs, from_s, to_s, separated_since_s(tables, slot, hazard))


@compiled
def near_conflict_time_s(
    tables: Tables, slot: int, path: Trajectory, other: int, from_s: float, to_s: float
) -> float:
    """An early time of conflict with a flight that the index has just found near `path`; or infinite.

    It is infinite too for a flight that is not heeded, or that the draft evicts.
    """
    flight = tables.flights[other]
    if not _stays(tables, other):
        return math.inf
    from_s, to_s = max(from_s, flight.near_from_s), min(to_s, flight.near_to_s)
    return conflict_time_s(tables, slot, path, other, from_s, to_s)


@compiled
def first_hazard(tables: Tables, slot: int, path: Trajectory, from_s: float, to_s: float) -> int:
    """Any hazard that the flight meets between those times; `NO_HAZARD` if it is clear.

    Candidates that follow each other mostly fail on the same hazard, so that one is tried first.
    """
    last_hazard = tables.state.last_hazard
    tried = last_hazard not in (NO_HAZARD, slot) and (is_area(last_hazard) or _stays(tables, last_hazard))
    if tried and conflict_time_s(tables, slot, path, last_hazard, from_s, to_s) < math.inf:
        return int(last_hazard)
    for row in range(len(tables.areas)):
        if conflict_time_s(tables, slot, path, ~row, from_s, to_s) < math.inf:
            tables.state.last_hazard = ~row
            return ~row
    sole = tables.state.sole_hazard
    if sole != NO_HAZARD:
        return int(sole) if conflict_time_s(tables, slot, path, sole, from_s, to_s) < math.inf else NO_HAZARD
    for other in neighbours(tables, slot, path, from_s, to_s, 0.0, 0.0):
        if near_conflict_time_s(tables, slot, path, other, from_s, to_s) < math.inf:
            tables.state.last_hazard = other
            return int(other)
    return NO_HAZARD


@compiled
def blocks(tables: Tables, slot: int, path: Trajectory, level: int, other: int) -> bool:
    """Is `other` in the way of a flight on the grid that flies `path` on that level?"""
    if tables.level_reach[level, 0] <= tables.places[other].level <= tables.level_reach[level, 1]:
        return is_heeded(tables, other) and collides(tables, path, other)
    if tables.places[other].level != ROUTED or not is_heeded(tables, other):
        return False
    return conflict_time_s(tables, slot, path, other, -math.inf, math.inf) < math.inf


@allocating
def blockers(tables: Tables, slot: int, place: Place, margin_nmi: float) -> Slots:
    """The flights in the way of `slot` at that place, straight from the kernel."""
    path = draft_path(tables, slot, place)
    path, count = widened(path, margin_nmi, path.until_s), 0
    if tables.flights[slot].routed:
        for other in neighbours(tables, slot, path, -math.inf, math.inf, 0.0, 0.0):
            if near_conflict_time_s(tables, slot, path, other, -math.inf, math.inf) < math.inf:
                tables.blockers[count] = other
                count += 1
    else:
        for other in cached_neighbours(tables, slot):
            if blocks(tables, slot, path, place.level, other):
                tables.blockers[count] = other
                count += 1
    found: Slots = tables.blockers[:count]
    return found


@compiled
def closest(
    tables: Tables, slot: int, path: Trajectory, other: int, from_s: float, to_s: float, within_nmi: float
) -> Approach:
    """How near a flight on `path` comes to another as it is placed, while they are not apart vertically.

    A conflict that begins within the horizon may be closest beyond it.
    """
    tables.state.work_ns += CLOSEST_APPROACH_NS
    since_s = separated_since_s(tables, slot, other)
    theirs = placed_path(tables, other)
    path, theirs = (
        widened(path, 0.0, path.until_s + WATCHED_S),
        widened(theirs, 0.0, theirs.until_s + WATCHED_S),
    )
    return approach(path, theirs, from_s, to_s, since_s, within_nmi, -math.inf)

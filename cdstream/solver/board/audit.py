"""Exact looks at a board that use none of the search's stored results."""

import math

from cdstream.airspace.approach import TOLERANCE_NMI
from cdstream.airspace.compiled import compiled
from cdstream.airspace.prediction.layout import time_at_s
from cdstream.airspace.separation import approach, loss_time_s
from cdstream.airspace.trajectories import Trajectory
from cdstream.solver.board.conflicts import NO_HAZARD, blockers, conflict_time_s, first_hazard
from cdstream.solver.board.drafts import (
    begin_draft,
    copy_variant,
    delays_open_s,
    fixed_until_s,
    free_period_s,
    is_draft,
)
from cdstream.solver.board.index import neighbours
from cdstream.solver.board.paths import placed_path, separated_since_s
from cdstream.solver.board.places import is_movable, load_place, spare_variant
from cdstream.solver.board.predictions import LATEST, layout_of
from cdstream.solver.board.restrictions import is_allowed
from cdstream.solver.board.rows import manoeuvres_of
from cdstream.solver.board.tables import OFF, Slots, Tables


@compiled
def is_allowed_place(tables: Tables, slot: int) -> bool:
    """Is the flight at a place that its rules allow, and out of every restricted area?"""
    place = load_place(tables.places[slot])
    if place.level == OFF or tables.flights[slot].forbidden:
        return False
    if not tables.flights[slot].routed:
        return is_allowed(tables, slot, place.level, place.angle_tenths)
    return first_area_entry_s(tables, slot) == math.inf


@compiled
def first_area_entry_s(tables: Tables, slot: int) -> float:
    """When the flight, as it is placed, first enters an area; infinite if it does not."""
    if tables.places[slot].level == OFF:
        return math.inf
    entry_s = math.inf
    for row in range(len(tables.areas)):
        path = placed_path(tables, slot)
        entry_s = min(entry_s, conflict_time_s(tables, slot, path, ~row, -math.inf, entry_s))
    return entry_s


@compiled
def is_safe(tables: Tables, slot: int, with_guards: bool) -> bool:
    """Is it at an allowed place, and separated from every cleared flight?"""
    if not is_allowed_place(tables, slot):
        return False
    # The kernel may answer either way within its tolerance, so the search keeps that much more.
    for other in blockers(tables, slot, load_place(tables.places[slot]), -TOLERANCE_NMI):
        if tables.places[other].cleared:
            ours = _without_guards(placed_path(tables, slot))
            theirs = _without_guards(placed_path(tables, other))
            since_s = separated_since_s(tables, slot, other)
            if with_guards or loss_time_s(ours, theirs, -math.inf, math.inf, since_s) < math.inf:
                return False
    return True


@compiled
def is_clear(tables: Tables, slot: int) -> bool:
    """Is nothing at all in the way of a routed flight where it is, not even an obstacle?"""
    return first_hazard(tables, slot, placed_path(tables, slot), -math.inf, math.inf) == NO_HAZARD


@compiled
def _without_guards(path: Trajectory) -> Trajectory:
    first, last = 0, len(path.legs)
    while first < last - 1 and path.legs[first].guard:
        first += 1
    while first < last - 1 and path.legs[last - 1].guard:
        last -= 1
    legs, band, delay_s, uncertainty_s, radius_nmi, until_s = path
    return Trajectory(legs[first:last], band, delay_s, uncertainty_s, radius_nmi - TOLERANCE_NMI, until_s)


@compiled
def keeps_fixed_part(tables: Tables, slot: int) -> bool:
    """Does the flight's place differ from its home only where it may?"""
    variant = tables.places[slot].variant
    if tables.flights[slot].tactical:
        return _gives_notice(tables, slot, variant)
    if not (tables.flights[slot].routed and is_movable(tables, slot)):
        return is_movable(tables, slot)
    home = tables.homes[slot].variant
    spare = spare_variant(tables, slot)
    (least_s, most_s), delay_s = delays_open_s(tables, slot), tables.variants[variant].delay_s
    copy_variant(tables, spare, home, 0, free_period_s(tables, slot, float(tables.variants[home].delay_s))[0])
    begin_draft(tables, variant, 0, free_period_s(tables, slot, float(delay_s))[0])
    return bool(variant == home or (least_s <= delay_s <= most_s and is_draft(tables, spare)))


@compiled
def _gives_notice(tables: Tables, slot: int, variant: int) -> bool:
    """Does each new manoeuvre of a tactical flight begin far enough ahead?"""
    layout = layout_of(tables, slot, variant, LATEST, math.inf)
    home = manoeuvres_of(tables, tables.homes[slot].variant)
    for each in manoeuvres_of(tables, variant):
        is_new = True
        for given in home:
            is_new = is_new and (given.kind, given.start_s) != (each.kind, each.start_s)
        if is_new and time_at_s(layout, each.start_s) < fixed_until_s(tables, slot):
            return False
    return True


@compiled
def least_separation_nmi(tables: Tables, slots: Slots, within_nmi: float) -> float:
    """Between those flights, on time, and the cleared ones at their altitudes; at most `within_nmi`."""
    for slot in slots:
        legs, band, delay_s, _, _, until_s = placed_path(tables, slot)
        ours, since_s = Trajectory(legs, band, delay_s, 0.0, 0.0, until_s), tables.state.since_s
        from_s = -math.inf if tables.flights[slot].whole_leg else since_s
        for other in neighbours(tables, slot, ours, from_s, math.inf, within_nmi, 0.0):
            if tables.places[other].cleared:
                legs, band, delay_s, _, _, until_s = placed_path(tables, other)
                theirs, near = Trajectory(legs, band, delay_s, 0.0, 0.0, until_s), tables.flights[other]
                since_s = separated_since_s(tables, slot, other)
                found = approach(
                    ours, theirs, near.near_from_s, near.near_to_s, since_s, within_nmi, -math.inf
                )
                within_nmi = found.distance_nmi
    return within_nmi

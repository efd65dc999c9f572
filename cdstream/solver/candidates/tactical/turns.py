"""Tactical detours: an arc, or a turn and then direct to a point of the route."""

import math
from typing import Final, NamedTuple

from cdstream.airspace.arcs import widest_angle_tenths
from cdstream.airspace.compiled import compiled
from cdstream.airspace.globe import upwards
from cdstream.airspace.legs import MAX_KERNEL_CHORD_NMI, RAD_PER_TENTH, chord_over, direction
from cdstream.airspace.manoeuvres import DETOUR, LEVEL_CHANGE, MANOEUVRE_COST, Manoeuvre, length_between_nmi
from cdstream.airspace.prediction.layout import Layout, detour_legs, in_force, route_time_at_s
from cdstream.airspace.trajectories import load_leg, position_on, row_at, store_leg
from cdstream.airspace.vectors import angle_between_rad, cross, dot, minus, norm, unit, vector
from cdstream.solver.board.conflicts import is_area
from cdstream.solver.board.drafts import add_to_draft
from cdstream.solver.board.predictions import has_reported
from cdstream.solver.board.restrictions import leaves_sector
from cdstream.solver.board.rows import filed_legs, manoeuvres_of
from cdstream.solver.board.tables import DRAFT, Tables
from cdstream.solver.board.work_prices import DETOUR_NS
from cdstream.solver.candidates.tactical.trials import (
    CUT_HOLD_COST,
    HOLD_SPARE_S,
    Task,
    draft_without,
    try_draft,
)

# Controllers turn by multiples of 5°, and half of their turns are of 8° to 15°.
TURNS_DEG: Final = (5.0, 10.0, 15.0, 20.0, 30.0, 45.0, 60.0, 75.0, 90.0)
# Only an area is worth a sharper one.
MAX_TURN_FOR_TRAFFIC_DEG: Final = 45.0
# An arc's angle, as a share of the widest that is allowed.
ARC_SHARES: Final = (0.12, 0.2, 0.3, 0.42, 0.58, 0.78, 1.0)
# How long a flight stays on its heading, as a share of the time to the middle of the conflict.
OUTBOUND_SHARES: Final = (1.0, 0.7, 1.25, 1.6, 0.4)
# How much longer than that the way back is at least. The last is only for areas.
INBOUND_SHARES: Final = (0.8, 2.0, 4.0)
# The turn back towards the route is no sharper than this.
MAX_TURN_BACK_RAD: Final = math.radians(120)
MAX_TURN_BACK_FOR_TRAFFIC_RAD: Final = math.radians(75)
# A turn begins this much later than it might if that costs next to nothing, which gives a controller time.
LATER_S: Final = 60.0
SHORT_NOTICE_COST: Final = 0.1
# Two that fly nearly alike are soon too near again after a detour.
NOT_LASTING_COST: Final = 3.0
# A shorter detour cannot move a flight usefully aside.
LEAST_S: Final = 45.0


class Frame(NamedTuple):
    """The ends of a detour. Its chord is left in `Tables.trial_chord`."""

    start_s: float
    end_s: float
    off_ahead_nmi: float
    off_left_nmi: float
    track_rad: float
    """The angle that the flight has to the chord as it begins. Positive is to the left."""
    widest_tenths: int
    """Of an arc; -1 if there can be no detour at all."""


@compiled
def try_turns(tables: Tables, task: Task, ceiling: float) -> float:
    """Returns the new ceiling."""
    limits, middle_s = tables.limits[task.slot], (task.start_s + min(task.end_s, task.start_s + 600)) / 2
    soonest_s = first_turn_s(tables, task.slot, task.layout, task.earliest_s)
    for start_s in soonest_s + LATER_S, soonest_s:
        extra_cost = SHORT_NOTICE_COST * (start_s == soonest_s) + NOT_LASTING_COST * task.is_lasting
        if start_s != soonest_s and (
            start_s + 3 * LATER_S > middle_s or _turns_before(tables, task, start_s)
        ):
            continue
        out_s = max(middle_s - start_s, 2 * LEAST_S)
        for inbound_share in INBOUND_SHARES:
            if inbound_share == INBOUND_SHARES[-1] and not is_area(task.hazard):
                continue
            if limits.may_fly_headings:
                for share in OUTBOUND_SHARES:
                    end_s = rejoining_s(
                        tables, task.slot, task.layout, start_s + out_s * (share + inbound_share)
                    )
                    ceiling = _try_headings(tables, task, start_s, share * out_s, end_s, extra_cost, ceiling)
            if limits.may_fly_arcs:
                end_s = route_time_at_s(task.layout, start_s + out_s * (1 + inbound_share))
                ceiling = _try_arcs(tables, task, start_s, end_s, extra_cost, ceiling)
    return ceiling


@compiled
def _turns_before(tables: Tables, task: Task, time_s: float) -> bool:
    """Is it on a detour by then? That is better replaced at once than flown in part."""
    return in_force(manoeuvres_of(tables, task.source), DETOUR, route_time_at_s(task.layout, time_s))[0] >= 0


@compiled
def first_turn_s(tables: Tables, slot: int, layout: Layout, earliest_s: float) -> float:
    """No detour begins before the entry."""
    for leg in layout.legs:
        if not leg.guard:
            return float(max(earliest_s, leg.time_s + (0.0 if has_reported(tables, slot) else 1.0)))
    return math.inf


@compiled
def rejoining_s(tables: Tables, slot: int, layout: Layout, time_s: float) -> float:
    """The route time of the first point of the route that is reached after that time."""
    route = filed_legs(tables, slot)
    return float(route[row_at(route, route_time_at_s(layout, time_s))].exit_s)


@compiled
def frame_turn(tables: Tables, slot: int, layout: Layout, start_s: float, end_route_s: float) -> Frame:
    """For a detour that begins at that real time, from wherever the flight is then."""
    route, limits, chord = filed_legs(tables, slot), tables.limits[slot], tables.trial_chord
    start_route_s, end_route_s = (
        route_time_at_s(layout, start_s),
        min(end_route_s, tables.flights[slot].exit_s),
    )
    tables.state.work_ns += DETOUR_NS
    on_route, end = position_on(route, start_route_s), position_on(route, end_route_s)
    if not start_route_s + LEAST_S < end_route_s or not 1 < norm(minus(end, on_route)) < MAX_KERNEL_CHORD_NMI:
        return Frame(0.0, 0.0, 0.0, 0.0, 0.0, -1)
    leg = load_leg(layout.legs[row_at(layout.legs, start_s - 0.01)], 0.0, -math.inf, math.inf)
    start, track = position_on(layout.legs, start_s), direction(leg, start_s)
    off, off_ahead_nmi, off_left_nmi = minus(start, on_route), 0.0, 0.0
    if norm(off) > 1e-3:
        chord_over(chord, tables.globe, on_route, end)
        off_ahead_nmi, off_left_nmi = dot(off, vector(chord.ahead)), dot(off, vector(chord.left))
    chord_over(chord, tables.globe, start, end)
    left = unit(cross(upwards(tables.globe, start), vector(chord.ahead)))
    track_rad = math.atan2(dot(track, left), dot(track, vector(chord.ahead)))
    widest_tenths = widest_angle_tenths(chord, limits.max_angle_deg, limits.min_radius_nmi)
    return Frame(start_route_s, end_route_s, off_ahead_nmi, off_left_nmi, track_rad, widest_tenths)


@compiled
def _try_headings(
    tables: Tables,
    task: Task,
    start_s: float,
    out_s: float,
    end_route_s: float,
    extra_cost: float,
    ceiling: float,
) -> float:
    frame = frame_turn(tables, task.slot, task.layout, start_s, end_route_s)
    if frame.widest_tenths < 0:
        return ceiling
    speed_nmi_s = task.layout.legs[row_at(task.layout.legs, start_s)].speed_nmi_s
    outbound_nmi = min(out_s * speed_nmi_s, 0.75 * tables.trial_chord.direct_nmi)
    for side in 1, -1:
        for turn_deg in TURNS_DEG:
            if turn_deg > MAX_TURN_FOR_TRAFFIC_DEG and not is_area(task.hazard):
                break
            angle_tenths = (frame.track_rad + side * math.radians(turn_deg)) / RAD_PER_TENTH
            ceiling, is_enough = _try_detour(
                tables, task, frame, angle_tenths, outbound_nmi, extra_cost, ceiling
            )
            if is_enough and side * angle_tenths > 0:
                break
    return ceiling


@compiled
def _try_arcs(
    tables: Tables, task: Task, start_s: float, end_route_s: float, extra_cost: float, ceiling: float
) -> float:
    frame = frame_turn(tables, task.slot, task.layout, start_s, end_route_s)
    for side in 1, -1:
        for share in ARC_SHARES:
            size = round(share * frame.widest_tenths)
            if size <= 0:
                continue
            ceiling, is_enough = _try_detour(
                tables, task, frame, float(side * size), 0.0, extra_cost, ceiling
            )
            if is_enough:
                break
    return ceiling


@compiled
def detour_in(tables: Tables, slot: int, frame: Frame, angle_tenths: float, outbound_nmi: float) -> Manoeuvre:
    """With its cost. Its legs are left in `trial_legs`."""
    route, rest = (
        filed_legs(tables, slot),
        (tables.state.now_s, 0.0, outbound_nmi, frame.off_ahead_nmi, frame.off_left_nmi),
    )
    shape = Manoeuvre(DETOUR, frame.start_s, frame.end_s, 0.0, angle_tenths, 0.0, 0.0, 0.0, *rest)
    tables.state.work_ns += 2 * DETOUR_NS
    outbound, inbound, length_nmi = detour_legs(tables.globe, tables.trial_chord, route, shape)
    store_leg(tables.trial_legs[0], outbound, 0.0, False)
    store_leg(tables.trial_legs[1], inbound, 0.0, False)
    cost = MANOEUVRE_COST + max(length_nmi - length_between_nmi(route, frame.start_s, frame.end_s), 0.0)
    return Manoeuvre(DETOUR, frame.start_s, frame.end_s, cost, angle_tenths, 0.0, 0.0, 0.0, *rest)


@compiled
def detour_leaves_sector(tables: Tables, slot: int) -> bool:
    """For the last of `detour_in`."""
    return leaves_sector(tables, slot, tables.trial_legs[0]) or leaves_sector(
        tables, slot, tables.trial_legs[1]
    )


@compiled
def _try_detour(
    tables: Tables,
    task: Task,
    frame: Frame,
    angle_tenths: float,
    outbound_nmi: float,
    extra_cost: float,
    ceiling: float,
) -> tuple[float, bool]:
    """Returns the new ceiling, and whether a wider one would not pay."""
    detour = detour_in(tables, task.slot, frame, angle_tenths, outbound_nmi)
    cost = detour.cost + extra_cost
    turn_back_rad = angle_between_rad(vector(tables.trial_legs[0].ahead), vector(tables.trial_legs[1].ahead))
    if turn_back_rad > (MAX_TURN_BACK_RAD if is_area(task.hazard) else MAX_TURN_BACK_FOR_TRAFFIC_RAD):
        return ceiling, False
    if cost >= ceiling or detour_leaves_sector(tables, task.slot):
        return ceiling, True
    cost += draft_without(tables, task.slot, task.source, DETOUR, frame.start_s)
    cost += CUT_HOLD_COST if _cuts_a_hold(tables, task.slot, detour) else 0.0
    add_to_draft(tables, detour)
    return try_draft(tables, task, cost, ceiling)


@compiled
def _cuts_a_hold(tables: Tables, slot: int, detour: Manoeuvre) -> bool:
    """A level is held between two places, which a shortcut brings closer."""
    route = filed_legs(tables, slot)
    flown_nmi = detour_legs(tables.globe, tables.trial_chord, route, detour)[2]
    saved_share = 1 - flown_nmi / length_between_nmi(route, detour.start_s, detour.end_s)
    for each in manoeuvres_of(tables, DRAFT):
        shared_s = min(each.left_s, detour.end_s) - max(each.start_s, detour.start_s)
        if each.kind == LEVEL_CHANGE and shared_s > 0 and saved_share * shared_s > HOLD_SPARE_S / 3:
            held_s = each.left_s - each.reached_s - saved_share * shared_s
            if held_s < tables.limits[slot].min_hold_s + 2 * HOLD_SPARE_S:
                return True
    return False

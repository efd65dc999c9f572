"""Holding trajectories against the sector's boundary and its restricted areas.

A flight on the grid is checked against the airspace one angle at a time, when the search first asks for it.
Most flights go direct, so most arcs are never looked at.
"""

import math
from typing import Final

from cdstream.airspace.compiled import Row, allocating, compiled
from cdstream.airspace.legs import Leg, position
from cdstream.airspace.polygons import excursion_nmi, first_beyond_s
from cdstream.airspace.trajectories import (
    LEGS_OF_AN_ARC,
    Trajectory,
    fill_arc,
    fill_level,
    load_leg,
    row_at,
    while_below,
)
from cdstream.solver.board.paths import path_along
from cdstream.solver.board.rows import filed_legs
from cdstream.solver.board.tables import GRID_SIZE, GRID_STEPS, HOME_BIT, Tables
from cdstream.solver.board.work_prices import AREA_CIRCLE_NS, POLYGON_NS

# How much further outside the boundary than the filed route an arc may be found to reach.
BOUNDARY_TOLERANCE_NMI: Final = 0.1
# A route is often furthest out at one sharp point, which a reader that samples it every 20 s may miss by
# this much.
EXCURSION_MARGIN_NMI: Final = 1.5
# A leg that keeps both of these from an area is found to be clear of it; one within the margin never is.
AREA_MARGIN_NMI: Final = 0.02
AREA_TOLERANCE_NMI: Final = 0.02


@compiled
def area_entry_s(
    tables: Tables, path: Trajectory, area: Row, from_s: float, to_s: float, margin_nmi: float
) -> float:
    """The first time between those two at which it may be that near to the active area; or infinite."""
    polygon, delay_s = tables.nodes[area.first_node : area.first_node + area.nodes], path.delay_s
    from_s = max(from_s, area.start_s - path.uncertainty_s) - delay_s
    to_s = min(to_s, area.end_s + path.uncertainty_s) - delay_s
    for index in range(row_at(path.band, from_s), min(row_at(path.band, to_s) + 1, len(path.band) - 1)):
        first, second = path.band[index], path.band[index + 1]
        at_s, per_s = first.time_s, 1 / (second.time_s - first.time_s)
        period = max(from_s, first.time_s), min(to_s, second.time_s)
        period = while_below(
            *period, at_s, first.low_ft, (second.low_ft - first.low_ft) * per_s, area.high_ft
        )
        period = while_below(
            *period, at_s, -first.high_ft, (first.high_ft - second.high_ft) * per_s, -area.low_ft
        )
        for row in path.legs[row_at(path.legs, period[0]) : row_at(path.legs, period[1]) + 1]:
            leg = load_leg(row, 0.0, *period)
            limit_nmi = -(AREA_MARGIN_NMI + AREA_TOLERANCE_NMI + row.error_nmi + margin_nmi)
            if leg.entry_s < leg.exit_s and not row.guard and _comes_near(tables, leg, area, -limit_nmi):
                tables.state.work_ns += POLYGON_NS
                found_s = first_beyond_s(polygon, leg, -1.0, limit_nmi, AREA_TOLERANCE_NMI)
                if found_s < math.inf:
                    return found_s + delay_s
    return math.inf


@compiled
def _comes_near(tables: Tables, leg: Leg, area: Row, margin_nmi: float) -> bool:
    """A first look, many times quicker, at the leg's chord and a circle around the area."""
    tables.state.work_ns += AREA_CIRCLE_NS
    (x, y, _), (last_x, last_y, _) = position(leg, leg.entry_s), position(leg, leg.exit_s)
    x, y, along_x, along_y = x - area.x, y - area.y, last_x - x, last_y - y
    share = min(max(-(x * along_x + y * along_y) / (along_x**2 + along_y**2 + 1e-300), 0.0), 1.0)
    sagitta_nmi = leg.curvature * (leg.speed_nmi_s * (leg.exit_s - leg.entry_s)) ** 2 / 8
    return bool(
        math.hypot(x + share * along_x, y + share * along_y) <= area.radius_nmi + sagitta_nmi + margin_nmi
    )


@allocating
def leaves_sector(tables: Tables, slot: int, row: Row) -> bool:
    """Does this leg reach further outside the boundary than the flight does as filed?"""
    flight, boundary = tables.flights[slot], tables.nodes[: tables.state.boundary_nodes]
    if flight.excursion_nmi < 0:
        furthest_nmi = excursion_nmi(boundary, filed_legs(tables, slot))
        margin_nmi = EXCURSION_MARGIN_NMI if flight.routed else 0.0
        flight.excursion_nmi = max(furthest_nmi - margin_nmi, 0.0)
        tables.state.work_ns += POLYGON_NS * flight.filed_legs
    leg, limit_nmi = load_leg(row, 0.0, -math.inf, math.inf), flight.excursion_nmi + 1e-3
    tables.state.work_ns += POLYGON_NS
    return first_beyond_s(boundary, leg, 1.0, limit_nmi, BOUNDARY_TOLERANCE_NMI) < math.inf


@compiled
def is_closed(tables: Tables, slot: int, level: int, from_s: float, to_s: float) -> bool:
    """Is that level closed to a routed flight anywhere between two filed times?"""
    flight = tables.flights[slot]
    for closure in tables.closures[flight.first_closure : flight.first_closure + flight.closures]:
        if closure.closed[level] and closure.start_s <= to_s and from_s <= closure.end_s:
            return True
    return False


@compiled
def grid_angle(tables: Tables, slot: int, bit: int) -> int:
    """The angle, in tenths of a degree, that a bit of the grid stands for."""
    if bit == HOME_BIT:
        return int(tables.homes[slot].angle_tenths)
    size = ((bit + 1) // 2 * tables.flights[slot].widest_tenths + GRID_STEPS - 1) // GRID_STEPS
    return int(size if bit % 2 else -size)


@compiled
def has_bit(tables: Tables, slot: int, level: int, angle_tenths: int) -> bool:
    """Reads `allowed`, which knows only the rules until the angle has been checked against the airspace."""
    column = tables.state.widest_tenths + angle_tenths
    return bool(
        abs(angle_tenths) <= tables.flights[slot].widest_tenths
        and tables.allowed[slot, level, column >> 3] >> (column & 7) & 1
    )


@compiled
def is_allowed(tables: Tables, slot: int, level: int, angle_tenths: int) -> bool:
    """May a flight on the grid take that level and angle, by its rules and the airspace?"""
    levels = len(tables.levels_ft)
    if has_bit(tables, slot, level, angle_tenths) and not has_bit(tables, slot, levels, angle_tenths):
        _check_airspace(tables, slot, angle_tenths)
    return has_bit(tables, slot, level, angle_tenths)


@compiled
def _check_airspace(tables: Tables, slot: int, angle_tenths: int) -> None:
    """Takes an angle from `allowed` wherever it leaves the sector or enters an area."""
    levels, column = len(tables.levels_ft), tables.state.widest_tenths + angle_tenths
    byte, bit = column >> 3, 1 << (column & 7)
    tables.allowed[slot, levels, byte] |= bit
    if not (angle_tenths or len(tables.areas)):
        return
    legs, band = tables.trial_legs[:LEGS_OF_AN_ARC], tables.trial_band[:2]
    fill_arc(legs, tables.chords[slot], float(angle_tenths), tables.flights[slot].guard_s)
    fill_level(band, legs, tables.levels_ft[0], tables.levels_ft[levels - 1])
    if angle_tenths and leaves_sector(tables, slot, legs[1]):
        for level in range(levels):
            tables.allowed[slot, level, byte] &= ~bit
        return
    path = path_along(tables, slot, legs, band, 0.0)
    for area in tables.areas:
        if area_entry_s(tables, path, area, -math.inf, math.inf, 0.0) < math.inf:
            for level in range(levels):
                if area.low_ft < tables.levels_ft[level] < area.high_ft:
                    tables.allowed[slot, level, byte] &= ~bit


@compiled
def forget_airspace_checks(tables: Tables, slot: int) -> None:
    """When a flight's rules or the areas have changed: each angle must be checked again."""
    levels, tables.flights[slot].checked_bits = len(tables.levels_ft), 0
    for level in range(levels + 1):
        for byte in range(tables.allowed.shape[2]):
            bits = tables.allowed_by_rules[slot, level, byte] if level < levels else 0
            tables.allowed[slot, level, byte] = bits


@compiled
def check_airspace_of_bits(tables: Tables, slot: int, bits: int) -> None:
    """Brings `allowed_bits` up to date for those bits of the grid."""
    flight = tables.flights[slot]
    wanted = bits & ~flight.checked_bits
    flight.checked_bits |= bits
    if not wanted:
        return
    for bit in range(GRID_SIZE):
        if wanted >> bit & 1:
            angle_tenths = grid_angle(tables, slot, bit)
            for level in range(len(tables.levels_ft)):
                tables.allowed_bits[slot, level] &= ~(1 << bit)
                if is_allowed(tables, slot, level, angle_tenths):
                    tables.allowed_bits[slot, level] |= 1 << bit

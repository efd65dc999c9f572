"""What a tactical candidate would meet, as a price."""

import math
from typing import Final

from cdstream.airspace.compiled import Row, compiled
from cdstream.airspace.polygons import depth_nmi
from cdstream.airspace.separation import vertical_minimum_ft
from cdstream.airspace.trajectories import Trajectory, altitudes_at, position_on, row_at
from cdstream.airspace.vectors import minus, norm
from cdstream.solver.board.conflicts import conflict_time_s, is_area, is_heeded
from cdstream.solver.board.index import neighbours
from cdstream.solver.board.paths import placed_path
from cdstream.solver.board.places import eviction_cost
from cdstream.solver.board.predictions import AREA_AHEAD_S, WATCHED_S
from cdstream.solver.board.restrictions import area_entry_s
from cdstream.solver.board.tables import Tables
from cdstream.solver.board.watching import watched_time_s
from cdstream.solver.board.work_prices import HARM_NS

# A conflict beyond the horizon will need another instruction. Merely putting off the one at hand is worst.
WATCHED_COST, POSTPONED_COST = 1.2, 10.0
# A pass that has less than this to spare may need one too, after the next report.
NEAR_NMI, NEAR_COST = 0.4, 0.5
# An area beyond the horizon will need a second detour, and a wider one.
WATCHED_AREA_COST: Final = 4.0
# If that would be due this soon, the wider one is better flown at once.
SOON_S, POSTPONED_AREA_COST = 240.0, 100.0
# One that is passed nearer than this may need one too, after the next report.
AREA_SPARE_NMI: Final = 1.0
# Harm is summed over samples this far apart. It only ranks plans that are all in conflict.
SAMPLE_S: Final = 8.0
# Harm this far ahead counts half, and twice as far a fifth: there is time to do more about it.
HALF_HARM_S: Final = 120.0


@compiled
def price_of(
    tables: Tables,
    slot: int,
    path: Trajectory,
    hazard: int,
    ceiling: float,
    eviction_price: float,
    harm_price: float,
) -> tuple[float, float]:
    """That of its conflicts within the horizon, and that of the ones that it may run into later.

    The first are paid for by evictions or as harm, whichever has a price. It stops once `ceiling` is reached.
    `hazard` is the one that the candidate was made for.
    """
    state, held, watched = tables.state, 0.0, 0.0
    may_conflict = min(eviction_price, harm_price) < math.inf
    if not may_conflict and conflict_time_s(tables, slot, path, hazard, -math.inf, math.inf) < math.inf:
        return math.inf, 0.0
    for row, area in enumerate(tables.areas):
        if conflict_time_s(tables, slot, path, ~row, -math.inf, math.inf) < math.inf:
            held += harm_price * _harm(tables, path, ~row) if harm_price < math.inf else math.inf
        else:
            watched += _later_area_cost(tables, path, area)
        if held + watched >= ceiling:
            return math.inf, 0.0
    for other in neighbours(tables, slot, path, state.since_s, path.until_s + WATCHED_S, NEAR_NMI, 0.0):
        if not is_heeded(tables, other) or watched_time_s(tables, path, other, NEAR_NMI) == math.inf:
            continue
        if conflict_time_s(tables, slot, path, other, -math.inf, math.inf) < math.inf:
            if harm_price < math.inf:
                held += harm_price * _harm(tables, path, other)
            else:
                held += eviction_cost(tables, other, eviction_price) / tables.flights[slot].weight
        elif watched_time_s(tables, path, other, 0.0) < math.inf:
            watched += POSTPONED_COST if other == hazard else WATCHED_COST
        else:
            watched += NEAR_COST
        if held + watched >= ceiling:
            return math.inf, 0.0
    return held, watched


@compiled
def _later_area_cost(tables: Tables, path: Trajectory, area: Row) -> float:
    """Of an area that is not entered within the horizon."""
    if area_entry_s(tables, path, area, tables.state.since_s, math.inf, AREA_SPARE_NMI) == math.inf:
        return 0.0
    entry_s = area_entry_s(tables, path, area, tables.state.since_s, math.inf, 0.0)
    if entry_s < path.until_s + AREA_AHEAD_S + SOON_S:
        return POSTPONED_AREA_COST
    return WATCHED_AREA_COST if entry_s < math.inf else WATCHED_AREA_COST / 2


@compiled
def _harm(tables: Tables, path: Trajectory, hazard: int) -> float:
    """How deep, how long and how soon a conflict is.

    A minute at no distance and no height, now, is about 8.
    """
    tables.state.work_ns += HARM_NS
    time_s, harm = max(tables.state.now_s, path.legs[0].time_s), 0.1
    last_s = path.legs[len(path.legs) - 1].exit_s
    while time_s < (last_s if is_area(hazard) else min(last_s, path.until_s + WATCHED_S)):
        if is_area(hazard):
            depth = _depth_in_area(tables, path, tables.areas[~hazard], time_s)
        else:
            depth = _depth_in_conflict(path, placed_path(tables, hazard), time_s)
        harm += depth / (1 + ((time_s - tables.state.now_s) / HALF_HARM_S) ** 2)
        time_s += SAMPLE_S
    return harm


@compiled
def _depth_in_conflict(path: Trajectory, other: Trajectory, time_s: float) -> float:
    """From 0 at the edge of the errors to about 1 in a collision."""
    their_s = time_s - other.delay_s
    if not other.band[0].time_s <= their_s <= other.band[len(other.band) - 1].time_s:
        return 0.0
    (low_ft, high_ft), (their_low_ft, their_high_ft) = (
        altitudes_at(path.band, time_s),
        altitudes_at(other.band, their_s),
    )
    minimum_ft = vertical_minimum_ft(high_ft, their_high_ft)
    overlap_ft = minimum_ft - max(low_ft - their_high_ft, their_low_ft - high_ft)
    if overlap_ft <= 0:
        return 0.0
    # A wide band that is only touched is less likely to hold a loss than a level that is shared.
    vertical = min(overlap_ft / (minimum_ft + (high_ft - low_ft + their_high_ft - their_low_ft) / 2), 1.0)
    ours, theirs = path.legs[row_at(path.legs, time_s)], other.legs[row_at(other.legs, their_s)]
    minimum_nmi = path.radius_nmi + other.radius_nmi
    errors_nmi = (
        ours.error_nmi + theirs.error_nmi + ours.speed_nmi_s * (path.uncertainty_s + other.uncertainty_s)
    )
    apart_nmi = norm(minus(position_on(path.legs, time_s), position_on(other.legs, their_s)))
    lateral = max(1 - apart_nmi / (minimum_nmi + errors_nmi), 0.0) + max(1 - apart_nmi / minimum_nmi, 0.0)
    return float(math.sqrt(vertical) * (lateral + 0.3 * (apart_nmi < minimum_nmi)) / 2)


@compiled
def _depth_in_area(tables: Tables, path: Trajectory, area: Row, time_s: float) -> float:
    """Being in an area at all is about as bad as a loss of separation, and its middle is worse."""
    low_ft, high_ft = altitudes_at(path.band, time_s)
    if not (area.start_s <= time_s <= area.end_s and low_ft < area.high_ft and high_ft > area.low_ft):
        return 0.0
    x, y, _ = position_on(path.legs, time_s)
    if math.hypot(x - area.x, y - area.y) > area.radius_nmi:
        return 0.0
    inside_nmi = depth_nmi(tables.nodes[area.first_node : area.first_node + area.nodes], x, y, -1.0)
    return float(0.3 + inside_nmi / area.radius_nmi) if inside_nmi > 0 else 0.0

"""The best next instruction for a tactical flight: one that clears it, or else does least harm."""

import math
from typing import Final

from cdstream.airspace.compiled import compiled
from cdstream.airspace.polygons import depth_nmi
from cdstream.airspace.prediction.climbs import LIKELY
from cdstream.airspace.trajectories import Trajectory, position_on, row_at
from cdstream.airspace.vectors import minus, norm
from cdstream.solver.board.conflicts import NO_HAZARD, conflict_time_s, is_area, is_heeded
from cdstream.solver.board.drafts import fixed_until_s
from cdstream.solver.board.index import neighbours
from cdstream.solver.board.paths import draft_path, placed_path
from cdstream.solver.board.places import LEAST_GAIN, load_place, spare_variant
from cdstream.solver.board.predictions import SOURCE, edge_of, layout_of, listens, steps_of
from cdstream.solver.board.tables import NOWHERE, ROUTED, Place, Tables
from cdstream.solver.candidates.tactical.delays import try_delays
from cdstream.solver.candidates.tactical.judging import price_of
from cdstream.solver.candidates.tactical.levels import try_levels
from cdstream.solver.candidates.tactical.trials import Task
from cdstream.solver.candidates.tactical.turns import try_turns

# A unit of harm costs this much, so that a loss of separation outweighs any manoeuvre.
HARM_PRICE: Final = 25.0
# An instruction that takes away less than this share of the harm only adds to a pilot's work.
LEAST_RELIEF: Final = 0.25
# A manoeuvre is tied to a place, and the aircraft may be there this much early.
EARLY_S: Final = 3.0
# The ends of a conflict are found to this precision, where the two are this much further apart than they
# must.
PROBE_S: Final = 8.0
CLEAR_NMI: Final = 0.6
# Two that fly nearly alike, and are still too near where the watch ends, are taken to stay so this much
# longer.
LASTING_S: Final = 240.0
# They fly nearly alike if one is no faster than this as seen from the other.
ALIKE_KT: Final = 100.0


@compiled
def cheapest_tactic(tables: Tables, slot: int, ceiling: float, eviction_price: float) -> Place:
    """The home, or that with one more instruction, under `ceiling` with its evictions; or `NOWHERE`."""
    home = tables.homes[slot].variant
    variant, _, _ = _best_from(
        tables, slot, home, ceiling / tables.flights[slot].weight, eviction_price, math.inf
    )
    return Place(ROUTED, 0, variant, True) if variant >= 0 else NOWHERE


@compiled
def least_harmful(tables: Tables, slot: int) -> tuple[Place, float]:
    """Its place, uncleared, with the instruction that does least harm; and what that gains, if any."""
    place = load_place(tables.places[slot])
    variant, price, before = _best_from(tables, slot, place.variant, math.inf, math.inf, HARM_PRICE)
    gain = before - price if price < (1 - LEAST_RELIEF) * before else 0.0
    return Place(ROUTED, 0, variant, False), gain / tables.flights[slot].weight


@compiled
def first_conflict(tables: Tables, slot: int, path: Trajectory) -> tuple[int, float]:
    """The hazard that a path meets first, and an early time of that; `NO_HAZARD` if it meets none."""
    first, first_s = NO_HAZARD, math.inf
    for row in range(len(tables.areas)):
        time_s = conflict_time_s(tables, slot, path, ~row, -math.inf, math.inf)
        if time_s < first_s:
            first, first_s = ~row, time_s
    if first != NO_HAZARD:
        # A detour that is wide enough for an area can be chosen to miss traffic too, but seldom the reverse.
        return first, first_s
    for other in neighbours(tables, slot, path, tables.state.since_s, path.until_s, 0.0, 0.0):
        time_s = conflict_time_s(tables, slot, path, other, -math.inf, math.inf)
        if time_s < first_s and is_heeded(tables, other):
            first, first_s = other, time_s
    return first, first_s


@compiled
def _best_from(
    tables: Tables, slot: int, source: int, ceiling: float, eviction_price: float, harm_price: float
) -> tuple[int, float, float]:
    """The best variant or -1, its price, and that of the source."""
    path = draft_path(tables, slot, Place(ROUTED, 0, source, True))
    (hazard, time_s), best = first_conflict(tables, slot, path), -1
    if hazard == NO_HAZARD:
        return source if ceiling > 0 else -1, 0.0, 0.0
    held, watched = price_of(tables, slot, path, hazard, math.inf, eviction_price, harm_price)
    as_it_is = held + (watched if harm_price < math.inf else 0.0)
    if as_it_is < ceiling:
        best, ceiling = source, as_it_is
    if not listens(tables, slot):
        return best, ceiling, as_it_is

    period_s = _edge_s(tables, path, hazard, time_s, -1), _edge_s(tables, path, hazard, time_s, 1)
    is_lasting = (
        not is_area(hazard) and _closing_nmi_s(path, placed_path(tables, hazard), time_s) < ALIKE_KT / 3600
    )
    if is_lasting and period_s[1] >= path.legs[len(path.legs) - 1].exit_s:
        period_s = period_s[0], period_s[1] + LASTING_S
    layout = layout_of(tables, slot, source, SOURCE, math.inf)
    steps = steps_of(tables, slot, source, layout, SOURCE)
    profile = edge_of(tables, slot, source, layout, steps, LIKELY)
    earliest_s = fixed_until_s(tables, slot) + tables.flights[slot].uncertainty_s + EARLY_S
    spare = spare_variant(tables, slot)
    task = Task(
        slot,
        source,
        spare,
        eviction_price,
        harm_price,
        hazard,
        *period_s,
        is_lasting,
        earliest_s,
        layout,
        steps,
        profile,
    )
    amendment_cost = tables.state.amendment_cost if tables.homes[slot].cleared else 0.0
    limit = ceiling - amendment_cost - LEAST_GAIN
    found = try_turns(tables, task, try_delays(tables, task, try_levels(tables, task, limit)))
    return (spare, found + amendment_cost, as_it_is) if found < limit else (best, ceiling, as_it_is)


@compiled
def _closing_nmi_s(path: Trajectory, other: Trajectory, time_s: float) -> float:
    """The speed of one as seen from the other, over the minute after that time."""
    before = minus(position_on(path.legs, time_s), position_on(other.legs, time_s - other.delay_s))
    after = minus(position_on(path.legs, time_s + 60), position_on(other.legs, time_s + 60 - other.delay_s))
    return norm(minus(after, before)) / 60


@compiled
def _edge_s(tables: Tables, path: Trajectory, hazard: int, time_s: float, direction: int) -> float:
    """When a path that is in conflict at `time_s` is clear over the ground again (1), or last was (-1)."""
    first_s, last_s = max(tables.state.now_s, path.legs[0].time_s), path.legs[len(path.legs) - 1].exit_s
    while first_s < time_s if direction < 0 else time_s < last_s:
        time_s += direction * PROBE_S
        point, leg = position_on(path.legs, time_s), path.legs[row_at(path.legs, time_s)]
        if is_area(hazard):
            area = tables.areas[~hazard]
            gap_nmi = -depth_nmi(
                tables.nodes[area.first_node : area.first_node + area.nodes], point[0], point[1], -1.0
            )
        else:
            other = placed_path(tables, hazard)
            their_s = time_s - other.delay_s
            if their_s > other.legs[len(other.legs) - 1].exit_s + other.uncertainty_s + path.uncertainty_s:
                break
            gap_nmi = (
                norm(minus(point, position_on(other.legs, their_s))) - path.radius_nmi - other.radius_nmi
            )
            gap_nmi -= other.legs[row_at(other.legs, their_s)].error_nmi
            gap_nmi -= leg.speed_nmi_s * (path.uncertainty_s + other.uncertainty_s)
        if gap_nmi > leg.error_nmi + CLEAR_NMI:
            break
    return time_s

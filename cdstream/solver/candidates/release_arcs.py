"""The candidates of a flight on the grid: every level with every angle of the grid."""

import math

from cdstream.airspace.compiled import compiled
from cdstream.solver.board.conflicts import blocks, is_heeded
from cdstream.solver.board.index import cached_neighbours
from cdstream.solver.board.paths import draft_path
from cdstream.solver.board.places import cost_at, eviction_cost, extra_distance_pct, is_home, load_place, put
from cdstream.solver.board.restrictions import check_airspace_of_bits, grid_angle, is_allowed
from cdstream.solver.board.tables import GRID_SIZE, HOME_BIT, NOWHERE, ROUTED, Place, Tables
from cdstream.solver.board.work_prices import GRID_CHOICE_NS
from cdstream.solver.candidates.release_collisions import colliding_bits, find_masks, lay_out_arcs


@compiled
def cheapest_arc(tables: Tables, slot: int, bits: int, ceiling: float, eviction_price: float) -> Place:
    """The cheapest level and angle under `ceiling`, evictions included, among those bits; or `NOWHERE`."""
    levels, weight = len(tables.levels_ft), tables.flights[slot].weight
    bits = _affordable(tables, slot, bits, ceiling / weight)
    check_airspace_of_bits(tables, slot, bits)
    for level in range(levels):
        is_affordable = tables.level_costs[slot, level] * weight < ceiling
        tables.open_bits[level] = tables.allowed_bits[slot, level] & bits if is_affordable else 0
        for bit in range(GRID_SIZE):
            tables.eviction_costs[level, bit] = 0.0

    _add_eviction_costs(tables, slot, bits, eviction_price)

    tables.state.work_ns += GRID_CHOICE_NS
    best = NOWHERE
    for bit in range(GRID_SIZE):
        if bits >> bit & 1:
            angle_tenths = grid_angle(tables, slot, bit)
            for level in range(levels):
                if tables.open_bits[level] >> bit & 1 and tables.eviction_costs[level, bit] < ceiling:
                    place = Place(level, angle_tenths, 0, True)
                    cost = cost_at(tables, slot, place) + tables.eviction_costs[level, bit]
                    if cost < ceiling:
                        best, ceiling = place, cost
    return best


@compiled
def _affordable(tables: Tables, slot: int, bits: int, max_extra_pct: float) -> int:
    """Those bits whose arcs alone cost less than that, and the home's. Wider ones need no comparing."""
    count = 0
    while count < HOME_BIT and extra_distance_pct(grid_angle(tables, slot, count)) < max_extra_pct:
        count += 1
    return bits & ((1 << count) - 1 | 1 << HOME_BIT)


@compiled
def _add_eviction_costs(tables: Tables, slot: int, bits: int, eviction_price: float) -> None:
    """Fills `eviction_costs`, and takes from `open_bits` the places of flights that cannot be evicted."""
    count, reach_nmi = 0, 0.0
    for other in cached_neighbours(tables, slot):
        level = tables.places[other].level
        if level >= 0:
            reaches_other_levels = tables.level_reach[level, 0] < tables.level_reach[level, 1]
            if (tables.open_bits[level] != 0 or reaches_other_levels) and is_heeded(tables, other):
                tables.neighbours[count] = other
                count += 1
        elif level == ROUTED and is_heeded(tables, other):
            reach_nmi = reach_nmi if reach_nmi else lay_out_arcs(tables, slot, bits).radius_nmi
            _add_routed_eviction_cost(tables, slot, reach_nmi, other, eviction_price)
    find_masks(tables, slot, bits, tables.neighbours[:count])
    for index, other in enumerate(tables.neighbours[:count]):
        if tables.masks[index]:
            theirs = tables.places[other].level
            for level in range(tables.level_reach[theirs, 0], tables.level_reach[theirs, 1] + 1):
                _add_eviction_cost(tables, level, tables.masks[index], other, eviction_price)


@compiled
def _add_routed_eviction_cost(
    tables: Tables, slot: int, reach_nmi: float, other: int, eviction_price: float
) -> None:
    """A routed flight may be in the way on several levels, and differently on each."""
    for level in range(len(tables.levels_ft)):
        if tables.open_bits[level]:
            mask = colliding_bits(tables, slot, tables.open_bits[level], reach_nmi, level, other)
            _add_eviction_cost(tables, level, mask, other, eviction_price)


@compiled
def _add_eviction_cost(tables: Tables, level: int, mask: int, other: int, eviction_price: float) -> None:
    """Adds the cost of evicting a flight to the places that conflict with it, or closes them."""
    if mask & tables.open_bits[level]:
        cost = eviction_cost(tables, other, eviction_price)
        if cost == math.inf:
            tables.open_bits[level] &= ~mask
        else:
            for bit in range(GRID_SIZE):
                tables.eviction_costs[level, bit] += cost if mask >> bit & 1 else 0.0


@compiled
def cheapest_direct(tables: Tables, slot: int, ceiling: float) -> Place:
    """The cheapest clear direct leg under `ceiling`, the lowest of equals; or `NOWHERE`."""
    best = NOWHERE
    for level in range(len(tables.levels_ft)):
        place = Place(level, 0, 0, True)
        cost = cost_at(tables, slot, place)
        if cost < ceiling and is_allowed(tables, slot, level, 0) and _is_clear(tables, slot, place):
            best, ceiling = place, cost
    return best


@compiled
def _is_clear(tables: Tables, slot: int, place: Place) -> bool:
    path = draft_path(tables, slot, place)
    for other in cached_neighbours(tables, slot):
        if blocks(tables, slot, path, place.level, other):
            return False
    return True


@compiled
def narrow_arc(tables: Tables, slot: int) -> None:
    """Narrows an arc from the grid, a tenth of a degree at a time, for as long as it stays clear."""
    place = load_place(tables.places[slot])
    while place.angle_tenths and not is_home(tables, slot, place):
        place = Place(place.level, place.angle_tenths - (1 if place.angle_tenths > 0 else -1), 0, True)
        allowed = is_allowed(tables, slot, place.level, place.angle_tenths)
        if not (allowed and _is_clear(tables, slot, place)):
            break
        put(tables, slot, place)

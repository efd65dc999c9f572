"""Choosing a place for one flight, given where all the others are."""

import math
from typing import Final

import numpy as np

from cdstream.airspace.compiled import allocating, compiled
from cdstream.airspace.legs import leg_of
from cdstream.solver.pairs import blockers, collides, collisions, company
from cdstream.solver.tables import (
    GRID_SIZE,
    HOME_BIT,
    OFF,
    Tables,
    cost_at,
    detour_pct,
    grid_angle,
    is_allowed,
    is_home,
    is_movable,
    place_of,
    put,
    uniform,
)

WHOLE_GRID: Final = (1 << GRID_SIZE) - 1
CHOICE_NS: Final = 4000
# A cheap place, if there is one, is found without comparing the wide arcs.
CEILING_STEPS: Final = (0.1, 0.6, math.inf)


@allocating
def cheapest(t: Tables, slot: int, bits: int, ceiling: float, eviction_price: float) -> tuple[int, int]:
    """The level and angle, among `bits` of the grid, that cost least and under `ceiling`; or `OFF`.

    Each flight in the way adds a random share of `eviction_price`, more if it has moved lately. At
    an infinite price only clear places count. Frozen flights, and those of the current chain of
    evictions, are never in the way of the result.
    """
    levels, weight = t.grids.shape[1], t.flights[slot].weight
    bits, open_bits = _affordable(t, slot, bits, ceiling / weight), np.zeros(levels, np.int64)
    for level in range(levels):
        if t.level_costs[slot, level] * weight < ceiling:
            open_bits[level] = t.grids[slot, level] & bits

    others, count = company(t, slot), 0
    for other in others:
        others[count] = other
        count += open_bits[t.places[other].level] != 0
    tolls = np.zeros((levels, GRID_SIZE))
    for index, hit in enumerate(collisions(t, slot, bits, others[:count])):
        level = t.places[others[index]].level
        if hit & open_bits[level]:
            toll = _toll(t, others[index], eviction_price)
            if toll == math.inf:
                open_bits[level] &= ~hit
            else:
                for bit in range(GRID_SIZE):
                    tolls[level, bit] += toll * (hit >> bit & 1)

    t.state.work_ns += CHOICE_NS
    best_level, best_angle = OFF, 0
    for bit in range(GRID_SIZE):
        angle = grid_angle(t, slot, bit)
        for level in range(levels * (bits >> bit & 1)):
            if open_bits[level] >> bit & 1 and tolls[level, bit] < ceiling:
                cost = cost_at(t, slot, level, angle) + tolls[level, bit]
                if cost < ceiling:
                    best_level, best_angle, ceiling = level, angle, cost
    return best_level, best_angle


@compiled
def _affordable(t: Tables, slot: int, bits: int, max_detour_pct: float) -> int:
    """Most choices are between slight arcs, so the wide ones need never be compared."""
    count = 0
    while count < HOME_BIT and detour_pct(grid_angle(t, slot, count)) < max_detour_pct:
        count += 1
    return bits & ((1 << count) - 1 | 1 << HOME_BIT)


@compiled
def _toll(t: Tables, other: int, eviction_price: float) -> float:
    flight, (level, angle) = t.flights[other], place_of(t, other)
    if eviction_price == math.inf or not is_movable(t, other) or flight.chain == t.state.chains:
        return math.inf
    amendment = t.state.amendment_cost * is_home(t, other, level, angle)
    return float(flight.weight * (amendment + eviction_price * (uniform(t) + flight.moves)))


@allocating
def place_clear(t: Tables, slot: int, ceiling: float) -> bool:
    """Moves a flight to its cheapest clear place, if that costs less than `ceiling`."""
    level, angle = cheapest(t, slot, WHOLE_GRID, ceiling, math.inf)
    if level != OFF:
        put(t, slot, level, angle)
    return level != OFF


@allocating
def place_new(t: Tables, slot: int) -> bool:
    """The same without a ceiling. Most flights can go direct, which spares comparing all their arcs."""
    leg, ceiling = leg_of(t.routes[slot], 0.0), math.inf
    blocked = np.zeros(t.grids.shape[1], np.bool_)
    for other in company(t, slot):
        level = t.places[other].level
        blocked[level] = blocked[level] or collides(t, slot, leg, other, 0.0)
    for level in range(len(blocked)):
        if t.grids[slot, level] & 1 and not blocked[level] and cost_at(t, slot, level, 0) < ceiling:
            ceiling = cost_at(t, slot, level, 0)
            put(t, slot, level, 0)
    for step in CEILING_STEPS:
        if ceiling > 0 and place_clear(t, slot, min(ceiling, step * t.flights[slot].weight)):
            return True
    return ceiling < math.inf


@allocating
def tighten(t: Tables, slot: int) -> None:
    """Narrows an arc from the grid, a tenth of a degree at a time, for as long as it stays clear."""
    level, angle = place_of(t, slot)
    while angle and not is_home(t, slot, level, angle):
        angle -= 1 if angle > 0 else -1
        if not is_allowed(t, slot, level, angle) or len(blockers(t, slot, level, angle, 0.0)):
            break
        put(t, slot, level, angle)

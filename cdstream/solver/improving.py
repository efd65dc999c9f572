"""Making a conflict-free plan cheaper by chains of evictions.

A chain moves one flight to a better place, lifts whoever is in the way there, and places those in
the same manner. It is kept if everybody lands and the plan is cheaper, and undone if not. A flight
without a place costs infinitely much, so chains also fit in flights that are still unresolved.
"""

import math
from typing import Final

import numpy as np

from cdstream.airspace.compiled import allocating, compiled
from cdstream.solver.pairs import blockers
from cdstream.solver.placing import WHOLE_GRID, cheapest, place_clear
from cdstream.solver.tables import (
    HOME_BIT,
    OFF,
    Slots,
    Tables,
    cost_now,
    is_home,
    is_movable,
    place_of,
    put,
    uniform,
)

MAX_CHAIN: Final = 20
LEAST_GAIN: Final = 1e-4
# Above the cost of most arcs, so that a chain that has to fit a flight in prefers to end.
FITTING_PRICE: Final = 6.0


@allocating
def worth_improving(t: Tables, slots: Slots) -> Slots:
    """Those that are placed and movable, and cost more than it costs to change them."""
    found, count = np.empty_like(slots), 0
    for slot in slots:
        level, angle = place_of(t, slot)
        if level != OFF and is_movable(t, slot):
            floor = t.state.amendment_cost * t.flights[slot].weight * is_home(t, slot, level, angle)
            found[count] = slot
            count += cost_now(t, slot) > floor + LEAST_GAIN
    return found[:count]


@allocating
def try_chains(t: Tables, slots: Slots, tries: int, work_ns: int) -> tuple[int, int]:
    """Starts up to `tries` chains from random ones of `slots`, within `work_ns`.

    Returns how many it tried and how many it kept.
    """
    stop_ns, tried, kept = t.state.work_ns + work_ns, 0, 0
    while tried < tries and t.state.work_ns < stop_ns:
        # The costlier of two draws.
        one, other = slots[int(uniform(t) * len(slots))], slots[int(uniform(t) * len(slots))]
        t.state.chains += 1
        kept += _chain(t, one if cost_now(t, one) > cost_now(t, other) else other)
        tried += 1
    t.state.chains += 1
    return tried, kept


@allocating
def _chain(t: Tables, first: int) -> bool:
    gain = cost_now(t, first)
    if gain < LEAST_GAIN:
        return False
    price = FITTING_PRICE if gain == math.inf else uniform(t) * gain / t.flights[first].weight
    # Half the chains start on one random angle: two flights that share a detour fly less than one alone.
    bits = WHOLE_GRID if uniform(t) < 0.5 else 1 << int(uniform(t) ** 2 * HOME_BIT)
    lifted = [_lift(t, first)]
    for slot, _, _ in lifted:
        level, angle = cheapest(
            t, slot, bits, gain - LEAST_GAIN, price if len(lifted) < MAX_CHAIN else math.inf
        )
        if level == OFF:
            for each, old_level, old_angle in lifted:
                put(t, each, old_level, old_angle)
            return False
        for other in blockers(t, slot, level, angle, 0.0):
            gain += cost_now(t, other)
            lifted.append(_lift(t, other))
        put(t, slot, level, angle)
        gain -= cost_now(t, slot)
        bits = WHOLE_GRID
    return True


@allocating
def walk(t: Tables, waiting: Slots, work_ns: int) -> Slots:
    """Places flights and lifts those in their way, with no undoing, for `work_ns`. Returns who is left.

    Each lift makes a flight dearer to lift again, so the walk leaves the places that are hardest to
    find alone. It finds room where no short chain does, at the price of more amendments.
    """
    stop_ns, queue = t.state.work_ns + work_ns, list(waiting)
    while queue and t.state.work_ns < stop_ns:
        slot = queue.pop(0)
        t.flights[slot].moves += 1
        if place_clear(t, slot, math.inf):
            continue
        # No narrower than a random angle: two flights may fit only if both bend.
        wide_bits = WHOLE_GRID & -(1 << int(uniform(t) * HOME_BIT))
        level, angle = cheapest(t, slot, wide_bits, math.inf, FITTING_PRICE)
        if level == OFF:
            level, angle = cheapest(t, slot, WHOLE_GRID, math.inf, FITTING_PRICE)
        if level == OFF:
            queue.append(slot)
            break
        for other in blockers(t, slot, level, angle, 0.0):
            t.places[other].level = OFF
            queue.append(other)
        put(t, slot, level, angle)
    left = np.empty(len(queue), np.int64)
    for index, slot in enumerate(queue):
        left[index] = slot
    return left


@compiled
def _lift(t: Tables, slot: int) -> tuple[int, int, int]:
    level, angle = place_of(t, slot)
    t.flights[slot].chain = t.state.chains
    t.places[slot].level = OFF
    return slot, level, angle

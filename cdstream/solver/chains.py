"""Making a conflict-free plan cheaper by chains of evictions.

A chain moves one flight to a better place, lifts whoever is in the way there, and places those in
the same manner. It is kept if everybody lands and the plan is cheaper, and undone if not. A flight
that is not cleared costs infinitely much, so chains also fit in flights that are still unresolved.
"""

import math
from typing import Final

from cdstream.airspace.compiled import compiled
from cdstream.solver.board.conflicts import blockers
from cdstream.solver.board.places import (
    LEAST_GAIN,
    close_checkpoint,
    cost_now,
    is_home,
    is_movable,
    load_place,
    open_checkpoint,
    put,
    uniform,
)
from cdstream.solver.board.tables import HOME_BIT, NOWHERE, WHOLE_GRID, Slots, Tables
from cdstream.solver.candidates.placing import cheapest

# Once a chain has lifted this many flights, the rest must take clear places. A choice: longer chains cost
# more work and more amendments.
MAX_CHAIN: Final = 20
# Above the cost of most arcs and manoeuvres, so that a chain that has to fit a flight in prefers to end.
FITTING_PRICE: Final = 6.0
# This share of the chains start on any angle, and the others on one random angle: two flights that both bend
# a little fly less than one that bends alone. An even split is a choice.
ANY_ANGLE_SHARE: Final = 0.5


@compiled
def keep_worth_improving(tables: Tables, slots: Slots) -> int:
    """Moves to the front, and counts, those that are cleared and movable and cost more than a change does."""
    count = 0
    for slot in slots:
        place = load_place(tables.places[slot])
        if place.cleared and is_movable(tables, slot):
            amendment_cost = tables.state.amendment_cost if is_home(tables, slot, place) else 0.0
            if cost_now(tables, slot) > amendment_cost * tables.flights[slot].weight + LEAST_GAIN:
                slots[count] = slot
                count += 1
    return count


@compiled
def try_chains(tables: Tables, slots: Slots, tries: int, work_ns: int) -> tuple[int, int]:
    """Starts up to `tries` chains from random ones of `slots`, and no more once `work_ns` are spent.

    Returns how many it tried and how many it kept.
    """
    slice_end_ns, tried, kept = tables.state.work_ns + work_ns, 0, 0
    while tried < tries and tables.state.work_ns < slice_end_ns:
        # Drawing twice and taking the costlier flight favours those with most to gain.
        one, other = slots[int(uniform(tables) * len(slots))], slots[int(uniform(tables) * len(slots))]
        first = one if cost_now(tables, one) > cost_now(tables, other) else other
        tried += 1
        gain = cost_now(tables, first)
        if gain < LEAST_GAIN:
            continue
        price = FITTING_PRICE if gain == math.inf else uniform(tables) * gain / tables.flights[first].weight
        # Squaring the draw favours slight arcs.
        bits = WHOLE_GRID if uniform(tables) < ANY_ANGLE_SHARE else 1 << int(uniform(tables) ** 2 * HOME_BIT)

        open_checkpoint(tables)
        tables.state.chain = tables.state.serial
        lifted, landed = _lift(tables, first, 0), 0
        while landed < lifted and tables.state.work_ns < tables.state.stop_ns:
            slot = tables.queue[landed]
            eviction_price = price if lifted < MAX_CHAIN else math.inf
            place = cheapest(tables, slot, bits, gain - LEAST_GAIN, eviction_price)
            if not place.cleared:
                break
            for blocker in blockers(tables, slot, place, 0.0):
                gain += cost_now(tables, blocker)
                lifted = _lift(tables, blocker, lifted)
            put(tables, slot, place)
            gain, bits, landed = gain - cost_now(tables, slot), WHOLE_GRID, landed + 1
        close_checkpoint(tables, landed == lifted)
        kept += landed == lifted
    tables.state.chain = -1
    return tried, kept


@compiled
def walk(tables: Tables, waiting: int, work_ns: int) -> int:
    """Places the first `waiting` flights of the queue, and queues those in their way, with no undoing.

    Returns how many are in the queue once `work_ns` are spent. Each lift makes a flight dearer to lift
    again, so the walk leaves the places that are hardest to find alone. It finds room where no short
    chain does, at the price of more amendments. Returns -1 at a flight that can go nowhere.
    """
    slice_end_ns = tables.state.work_ns + work_ns
    while waiting and tables.state.work_ns < slice_end_ns:
        slot = tables.queue[0]
        tables.flights[slot].moves += 1
        place = cheapest(tables, slot, WHOLE_GRID, math.inf, math.inf)
        # Without a clear place, first try no narrower than a random angle: two may fit only if both bend.
        wide_bits = WHOLE_GRID & -(1 << int(uniform(tables) * HOME_BIT))
        if not (place.cleared or tables.flights[slot].routed):
            place = cheapest(tables, slot, wide_bits, math.inf, FITTING_PRICE)
        if not place.cleared:
            place = cheapest(tables, slot, WHOLE_GRID, math.inf, FITTING_PRICE)
        if not place.cleared:
            return -1
        waiting -= 1
        for index in range(waiting):
            tables.queue[index] = tables.queue[index + 1]
        for blocker in blockers(tables, slot, place, 0.0):
            put(tables, blocker, NOWHERE)
            tables.queue[waiting] = blocker
            waiting += 1
        put(tables, slot, place)
    return waiting


@compiled
def _lift(tables: Tables, slot: int, lifted: int) -> int:
    """Takes a flight off the board and adds it to the chain."""
    put(tables, slot, NOWHERE)
    tables.flights[slot].chain, tables.queue[lifted] = tables.state.chain, slot
    return lifted + 1

"""Which flights can meet, and which angles of one collide with another."""

from typing import Final

import numpy as np

from cdstream.airspace.compiled import allocating, compiled
from cdstream.airspace.legs import Leg, envelope, leg_of
from cdstream.airspace.separation import HANDOVER_S, too_close
from cdstream.solver.tables import GRID_SIZE, OFF, Slots, Tables, grid_angle, rank_of

# Nominal prices, for budgets that count work.
SCAN_NS: Final = 4
LOOKUP_NS: Final = 30
KERNEL_NS: Final = 120
SPREAD_FACTOR: Final = 4


@allocating
def contemporaries(t: Tables, first_s: float, last_s: float) -> Slots:
    """The flights that may be in the sector at some time from `first_s` to `last_s`."""
    first_s, last_s = first_s - HANDOVER_S, last_s + HANDOVER_S
    low, high = rank_of(t, first_s - t.state.longest_s), rank_of(t, last_s + 1e-3)
    found, count = np.empty(high - low, np.int64), 0
    for rank in range(low, high):
        found[count] = t.by_entry[rank]
        count += t.flights[found[count]].last_s >= first_s
    t.state.work_ns += 200 + SCAN_NS * (high - low)
    return found[:count]


@allocating
def company(t: Tables, slot: int) -> Slots:
    """The other placed flights that share some time with this one."""
    found, count = contemporaries(t, t.flights[slot].first_s, t.flights[slot].last_s), 0
    for other in found:
        found[count] = other
        count += other != slot and t.places[other].level != OFF
    return found[:count]


@compiled
def leg_now(t: Tables, slot: int) -> Leg:
    return leg_of(t.routes[slot], float(t.places[slot].angle))


@compiled
def needed_nmi(t: Tables, slot: int, other: int) -> float:
    return float(t.flights[slot].radius_nmi + t.flights[other].radius_nmi)


@compiled
def spread_s(t: Tables, slot: int, other: int) -> float:
    return float(t.flights[slot].uncertainty_s + t.flights[other].uncertainty_s)


@compiled
def collides(t: Tables, slot: int, leg: Leg, other: int, extra_nmi: float) -> bool:
    """Would `slot` on `leg` come too close to `other` as it is placed, were they on one level?"""
    spread = spread_s(t, slot, other)
    t.state.work_ns += KERNEL_NS * (SPREAD_FACTOR if spread else 1)
    return too_close(leg, leg_now(t, other), spread, needed_nmi(t, slot, other) + extra_nmi)


@allocating
def blockers(t: Tables, slot: int, level: int, angle: int, extra_nmi: float) -> Slots:
    """The flights in the way of `slot` at that place, straight from the kernel."""
    leg, found, count = leg_of(t.routes[slot], float(angle)), company(t, slot), 0
    for other in found:
        if t.places[other].level == level and collides(t, slot, leg, other, extra_nmi):
            found[count] = other
            count += 1
    return found[:count]


@allocating
def collisions(t: Tables, slot: int, bits: int, others: Slots) -> Slots:
    """For each of `others` as it is placed, which of those bits of the grid collide with it.

    Results are kept between cycles, and dropped all at once when their table is half full.
    """
    found, unknown = np.empty(len(others), np.int64), 0
    for index, other in enumerate(others):
        pair = t.pairs[_row(t, slot, other)]
        found[index] = pair.colliding & bits
        unknown |= bits & ~pair.known
    t.state.work_ns += LOOKUP_NS * len(others)
    if unknown:
        _learn(t, slot, unknown, others, found)
    return found


@allocating
def _learn(t: Tables, slot: int, unknown: int, others: Slots, found: Slots) -> None:
    legs, widest = [], 0
    for bit in range(GRID_SIZE):
        if unknown >> bit & 1:
            angle = grid_angle(t, slot, bit)
            legs.append((1 << bit, leg_of(t.routes[slot], float(angle))))
            widest = max(widest, abs(angle))
    rough, reach_nmi = envelope(t.routes[slot], float(widest))
    t.state.work_ns += KERNEL_NS * len(legs) + LOOKUP_NS * len(others)
    for index, other in enumerate(others):
        pair = t.pairs[_claim_row(t, slot, other)]
        wanted = unknown & ~pair.known
        if wanted and collides(t, slot, rough, other, reach_nmi):
            theirs, spread, needed = leg_now(t, other), spread_s(t, slot, other), needed_nmi(t, slot, other)
            for bit, leg in legs:
                if wanted & bit:
                    pair.colliding |= bit * too_close(leg, theirs, spread, needed)
                    t.state.work_ns += KERNEL_NS * (SPREAD_FACTOR if spread else 1)
        pair.known |= wanted
        found[index] |= pair.colliding & unknown


@compiled
def _claim_row(t: Tables, slot: int, other: int) -> int:
    """The pair's row, begun if there is none."""
    if 2 * t.state.pairs_held >= len(t.pairs):
        for row in range(len(t.pairs)):
            t.pairs[row].serials = t.pairs[row].known = t.pairs[row].colliding = 0
        t.state.pairs_held = 0
    row = _row(t, slot, other)
    if not t.pairs[row].serials:
        t.pairs[row].serials, t.pairs[row].angles = _key(t, slot, other)
        t.state.pairs_held += 1
    return row


@compiled
def _key(t: Tables, slot: int, other: int) -> tuple[int, int]:
    serials = (t.flights[slot].serial << 32) + t.flights[other].serial
    return serials, (np.int64(t.homes[slot].angle) << 16) + t.places[other].angle


@compiled
def _row(t: Tables, slot: int, other: int) -> int:
    """The row that holds this pair, or the empty one where it belongs."""
    serials, angles = _key(t, slot, other)
    last = len(t.pairs) - 1
    row = (((serials + (angles << 8)) * 0x2545F4914F6CDD1D) >> 40) & last
    while t.pairs[row].serials and (t.pairs[row].serials != serials or t.pairs[row].angles != angles):
        row = (row + 1) & last
    return int(row)

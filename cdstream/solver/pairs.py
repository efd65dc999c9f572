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
KERNEL_NS: Final = 80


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
    t.state.work_ns += KERNEL_NS * (4 if spread else 1)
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
def collisions(t: Tables, slot: int, others: Slots) -> Slots:
    """For each of `others` as it is placed, the bits of the grid on which `slot` collides with it.

    Results are kept between cycles, and dropped all at once when their table is half full.
    """
    found, misses = np.empty(len(others), np.int64), 0
    for index, other in enumerate(others):
        pair = t.pairs[_row(t, slot, other)]
        found[index] = pair.collisions if pair.serials else -1
        misses += found[index] < 0
    t.state.work_ns += LOOKUP_NS * len(others)
    if misses:
        _compute_missing(t, slot, others, found)
    return found


@allocating
def _compute_missing(t: Tables, slot: int, others: Slots, found: Slots) -> None:
    legs = [leg_of(t.routes[slot], float(grid_angle(t, slot, bit))) for bit in range(GRID_SIZE)]
    rough, reach_nmi = envelope(t.routes[slot], float(t.flights[slot].widest))
    t.state.work_ns += KERNEL_NS * GRID_SIZE
    for index, other in enumerate(others):
        if found[index] >= 0:
            continue
        found[index] = 0
        if collides(t, slot, rough, other, reach_nmi):
            theirs, spread, needed = leg_now(t, other), spread_s(t, slot, other), needed_nmi(t, slot, other)
            for bit in range(GRID_SIZE):
                found[index] |= np.int64(too_close(legs[bit], theirs, spread, needed)) << bit
            t.state.work_ns += KERNEL_NS * GRID_SIZE * (4 if spread else 1)
        if 2 * t.state.pairs_held >= len(t.pairs):
            for row in range(len(t.pairs)):
                t.pairs[row].serials = 0
            t.state.pairs_held = 0
        pair = t.pairs[_row(t, slot, other)]
        pair.serials, pair.angles = _key(t, slot, other)
        pair.collisions = found[index]
        t.state.pairs_held += 1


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

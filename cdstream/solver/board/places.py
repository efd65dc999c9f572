"""Putting a flight at a place, what that costs, and taking it back.

A *checkpoint* remembers the place of each flight that is moved while it is open. They nest.
"""

import math
from typing import Final

import numpy as np

from cdstream.airspace.compiled import Row, compiled
from cdstream.airspace.legs import RAD_PER_TENTH
from cdstream.solver.board.index import enlist
from cdstream.solver.board.paths import build_path
from cdstream.solver.board.tables import OFF, ROUTED, VARIANTS_A_FLIGHT, Place, Tables

# A gain in cost under this is none.
LEAST_GAIN: Final = 1e-4


@compiled
def load_place(row: Row) -> Place:
    return Place(row.level, row.angle_tenths, row.variant, row.cleared)


@compiled
def store_place(row: Row, place: Place) -> None:
    row.level, row.angle_tenths, row.variant, row.cleared = place


@compiled
def put(tables: Tables, slot: int, place: Place) -> None:
    """Moves a flight, saving its old place in each open checkpoint, and updates its path and the index."""
    for depth in range(tables.state.depth):
        checkpoint, saved = tables.checkpoints[depth], tables.saved[slot, depth]
        if saved.checkpoint != checkpoint.serial:
            store_place(saved.place, load_place(tables.places[slot]))
            saved.checkpoint = checkpoint.serial
            tables.touched[depth, checkpoint.touched] = slot
            checkpoint.touched += 1
    store_place(tables.places[slot], place)
    if place.level != OFF:
        flight = tables.flights[slot]
        legs = tables.legs[flight.first_leg + flight.filed_legs :]
        band = tables.altitudes[flight.first_altitude + flight.filed_altitudes :]
        path = build_path(tables, slot, place, legs, band)
        flight.placed_legs, flight.placed_altitudes = len(path.legs), len(path.band)
        if flight.routed:
            enlist(tables, slot, path)


@compiled
def open_checkpoint(tables: Tables) -> None:
    if tables.state.depth == len(tables.checkpoints):
        raise RuntimeError("checkpoints are nested too deeply")
    tables.state.serial += 1
    tables.checkpoints[tables.state.depth].serial = tables.state.serial
    tables.checkpoints[tables.state.depth].touched = 0
    tables.state.depth += 1


@compiled
def close_checkpoint(tables: Tables, keep: bool) -> None:
    """Unless `keep`, every flight goes back to where it was when the checkpoint was opened."""
    tables.state.depth -= 1
    depth = tables.state.depth
    for slot in tables.touched[depth, : tables.checkpoints[depth].touched]:
        tables.flights[slot].moves = 0
        if not keep:
            put(tables, slot, load_place(tables.saved[slot, depth].place))


@compiled
def spare_variant(tables: Tables, slot: int) -> int:
    """One of the flight's own that is neither its place, its home, nor remembered by a checkpoint."""
    first = tables.flights[slot].first_variant
    for variant in range(first, first + VARIANTS_A_FLIGHT - 1):
        in_use = variant in (tables.places[slot].variant, tables.homes[slot].variant)
        for depth in range(tables.state.depth):
            saved = tables.saved[slot, depth]
            in_use |= saved.checkpoint == tables.checkpoints[depth].serial and saved.place.variant == variant
        if not in_use:
            return variant
    return int(first + VARIANTS_A_FLIGHT - 1)


@compiled
def is_movable(tables: Tables, slot: int) -> bool:
    return bool(tables.state.now_s < tables.flights[slot].movable_until_s)


@compiled
def is_home(tables: Tables, slot: int, place: Place) -> bool:
    """Is this the clearance that the flight has been given?"""
    home = tables.homes[slot]
    return bool(
        home.cleared
        and (home.level, home.angle_tenths, home.variant) == (place.level, place.angle_tenths, place.variant)
    )


@compiled
def extra_distance_pct(angle_tenths: int) -> float:
    """An arc's extra distance: the series of a/sin(a) - 1."""
    a2 = (angle_tenths * RAD_PER_TENTH) ** 2
    return 100 * a2 * (1 / 6 + a2 * (7 / 360 + a2 * (31 / 15120)))


@compiled
def cost_at(tables: Tables, slot: int, place: Place) -> float:
    """Infinite where the flight is not cleared."""
    if not place.cleared:
        return math.inf
    if place.level == ROUTED:
        cost = tables.variants[place.variant].cost
    else:
        cost = tables.level_costs[slot, place.level] + extra_distance_pct(place.angle_tenths)
    if tables.homes[slot].cleared and not is_home(tables, slot, place):
        cost += tables.state.amendment_cost
    return float(cost * tables.flights[slot].weight)


@compiled
def cost_now(tables: Tables, slot: int) -> float:
    return cost_at(tables, slot, load_place(tables.places[slot]))


@compiled
def uniform(tables: Tables) -> float:
    """The board's own random numbers, 0 to 1: numba's are shared by whatever runs on a thread."""
    # A linear congruential generator, of which the top 53 bits make the fraction.
    multiplier, increment = np.uint64(6364136223846793005), np.uint64(1442695040888963407)
    tables.state.random = tables.state.random * multiplier + increment
    return float((tables.state.random >> np.uint64(11)) / 2.0**53)


@compiled
def eviction_cost(tables: Tables, other: int, eviction_price: float) -> float:
    """What a choice pays to evict a flight: a random share of the price, more if it has moved lately.

    The share stays the same until the next call of `uniform`. Obstacles, frozen flights and those of the
    current chain cannot be evicted, and at an infinite price nobody can.
    """
    flight, place = tables.flights[other], load_place(tables.places[other])
    if (
        eviction_price == math.inf
        or not (place.cleared and is_movable(tables, other))
        or flight.chain == tables.state.chain
    ):
        return math.inf
    # A hash of the last random number and the flight: multiply, fold the high bits down, multiply again.
    mixed = (tables.state.random >> np.uint64(20) ^ np.uint64(flight.serial)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)
    share = (mixed >> np.uint64(11)) / 2.0**53
    amendment = tables.state.amendment_cost if is_home(tables, other, place) else 0.0
    return float(flight.weight * (amendment + eviction_price * (share + flight.moves)))

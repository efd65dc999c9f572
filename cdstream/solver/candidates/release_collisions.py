"""Which angles of a flight on the grid collide with another flight: a bit mask for each pair."""

import math

from cdstream.airspace.compiled import compiled
from cdstream.airspace.trajectories import Trajectory, fill_arc, fill_level
from cdstream.solver.board.conflicts import blocks
from cdstream.solver.board.index import HASH_MULTIPLIER
from cdstream.solver.board.paths import envelope_path, path_along
from cdstream.solver.board.restrictions import grid_angle
from cdstream.solver.board.tables import GRID_SIZE, Slots, Tables
from cdstream.solver.board.work_prices import ARC_NS, PAIR_LOOKUP_NS


@compiled
def find_masks(tables: Tables, slot: int, bits: int, others: Slots) -> None:
    """Puts in `masks` the bits that collide with each of `others`, which are on the grid, on its level.

    Results are kept between cycles, and dropped all at once when their table is half full.
    """
    unknown = 0
    for index, other in enumerate(others):
        pair = tables.pairs[_row(tables, slot, other)]
        tables.masks[index] = pair.colliding & bits
        unknown |= bits & ~pair.known
    tables.state.work_ns += PAIR_LOOKUP_NS * len(others)
    if not unknown:
        return
    reach_nmi = lay_out_arcs(tables, slot, unknown).radius_nmi
    for index, other in enumerate(others):
        pair = tables.pairs[_claim_row(tables, slot, other)]
        wanted = unknown & ~pair.known
        if wanted:
            level = tables.places[other].level
            pair.colliding |= colliding_bits(tables, slot, wanted, reach_nmi, level, other)
            pair.known |= wanted
            tables.masks[index] = pair.colliding & bits


@compiled
def lay_out_arcs(tables: Tables, slot: int, bits: int) -> Trajectory:
    """Puts the legs of those bits in `grid_legs`, for `colliding_bits`, and returns their envelope."""
    chord, guard_s, widest_tenths = tables.chords[slot], tables.flights[slot].guard_s, 0
    for bit in range(GRID_SIZE):
        if bits >> bit & 1:
            angle_tenths = grid_angle(tables, slot, bit)
            fill_arc(tables.grid_legs[bit], chord, float(angle_tenths), guard_s)
            widest_tenths = max(widest_tenths, abs(angle_tenths))
            tables.state.work_ns += ARC_NS
    return envelope_path(tables, slot, widest_tenths, tables.levels_ft[0], tables.levels_ft[-1])


@compiled
def colliding_bits(tables: Tables, slot: int, bits: int, reach_nmi: float, level: int, other: int) -> int:
    """Which of those bits, on that level, `other` is in the way of."""
    altitude_ft, colliding = tables.levels_ft[level], 0
    if not blocks(tables, slot, _around_arcs(tables, slot, altitude_ft, reach_nmi), level, other):
        return 0
    for bit in range(GRID_SIZE):
        if bits >> bit & 1:
            path = path_along(tables, slot, tables.grid_legs[bit], tables.trial_band[:2], 0.0)
            if blocks(tables, slot, path, level, other):
                colliding |= 1 << bit
    return colliding


@compiled
def _around_arcs(tables: Tables, slot: int, altitude_ft: float, reach_nmi: float) -> Trajectory:
    """The envelope that `lay_out_arcs` left, at this altitude. Its band serves each of the arcs too."""
    legs, band = tables.trial_legs[:1], tables.trial_band[:2]
    fill_level(band, legs, altitude_ft, altitude_ft)
    return Trajectory(legs, band, 0.0, tables.flights[slot].uncertainty_s, reach_nmi, math.inf)


@compiled
def _claim_row(tables: Tables, slot: int, other: int) -> int:
    """The pair's row, begun if there is none."""
    if 2 * tables.state.pairs_held >= len(tables.pairs):
        for pair in tables.pairs:
            pair.serials = pair.known = pair.colliding = 0
        tables.state.pairs_held = 0
    row = _row(tables, slot, other)
    if not tables.pairs[row].serials:
        tables.pairs[row].serials, tables.pairs[row].angles = _key(tables, slot, other)
        tables.state.pairs_held += 1
    return row


@compiled
def _key(tables: Tables, slot: int, other: int) -> tuple[int, int]:
    serials = (tables.flights[slot].serial << 32) + tables.flights[other].serial
    return serials, (tables.homes[slot].angle_tenths << 16) + tables.places[other].angle_tenths


@compiled
def _row(tables: Tables, slot: int, other: int) -> int:
    """The row that holds this pair, or the empty one where it belongs."""
    serials, angles = _key(tables, slot, other)
    pairs, last = tables.pairs, len(tables.pairs) - 1
    row = (((serials + (angles << 8)) * HASH_MULTIPLIER) >> 40) & last
    while pairs[row].serials and (pairs[row].serials != serials or pairs[row].angles != angles):
        row = (row + 1) & last
    return int(row)

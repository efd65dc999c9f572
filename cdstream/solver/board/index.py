"""Which flights are near a trajectory: an index in space and time.

Time is cut into *buckets*. For each bucket a flight has a box that it stays in, and is listed in the
cells of the chart that this box touches. Cells come in several sizes, and a box goes to the smallest
*tier* in which it touches at most four. So the cost of a query depends only on the traffic near it.
"""

import math
from typing import Final, NamedTuple

import numpy as np

from cdstream.airspace.compiled import allocating, compiled
from cdstream.airspace.legs import position
from cdstream.airspace.separation import vertical_minimum_ft
from cdstream.airspace.trajectories import Trajectory, altitudes_during, load_leg, row_at
from cdstream.solver.board.paths import reach_path
from cdstream.solver.board.tables import INDEX_TIERS, Slots, Tables
from cdstream.solver.board.work_prices import (
    CACHED_NEIGHBOUR_NS,
    INDEX_CELL_NS,
    INDEX_ENTRY_NS,
    INDEX_LISTING_NS,
)

# An airliner flies about 40 nmi in a bucket, so most boxes fit the smallest cells.
BUCKET_S: Final = 300.0
SMALLEST_CELL_NMI: Final = 64.0
TIER_FACTOR: Final = 4
ENTRIES_A_BUCKET: Final = 4
# Boxes are stored in single precision.
ROUNDING_NMI: Final = 0.01
END: Final = -1
# The bits of a cell's number that hold its column, its row and its tier. Its bucket has the rest.
AXIS_BITS: Final = 12
TIER_BITS: Final = 3
# For multiplicative hashing: an odd number, whose product with a key has well mixed high bits.
HASH_MULTIPLIER: Final = 0x2545F4914F6CDD1D


class Box(NamedTuple):
    """A part of the airspace: nmi on the chart from the index's origin, and altitudes."""

    west: float
    south: float
    east: float
    north: float
    low_ft: float
    high_ft: float


def entries_needed(duration_s: float, uncertainty_s: float) -> int:
    return ENTRIES_A_BUCKET * (int((duration_s + 2 * uncertainty_s) / BUCKET_S) + 3)


@compiled
def _buckets(path: Trajectory, from_s: float, to_s: float) -> tuple[int, int]:
    first_s = max(path.legs[0].time_s + path.delay_s, from_s) - path.uncertainty_s
    last_s = min(path.legs[len(path.legs) - 1].exit_s + path.delay_s, to_s) + path.uncertainty_s
    if first_s > last_s:
        return 0, 0
    return math.floor(first_s / BUCKET_S), math.floor(last_s / BUCKET_S) + 1


@compiled
def _box(tables: Tables, path: Trajectory, bucket: int, from_s: float, to_s: float, margin_nmi: float) -> Box:
    """Around all that the flight may fly during a bucket, however early or late, with its radius."""
    from_s = max(bucket * BUCKET_S - path.uncertainty_s, from_s) - path.delay_s - 1e-3
    to_s = min((bucket + 1) * BUCKET_S + path.uncertainty_s, to_s) - path.delay_s + 1e-3
    west = south = math.inf
    east = north = -math.inf
    for row in path.legs[row_at(path.legs, from_s) : row_at(path.legs, to_s) + 1]:
        leg = load_leg(row, 0.0, from_s, to_s)
        sagitta_nmi = leg.curvature * (leg.speed_nmi_s * (leg.exit_s - leg.entry_s)) ** 2 / 8
        pad_nmi = path.radius_nmi + margin_nmi + sagitta_nmi + row.error_nmi + ROUNDING_NMI
        for time_s in leg.entry_s, leg.exit_s:
            x, y, _ = position(leg, time_s)
            x, y = x - tables.state.origin[0], y - tables.state.origin[1]
            west, south = min(west, x - pad_nmi), min(south, y - pad_nmi)
            east, north = max(east, x + pad_nmi), max(north, y + pad_nmi)
    low_ft, high_ft = altitudes_during(path.band, from_s, to_s)
    return Box(west, south, east, north, low_ft, high_ft)


@compiled
def _cells(box: Box, tier: int) -> tuple[int, int, int, int]:
    """The columns and rows that a box touches, as two half-open ranges."""
    if tier == INDEX_TIERS - 1:
        return 0, 1, 0, 1
    per_nmi = 1 / (SMALLEST_CELL_NMI * TIER_FACTOR**tier)
    west, south = math.floor(box.west * per_nmi), math.floor(box.south * per_nmi)
    return west, math.floor(box.east * per_nmi) + 1, south, math.floor(box.north * per_nmi) + 1


@compiled
def _cell(bucket: int, tier: int, column: int, row: int) -> int:
    """Never 0. Cells that are very far apart may share a number, which only costs time."""
    mask = (1 << AXIS_BITS) - 1
    number = (bucket << AXIS_BITS) + (column & mask)
    number = (number << AXIS_BITS) + (row & mask)
    return (number << TIER_BITS) + tier + 1


@compiled
def _list_of(tables: Tables, cell: int) -> int:
    return int(((cell * HASH_MULTIPLIER) >> 32) & (len(tables.cells) - 1))


@compiled
def _link(tables: Tables, row: int) -> None:
    entry = tables.entries[row]
    head = _list_of(tables, entry.cell)
    entry.previous, entry.next = END, tables.cells[head]
    if entry.next != END:
        tables.entries[entry.next].previous = row
    tables.cells[head] = row


@compiled
def relink_all(tables: Tables) -> None:
    """After `cells` has been replaced by a larger table, with every list empty."""
    for row in range(len(tables.entries)):
        if tables.entries[row].cell:
            _link(tables, row)


@compiled
def unlist(tables: Tables, slot: int) -> None:
    flight = tables.flights[slot]
    for entry in tables.entries[flight.first_entry : flight.first_entry + flight.entries]:
        if entry.previous == END:
            tables.cells[_list_of(tables, entry.cell)] = entry.next
        else:
            tables.entries[entry.previous].next = entry.next
        if entry.next != END:
            tables.entries[entry.next].previous = entry.previous
        tables.state.tier_entries[entry.tier] -= 1
        entry.cell = 0
    flight.entries = 0
    _forget_neighbours(tables)


@compiled
def enlist(tables: Tables, slot: int, path: Trajectory) -> None:
    """Lists a flight along this trajectory, in place of where it was listed."""
    unlist(tables, slot)
    flight = tables.flights[slot]
    for bucket in range(*_buckets(path, -math.inf, math.inf)):
        box, tier = _box(tables, path, bucket, -math.inf, math.inf, 0.0), 0
        size_nmi = max(box.east - box.west, box.north - box.south) + ROUNDING_NMI
        while tier < INDEX_TIERS - 1 and size_nmi > SMALLEST_CELL_NMI * TIER_FACTOR**tier:
            tier += 1
        west, east, south, north = _cells(box, tier)
        for column in range(west, east):
            for row in range(south, north):
                entry = tables.entries[flight.first_entry + flight.entries]
                entry.cell, entry.slot, entry.tier = _cell(bucket, tier, column, row), slot, tier
                entry.west, entry.south, entry.east, entry.north, entry.low_ft, entry.high_ft = box
                _link(tables, flight.first_entry + flight.entries)
                flight.entries += 1
                tables.state.tier_entries[tier] += 1
                tables.state.work_ns += INDEX_LISTING_NS


@allocating
def neighbours(
    tables: Tables,
    slot: int,
    path: Trajectory,
    from_s: float,
    to_s: float,
    margin_nmi: float,
    margin_ft: float,
) -> Slots:
    """The other flights, placed or not, that may come within those margins of losing separation with `path`.

    Only its part between the two times counts. Each is marked with the times of `path` at which it is near.
    """
    tables.state.serial += 1
    tables.flights[slot].query, count = tables.state.serial, 0
    for bucket in range(*_buckets(path, from_s, to_s)):
        box = _box(tables, path, bucket, from_s, to_s, margin_nmi)
        box = Box(box.west, box.south, box.east, box.north, box.low_ft - margin_ft, box.high_ft + margin_ft)
        near_s = bucket * BUCKET_S - path.uncertainty_s, (bucket + 1) * BUCKET_S + path.uncertainty_s
        for tier in range(INDEX_TIERS):
            if tables.state.tier_entries[tier]:
                west, east, south, north = _cells(box, tier)
                for column in range(west, east):
                    for row in range(south, north):
                        count = _collect(tables, _cell(bucket, tier, column, row), box, near_s, count)
    found: Slots = tables.neighbours[:count]
    return found


@allocating
def cached_neighbours(tables: Tables, slot: int) -> Slots:
    """The neighbours of all that a flight on the grid may fly. They are kept until the index changes."""
    flight, state = tables.flights[slot], tables.state
    if flight.neighbours_version != state.index_version:
        found = neighbours(tables, slot, reach_path(tables, slot), -math.inf, math.inf, 0.0, 0.0)
        if state.neighbours_held + len(found) > len(tables.cached_neighbours):
            _forget_neighbours(tables)
        flight.first_neighbour, flight.cached_neighbours = state.neighbours_held, len(found)
        flight.neighbours_version = state.index_version
        for other in found:
            tables.cached_neighbours[state.neighbours_held] = other
            state.neighbours_held += 1
    state.work_ns += CACHED_NEIGHBOUR_NS * flight.cached_neighbours
    kept: Slots = tables.cached_neighbours[
        flight.first_neighbour : flight.first_neighbour + flight.cached_neighbours
    ]
    return kept


@compiled
def _forget_neighbours(tables: Tables) -> None:
    tables.state.index_version += 1
    tables.state.neighbours_held = 0


@compiled
def _collect(tables: Tables, cell: int, box: Box, near_s: tuple[float, float], count: int) -> int:
    row, query, scanned = np.int64(tables.cells[_list_of(tables, cell)]), tables.state.serial, 0
    while row != END:
        entry = tables.entries[row]
        row, scanned = np.int64(entry.next), scanned + 1
        apart_nmi = max(
            entry.west - box.east, box.west - entry.east, entry.south - box.north, box.south - entry.north
        )
        if entry.cell != cell or apart_nmi > 0:
            continue
        # Single precision moves an altitude by under 0.004 ft.
        apart_ft = max(entry.low_ft - box.high_ft, box.low_ft - entry.high_ft) - 0.005
        if apart_ft >= vertical_minimum_ft(entry.high_ft + 0.005, box.high_ft):
            continue
        other = tables.flights[entry.slot]
        if other.query != query:
            other.query, other.near_from_s = query, near_s[0]
            tables.neighbours[count] = entry.slot
            count += 1
        other.near_to_s = near_s[1]
    tables.state.work_ns += INDEX_CELL_NS + INDEX_ENTRY_NS * scanned
    return count

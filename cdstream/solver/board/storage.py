"""Room in the board's tables, which grow as flights come and are reused as they go."""

from collections import defaultdict
from functools import cache
from typing import Final, TypeAlias

import numpy as np

from cdstream.airspace.trajectories import LEGS_OF_AN_ARC
from cdstream.solver.board.index import END, relink_all
from cdstream.solver.board.tables import CHECKPOINT_DEPTH, GRID_SIZE, MAX_MANOEUVRES, NOWHERE, PAIR, Tables

# Both are choices that trade memory against time: the slots double when they run out, and the table of
# pairs is emptied when it is half full.
FIRST_SLOTS: Final = 32
PAIR_ROWS_PER_SLOT: Final = 256
# 8 MB.
MAX_PAIR_ROWS: Final = 1 << 18
# 2 MB: the lists of a few hundred flights in the most crowded sky.
MAX_CACHED_NEIGHBOURS: Final = 1 << 18
# A draft with more conflicts than this meets the later ones when it has dealt with the first.
CONFLICTS_LISTED: Final = 32

_BY_SLOT: Final = (
    "flights",
    "places",
    "homes",
    "saved",
    "limits",
    "anchors",
    "chords",
    "level_costs",
    "allowed_by_rules",
    "allowed",
    "allowed_bits",
)
_LISTS_OF_SLOTS: Final = "neighbours", "blockers", "queue", "masks", "cached_neighbours"


_POOLS: Final = "legs", "altitudes", "variants", "closures", "entries"

PoolRows: TypeAlias = tuple[int, ...]
"""A number for each pool: legs, altitudes, variants, closures and entries."""


class Storage:
    """Owns the `Tables`, and gives each flight a slot and its rows in the pools."""

    def __init__(self, levels: int, widest_tenths: int) -> None:
        self.tables = tables = Tables()
        self._free_slots: list[int] = []
        self._held: dict[int, tuple[PoolRows, PoolRows]] = {}
        shapes = {
            "saved": (0, CHECKPOINT_DEPTH),
            "level_costs": (0, levels),
            "allowed_by_rules": (0, levels, widest_tenths // 4 + 1),
            "allowed": (0, levels + 1, widest_tenths // 4 + 1),
            "allowed_bits": (0, levels),
            "variants": 1,
            "manoeuvres": (1, MAX_MANOEUVRES),
            "checkpoints": CHECKPOINT_DEPTH,
            "conflicts": CONFLICTS_LISTED,
            "pairs": PAIR_ROWS_PER_SLOT * FIRST_SLOTS,
            "open_bits": levels,
            "eviction_costs": (levels, GRID_SIZE),
            "grid_legs": (GRID_SIZE, LEGS_OF_AN_ARC),
            "trial_legs": LEGS_OF_AN_ARC,
            "trial_manoeuvres": MAX_MANOEUVRES + 1,
        }
        for name, shape in shapes.items():
            setattr(tables, name, np.zeros(shape, getattr(tables, name).dtype))
        self._pools = [_Pool(tables, name) for name in _POOLS]

    def allocate(self, sizes: PoolRows) -> tuple[int, PoolRows]:
        """A slot, and the first row of each of its runs. No checkpoint may be open."""
        if not self._free_slots:
            self._add_slots()
        slot, firsts = self._free_slots.pop(), tuple(map(_Pool.allocate, self._pools, sizes))
        self._held[slot] = firsts, sizes
        if sizes[0] > len(self.tables.draft_legs) or sizes[1] > len(self.tables.draft_band):
            _enlarge(self.tables, sizes[0], "draft_legs")
            _enlarge(self.tables, sizes[1], "draft_profile", "draft_band", "trial_profile", "trial_band")
        return slot, firsts

    def make_room_to_predict(self, legs: int, points: int) -> None:
        """For a tactical flight with that many. What these tables hold need not outlast a search."""
        tables = self.tables
        for name, rows, size in (
            ("laid_legs", 2, legs),
            ("laid_route_times_s", 2, legs + 1),
            ("steps", 2, points),
            ("edges", 3, points),
        ):
            if size > (old := getattr(tables, name)).shape[1]:
                setattr(tables, name, np.zeros((rows, size), old.dtype))

    def give_back(self, slot: int) -> None:
        for pool, first, size in zip(self._pools, *self._held.pop(slot), strict=True):
            pool.give_back(first, size)
        self._free_slots.append(slot)

    def enlarge_caches(self) -> None:
        """Call it before a search. They are most of a sector's memory, and a quiet one never needs them."""
        tables, slots = self.tables, len(self.tables.flights)
        _enlarge(tables, min(slots * slots, MAX_CACHED_NEIGHBOURS), "cached_neighbours")
        if (rows := min(PAIR_ROWS_PER_SLOT * slots, MAX_PAIR_ROWS)) > len(tables.pairs):
            tables.pairs, tables.state["pairs_held"] = np.zeros(rows, PAIR), 0

    def _add_slots(self) -> None:
        tables, before = self.tables, len(self.tables.flights)
        count = max(2 * before, FIRST_SLOTS)
        _enlarge(tables, count, *_BY_SLOT, *_LISTS_OF_SLOTS)
        tables.touched = np.zeros((CHECKPOINT_DEPTH, count), np.int64)
        tables.places[before:] = tables.homes[before:] = NOWHERE
        self._free_slots = list(reversed(range(before, count)))


class _Pool:
    """Hands out runs of rows. Sizes are rounded up to a few, so that a run given back soon fits another."""

    def __init__(self, tables: Tables, name: str) -> None:
        self._tables, self._name = tables, name
        self._end = self._capacity = len(getattr(tables, name))
        self._free: dict[int, list[int]] = defaultdict(list)

    def allocate(self, size: int) -> int:
        if not size:
            return 0
        if free := self._free[size := _rounded(size)]:
            return free.pop()
        self._end += size
        if self._end > self._capacity:
            self._grow()
        return self._end - size

    def give_back(self, first: int, size: int) -> None:
        if size:
            self._free[_rounded(size)].append(first)

    def _grow(self) -> None:
        tables, self._capacity = self._tables, 1 << self._end.bit_length()
        _enlarge(tables, self._capacity, self._name)
        if self._name == "variants":
            _enlarge(tables, self._capacity, "manoeuvres")
        elif self._name == "entries":
            tables.cells = np.full(self._capacity, END, np.int32)
            relink_all(tables)


@cache
def _rounded(size: int) -> int:
    """Up to a number with at most three significant bits."""
    step = 1 << max(size.bit_length() - 3, 0)
    return -(-size // step) * step


def _enlarge(tables: Tables, rows: int, *names: str) -> None:
    for name in names:
        old = getattr(tables, name)
        if rows > len(old):
            new = np.zeros((rows, *old.shape[1:]), old.dtype)
            # As bytes, since numpy copies records one field at a time.
            new[: len(old)].view(np.uint8)[...] = old.view(np.uint8)
            setattr(tables, name, new)

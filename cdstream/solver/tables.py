"""The board's memory, as the kernels see it, and the smallest operations on it.

A flight is a *slot*, its row in these arrays. Its *place* is a level (an index into the sector's
ladder, or `OFF`) and an angle. Its *home* is the place that it pays to leave: as a rule, the one
last published.
"""

import math
from typing import Final, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cdstream.airspace.compiled import Record, compiled
from cdstream.airspace.legs import RAD_PER_TENTH

Slots: TypeAlias = NDArray[np.int64]

OFF: Final = -1

# The search tries a grid of angles, a bit each: direct, then right and left in turn, ever wider.
# The last bit stands for the home angle, which may lie between the others.
GRID_STEPS: Final = 25
HOME_BIT: Final = 2 * GRID_STEPS + 1
GRID_SIZE: Final = HOME_BIT + 1

FLIGHT: Final = np.dtype(
    [
        ("serial", np.int64),  # never reused, unlike a slot
        ("first_s", float),  # earliest entry
        ("last_s", float),  # latest exit, on its widest arc
        ("freeze_at_s", float),
        ("radius_nmi", float),  # two flights keep the sum of theirs apart
        ("uncertainty_s", float),
        ("weight", float),  # multiplies its costs
        ("widest", np.int64),
        ("moves", np.int64),  # how often the current search has moved it
        ("chain", np.int64),  # the last chain of evictions that it was part of
        ("obstacle", np.int64),  # 1 if it is avoided, but not cleared
    ]
)
PLACE: Final = np.dtype([("level", np.int16), ("angle", np.int16)])
PAIR: Final = np.dtype(
    [("serials", np.int64), ("angles", np.int64), ("known", np.int64), ("colliding", np.int64)]
)
STATE: Final = np.dtype(
    [
        ("now_s", float),
        ("longest_s", float),  # the longest stay of any flight
        ("amendment_cost", float),
        ("count", np.int64),
        ("widest", np.int64),  # the sector's
        ("pairs_held", np.int64),
        ("chains", np.int64),
        ("random", np.uint64),
        ("work_ns", np.int64),
    ]
)


class Tables(NamedTuple):
    state: Record
    routes: Record
    flights: Record
    places: Record
    homes: Record
    level_costs: NDArray[np.float64]
    """By slot and level."""
    allowed: NDArray[np.uint8]
    """By slot and level, a bit for every angle."""
    grids: NDArray[np.int64]
    """By slot and level, the allowed bits of the grid."""
    by_entry: Slots
    """The first `count` are the slots in use, in order of `first_s`."""
    pairs: Record
    """A hash table of results that the kernel has given."""


@compiled
def grid_angle(t: Tables, slot: int, bit: int) -> int:
    if bit == HOME_BIT:
        return int(t.homes[slot].angle)
    size = ((bit + 1) // 2 * t.flights[slot].widest + GRID_STEPS - 1) // GRID_STEPS
    return int(size if bit % 2 else -size)


@compiled
def is_allowed(t: Tables, slot: int, level: int, angle: int) -> bool:
    column = t.state.widest + angle
    return bool(abs(angle) <= t.state.widest and t.allowed[slot, level, column >> 3] >> (column & 7) & 1)


@compiled
def fill_grids(t: Tables, slot: int) -> None:
    for level in range(t.grids.shape[1]):
        t.grids[slot, level] = 0
    for bit in range(GRID_SIZE):
        angle = grid_angle(t, slot, bit)
        for level in range(t.grids.shape[1]):
            if is_allowed(t, slot, level, angle):
                t.grids[slot, level] |= 1 << bit


@compiled
def is_movable(t: Tables, slot: int) -> bool:
    return bool(t.state.now_s < t.flights[slot].freeze_at_s)


@compiled
def place_of(t: Tables, slot: int) -> tuple[int, int]:
    # Widened, or every kernel that takes a level or an angle would be compiled twice.
    place: Record = np.int64(t.places[slot].level), np.int64(t.places[slot].angle)
    return place[0], place[1]


@compiled
def put(t: Tables, slot: int, level: int, angle: int) -> None:
    t.places[slot].level, t.places[slot].angle = level, angle


@compiled
def is_home(t: Tables, slot: int, level: int, angle: int) -> bool:
    return bool(t.homes[slot].level == level and t.homes[slot].angle == angle)


@compiled
def detour_pct(angle: int) -> float:
    """An arc's extra distance: the series of a/sin(a) - 1."""
    a2 = (angle * RAD_PER_TENTH) ** 2
    return 100 * a2 * (1 / 6 + a2 * (7 / 360 + a2 * (31 / 15120)))


@compiled
def cost_at(t: Tables, slot: int, level: int, angle: int) -> float:
    if level == OFF:
        return math.inf
    amended = t.homes[slot].level != OFF and not is_home(t, slot, level, angle)
    cost = t.level_costs[slot, level] + detour_pct(angle) + amended * t.state.amendment_cost
    return float(cost * t.flights[slot].weight)


@compiled
def cost_now(t: Tables, slot: int) -> float:
    level, angle = place_of(t, slot)
    return cost_at(t, slot, level, angle)


@compiled
def rank_of(t: Tables, first_s: float) -> int:
    """How many flights enter before `first_s`."""
    low, high = 0, t.state.count
    while low < high:
        middle = (low + high) // 2
        if t.flights[t.by_entry[middle]].first_s < first_s:
            low = middle + 1
        else:
            high = middle
    return low


@compiled
def uniform(t: Tables) -> float:
    """The board's own random numbers, 0 to 1: numba's are shared by whatever runs on a thread."""
    t.state.random = t.state.random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float((t.state.random >> np.uint64(11)) / 2.0**53)

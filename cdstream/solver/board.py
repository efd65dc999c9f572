"""The flights of one sector and where they are placed. Not safe to share between threads."""

import math
from collections.abc import Sequence
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdstream.airspace.compiled import Record, compiled
from cdstream.airspace.ground import Floats
from cdstream.airspace.legs import ROUTE, duration_s
from cdstream.solver.pairs import blockers, contemporaries
from cdstream.solver.tables import (
    FLIGHT,
    OFF,
    PAIR,
    PLACE,
    STATE,
    Slots,
    Tables,
    fill_grids,
    is_allowed,
    rank_of,
)

FIRST_CAPACITY: Final = 32
PAIR_ROWS_PER_SLOT: Final = 256
MAX_PAIR_ROWS: Final = 1 << 18


class Place(NamedTuple):
    level: int
    angle: int


NOWHERE: Final = Place(OFF, 0)


class Candidate(NamedTuple):
    """All that the search knows of a flight."""

    route: Record
    allowed: NDArray[np.bool_]
    """By level and angle, from the sector's widest left turn to its widest right turn."""
    level_costs: Floats
    radius_nmi: float
    uncertainty_s: float
    weight: float


class Board:
    def __init__(self, levels: int, widest: int) -> None:
        state = np.zeros(1, STATE)[0]
        state["widest"], state["chains"] = widest, 1
        self.levels = levels
        self.tables = Tables(
            state=state,
            routes=np.zeros(0, ROUTE),
            flights=np.zeros(0, FLIGHT),
            places=np.zeros(0, PLACE),
            homes=np.zeros(0, PLACE),
            level_costs=np.zeros((0, levels)),
            allowed=np.zeros((0, levels, widest // 4 + 1), np.uint8),
            grids=np.zeros((0, levels), np.int64),
            by_entry=np.zeros(0, np.int64),
            pairs=np.zeros(1, PAIR),
        )
        self._free: list[int] = []
        self._serial = 0

    def add(self, candidate: Candidate, home: Place = NOWHERE) -> int:
        """Takes in a flight, movable and not yet placed, and returns its slot."""
        if not self._free:
            self._grow()
        slot, self._serial = self._free.pop(), self._serial % (2**31 - 1) + 1
        _enter(self.tables, slot, self._serial, candidate, *home)
        return slot

    def remove(self, slot: int) -> None:
        _leave(self.tables, slot)
        self.put(slot, NOWHERE)
        self._free.append(slot)

    def place(self, slot: int) -> Place:
        return Place(*self.tables.places[slot].item())

    def home(self, slot: int) -> Place:
        return Place(*self.tables.homes[slot].item())

    def put(self, slot: int, place: Place) -> None:
        self.tables.places[slot] = place

    def settle(self, slot: int, freeze_at_s: float) -> None:
        """Makes a flight's place its home. The search leaves it alone from `freeze_at_s` on."""
        _settle(self.tables, slot, freeze_at_s)

    def obstruct(self, slot: int, place: Place) -> None:
        """Fixes a flight at a place whatever it conflicts with. Flights placed later avoid it."""
        self.put(slot, place)
        self.settle(slot, -math.inf)
        self.tables.flights["obstacle"][slot] = 1

    def reinstate(self, slot: int) -> bool:
        """Makes an obstacle an ordinary flight again, if its place is allowed and has become clear."""
        flight = self.tables.flights[slot]
        if (
            not flight["obstacle"]
            or self.blockers(slot, self.place(slot))
            or not is_allowed(self.tables, slot, *self.place(slot))
        ):
            return False
        flight["obstacle"], flight["freeze_at_s"] = 0, math.inf
        return True

    def meets_obstacle(self, slot: int) -> bool:
        return bool(self.tables.flights["obstacle"][self.blockers(slot, self.place(slot))].any())

    def blockers(self, slot: int, place: Place) -> list[int]:
        found: list[int] = blockers(self.tables, slot, place.level, place.angle, 0.0).tolist()
        return found

    def period(self, slot: int) -> tuple[float, float]:
        flight = self.tables.flights[slot]
        return float(flight["first_s"]), float(flight["last_s"])

    def during(self, periods: Sequence[tuple[float, float]]) -> Slots:
        """The flights of the time from the first of these periods to the last."""
        starts_s, ends_s = zip(*periods, strict=True)
        return contemporaries(self.tables, min(starts_s), max(ends_s))

    def snapshot(self) -> NDArray[np.int32]:
        return np.array(self.tables.places.view(np.int32))

    def roll_back(self, snapshot: NDArray[np.int32]) -> None:
        self.tables.places.view(np.int32)[:] = snapshot

    def moved_since(self, snapshot: NDArray[np.int32]) -> Slots:
        moved: Slots = (self.tables.places.view(np.int32) != snapshot).nonzero()[0]
        return moved

    def begin(self, now_s: float, amendment_cost: float) -> None:
        self.tables.state["now_s"], self.tables.state["amendment_cost"] = now_s, amendment_cost

    def charge(self, work_ns: int) -> None:
        """Counts work that was done outside the kernels."""
        self.tables.state["work_ns"] += work_ns

    def work_s(self) -> float:
        return int(self.tables.state["work_ns"]) / 1e9

    def _grow(self) -> None:
        t, size = self.tables, len(self.tables.flights)
        added = max(size, FIRST_CAPACITY)
        by_slot = [np.concatenate([old, np.zeros((added, *old.shape[1:]), old.dtype)]) for old in t[1:-1]]
        pairs, rows = t.pairs, min(PAIR_ROWS_PER_SLOT * (size + added), MAX_PAIR_ROWS)
        if rows > len(pairs):
            pairs, t.state["pairs_held"] = np.zeros(rows, PAIR), 0
        self.tables = Tables._make([t.state, *by_slot, pairs])
        self.tables.places[size:] = self.tables.homes[size:] = NOWHERE
        self._free = list(reversed(range(size, size + added)))


@compiled
def _enter(t: Tables, slot: int, serial: int, new: Candidate, home_level: int, home_angle: int) -> None:
    t.routes[slot] = new.route
    t.homes[slot].level, t.homes[slot].angle = home_level, home_angle
    flight, route, state, uncertainty_s = t.flights[slot], new.route, t.state, new.uncertainty_s
    flight.serial, flight.radius_nmi, flight.uncertainty_s = serial, new.radius_nmi, uncertainty_s
    flight.weight, flight.freeze_at_s, flight.moves, flight.obstacle = new.weight, math.inf, 0, 0
    widest = abs(home_angle)
    for level in range(len(new.allowed)):
        t.level_costs[slot, level] = new.level_costs[level]
        for byte in range(t.allowed.shape[2]):
            bits = 0
            for column in range(8 * byte, min(8 * byte + 8, new.allowed.shape[1])):
                bits |= new.allowed[level, column] << (column & 7)
                widest = max(widest, new.allowed[level, column] * abs(column - state.widest))
            t.allowed[slot, level, byte] = bits
    flight.widest = widest
    flight.first_s = route.entry_s - uncertainty_s
    flight.last_s = route.entry_s + duration_s(route, float(flight.widest)) + uncertainty_s
    state.longest_s = max(state.longest_s, flight.last_s - flight.first_s)
    fill_grids(t, slot)

    rank = rank_of(t, flight.first_s)
    for later in range(state.count, rank, -1):
        t.by_entry[later] = t.by_entry[later - 1]
    t.by_entry[rank] = slot
    state.count += 1


@compiled
def _settle(t: Tables, slot: int, freeze_at_s: float) -> None:
    t.homes[slot] = t.places[slot]
    t.flights[slot].freeze_at_s = freeze_at_s
    fill_grids(t, slot)


@compiled
def _leave(t: Tables, slot: int) -> None:
    flight, state = t.flights[slot], t.state
    rank = rank_of(t, flight.first_s)
    while t.by_entry[rank] != slot:
        rank += 1
    state.count -= 1
    for later in range(rank, state.count):
        t.by_entry[later] = t.by_entry[later + 1]
    if flight.last_s - flight.first_s >= state.longest_s:
        state.longest_s = 0.0
        for other in t.by_entry[: state.count]:
            state.longest_s = max(state.longest_s, t.flights[other].last_s - t.flights[other].first_s)

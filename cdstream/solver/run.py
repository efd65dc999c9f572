"""One run of the search: place, then Cluster & Disperse, then improve.

The board is free of conflicts before and after each step. A flight that cannot be fitted is left
without a place; one that had a place never loses it.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Final

import numpy as np

from cdstream.solver.board import NOWHERE, Board
from cdstream.solver.budget import Meter
from cdstream.solver.improving import LEAST_GAIN, try_chains, walk, worth_improving
from cdstream.solver.loop import ClusterAndDisperse
from cdstream.solver.placing import place_clear, place_new, tighten
from cdstream.solver.search import Search
from cdstream.solver.tables import OFF, Slots, cost_now, is_movable

# The shares of the budget at which each stage must stop. The rest is for checking and explaining.
DISPERSING_SHARE: Final = 0.4
FITTING_SHARE: Final = 0.7
IMPROVING_SHARE: Final = 0.8
# How much work a kernel does between two looks at the budget.
SLICE_NS: Final = 200_000

# Multiples of `Search.chains`. Fitting a flight in matters more than any cost.
FITTING_EFFORT: Final = 5.0
RETRY_EFFORT: Final = 3.0
BYSTANDER_EFFORT: Final = 0.3
WALK_SLICES: Final = 150
RETRY_WALK_SLICES: Final = 25


class Run:
    def __init__(self, board: Board, search: Search, meter: Meter) -> None:
        self._board, self._search, self._meter = board, search, meter
        self._start = board.snapshot()
        self._loop = ClusterAndDisperse(board, search, lambda: meter.allows(DISPERSING_SHARE))

    @property
    def flights_in_conflict(self) -> list[int]:
        """At the start of each round of Cluster & Disperse."""
        return self._loop.flights_in_conflict

    def moved(self) -> Slots:
        return self._board.moved_since(self._start)

    def undo(self) -> None:
        self._board.roll_back(self._start)

    def fit(self, newcomers: Sequence[int]) -> Sequence[int]:
        """Finds places for those that have none, in order. Returns those that had no clear one."""
        newcomers = self.fit_where_clear(newcomers) if self._search.informed else self._unplaced(newcomers)
        for group in [[slot] for slot in newcomers] if self._search.informed else [newcomers]:
            if group and self._search.max_iterations and self._meter.allows(DISPERSING_SHARE):
                self._loop.resolve(group)
        if newcomers:
            self._chain_in(newcomers, FITTING_EFFORT)
            self._walk_in(newcomers, WALK_SLICES)
        return newcomers

    def fit_where_clear(self, slots: Iterable[int]) -> list[int]:
        """Places those without a place that need nobody to move, and returns the others."""
        return [slot for slot in self._unplaced(slots) if not place_new(self._board.tables, slot)]

    def retry(self, unresolved: Sequence[int]) -> None:
        """Fits flights that did not fit before, with less effort."""
        for slot in unresolved:
            if self._meter.allows(FITTING_SHARE):
                place_clear(self._board.tables, slot, math.inf)
        self._chain_in(unresolved, RETRY_EFFORT)
        self._walk_in(unresolved, RETRY_WALK_SLICES)

    def make_way(self, obstacle: int) -> None:
        """Moves whoever can be moved out of an obstacle's way."""
        board = self._board
        for slot in board.blockers(obstacle, board.place(obstacle)):
            was = board.place(slot)
            if is_movable(board.tables, slot) and obstacle in board.blockers(slot, was):
                board.put(slot, NOWHERE)
                self.fit([slot])
                if board.place(slot).level == OFF:
                    board.put(slot, was)

    def improve(self, vacated: Sequence[tuple[float, float]]) -> None:
        """Lowers the cost of the flights that have moved, and of those near them or a vacated period."""
        board, tables = self._board, self._board.tables
        if not self._search.chains:
            return
        costly = worth_improving(tables, moved := self.moved())
        # One flight alone can gain only by amending another, which may cost more than it has to gain.
        futile = (
            len(costly) == len(moved) == 1 and cost_now(tables, moved[0]) <= tables.state["amendment_cost"]
        )
        while vacated or (len(costly) and not futile):
            bystanders = worth_improving(
                tables, board.during([*vacated, *map(board.period, costly.tolist())])
            )
            if not self._try(costly, 1.0) + self._try(bystanders, BYSTANDER_EFFORT):
                break
            costly = worth_improving(tables, self.moved())
        # Whatever the budget: no flight is published at one place when a cheaper one is clear.
        while sum(map(self._descend, costly.tolist())):
            costly = worth_improving(tables, self.moved())

    def _unplaced(self, slots: Iterable[int]) -> list[int]:
        return [slot for slot in slots if self._board.place(slot).level == OFF]

    def _try(self, slots: Slots, effort: float) -> int:
        """Tries chains from those flights, and returns how many were kept."""
        left, kept = math.ceil(effort * self._search.chains) * len(slots), 0
        while left and self._meter.allows(IMPROVING_SHARE):
            tried, gains = try_chains(self._board.tables, slots, left, SLICE_NS)
            left, kept = left - tried, kept + gains
        return kept

    def _descend(self, slot: int) -> bool:
        tables, before = self._board.tables, self._board.place(slot)
        place_clear(tables, slot, cost_now(tables, slot) - LEAST_GAIN)
        tighten(tables, slot)
        return self._board.place(slot) != before

    def _chain_in(self, slots: Sequence[int], effort: float) -> None:
        tables = self._board.tables
        waiting, left = np.array(slots, np.int64), math.ceil(effort * self._search.chains) * len(slots)
        while left:
            waiting = waiting[tables.places["level"][waiting] == OFF]
            if not (len(waiting) and self._meter.allows(FITTING_SHARE)):
                break
            left -= try_chains(tables, waiting, min(left, 8), SLICE_NS)[0]

    def _walk_in(self, slots: Sequence[int], slices: int) -> None:
        board = self._board
        for slot in self._unplaced(slots):
            if not (self._search.chains and self._meter.allows(FITTING_SHARE)):
                break
            before, waiting = board.snapshot(), np.array([slot])
            for _ in range(slices):
                if not (len(waiting) and self._meter.allows(FITTING_SHARE)):
                    break
                waiting = walk(board.tables, waiting, SLICE_NS)
            board.tables.flights["moves"] = 0
            if len(waiting):
                board.roll_back(before)

"""One run of the search: place, then cluster, solve and disperse, then improve.

The board is free of conflicts before and after. A flight that cannot be fitted is left without a
place; one that had a place never loses it.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Final

import numpy as np

from cdstream.airspace.compiled import Record
from cdstream.solver.board import NOWHERE, Board, Place
from cdstream.solver.budget import Meter
from cdstream.solver.clustering import cluster
from cdstream.solver.conflicts import find_events
from cdstream.solver.dispersal import deal, disperse, place_least_conflicting, straightest
from cdstream.solver.improving import LEAST_GAIN, try_chains, worth_improving
from cdstream.solver.placing import place_clear, tighten
from cdstream.solver.planar import PlanarProblem, solve_cluster
from cdstream.solver.search import Search
from cdstream.solver.tables import OFF, Slots, cost_now, is_movable

# The shares of the budget at which each stage must stop. The rest is for checking and explaining.
DISPERSING_SHARE: Final = 0.4
FITTING_SHARE: Final = 0.7
IMPROVING_SHARE: Final = 0.8

ROUND_NS: Final = 150_000
SLICE_NS: Final = 300_000
# Fitting a flight in matters more than any cost, so it gets this many times the chains.
FITTING_EFFORT: Final = 100
RETRY_EFFORT: Final = 5


class Run:
    def __init__(self, board: Board, search: Search, meter: Meter) -> None:
        self._board, self._search, self._meter = board, search, meter
        self._start = board.snapshot()
        self.conflicting: list[int] = []
        """How many flights were in conflict at the start of each round."""

    def fit(self, newcomers: Sequence[int]) -> None:
        """Finds places for flights that have none."""
        if not self._search.informed:
            self._resolve(newcomers, DISPERSING_SHARE)
            return
        stuck = self.fit_where_clear(newcomers)
        for slot in stuck:
            if self._meter.allows(DISPERSING_SHARE):
                self._resolve([slot], DISPERSING_SHARE)
        self._chain_in(stuck, FITTING_EFFORT)

    def retry(self, unresolved: Sequence[int]) -> None:
        """The same with less effort, for flights that did not fit before."""
        for slot in unresolved:
            if self._meter.allows(FITTING_SHARE):
                place_clear(self._board.tables, slot, math.inf)
        self._chain_in(unresolved, RETRY_EFFORT)

    def fit_where_clear(self, slots: Iterable[int]) -> list[int]:
        """Places those without a place that need nobody to move, and returns the others."""
        board = self._board
        unplaced = [slot for slot in slots if board.place(slot).level == OFF]
        return [slot for slot in unplaced if not place_clear(board.tables, slot, math.inf)]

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

    def improve(self, periods: Iterable[tuple[float, float]]) -> None:
        """Lowers the cost of the flights in those periods, and of those that have moved."""
        tables = self._board.tables
        if not self._search.chains:
            return
        found = [worth_improving(tables, *period) for period in periods]
        slots = found[0] if len(found) == 1 else np.unique(np.concatenate([np.empty(0, np.int64), *found]))
        tries = self._search.chains * len(slots)
        while tries and self._meter.allows(IMPROVING_SHARE):
            tries -= try_chains(tables, slots, tries, SLICE_NS)
        # Whatever the budget: no flight is published at a place when a cheaper one is clear.
        descending = True
        while descending:
            descending = sum(map(self._descend, self.moved().tolist())) > 0

    def moved(self) -> Slots:
        return self._board.moved_since(self._start)

    def undo(self) -> None:
        self._board.roll_back(self._start)

    def _descend(self, slot: int) -> bool:
        tables, before = self._board.tables, self._board.place(slot)
        cost = cost_now(tables, slot)
        if LEAST_GAIN < cost < math.inf and is_movable(tables, slot):
            place_clear(tables, slot, cost - LEAST_GAIN)
            tighten(tables, slot)
        return self._board.place(slot) != before

    def _chain_in(self, slots: Sequence[int], effort: int) -> None:
        tables = self._board.tables
        waiting, tries = np.array(slots, np.int64), effort * self._search.chains * len(slots)
        while tries:
            waiting = waiting[tables.places["level"][waiting] == OFF]
            if not (len(waiting) and self._meter.allows(FITTING_SHARE)):
                break
            tries -= try_chains(tables, waiting, min(tries, 8), SLICE_NS)

    def _resolve(self, newcomers: Sequence[int], share: float) -> None:
        """Cluster & Disperse. Puts the newcomers on the board whatever the conflicts, then removes those."""
        board, search = self._board, self._search
        before = board.snapshot()
        if search.informed:
            for slot in newcomers:
                place_least_conflicting(board, slot)
        else:
            self._initialise(newcomers)
        changed = board.moved_since(before).tolist()
        for _ in range(search.max_iterations):
            events = self._events(changed)
            if not (len(events) and self._meter.allows(share)):
                break
            self.conflicting.append(len(set(events["slot"].tolist())))
            changed = []
            for level in sorted(set(events["level"].tolist())):
                changed += self._round(level, events[events["level"] == level], share)
        board.tables.flights["moves"][changed + board.moved_since(before).tolist()] = 0
        if not self._drop_conflicting(self._events(changed), set(newcomers)):
            board.roll_back(before)

    def _initialise(self, newcomers: Sequence[int]) -> None:
        """The paper's start: all direct on one level, clustered, and dealt out cluster by cluster."""
        board = self._board
        for slot in newcomers:
            board.put(slot, Place(0, 0))
        events = self._events(newcomers)
        clusters = cluster(board, events, self._search.events_per_cluster)
        new = set(newcomers)
        in_conflict = [slot for members in clusters for slot in members if slot in new]
        deal(board, list(dict.fromkeys([*in_conflict, *newcomers])))

    def _round(self, level: int, events: Record, share: float) -> list[int]:
        """Clusters, solves and disperses on one level. Returns the flights that may still conflict."""
        board, search = self._board, self._search
        board.charge(ROUND_NS)
        suspects = events["slot"].tolist()
        if not search.warm_start:
            suspects += self._straighten(level)
            events = self._events(suspects)
        clusters = cluster(board, events, search.events_per_cluster) if len(events) else []
        for members in clusters:
            problem = PlanarProblem(
                board, members, search.margin_nmi, search.whole_level, lambda: self._meter.allows(share)
            )
            solve_cluster(problem, search.planar_solver)
            suspects += members
        events = self._events(suspects)
        if len(events):
            disperse(board, events, clusters, search)
        return list(events["slot"].tolist())

    def _straighten(self, level: int) -> list[int]:
        board, places = self._board, self._board.tables.places
        bent = np.flatnonzero((places["level"] == level) & (places["angle"] != 0)).tolist()
        movable = [slot for slot in bent if is_movable(board.tables, slot)]
        for slot in movable:
            board.put(slot, straightest(board, slot, level) or board.place(slot))
        return movable

    def _drop_conflicting(self, events: Record, newcomers: set[int]) -> bool:
        """Lifts newcomers, the most entangled first, until no conflict is left. False if that fails."""
        pairs = events["slot"].reshape(-1, 2)
        while len(pairs):
            slots, counts = np.unique(pairs, return_counts=True)
            worst = next(
                (s for s in slots[np.argsort(-counts, kind="stable")].tolist() if s in newcomers), None
            )
            if worst is None:
                return False
            self._board.put(worst, NOWHERE)
            pairs = pairs[(pairs != worst).all(axis=1)]
        return not len(events) or len(newcomers) > 1

    def _events(self, suspects: Iterable[int]) -> Record:
        slots, search = np.array(sorted(set(suspects)), np.int64), self._search
        return find_events(self._board.tables, slots, search.time_scale_kt / 3600, search.margin_nmi)

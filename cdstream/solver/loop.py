"""The Cluster & Disperse loop. `Search` sets it to the paper's choices or to ours."""

from collections.abc import Callable, Iterable, Sequence
from typing import Final

import numpy as np

from cdstream.airspace.compiled import Record
from cdstream.solver.board import NOWHERE, Board, Place
from cdstream.solver.clustering import cluster
from cdstream.solver.conflicts import find_events
from cdstream.solver.dispersal import deal, disperse, place_least_conflicting, straightest
from cdstream.solver.problem import ClusterProblem
from cdstream.solver.search import Search
from cdstream.solver.tables import is_movable

ROUND_NS: Final = 300_000


class ClusterAndDisperse:
    def __init__(self, board: Board, search: Search, go_on: Callable[[], bool]) -> None:
        self._board, self._search, self._go_on = board, search, go_on
        self._dispersed: list[int] = []
        self.flights_in_conflict: list[int] = []

    def resolve(self, newcomers: Sequence[int]) -> None:
        """Puts the newcomers on the board whatever the conflicts, then removes those."""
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
            if not (len(events) and self._go_on()):
                break
            self.flights_in_conflict.append(len(set(events["slot"].tolist())))
            changed = []
            for level in sorted(set(events["level"].tolist())):
                changed += self._round(level, events[events["level"] == level])
        board.tables.flights["moves"][self._dispersed] = 0
        self._dispersed.clear()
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

    def _round(self, level: int, events: Record) -> list[int]:
        """Clusters, solves and disperses on one level. Returns the flights that may still conflict."""
        board, search = self._board, self._search
        board.charge(ROUND_NS)
        suspects = events["slot"].tolist()
        if not search.warm_start:
            suspects += self._straighten(level)
            events = self._events(suspects)
        clusters = cluster(board, events, search.events_per_cluster) if len(events) else []
        for members in clusters:
            problem = ClusterProblem(board, members, search.margin_nmi, search.whole_level, self._go_on)
            problem.solve_with(search.planar_solver)
            suspects += members
        events = self._events(suspects)
        if len(events):
            self._dispersed += disperse(board, events, clusters, search)
        return list(events["slot"].tolist())

    def _straighten(self, level: int) -> list[int]:
        board, places = self._board, self._board.tables.places
        bent = np.flatnonzero((places["level"] == level) & (places["angle"] != 0)).tolist()
        movable = [slot for slot in bent if is_movable(board.tables, slot)]
        for slot in movable:
            board.put(slot, straightest(board, slot, level) or board.place(slot))
        return movable

    def _drop_conflicting(self, events: Record, newcomers: set[int]) -> bool:
        """Lifts newcomers, the most entangled first, until no conflict is left. False if nothing is won."""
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
        return find_events(self._board.tables, suspects, self._search.time_scale_kt, self._search.margin_nmi)

"""The Cluster & Disperse loop. `Search` sets it to the paper's choices or to ours."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from cdstream.airspace.compiled import Rows
from cdstream.solver.board.board import Board
from cdstream.solver.board.places import is_movable
from cdstream.solver.board.tables import Place
from cdstream.solver.board.work_prices import ROUND_NS
from cdstream.solver.clusters.clustering import cluster
from cdstream.solver.clusters.dispersal import deal, disperse, place_least_conflicting, straightest
from cdstream.solver.clusters.min_distance_events import find_events
from cdstream.solver.clusters.problem import ClusterProblem
from cdstream.solver.clusters.tactical_problem import TacticalProblem
from cdstream.solver.search import Search


class ClusterAndDisperse:
    """Runs for flights that have no clear place, and goes on only while `go_on` says so."""

    def __init__(self, board: Board, search: Search, go_on: Callable[[], bool]) -> None:
        self._board, self._search, self._go_on = board, search, go_on
        self.flights_in_conflict: list[int] = []

    def resolve(self, newcomers: Sequence[int]) -> None:
        """Puts the newcomers on the board whatever the conflicts, then removes those."""
        board, search = self._board, self._search
        board.open_checkpoint()
        to_deal = [] if search.informed else [slot for slot in newcomers if not board.is_routed(slot)]
        self._deal(to_deal)
        for slot in newcomers:
            if search.informed or board.is_routed(slot):
                place_least_conflicting(board, slot)
        changed = board.moved()
        for _ in range(search.max_iterations):
            events = self._events(changed)
            if not (len(events) and self._go_on()):
                break
            self.flights_in_conflict.append(len(set(events["slot"].tolist())))
            changed = []
            for level in sorted(set(events["level"].tolist())):
                changed += self._round(level, events[events["level"] == level])
        board.close_checkpoint(keep=self._drop_conflicting(self._events(changed), set(newcomers)))

    def _deal(self, newcomers: Sequence[int]) -> None:
        """The paper's start: all direct on one level, clustered, and dealt out cluster by cluster."""
        board = self._board
        if not newcomers:
            return
        for slot in newcomers:
            board.put(slot, Place(0, 0, 0, True))
        events = self._events(newcomers)
        clusters = cluster(board, events, self._search.events_per_cluster)
        new = set(newcomers)
        in_conflict = [slot for members in clusters for slot in members if slot in new]
        deal(board, list(dict.fromkeys([*in_conflict, *newcomers])))

    def _round(self, level: int, events: Rows) -> list[int]:
        """Clusters, solves and disperses on one level. Returns the flights that may still conflict."""
        board, search = self._board, self._search
        board.charge(ROUND_NS)
        suspects = events["slot"].tolist()
        if not search.warm_start:
            suspects += self._straighten(level)
            events = self._events(suspects)
        clusters = cluster(board, events, search.events_per_cluster) if len(events) else []
        for members in clusters:
            # A planar solver bends single legs. Strategic flight plans and obstacles are only in their way.
            cleared = [slot for slot in members if board.place(slot).cleared]
            if arcs := [slot for slot in cleared if not board.is_routed(slot)]:
                problem = ClusterProblem(board, arcs, search.margin_nmi, search.whole_level, self._go_on)
                problem.solve_with(search.planar_solver)
            if tactical := [slot for slot in cleared if board.is_tactical(slot)]:
                TacticalProblem(board, tactical, search.margin_nmi, self._go_on).solve_with(
                    search.planar_solver
                )
            suspects += members
        events = self._events(suspects)
        if len(events):
            disperse(board, events, clusters, search)
        return list(events["slot"].tolist())

    def _straighten(self, level: int) -> list[int]:
        board, places = self._board, self._board.tables.places
        bent = (places["level"] == level) & (places["angle_tenths"] != 0) & places["cleared"]
        movable = [slot for slot in np.flatnonzero(bent).tolist() if is_movable(board.tables, slot)]
        for slot in movable:
            if (place := straightest(board.tables, slot, level)).cleared:
                board.put(slot, place)
        return movable

    def _drop_conflicting(self, events: Rows, newcomers: set[int]) -> bool:
        """Takes newcomers back, the most entangled first, until no conflict is left.

        False if the result must be undone: a conflict without a newcomer remains, or the only newcomer was
        taken back.
        """
        pairs, placed = events["slot"].reshape(-1, 2), newcomers.intersection(self._board.moved())
        while len(pairs):
            slots, counts = np.unique(pairs, return_counts=True)
            ranked = slots[np.argsort(-counts, kind="stable")].tolist()
            worst = next((slot for slot in ranked if slot in placed), None)
            if worst is None:
                return False
            self._board.put(worst, self._board.place_at_checkpoint(worst))
            pairs = pairs[(pairs != worst).all(axis=1)]
        return not len(events) or len(newcomers) > 1

    def _events(self, suspects: Iterable[int]) -> Rows:
        return find_events(self._board.tables, suspects, self._search.time_scale_kt, self._search.margin_nmi)

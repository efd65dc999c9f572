"""One run of the search: place, then Cluster & Disperse, then improve.

Cleared flights are separated before and after each step. A flight that cannot be fitted stays where it
was, nowhere or as an obstacle; one that was cleared stays cleared.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import Final

import numpy as np

from cdstream.solver.board.audit import is_allowed_place, is_clear
from cdstream.solver.board.board import Board
from cdstream.solver.board.places import LEAST_GAIN, cost_now, is_movable
from cdstream.solver.board.tables import NOWHERE, WHOLE_GRID
from cdstream.solver.board.watching import meet_later
from cdstream.solver.budget import Meter
from cdstream.solver.candidates.placing import cheapest, place_clear, place_new, tighten
from cdstream.solver.candidates.tactical.choosing import least_harmful
from cdstream.solver.chains import FITTING_PRICE, keep_worth_improving, try_chains, walk
from cdstream.solver.clusters.loop import ClusterAndDisperse
from cdstream.solver.clusters.regrouping import regroup
from cdstream.solver.search import Search

# The shares of the budget at which each stage must stop. The rest is for checking and explaining.
DISPERSING_SHARE: Final = 0.4
FITTING_SHARE: Final = 0.7
IMPROVING_SHARE: Final = 0.8
# How much work a kernel does between two looks at the budget.
SLICE_NS: Final = 200_000

# Multiples of `Search.chains`, tuned on the crowded skies of the benchmarks. Fitting a flight in
# matters more than any cost. A routed flight's chains are far slower, and differ less from each other.
FITTING_EFFORT: Final = 5.0
RETRY_EFFORT: Final = 3.0
NEIGHBOUR_EFFORT: Final = 0.3
ROUTED_EFFORT: Final = 0.2
# How many slices of work a walk may take: 30 ms for a newcomer, and 5 ms for a flight that is tried again.
# They are a choice between flights left unresolved and time spent on a hopeless one.
WALK_SLICES: Final = 150
RETRY_WALK_SLICES: Final = 25
# A tactical conflict that one flight alone can only end at this cost goes to Cluster & Disperse first.
ALONE_CEILING: Final = 8.0
# Chains are tried this many at a time, between looks at who is still not cleared. It is a choice.
CHAINS_A_BATCH: Final = 8
# Fewer costly flights than this make too few conflicts to cluster.
LEAST_TO_REGROUP: Final = 10
# For one conflict that cannot be cleared: enough for a turn and a level for one flight, and one for the
# other.
LEAST_HARM_INSTRUCTIONS: Final = 3


class Run:
    """The search of one cycle. It opens a checkpoint on the board, which `finish` closes."""

    def __init__(self, board: Board, search: Search, meter: Meter) -> None:
        self._board, self._search, self._meter = board, search, meter
        self._loop = ClusterAndDisperse(board, search, lambda: self._allows(DISPERSING_SHARE))
        self._ignored_obstacles = False
        board.prepare_search()
        board.open_checkpoint()

    @property
    def flights_in_conflict(self) -> list[int]:
        """At the start of each round of Cluster & Disperse."""
        return self._loop.flights_in_conflict

    def finish(self, keep: bool) -> None:
        """Ends the run. Unless `keep`, every flight goes back to where it was at the start."""
        self._board.close_checkpoint(keep)

    def clear_flights(self, newcomers: Sequence[int]) -> Sequence[int]:
        """Clears those that are not cleared, in order. Returns those that had no clear place at first.

        For these, an obstacle that has yet to enter does not count: it may never come as filed.
        """
        stuck = self.place_where_clear(newcomers) if self._search.informed else self._uncleared(newcomers)
        if not stuck:
            return stuck
        self._ignored_obstacles = True
        with self._board.ignoring_waiting():
            still_stuck = self.place_where_clear(stuck) if self._search.informed else stuck
            hard = [slot for slot in still_stuck if self._could_fit(slot)]
            for group in [[slot] for slot in hard] if self._search.informed else [hard]:
                if group and self._search.max_iterations and self._allows(DISPERSING_SHARE):
                    self._loop.resolve(group)
            self._chain_in(hard, FITTING_EFFORT)
            self._walk_in(hard, WALK_SLICES)
        return stuck

    def place_where_clear(self, slots: Iterable[int]) -> list[int]:
        """Clears those that need nobody to move, whatever the budget. Returns the others."""
        self._board.stop_after(self._meter.left_s(FITTING_SHARE))
        return [slot for slot in self._uncleared(slots) if not place_new(self._board.tables, slot)]

    def retry(self, unresolved: Sequence[int]) -> None:
        """Fits flights that did not fit before, with less effort."""
        self._ignored_obstacles |= bool(unresolved)
        with self._board.ignoring_waiting():
            timely = takewhile(lambda _: self._allows(FITTING_SHARE), unresolved)
            hard = [
                slot
                for slot in timely
                if not place_clear(self._board.tables, slot, math.inf) and self._could_fit(slot)
            ]
            self._chain_in(hard, RETRY_EFFORT)
            self._walk_in(hard, RETRY_WALK_SLICES)

    def reroute(self, slot: int) -> bool:
        """Finds a cleared flight a new place, moving others if need be. If there is none, it stays."""
        board = self._board
        board.open_checkpoint()
        board.put(slot, NOWHERE)
        self.clear_flights([slot])
        board.close_checkpoint(keep=(found := board.place(slot).cleared))
        return found

    def resolve(self, slots: Iterable[int]) -> list[int]:
        """Parts tactical flights from all that they meet within the horizon. Returns those that it could not.

        Each conflict first goes to the flight that can end it more cheaply. Those that neither can end alone
        go through Cluster & Disperse together, and then each through chains. What is left does least harm.
        """
        board = self._board
        stuck = [slot for slot in slots if not self._resolve_alone(slot, ALONE_CEILING)]
        # One that was unresolved before has had all this, and would most likely take it in vain again.
        if fresh := [slot for slot in stuck if board.home(slot).cleared]:
            if self._search.max_iterations and self._allows(DISPERSING_SHARE):
                self._resolve_together(fresh)
            for slot in fresh:
                if not self._is_clear(slot) and self._allows(FITTING_SHARE):
                    board.open_checkpoint()
                    board.put(slot, NOWHERE)
                    self._chain_in([slot], RETRY_EFFORT)
                    board.close_checkpoint(keep=board.place(slot).cleared)
        stuck = [slot for slot in stuck if not self._resolve_alone(slot, math.inf)]
        harmed = [other for slot in stuck for other in self._do_least_harm(slot)]
        for slot in dict.fromkeys([*stuck, *harmed]):
            self._clear_if_it_is(slot)
        return [slot for slot in dict.fromkeys([*stuck, *harmed]) if not board.place(slot).cleared]

    def _is_clear(self, slot: int) -> bool:
        return is_clear(self._board.tables, slot)

    def _clear_if_it_is(self, slot: int) -> bool:
        """Where it is. Putting it there predicts it anew, so that comes before the test."""
        board = self._board
        board.put(slot, board.place(slot)._replace(cleared=True))
        if not (is_clear := self._is_clear(slot)):
            board.put(slot, board.place(slot)._replace(cleared=False))
        return is_clear

    def _resolve_alone(self, slot: int, ceiling: float) -> bool:
        """Moves the flight or else those in its way, whichever costs less.

        False if neither is under `ceiling`.
        """
        board, tables = self._board, self._board.tables
        place = board.place(slot)._replace(cleared=True)
        if self._is_clear(slot) and self._clear_if_it_is(slot):
            return True
        # Nobody else can do anything about an area.
        others = board.blockers(slot, place) if is_allowed_place(tables, slot) else []
        ceiling = ceiling * tables.flights[slot]["weight"] if others else math.inf
        own = cheapest(tables, slot, WHOLE_GRID, ceiling, math.inf)
        left = min(board.cost_at(slot, own), ceiling) - board.cost_at(slot, place)
        if others:
            board.open_checkpoint()
            for other in others:
                before = board.cost_at(other, board.place(other)._replace(cleared=True))
                if not (is_movable(tables, other) and place_clear(tables, other, left + before)):
                    left = -math.inf
                    break
                left -= cost_now(tables, other) - before
            # The test errs on the safe side, so one of two may see a conflict that the other does not.
            board.close_checkpoint(keep=(have_made_way := left > 0 and self._is_clear(slot)))
            own = place if have_made_way else own
        if own.cleared:
            board.put(slot, own)
        # One place that failed the final check would take all the other answers of its cycle with it.
        return own.cleared and self._is_clear(slot)

    def _resolve_together(self, slots: Sequence[int]) -> None:
        """Keeps what Cluster & Disperse finds if that clears a flight, and puts off no conflict."""
        board = self._board
        pairs = [(slot, other) for slot in slots for other in board.blockers(slot, board.place(slot))]
        board.open_checkpoint()
        for slot in slots:
            board.put(slot, board.place(slot)._replace(cleared=False))
        self._loop.resolve(slots)
        meeting = [slot for slot, other in pairs if meet_later(board.tables, slot, other)]
        parted = {slot for slot in slots if board.place(slot).cleared}
        board.close_checkpoint(keep=bool(parted) and parted.isdisjoint(meeting))

    def _do_least_harm(self, slot: int) -> list[int]:
        """Gives instructions to a flight and those that it meets, the most useful first, while they help."""
        board, tables = self._board, self._board.tables
        met = [] if self._is_clear(slot) else [slot, *board.blockers(slot, board.place(slot))]
        involved = [each for each in met if board.is_tactical(each)]
        for count in range(LEAST_HARM_INSTRUCTIONS):
            if count and self._meter.is_spent():
                break
            found = [(least_harmful(tables, each), each) for each in involved]
            (place, gain), best = max(found, key=lambda each: each[0][1], default=((NOWHERE, 0.0), slot))
            if gain <= 0:
                break
            board.put(best, place)
        return involved

    def reconsider(self, slot: int) -> None:
        """Moves a cleared flight to a clear place that is cheaper even with an amendment, if there is one."""
        if self._allows(IMPROVING_SHARE):
            place_clear(self._board.tables, slot, cost_now(self._board.tables, slot) - LEAST_GAIN)

    def make_way(self, slot: int) -> bool:
        """Moves a cleared flight clear of whatever it meets, and says whether it is clear now.

        For an obstacle that has yet to enter it only takes a clear place. For anything else, others move too.
        """
        board = self._board
        board.stop_after(self._meter.left_s(FITTING_SHARE))
        if not board.blockers(slot, board.place(slot)) or place_clear(board.tables, slot, math.inf):
            return True
        with board.ignoring_waiting():
            if board.blockers(slot, board.place(slot)):
                self.reroute(slot)
        return not board.blockers(slot, board.place(slot))

    def has_time(self, share: float = FITTING_SHARE) -> bool:
        """Ask only when there is more to do."""
        return self._meter.allows(share)

    def has_ignored_obstacles(self) -> bool:
        """May flights have been put in the way of a waiting obstacle since this was last asked?"""
        ignored, self._ignored_obstacles = self._ignored_obstacles, False
        return ignored

    def improve(self, changed: Sequence[int], may_gain: set[int]) -> None:
        """Lowers the cost of the flights that have `changed` or moved, those near them, and `may_gain`."""
        board, tables = self._board, self._board.tables
        if not self._search.chains:
            return
        costly = self._worth_improving(moved := {*changed, *board.moved()})
        # One flight alone can gain only by amending another, which may cost more than it has to gain.
        futile = (
            len(costly) == len(moved) == 1 and cost_now(tables, costly[0]) <= tables.state["amendment_cost"]
        )
        while (may_gain or (costly and not futile)) and self._allows(IMPROVING_SHARE):
            near = board.neighbourhood(slot for slot in costly if not board.is_routed(slot))
            neighbours = self._worth_improving({*may_gain, *costly, *near})
            gains = self._try(costly, 1.0) + self._try(neighbours, NEIGHBOUR_EFFORT)
            if not (gains or self._regroup(costly)):
                break
            costly = self._worth_improving({*changed, *board.moved()})
        # Whatever the budget: no flight is published at one place when a cheaper one is clear.
        while costly:
            gained = [self._descend(slot) for slot in costly]
            if not any(gained):
                break
            costly = self._worth_improving({*changed, *board.moved()})

    def _regroup(self, costly: Sequence[int]) -> int:
        """When chains gain no more: lifts clusters and places them again. Returns how often that gained."""
        if len(costly) < LEAST_TO_REGROUP or not self._search.max_iterations:
            return 0
        return regroup(self._board, costly, self._search, lambda: self._allows(IMPROVING_SHARE))

    def _allows(self, share: float) -> bool:
        """Is any of that share of the budget left? It also tells the kernels when the share ends."""
        self._board.stop_after(left_s := self._meter.left_s(share))
        return left_s > 0 or self._meter.allows(share)

    def _could_fit(self, slot: int) -> bool:
        """Would it have a place if every movable flight made way?

        Only a routed flight is tested, since its every try is slow.
        """
        if not self._board.is_routed(slot):
            return True
        return (
            self._allows(FITTING_SHARE)
            and cheapest(self._board.tables, slot, 0, math.inf, FITTING_PRICE).cleared
        )

    def _uncleared(self, slots: Iterable[int]) -> list[int]:
        return [slot for slot in slots if not self._board.place(slot).cleared]

    def _worth_improving(self, slots: Iterable[int]) -> list[int]:
        # A tactical flight has had its conflict weighed from both sides already.
        ordered = np.array(sorted(slot for slot in slots if not self._board.is_tactical(slot)), np.int64)
        found: list[int] = ordered[: keep_worth_improving(self._board.tables, ordered)].tolist()
        return found

    def _chains_for(self, slots: Sequence[int], effort: float) -> int:
        routed = int(self._board.tables.flights["routed"][slots].sum())
        each = effort * self._search.chains
        return math.ceil(each) * (len(slots) - routed) + math.ceil(each * ROUTED_EFFORT) * routed

    def _try(self, slots: list[int], effort: float) -> int:
        """Tries chains from those flights, and returns how many were kept."""
        starts, left, kept = np.array(slots, np.int64), self._chains_for(slots, effort), 0
        while left and self._allows(IMPROVING_SHARE):
            tried, gains = try_chains(self._board.tables, starts, left, SLICE_NS)
            left, kept = left - tried, kept + gains
        return kept

    def _descend(self, slot: int) -> bool:
        """Makes one flight's place cheaper without moving any other, and says whether it could."""
        board, before = self._board, cost_now(self._board.tables, slot)
        # A routed flight was given its cheapest variant when it was placed, and seeking one is slow.
        if not board.is_routed(slot):
            place_clear(board.tables, slot, before - LEAST_GAIN)
        tighten(board.tables, slot)
        return cost_now(board.tables, slot) < before

    def _chain_in(self, slots: Sequence[int], effort: float) -> None:
        """Tries chains of evictions from those that are not cleared, until all are or the effort is spent."""
        waiting, left = list(slots), self._chains_for(slots, effort)
        while left and (waiting := self._uncleared(waiting)) and self._allows(FITTING_SHARE):
            starts = np.array(waiting, np.int64)
            left -= try_chains(self._board.tables, starts, min(left, CHAINS_A_BATCH), SLICE_NS)[0]

    def _walk_in(self, slots: Sequence[int], slices: int) -> None:
        """The last resort for each that is not cleared: a walk, which is undone unless everybody lands."""
        board = self._board
        for slot in self._uncleared(slots):
            if not (self._search.chains and self._allows(FITTING_SHARE)):
                break
            board.open_checkpoint()
            # Closing the checkpoint resets the `moves` of the flights that it has saved, so save this one.
            board.put(slot, NOWHERE)
            board.tables.queue[0], waiting = slot, 1
            for _ in range(slices):
                if waiting <= 0 or not self._allows(FITTING_SHARE):
                    break
                waiting = walk(board.tables, waiting, SLICE_NS)
            board.close_checkpoint(keep=not waiting)

"""Giving flights a level: at the start, and when a level's conflicts cannot be bent away."""

import math
from collections import Counter

import numpy as np

from cdstream.airspace.compiled import Rows, compiled
from cdstream.solver.board.board import Board
from cdstream.solver.board.places import is_movable, uniform
from cdstream.solver.board.restrictions import grid_angle, is_allowed
from cdstream.solver.board.tables import GRID_SIZE, NOWHERE, WHOLE_GRID, Place, Tables
from cdstream.solver.candidates.placing import cheapest
from cdstream.solver.chains import FITTING_PRICE
from cdstream.solver.search import Search


@compiled
def straightest(tables: Tables, slot: int, level: int) -> Place:
    """On the grid: the direct leg on that level, or the least arc allowed there; or `NOWHERE`."""
    for bit in range(GRID_SIZE):
        if is_allowed(tables, slot, level, grid_angle(tables, slot, bit)):
            return Place(level, grid_angle(tables, slot, bit), 0, True)
    return NOWHERE


def deal(board: Board, slots: list[int]) -> None:
    """The paper's round robin (equation 14). A flight passes over levels that it may not take."""
    # Counting from the flights entered lets the turn go on from one cycle to the next.
    for turn, slot in enumerate(slots, int(board.tables.state["flights_entered"]) - len(slots)):
        places = (
            straightest(board.tables, slot, (turn + skip) % board.levels) for skip in range(board.levels)
        )
        board.put(slot, next((place for place in places if place.cleared), NOWHERE))


def place_least_conflicting(board: Board, slot: int) -> None:
    if (place := cheapest(board.tables, slot, WHOLE_GRID, math.inf, FITTING_PRICE)).cleared:
        board.put(slot, place)


def disperse(board: Board, events: Rows, clusters: list[list[int]], search: Search) -> None:
    """Moves the greatest contributors to a level's remaining conflicts."""
    for slot in _by_quota(board, events, clusters, search)[: search.per_level]:
        # Closing a checkpoint resets the `moves` of the flights that it has saved, so have it save this one.
        board.put(slot, board.place(slot))
        board.tables.flights["moves"][slot] += search.memory
        if search.informed or board.is_routed(slot):
            place_least_conflicting(board, slot)
        else:
            others = sorted(set(range(board.levels)) - {board.place(slot).level})
            places = [place for level in others if (place := straightest(board.tables, slot, level)).cleared]
            if places:
                board.put(slot, places[int(uniform(board.tables) * len(places))])


def _by_quota(board: Board, events: Rows, clusters: list[list[int]], search: Search) -> list[int]:
    """The movable flights in conflict, by score (equation 17), r from each cluster in each sweep."""
    flights = board.tables.flights[events["slot"]]
    order = np.lexsort((-events["score"], flights["weight"], flights["moves"]))
    ranked = dict.fromkeys(events["slot"][order].tolist())
    waiting = [slot for slot in ranked if board.place(slot).cleared and is_movable(board.tables, slot)]
    # A flight counts for its first cluster (equation 15); those drawn in by the solver form one more.
    cluster_of = {slot: index for index, members in reversed(list(enumerate(clusters))) for slot in members}
    taken: Counter[int | None] = Counter()
    sweeps: dict[int, int] = {}
    for slot in waiting:
        sweeps[slot] = taken[cluster_of.get(slot)] // search.per_cluster
        taken[cluster_of.get(slot)] += 1
    # A flight that is sent to the best place there is may resolve its cluster, so one sweep is enough.
    return [
        slot for slot in sorted(waiting, key=sweeps.__getitem__) if not (search.informed and sweeps[slot])
    ]

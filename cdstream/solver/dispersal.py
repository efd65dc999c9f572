"""Giving flights a level: at the start, and when a level's conflicts cannot be bent away."""

import math
from collections import Counter

import numpy as np

from cdstream.airspace.compiled import Record
from cdstream.solver.board import NOWHERE, Board, Place
from cdstream.solver.improving import FITTING_PRICE
from cdstream.solver.placing import WHOLE_GRID, cheapest
from cdstream.solver.search import Search
from cdstream.solver.tables import GRID_SIZE, OFF, grid_angle, is_movable, uniform


def straightest(board: Board, slot: int, level: int) -> Place | None:
    """The direct leg on that level, or the least arc that the rules allow there."""
    bits = int(board.tables.grids[slot, level])
    bit = next((bit for bit in range(GRID_SIZE) if bits >> bit & 1), None)
    return None if bit is None else Place(level, grid_angle(board.tables, slot, bit))


def deal(board: Board, slots: list[int]) -> None:
    """The paper's round robin (equation 14). A flight passes over levels that it may not take."""
    # Counting from the flights held lets the turn go on from one cycle to the next.
    for turn, slot in enumerate(slots, int(board.tables.state["count"]) - len(slots)):
        places = (straightest(board, slot, (turn + skip) % board.levels) for skip in range(board.levels))
        board.put(slot, next(filter(None, places), NOWHERE))


def place_least_conflicting(board: Board, slot: int) -> bool:
    level, angle = cheapest(board.tables, slot, WHOLE_GRID, math.inf, FITTING_PRICE)
    if level != OFF:
        board.put(slot, Place(level, angle))
    return level != OFF


def disperse(board: Board, events: Record, clusters: list[list[int]], search: Search) -> list[int]:
    """Moves a level's greatest contributors to its remaining conflicts, and returns them."""
    chosen = _by_quota(board, events, clusters, search)[: search.per_level]
    for slot in chosen:
        board.tables.flights["moves"][slot] += search.memory
        if search.informed:
            place_least_conflicting(board, slot)
        else:
            others = set(range(board.levels)) - {board.place(slot).level}
            places = [place for level in sorted(others) if (place := straightest(board, slot, level))]
            if places:
                board.put(slot, places[int(uniform(board.tables) * len(places))])
    return chosen


def _by_quota(board: Board, events: Record, clusters: list[list[int]], search: Search) -> list[int]:
    """The movable flights in conflict, by score (equation 17), r from each cluster in each sweep."""
    flights = board.tables.flights[events["slot"]]
    order = np.lexsort((-events["score"], flights["weight"], flights["moves"]))
    waiting = [
        slot for slot in dict.fromkeys(events["slot"][order].tolist()) if is_movable(board.tables, slot)
    ]
    # A flight counts for its first cluster (equation 15); those drawn in by the solver form one more.
    cluster_of = {slot: index for index, members in reversed(list(enumerate(clusters))) for slot in members}
    taken: Counter[int | None] = Counter()
    sweeps: dict[int, int] = {}
    for slot in waiting:
        sweeps[slot] = taken[cluster_of.get(slot)] // search.per_cluster
        taken[cluster_of.get(slot)] += 1
    # A flight that is sent to the best place there is may settle its cluster, so one sweep is enough.
    return [
        slot for slot in sorted(waiting, key=sweeps.__getitem__) if not (search.informed and sweeps[slot])
    ]

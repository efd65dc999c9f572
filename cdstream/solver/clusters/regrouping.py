"""Improving a plan cluster by cluster: flights whose requests conflict in one place are lifted together.

A chain follows one eviction after another, so it rarely finds a gain that needs several flights to give
way at once. Here the min-distance events of the flights as they asked to fly are clustered, as in the
paper. Each cluster is taken off the board and dispersed over it again, in several orders.
"""

import math
from collections.abc import Callable, Sequence
from typing import Final

from cdstream.solver.board.board import Board
from cdstream.solver.board.drafts import copy_variant, delays_open_s, free_period_s
from cdstream.solver.board.places import LEAST_GAIN, cost_now, is_movable, spare_variant, uniform
from cdstream.solver.board.tables import NOWHERE, ROUTED, Place
from cdstream.solver.candidates.placing import place_clear, tighten
from cdstream.solver.clusters.clustering import cluster
from cdstream.solver.clusters.min_distance_events import find_events
from cdstream.solver.search import Search

# The first has the greatest contributor first, and the others are random. More gained nothing on the
# Swiss day.
ORDERS: Final = 6


def regroup(board: Board, costly: Sequence[int], search: Search, go_on: Callable[[], bool]) -> int:
    """Returns how many of the orders tried made the plan cheaper."""
    board.open_checkpoint()
    for slot in costly:
        board.put(slot, _as_asked(board, slot))
    events = find_events(board.tables, costly, search.time_scale_kt, search.margin_nmi)
    board.close_checkpoint(keep=False)
    if not len(events):
        return 0
    clusters = cluster(board, events, search.events_per_cluster)
    kept = 0
    for members in clusters:
        order = [slot for slot in members if board.place(slot).cleared and is_movable(board.tables, slot)]
        if len(order) < 2:
            continue
        for _ in range(ORDERS):
            if not go_on():
                return kept
            kept += _place_again(board, order)
            order.sort(key=lambda _: uniform(board.tables))
    return kept


def _as_asked(board: Board, slot: int) -> Place:
    tables = board.tables
    if not board.is_routed(slot):
        costs = tables.level_costs[slot]
        level = board.place(slot).level
        return Place(level if costs[level] == costs.min() else int(costs.argmin()), 0, 0, True)
    if board.is_tactical(slot):
        return board.home(slot)._replace(cleared=True)
    spare = spare_variant(tables, slot)
    home = board.home(slot).variant
    delay_s = delays_open_s(tables, slot)[0]
    copy_variant(tables, spare, home, delay_s, free_period_s(tables, slot, float(delay_s))[0])
    return Place(ROUTED, 0, spare, True)


def _place_again(board: Board, order: Sequence[int]) -> bool:
    """Lifts them all, and gives each in turn its cheapest clear place. Undone unless that is cheaper."""
    tables = board.tables
    left = sum(cost_now(tables, slot) for slot in order) - LEAST_GAIN
    board.open_checkpoint()
    for slot in order:
        board.put(slot, NOWHERE)
    for slot in order:
        if not place_clear(tables, slot, left):
            left = -math.inf
            break
        tighten(tables, slot)
        left -= cost_now(tables, slot)
    board.close_checkpoint(keep=left > 0)
    return left > 0

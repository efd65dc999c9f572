"""What every kind of tactical candidate starts from, and how one is tried."""

import math
from typing import Final, NamedTuple

from cdstream.airspace.compiled import Rows, compiled
from cdstream.airspace.manoeuvres import LEVEL_CHANGE
from cdstream.airspace.prediction.errors import RETURN_S
from cdstream.airspace.prediction.layout import Layout
from cdstream.solver.board.drafts import copy_variant, fly_draft
from cdstream.solver.board.places import LEAST_GAIN
from cdstream.solver.board.rows import manoeuvres_of
from cdstream.solver.board.tables import DRAFT, Tables
from cdstream.solver.candidates.tactical.judging import price_of

# An instruction that is taken back within this long of being given costs this much more.
FRESH_S: Final = 90.0
TAKING_BACK_COST: Final = 4.0
# A level is left before `min_hold_s` is up only where nothing else parts the flights. It may be reached this
# late.
CUT_HOLD_COST, HOLD_SPARE_S = 40.0, 15.0


class Task(NamedTuple):
    """One flight's search for one more instruction."""

    slot: int
    source: int
    """The variant that the instruction is added to."""
    best: int
    """The variant that holds the best candidate so far."""
    eviction_price: float
    harm_price: float
    hazard: int
    """What the source meets first."""
    start_s: float
    end_s: float
    """From when to when it is too near to that over the ground."""
    is_lasting: bool
    """The two fly nearly alike, so they would soon be too near again after a detour."""
    earliest_s: float
    """When a manoeuvre may begin."""
    layout: Layout
    steps: Rows
    profile: Rows
    """These three are the source's likely way."""


@compiled
def draft_without(tables: Tables, slot: int, source: int, kind: int, start_route_s: float) -> float:
    """Drafts a variant, less what it would fly of that kind from there on.

    Returns the cost of that change.
    """
    count, cost, now_s, cuts_hold = 0, 0.0, tables.state.now_s, False
    for each in manoeuvres_of(tables, source):
        is_replaced = each.kind == kind and each.end_s > start_route_s
        if is_replaced and now_s - FRESH_S < each.issued_s < now_s:
            cost = TAKING_BACK_COST
        # One that has just ended still explains why the aircraft is turning, or off its level.
        if each.end_s > tables.anchors[slot].route_s - 2 * RETURN_S and not (
            is_replaced and each.start_s >= start_route_s
        ):
            row, count = tables.manoeuvres[DRAFT, count], count + 1
            tables.manoeuvres[DRAFT, count - 1] = each
            if is_replaced and kind == LEVEL_CHANGE:
                row.end_s = row.left_s = start_route_s
                if start_route_s < row.reached_s + tables.limits[slot].min_hold_s + HOLD_SPARE_S:
                    cuts_hold = True
    draft = tables.variants[DRAFT]
    draft.delay_s, draft.manoeuvres, draft.cost = tables.variants[source].delay_s, count, 0.0
    return CUT_HOLD_COST if cuts_hold else cost


@compiled
def try_draft(tables: Tables, task: Task, cost: float, ceiling: float) -> tuple[float, bool]:
    """Keeps the draft as the best if it is under `ceiling`, at that cost and with what it meets.

    Returns the new ceiling, and whether nothing at all is in its way, so that more of the same would not pay.
    """
    if cost >= ceiling:
        return ceiling, False
    path = fly_draft(tables, task.slot)
    held, watched = price_of(
        tables, task.slot, path, task.hazard, ceiling - cost, task.eviction_price, task.harm_price
    )
    if cost + held + watched >= ceiling:
        return ceiling, False
    copy_variant(tables, task.best, DRAFT, tables.variants[DRAFT].delay_s, math.inf)
    tables.variants[task.best].cost = cost + watched
    return cost + held + watched - LEAST_GAIN, not (held or watched)

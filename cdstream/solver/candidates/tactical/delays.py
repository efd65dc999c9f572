"""Tactical delays: what a flight can still lose before it enters."""

import math
from typing import Final

from cdstream.airspace.compiled import compiled
from cdstream.airspace.manoeuvres import COST_PER_DELAY_S, DETOUR
from cdstream.solver.board.predictions import has_reported
from cdstream.solver.board.tables import DRAFT, Tables
from cdstream.solver.candidates.tactical.trials import Task, draft_without, try_draft

# With this much notice a flight can take any delay: it has yet to take off, or can be vectored or held.
ANY_DELAY_NOTICE_S: Final = 13 * 60.0
# With less it can only slow down, and lose this share of the time that is left.
LOST_SHARE: Final = 0.1
STEP_S: Final = 5
# The search counts a delay as an instruction, like any other, and its length for less than the published
# cost.
DELAY_PRICE, PRICE_PER_S = 0.8, 0.3 * COST_PER_DELAY_S


@compiled
def most_delay_s(tables: Tables, slot: int) -> int:
    """In all, with what it has been given already."""
    flight, limits, now_s = tables.flights[slot], tables.limits[slot], tables.state.now_s
    given_s = tables.variants[tables.homes[slot].variant].delay_s
    heard_s, entry_s = now_s + limits.fixed_ahead_s, flight.entry_s + given_s
    if has_reported(tables, slot):
        return int(given_s)
    if entry_s - now_s >= ANY_DELAY_NOTICE_S or heard_s < limits.on_ground_until_s + given_s:
        return int(max(limits.max_delay_s, given_s))
    more_s = LOST_SHARE * max(entry_s - max(heard_s + STEP_S, flight.delay_taken_s), 0.0)
    return int(max(min(given_s + more_s, limits.max_delay_s), given_s))


@compiled
def try_delays(tables: Tables, task: Task, ceiling: float) -> float:
    """Returns the new ceiling. A delay is never taken back."""
    given_s, most_s = tables.variants[task.source].delay_s, most_delay_s(tables, task.slot)
    for step in range(math.ceil((most_s - given_s) / STEP_S)):
        delay_s = min(given_s + STEP_S * (step + 1), most_s)
        cost = DELAY_PRICE + PRICE_PER_S * (delay_s - given_s)
        draft_without(tables, task.slot, task.source, DETOUR, math.inf)
        tables.variants[DRAFT].delay_s = delay_s
        ceiling, is_free = try_draft(tables, task, cost, ceiling)
        if is_free or cost >= ceiling:
            break
    return ceiling

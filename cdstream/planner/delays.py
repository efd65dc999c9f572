"""The delay to suggest for an unresolved flight."""

from datetime import timedelta
from functools import cache
from typing import Final

import numpy as np

from cdstream.planner.fleet import Fleet
from cdstream.solver.board import Candidate
from cdstream.solver.budget import Meter
from cdstream.solver.delays import first_fitting_delay
from cdstream.wire.events import Release

MAX_DELAY_S: Final = 900
STRIDE_S: Final = 32
OPTIONS_NS: Final = 100_000


def suggest_delay_s(fleet: Fleet, release: Release, meter: Meter) -> int | None:
    """The least whole delay at which the flight has a clear place with everyone else where they are.

    None if there is none up to the limit, or the budget ends first.
    """
    board = fleet.board

    @cache
    def delayed(delay_s: int) -> Candidate:
        board.charge(OPTIONS_NS)
        later = release.model_copy(update={"entry_time": release.entry_time + timedelta(seconds=delay_s)})
        return fleet.options_for(later).candidate()

    def same_options(one_s: int, other_s: int) -> bool:
        return np.array_equal(delayed(one_s).allowed, delayed(other_s).allowed)

    delay_s = 1
    while delay_s <= MAX_DELAY_S:
        # Rules can depend on time, so go only as far in one stride as they give the same answer.
        stride_s = min(STRIDE_S, MAX_DELAY_S - delay_s)
        while not same_options(delay_s, delay_s + stride_s):
            stride_s //= 2
        slot, further_s, level = board.add(delayed(delay_s)), stride_s + 1, 0
        while level < board.levels and meter.allows(1.0):
            further_s, level = first_fitting_delay(board.tables, slot, level, further_s), level + 1
        board.remove(slot)
        if level < board.levels:
            break
        if further_s <= stride_s and same_options(delay_s, delay_s + further_s):
            return delay_s + further_s
        delay_s += further_s
    return None

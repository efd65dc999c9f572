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
    """The least whole delay at which the flight has a clear place with everyone else where they are."""
    board = fleet.board

    @cache
    def delayed(delay_s: int) -> Candidate:
        board.charge(OPTIONS_NS)
        later = release.model_copy(update={"entry_time": release.entry_time + timedelta(seconds=delay_s)})
        return fleet.options_for(later).candidate()

    delay_s = 1
    while delay_s <= MAX_DELAY_S:
        # Rules can depend on time, so go only as far in one stride as they give the same answer.
        stride_s = min(STRIDE_S, MAX_DELAY_S - delay_s)
        while stride_s and not np.array_equal(delayed(delay_s).allowed, delayed(delay_s + stride_s).allowed):
            stride_s //= 2
        slot = board.add(delayed(delay_s))
        further_s = first_fitting_delay(board.tables, slot, stride_s)
        board.remove(slot)
        if further_s == 0:
            return delay_s
        if further_s < 0 and not meter.allows(1.0):
            break
        delay_s += further_s if further_s > 0 else max(stride_s, 1)
    return None

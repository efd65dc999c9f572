"""The delay to suggest for an unresolved flight."""

import math
from datetime import timedelta
from functools import cache
from typing import Final

from cdstream.planner.flights.release_passage import ReleasePassage, options_for
from cdstream.planner.flights.route_passage import RoutePassage
from cdstream.solver.board.restrictions import grid_angle
from cdstream.solver.board.tables import HOME_BIT
from cdstream.solver.board.work_prices import RELEASE_RULES_NS
from cdstream.solver.budget import Meter
from cdstream.solver.candidates.release_delays import first_fitting_delay
from cdstream.solver.candidates.variants import search_delays

# A choice: looking further takes longer, and the traffic will have changed by then.
MAX_SUGGESTED_DELAY_S: Final = 900
# The rules are run for delays this far apart, and between them only if their answers differ. A longer
# stride is quicker, but may pass over a rule that holds only briefly.
STRIDE_S: Final = 32


def suggest_delay_s(passage: ReleasePassage, meter: Meter) -> int | None:
    """The least whole delay at which a release has a clear place with everyone else where they are.

    None if there is none up to the limit, or the budget ends first.
    """
    if not meter.allows(1.0):
        return None
    context, board, release = passage.context, passage.context.board, passage.request
    angles_tenths = [grid_angle(board.tables, passage.slot, bit) for bit in range(HOME_BIT)]
    columns = [context.widest_tenths + angle_tenths for angle_tenths in angles_tenths]

    @cache
    def open_bits(delay_s: int) -> list[int]:
        """By level, the bits of the grid that the rules allow."""
        board.charge(RELEASE_RULES_NS)
        later = release.model_copy(update={"entry_time": release.entry_time + timedelta(seconds=delay_s)})
        # Several bits may stand for the direct leg, but it need be tried only once.
        bits = [(1 << HOME_BIT) - 1 if any(angles_tenths) else 1] * board.levels
        for _, levels, banned in options_for(context, later).bans:
            closed = -1 if banned is None else sum(1 << bit for bit, on in enumerate(banned[columns]) if on)
            bits = [
                each & ~closed if levels is None or levels[level] else each for level, each in enumerate(bits)
            ]
        return bits

    delay_s = 1
    while delay_s <= MAX_SUGGESTED_DELAY_S:
        # Rules can depend on time, so go only as far in one stride as they give the same answer.
        stride_s = min(STRIDE_S, MAX_SUGGESTED_DELAY_S - delay_s)
        while open_bits(delay_s) != open_bits(delay_s + stride_s):
            stride_s //= 2
        found_s = delay_s + stride_s + 1
        for level, bits in enumerate(open_bits(delay_s)):
            if not meter.allows(1.0):
                return None
            found_s = first_fitting_delay(board.tables, passage.slot, level, bits, delay_s, found_s)
        if found_s <= delay_s + stride_s and open_bits(found_s) == open_bits(delay_s):
            return found_s
        delay_s = found_s
    return None


def suggest_later_filing_s(passage: RoutePassage, meter: Meter) -> int | None:
    """A whole delay at which a flight plan fits, with manoeuvres if need be, and nobody else moves.

    None if it has entered, there is none up to the limit, or the budget ends first.
    """
    board = passage.context.board
    if passage.entry_s + passage.variant().delay_s < board.now_s or not meter.allows(1.0):
        return None
    board.stop_after(meter.left_s(1.0))
    least_s = passage.variant().delay_s + 1
    place = search_delays(board.tables, passage.slot, least_s, MAX_SUGGESTED_DELAY_S, math.inf, math.inf)
    return board.variant_at(place).delay_s if place.cleared else None

"""The phases of a flight's life, and what leads from one to the next.

A phase is never stored. It follows from the flight's latest status and the clock, so it cannot go stale.
Time takes a flight along its row of `_BY_TIME`. Only a new message takes it to another row:

- Its own event, or a report that does not fit, can lead to any row.
- The search can clear a flight that is `WAITING`, or a flight plan that is `UNCLEARED`.
- An area that it cannot avoid, or a changed configuration, can take its clearance away.
"""

import math
from enum import Enum
from typing import Final, NamedTuple

from cdstream.wire.clearances import Status


class Phase(Enum):
    """Where a flight is in its life, which decides what may still be changed."""

    OPEN = "cleared, and all of it can still be amended"
    FROZEN = "cleared, and about to enter: a release is fixed, and a flight plan for the time just ahead"
    FLYING = "cleared, and perhaps in the sector: it stays where it is"
    WAITING = "unresolved, and yet to enter: others avoid it if they can"
    UNCLEARED = "unresolved, and in the sector: others must avoid it"
    LEFT = "out of the sector, and remembered for late events"
    CANCELLED = "will not come"

    @property
    def has_entered(self) -> bool:
        return self in (Phase.FLYING, Phase.UNCLEARED, Phase.LEFT)


class Timeline(NamedTuple):
    """The times at which a flight's phase may change, in order."""

    freezes_at_s: float
    may_enter_at_s: float
    """Its entry, less its time uncertainty."""
    enters_at_s: float
    has_left_at_s: float
    """Its exit, plus its time uncertainty."""


NEVER: Final = Timeline(math.inf, math.inf, math.inf, math.inf)

# The phase before the first time of the `Timeline`, and after each.
_BY_TIME: Final[dict[Status, tuple[Phase, ...]]] = {
    "cleared": (Phase.OPEN, Phase.FROZEN, Phase.FLYING, Phase.FLYING, Phase.LEFT),
    "unresolved": (Phase.WAITING, Phase.WAITING, Phase.WAITING, Phase.UNCLEARED, Phase.LEFT),
    "cancelled": (Phase.CANCELLED,) * 5,
}


def phase_at(status: Status, timeline: Timeline, now_s: float) -> Phase:
    return _BY_TIME[status][sum(time_s < now_s for time_s in timeline)]

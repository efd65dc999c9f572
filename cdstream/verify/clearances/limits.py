"""How far a flight plan may be changed."""

import math
from typing import NamedTuple, Self

from cdstream.wire.events import MAX_VERTICAL_FPM, FlightPlan
from cdstream.wire.sector import Sector


class Limits(NamedTuple):
    """The keys of a sector that a flight plan may replace. The defaults are the most that it may give."""

    max_speed_change_pct: float = 20.0
    climb_fpm: float = MAX_VERTICAL_FPM
    descent_fpm: float = MAX_VERTICAL_FPM
    max_above_filed_ft: float = math.inf
    max_delay_s: float = 3600.0

    @classmethod
    def of(cls, plan: FlightPlan | None, sector: Sector) -> Self:
        """A flight plan that is not known may have replaced them all."""
        if plan is None:
            return cls()
        return cls(*(getattr(sector if getattr(plan, key) is None else plan, key) for key in cls._fields))

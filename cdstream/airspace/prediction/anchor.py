"""What a prediction starts from."""

import math
from typing import Final, NamedTuple

import numpy as np

from cdstream.airspace.compiled import Row, compiled

# How many times faster or slower than filed an aircraft may climb and descend, until it is seen to.
CLIMB_SPREAD, DESCENT_SPREAD = 1.3, 1.2
# It may be off its prediction by this share of what it has flown since its last report. One that follows no
# route may turn at any time.
ERROR_SHARE, OFF_ROUTE_ERROR_SHARE = 0.006, 0.03


class Anchor(NamedTuple):
    """An aircraft's last believed report as a place along its route, and what its reports have shown.

    It is stored as a list, so a new field goes last.
    """

    time_s: float = math.inf
    """Infinite until it has reported. It is then taken to enter as filed, with its delay."""
    route_s: float = 0.0
    altitude_ft: float = 0.0
    climb_ft_s: float = 0.0
    """As it was last seen; negative in a descent."""
    pace: float = 1.0
    """Its own speed over the filed one."""
    paced_s: float = 0.0
    """For how long that has been measured."""
    climb_pace: float = 1.0
    descent_pace: float = 1.0
    """The same for its own rates."""
    climb_spread: float = CLIMB_SPREAD
    descent_spread: float = DESCENT_SPREAD
    """Those rates may be this many times faster or slower."""
    aside_nmi: float = 0.0
    """How far off its legs it may be in the next minute."""
    is_drifting: float = 0.0
    """1 if it was on its way off them."""
    error_share: float = ERROR_SHARE


ANCHOR: Final = np.dtype(list(Anchor.__annotations__.items()))


@compiled
def load_anchor(row: Row) -> Anchor:
    place = row.time_s, row.route_s, row.altitude_ft, row.climb_ft_s
    rates = row.climb_pace, row.descent_pace, row.climb_spread, row.descent_spread
    return Anchor(*place, row.pace, row.paced_s, *rates, row.aside_nmi, row.is_drifting, row.error_share)


@compiled
def store_anchor(row: Row, anchor: Anchor) -> None:
    row.time_s, row.route_s, row.altitude_ft, row.climb_ft_s, row.pace, row.paced_s = anchor[:6]
    row.climb_pace, row.descent_pace, row.climb_spread, row.descent_spread = anchor[6:10]
    row.aside_nmi, row.is_drifting, row.error_share = anchor[10:]

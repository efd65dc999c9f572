"""What a prediction starts from."""

from typing import Final, NamedTuple

import numpy as np


class Anchor(NamedTuple):
    """An aircraft's last believed report as a place along its route, and what its reports have shown."""

    time_s: float
    """Infinite until it has reported. It is then taken to enter as filed, with its delay."""
    route_s: float
    altitude_ft: float
    climb_ft_s: float = 0.0
    """As it was last seen; negative in a descent."""
    pace: float = 1.0
    """Its own speed over the filed one."""
    climb_pace: float = 1.0
    descent_pace: float = 1.0
    """The same for its own rates."""
    climb_spread: float = 1.0
    descent_spread: float = 1.0
    """Those rates may be this many times faster or slower."""
    aside_nmi: float = 0.0
    """How far off its legs it may be in the next two minutes."""
    error_nmi: float = 0.0
    error_share: float = 0.0
    """It may be off its prediction by `error_nmi`, and this share of the distance that it has flown since."""


ANCHOR: Final = np.dtype(list(Anchor.__annotations__.items()))

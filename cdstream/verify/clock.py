"""A sector's clock, as its events or its messages show it."""

import math
from typing import Final

# One event alone that moves the clock further than this may have a wrong date.
LEAP_S: Final = 3600.0


class Clock:
    """It only goes forward, but for a leap that the next event belies."""

    def __init__(self) -> None:
        self.now_s = -math.inf
        self.sure_s = -math.inf
        """Where it stood before it leapt, until another time confirms the leap."""

    def is_belied_by(self, time_s: float) -> bool:
        return self.sure_s < self.now_s and self.sure_s - LEAP_S <= time_s < self.now_s - LEAP_S

    def advance(self, time_s: float) -> None:
        if self.is_belied_by(time_s):
            self.now_s = self.sure_s
        is_leap = -math.inf < self.now_s < time_s - LEAP_S
        self.sure_s, self.now_s = self.now_s if is_leap else max(self.now_s, time_s), max(self.now_s, time_s)

"""A sector's clock, which its events move.

One wrong date must neither empty the sector nor hide its traffic.
"""

import math
from collections import deque
from datetime import UTC, datetime
from typing import Final

from cdstream.planner.sector.admission import MEMORY_S

# While this many reports have come within `QUIET_S`, an event dated further ahead than that is a surprise.
BUSY_REPORTS: Final = 5
QUIET_S: Final = 120.0


class Clock:
    """The latest time that the sector has been told of, and how sure that is."""

    def __init__(self, time: datetime | None = None, before_leap: datetime | None = None) -> None:
        self.time, self.now_s = time, time.timestamp() if time else -math.inf
        self.before_leap = before_leap
        """Where it stood before one event alone moved it by over an hour. The next may take it back."""
        self.stated_s = self.now_s
        """The latest time that was not a guess."""
        self._reports_s: deque[float] = deque(maxlen=BUSY_REPORTS)
        self._doubted_s = math.inf

    @property
    def sure_s(self) -> float:
        """What is long gone by this time may be forgotten."""
        return self.before_leap.timestamp() if self.before_leap else self.now_s

    def advance(self, time: datetime, time_s: float, is_sure: bool) -> None:
        if time_s > self.now_s:
            is_leap = not is_sure and time_s > self.now_s + MEMORY_S
            self.before_leap = self.time if is_leap else None
            self.time, self.now_s = time if time.tzinfo is UTC else time.astimezone(UTC), time_s
        elif time_s >= self.now_s - MEMORY_S:
            self.before_leap = None
        self._doubted_s = math.inf

    def note_report(self, time_s: float) -> None:
        self._reports_s.append(time_s)

    def is_surprised_by(self, time_s: float) -> bool:
        """Is this the first event after a gap in a busy stream? A second shows that the gap is real."""
        if time_s <= self.now_s + QUIET_S or abs(time_s - self._doubted_s) <= MEMORY_S:
            return False
        return len(self._reports_s) == BUSY_REPORTS and self._reports_s[0] >= self.now_s - QUIET_S

    def doubt(self, time_s: float) -> None:
        self._doubted_s = time_s

    def belies_leap(self, time_s: float) -> bool:
        """Is an event of this time from where the clock stood before its last leap?"""
        return bool(self.before_leap and self.sure_s - MEMORY_S <= time_s < self.now_s - MEMORY_S)

    def take_leap_back(self) -> None:
        assert self.before_leap
        self.time, self.now_s, self.before_leap = self.before_leap, self.sure_s, None
        self.stated_s = min(self.stated_s, self.now_s)

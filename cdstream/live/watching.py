"""Looks at a source again and again, as seldom as it asks, and keeps time by it."""

import asyncio
import math
import time
from collections.abc import AsyncGenerator
from datetime import UTC, datetime
from typing import Final, NamedTuple

import structlog

from cdstream.live.sky import Sky
from cdstream.live.sources.pictures import Picture, Source, SourceError
from cdstream.live.status import Status
from cdstream.wire.arrivals import Event

# Twice VATSIM's period, and more than a receiver is ever set to.
REPEATING_AFTER_S: Final = 35.0
# A picture that is less behind than this has been in a cache. More, and the source's clock has been put back.
PUT_BACK_S: Final = 60.0
# Waits double after the second failure in a row, up to this.
LONGEST_BACK_OFF_S: Final = 30.0

log = structlog.get_logger()


class SourceClock:
    """The time of the last picture, carried on. So a receiver's clock may be wrong, or a replay fast."""

    def __init__(self) -> None:
        self._set: tuple[float, float] | None = None
        """The time that it had reached when it was last set, and its lead on the monotonic clock since."""

    def now(self) -> datetime | None:
        """None before the first picture. It pauses, rather than go back a little. From any thread."""
        if not (setting := self._set):
            return None
        return datetime.fromtimestamp(max(setting[0], time.monotonic() + setting[1]), UTC)

    def set(self, time_s: float) -> bool:
        """Returns whether that has put it back."""
        reached_s = now.timestamp() if (now := self.now()) else time_s
        is_put_back = time_s < reached_s - PUT_BACK_S
        self._set = time_s if is_put_back else reached_s, time_s - time.monotonic()
        return is_put_back


class News(NamedTuple):
    """Of one picture."""

    time_s: float
    events: list[Event]
    is_afresh: bool
    """The clock has been put back, so what was known before is of no use."""


class Watch:
    """It looks again only once the last news has been taken, so nothing piles up behind a slow planner."""

    def __init__(self, source: Source, sky: Sky, interval_s: float) -> None:
        self.status, self.clock = Status(source.name), SourceClock()
        self._source, self._sky, self._interval_s = source, sky, interval_s
        self._picture_s = self._fresh_at_s = -math.inf

    async def news(self) -> AsyncGenerator[News]:
        """For ever. Closing it closes the source."""
        period_s, back_off_s = self._interval_s, 0.0
        try:
            while True:
                try:
                    picture = await self._source.look()
                    period_s = max(self._interval_s, picture.wait_s)
                    is_fresh = self._is_fresh(picture)
                except SourceError as error:
                    self.status.note_failure(error)
                    await asyncio.sleep(max(period_s, back_off_s, error.wait_s))
                    back_off_s = min(max(2 * back_off_s, period_s), LONGEST_BACK_OFF_S)
                    continue
                back_off_s, due_s = 0.0, time.monotonic() + period_s
                if is_fresh:
                    yield await self._news_of(picture)
                await asyncio.sleep(due_s - time.monotonic())
        finally:
            await self._source.close()

    def _is_fresh(self, picture: Picture) -> bool:
        """Raises `SourceError` if none has been for long."""
        if not self._picture_s - PUT_BACK_S <= picture.time_s <= self._picture_s:
            self._picture_s, self._fresh_at_s = picture.time_s, time.monotonic()
            return True
        if time.monotonic() > self._fresh_at_s + REPEATING_AFTER_S:
            since = datetime.fromtimestamp(self._picture_s, UTC)
            raise SourceError("repeating", f"it has had nothing new since {since:%Y-%m-%d %H:%M:%S} UTC")
        return False

    async def _news_of(self, picture: Picture) -> News:
        if is_afresh := self.clock.set(picture.time_s):
            log.warning("the source's clock has gone back; starting afresh", source=self._source.name)
            self._sky.clear()
        # Reading some hundred routes takes seconds.
        events = await asyncio.to_thread(self._sky.events, picture)
        self.status.note_picture(self._sky)
        return News(picture.time_s, events, is_afresh)

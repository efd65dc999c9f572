"""A source's events to the releases topic, for a daemon elsewhere to plan."""

import time
from collections.abc import AsyncGenerator
from contextlib import AsyncExitStack, aclosing
from typing import Final

import structlog

from cdstream.live.watching import Watch
from cdstream.service.http import listening, monitoring_app
from cdstream.service.kafka.feeding import feed_batches
from cdstream.service.settings import Settings
from cdstream.wire.arrivals import Event

# Further from the present than this, a daemon on the wall clock rejects reports or plans from old ones.
_CLOCK_OFF_S: Final = 60.0

log = structlog.get_logger()


async def feed_live(watch: Watch, settings: Settings, http: str | None) -> None:
    """Until cancelled. There is no page, but `http` is for the source's metrics and probes."""
    async with AsyncExitStack() as stack:
        if http:
            app = monitoring_app(watch.status.metrics.registry, lambda: None, lambda: watch.status.problem)
            log.info("listening", url=await stack.enter_async_context(listening(app, http)))
        await feed_batches(settings, await stack.enter_async_context(aclosing(_batches(watch))))


async def _batches(watch: Watch) -> AsyncGenerator[list[Event]]:
    was_off = False
    async with aclosing(watch.news()) as stream:
        async for news in stream:
            ahead_s = news.time_s - time.time()
            if (is_off := abs(ahead_s) > _CLOCK_OFF_S) and not was_off:
                log.warning(
                    "the source's clock is off; set it, or serve with --clock event", ahead_s=round(ahead_s)
                )
            was_off = is_off
            yield news.events

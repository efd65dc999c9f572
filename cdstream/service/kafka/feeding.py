"""Sends events, recorded or live, to a running daemon."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from datetime import datetime, timedelta
from typing import Any, Final

import structlog

from cdstream.service.kafka.clients import Clients
from cdstream.service.kafka.topics import ensure_topics
from cdstream.service.settings import Settings
from cdstream.service.transport import TransportError, back_off_s
from cdstream.wire.arrivals import Arrival, Event, read_arrival, size_limit_bytes
from cdstream.wire.rejections import Rejection

# Sends that may await their answer. A choice that trades memory against round trips.
IN_FLIGHT: Final = 1000
LONGEST_GAP: Final = timedelta(days=1)
"""A longer gap between events is a wrong date or another recording, and is not waited out."""

log = structlog.get_logger()


async def feed(
    settings: Settings,
    items: Iterable[Arrival | Rejection],
    speed: float | None = None,
    on_sent: Callable[[int], None] = lambda count: None,
) -> None:
    """Sends events in the order given, `speed` times as fast as they were issued, or else at once.

    What was rejected on reading goes straight to the rejections topic, so that it too has its answer there.
    """
    clients = Clients(settings)
    topics = await ensure_topics(clients, settings.releases_topic)
    pace = _Pace(speed)
    sends: list[asyncio.Future[Any]] = []
    # Nothing takes up the sending again, so it must outlast the time in which Kafka drops a hung broker.
    patience_s = 3 * settings.broker_timeout_s

    async def flush() -> None:
        async with clients.deadline("sending", patience_s):
            await asyncio.gather(*sends)
        sends.clear()

    async with clients.producer() as producer:
        for count, item in enumerate(items, 1):
            if isinstance(item, Arrival):
                # Not dated by the record: retention deletes old timestamps, and Kafka 4 refuses future ones.
                event = item.dated_event()
                topic, sector, value = settings.releases_topic, event.sector, _encoded(event, item.raw)
                if pace.seconds_until(event.issued_at) > 0:
                    await flush()
                    await asyncio.sleep(pace.seconds_until(event.issued_at))
            else:
                topic, sector, value = settings.rejections_topic, item.sector or "", item.to_json().encode()
                if topic not in topics:
                    topics |= await ensure_topics(clients, topic)
            async with clients.deadline("sending", patience_s):
                sends.append(await producer.send(topic, value, sector.encode() or None))
            if len(sends) >= IN_FLIGHT:
                await flush()
            on_sent(count)
        await flush()


async def feed_batches(settings: Settings, batches: AsyncIterator[Sequence[Event]]) -> None:
    """Outlasts any outage, and then sends the batch in hand again. The planner passes over repeats."""
    clients, waits_s = Clients(settings), back_off_s()
    topic = settings.releases_topic
    batch: Sequence[Event] | None = ()
    while batch is not None:
        try:
            await ensure_topics(clients, topic)
            async with clients.producer() as producer:
                while batch is not None:
                    async with clients.deadline("sending"):
                        sends = [await producer.send(topic, e.to_bytes(), e.sector.encode()) for e in batch]
                        await asyncio.gather(*sends)
                    batch = await anext(batches, None)
        except TransportError as error:
            log.warning("no working connection; trying again", cause=str(error))
            await asyncio.sleep(next(waits_s))


def _encoded(event: Event, raw: bytes) -> bytes:
    """Our spelling of numbers may be longer than the file's, and must not take an event over the limit."""
    value = event.to_json().encode()
    if len(value) > size_limit_bytes(value) and getattr(read_arrival(raw), "event", None) == event:
        return raw
    return value


class _Pace:
    def __init__(self, speed: float | None) -> None:
        self._speed = speed
        self._latest: datetime | None = None
        self._due = time.monotonic()

    def seconds_until(self, issued_at: datetime | None) -> float:
        if not self._speed or issued_at is None:
            return 0.0
        if self._latest is None or issued_at - self._latest > LONGEST_GAP:
            self._latest, self._due = issued_at, time.monotonic()
        elif issued_at > self._latest:
            self._due += (issued_at - self._latest).total_seconds() / self._speed
            self._latest = issued_at
        return self._due - time.monotonic()

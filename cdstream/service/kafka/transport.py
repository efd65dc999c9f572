"""The transport on Apache Kafka."""

import asyncio
import time
from collections.abc import AsyncIterator, Collection
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Final

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from cdstream.errors import ConfigError
from cdstream.service.kafka.claim import KafkaClaim, read_stored
from cdstream.service.kafka.clients import Clients, LoginError
from cdstream.service.kafka.reading import IN_TOUCH_S
from cdstream.service.kafka.topics import check_layout, check_topics, cleanup_policies, ensure_topics
from cdstream.service.settings import Settings
from cdstream.service.transport import TransportError

POLL_S: Final = 1.0


class KafkaTransport:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._clients = Clients(settings)
        self._counts: dict[str, int] = {}

    async def prepare(self) -> None:
        settings, clients = self._settings, self._clients
        try:
            counts = await ensure_topics(clients, *settings.topics)
        except LoginError as error:
            if self._counts:  # It worked before, so the broker may only be starting up.
                raise
            raise ConfigError(str(error)) from None
        check_topics(settings, counts, await cleanup_policies(clients))
        # A partition that was added has no state to tell it so, but the first one has.
        _, own = await read_stored(clients, 0, wait_for_open_transactions=False)
        if own:
            check_layout(settings, counts[settings.releases_topic], own)
        self._counts = counts

    @asynccontextmanager
    async def join(self) -> AsyncIterator["KafkaMember"]:
        session_ms = round(self._settings.session_timeout_s * 1000)
        membership = self._clients.consumer(
            group_id=self._settings.group,
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=session_ms // 10,
            rebalance_timeout_ms=session_ms,
            request_timeout_ms=session_ms + 30_000,
        )
        async with self._clients.admin() as admin, membership as consumer:
            yield KafkaMember(self._clients, admin, consumer, self._counts[self._settings.releases_topic])

    @asynccontextmanager
    async def claim(self, partition: int) -> AsyncIterator[KafkaClaim]:
        # aiokafka sends no group generation with offsets, so only an id per partition fences an old owner.
        fencing = self._clients.producer(
            transactional_id=f"{self._settings.state_topic}-{partition}",
            transaction_timeout_ms=round(2000 * self._settings.broker_timeout_s),
        )
        async with fencing as producer, AsyncExitStack() as resources:
            yield KafkaClaim(self._clients, self._counts, partition, producer, resources)


class KafkaMember(ConsumerRebalanceListener):  # type: ignore[misc]
    """A consumer that only holds a place in the group. Each claim reads its partition by itself."""

    def __init__(
        self, clients: Clients, admin: AIOKafkaAdminClient, consumer: AIOKafkaConsumer, partitions: int
    ) -> None:
        self.partitions = partitions
        self._clients = clients
        self._admin = admin
        self._consumer = consumer
        self._assigned: frozenset[int] | None = None
        self._changed = asyncio.Event()
        self._heard_at = time.monotonic()
        self._rebalancing_since: float | None = time.monotonic()
        consumer.subscribe([clients.settings.releases_topic], listener=self)

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        self._rebalancing_since = self._rebalancing_since or time.monotonic()

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self._consumer.pause(*assigned)
        self._assigned = frozenset(place.partition for place in assigned)
        self._rebalancing_since = None
        self._changed.set()

    async def assignment(self) -> frozenset[int] | None:
        with suppress(TimeoutError):
            async with asyncio.timeout(POLL_S):
                await self._changed.wait()
        self._changed.clear()
        await self._poll()
        await self._probe()
        return self._assigned if time.monotonic() - self._heard_at < IN_TOUCH_S else None

    async def _poll(self) -> None:
        """Raises the group's errors and keeps our place. During a rebalance, aiokafka would block here."""
        settings = self._clients.settings
        async with self._clients.deadline("taking part in the group"):
            with suppress(TimeoutError):
                async with asyncio.timeout(0.05):
                    await self._consumer.getmany()
        limit_s = 2 * settings.session_timeout_s + 3 * settings.broker_timeout_s
        if self._rebalancing_since and time.monotonic() - self._rebalancing_since > limit_s:
            raise TransportError(f"Kafka at {settings.kafka}: no place in the group after {limit_s:g} s")

    async def _probe(self) -> None:
        """One broker of several may be away, so only a long run of failures is an error."""
        settings = self._clients.settings
        try:
            async with self._clients.deadline("checking the connection", IN_TOUCH_S):
                [topic] = await self._admin.describe_topics([settings.releases_topic])
        except TransportError:
            if time.monotonic() - self._heard_at > settings.broker_timeout_s:
                raise
            return
        self._heard_at = time.monotonic()
        count = max(len(topic["partitions"]), 1 + max(self._assigned or [0]))
        if count > self.partitions:
            raise TransportError(f"{settings.releases_topic} has grown to {count} partitions")

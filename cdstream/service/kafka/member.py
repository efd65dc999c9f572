"""A daemon's place in its consumer group."""

import asyncio
import time
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Final

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from cdstream.service.kafka.aiokafka_internals import heartbeat_is_accepted, network_of
from cdstream.service.kafka.clients import Clients
from cdstream.service.kafka.reading import IN_TOUCH_S
from cdstream.service.kafka.watch import Watch
from cdstream.service.transport import Lag, TransportError

# How often the daemon reviews its partitions when nothing changes. Stalls are reported this late at most.
POLL_S: Final = 1.0
# Its partitions are paused, so a read only has to raise what has gone wrong.
READ_WAIT_S: Final = 0.05


class KafkaMember(ConsumerRebalanceListener):  # type: ignore[misc]
    """A consumer that only holds a place in the group. Each claim reads its partition by itself."""

    def __init__(
        self,
        clients: Clients,
        admin: AIOKafkaAdminClient,
        consumer: AIOKafkaConsumer,
        counts: Mapping[str, int],
    ) -> None:
        self.partitions = counts[clients.settings.releases_topic]
        self._clients = clients
        self._admin = admin
        self._consumer = consumer
        self._assigned: frozenset[int] | None = None
        self._changed = asyncio.Event()
        self._heard_at = time.monotonic()
        self._rebalancing_since: float | None = time.monotonic()
        consumer.subscribe([clients.settings.releases_topic], listener=self)
        self._watch = Watch(clients, admin, counts)
        self._watching = asyncio.create_task(self._watch.run(lambda: self._assigned or ()))

    async def aclose(self) -> None:
        self._watching.cancel()
        await asyncio.gather(self._watching, return_exceptions=True)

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
        if self._watching.done():
            self._watching.result()
        await self._poll()
        await self._probe()
        return self._assigned if time.monotonic() - self._heard_at < IN_TOUCH_S else None

    async def holds(self, partition: int) -> bool:
        if self._rebalancing_since or partition not in (self._assigned or ()):
            return False
        return await heartbeat_is_accepted(self._consumer)

    def lag(self, partition: int) -> Lag:
        return self._watch.lag(partition)

    async def _poll(self) -> None:
        """Raises the group's errors and keeps our place. During a rebalance, aiokafka would block here."""
        settings = self._clients.settings
        async with self._clients.deadline("taking part in the group"):
            with suppress(TimeoutError):
                async with asyncio.timeout(READ_WAIT_S):
                    await self._consumer.getmany()
        # A choice: longer than a rebalance that waits out a dead member, even with a slow broker.
        limit_s = 2 * settings.session_timeout_s + 3 * settings.broker_timeout_s
        if self._rebalancing_since and time.monotonic() - self._rebalancing_since > limit_s:
            raise TransportError(f"{self._clients.where('joining the group')}: no place after {limit_s:g} s")

    async def _probe(self) -> None:
        """Raises if no broker has answered for `broker_timeout_s`, or if the releases topic has grown."""
        settings, network = self._clients.settings, network_of(self._admin)
        try:
            async with self._clients.deadline("checking the connection", IN_TOUCH_S):
                await network.refresh([settings.releases_topic])
        except TransportError:
            if time.monotonic() - self._heard_at > settings.broker_timeout_s:
                raise
            return
        self._heard_at = time.monotonic()
        present = network.cluster.partitions_for_topic(settings.releases_topic) or ()
        # The group may hear of a new partition before this client does.
        count = max(len(present), 1 + max(self._assigned or [0]))
        if count > self.partitions:
            raise TransportError(f"{settings.releases_topic} has grown to {count} partitions")

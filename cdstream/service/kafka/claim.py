"""One partition on Kafka: its own transactional producer, its own consumer, and its state."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import AsyncExitStack, aclosing, asynccontextmanager, suppress
from typing import Any, Final

import structlog
from aiokafka import AIOKafkaProducer, TopicPartition, errors
from aiokafka.structs import OffsetAndMetadata

from cdstream.errors import ConfigError
from cdstream.service.kafka.aiokafka_internals import raise_what_stopped
from cdstream.service.kafka.clients import Clients
from cdstream.service.kafka.offsets import RETRY_S
from cdstream.service.kafka.reading import Extent, Reader, extents, open_reader, read_extents
from cdstream.service.kafka.records import as_record, origin_header
from cdstream.service.kafka.topic_checks import START_AFRESH, check_layout
from cdstream.service.transport import Batch, Record, TransportError
from cdstream.wire.state import PartitionState, read_state_record, state_key

PARTITION_KEY: Final = state_key("partition")
OUR_OFFSET: Final = "cdstream"
"""Metadata that tells the group offsets we committed from those that an operator set."""
# A choice: it trades two more requests in a commit against how late tools see the lag.
GROUP_OFFSET_EVERY_S: Final = 1.0
_NO_COORDINATOR_YET: Final = (
    errors.GroupCoordinatorNotAvailableError,
    errors.GroupLoadInProgressError,
    errors.NotCoordinatorForGroupError,
)

log = structlog.get_logger()


async def read_stored(
    clients: Clients, partition: int, *, wait_for_open_transactions: bool = True
) -> tuple[dict[bytes, bytes], PartitionState | None]:
    """A partition of the state topic: the sectors' records, and our own."""
    topic = clients.settings.state_topic
    wanted = await extents(clients, topic, [partition], wait_for_open_transactions=wait_for_open_transactions)
    state: dict[bytes, bytes] = {}
    async with aclosing(read_extents(clients, wanted)) as chunks:
        async for records in chunks:
            for record in records:
                if record.value is None:
                    state.pop(record.key, None)
                else:
                    state[record.key] = record.value
    value = state.pop(PARTITION_KEY, None)
    own = None if value is None else read_state_record(PARTITION_KEY, value)
    return state, own if isinstance(own, PartitionState) else None


@asynccontextmanager
async def _first_cause(producer: AIOKafkaProducer) -> AsyncIterator[None]:
    """Once an error has stopped a producer's sender, its calls raise other errors that hide that one."""
    try:
        yield
    except Exception:
        raise_what_stopped(producer)
        raise


def _abandon(send: asyncio.Future[Any]) -> None:
    """Cancels it, or else takes its error, which asyncio would log if nobody did."""
    if not send.done():
        send.cancel()
    elif not send.cancelled():
        send.exception()


class KafkaClaim:
    """A `Claim`. Its input offset is stored with the state, where it can neither expire nor be read late.

    The group's offset is only for tools that watch lag. It costs two more requests, so it is committed at
    most every `GROUP_OFFSET_EVERY_S`.
    """

    _reader: Reader
    _extent: Extent
    """Of the input, when it was claimed."""

    def __init__(
        self,
        clients: Clients,
        counts: Mapping[str, int],
        partition: int,
        producer: AIOKafkaProducer,
        resources: AsyncExitStack,
    ) -> None:
        self._clients = clients
        self._settings = clients.settings
        self._counts = counts
        self._input = TopicPartition(self._settings.releases_topic, partition)
        self._producer = producer
        self._resources = resources
        self._failed = False
        self._pending_group_offset: int | None = None
        self._group_offset_due_at = 0.0

    @property
    def lag(self) -> int:
        # The reader knows of no lag until its first fetch is answered, which may be never.
        return max(self._reader.lag, self._extent.end - int(self._reader.positions[self._input]))

    @property
    def in_touch(self) -> bool:
        return self._reader.in_touch

    async def restore(self) -> dict[bytes, bytes]:
        state, own = await read_stored(self._clients, self._input.partition)
        if own:
            check_layout(self._settings, self._counts[self._input.topic], own)
        self._extent = (await extents(self._clients, self._input.topic, [self._input.partition]))[self._input]
        start = await self._start_offset(own)
        async with self._clients.deadline("finding the topics"):
            for topic in self._settings.topics:
                await self._producer.partitions_for(topic)
        self._reader = await self._resources.enter_async_context(
            open_reader(self._clients, {self._input: start})
        )
        # Puts the layout on record, and proves that we can write.
        await self.commit(Batch(next_offset=start))
        return state

    async def receive(self, wait_s: float) -> list[Record]:
        records = await self._reader.read(wait_s)
        if not records and self._group_offset_is_due():
            await self.commit(Batch())
        return [as_record(record) for record in records]

    async def commit(self, batch: Batch) -> None:
        if self._failed:
            raise TransportError("a producer cannot be trusted after a failed transaction")
        self._failed = True  # Until the last step has succeeded.
        producer = self._producer
        if batch.next_offset is not None:
            self._pending_group_offset = batch.next_offset
        async with self._clients.deadline("committing"), _first_cause(producer):
            # 1. Open the transaction.
            await producer.begin_transaction()
            # 2. Send the answers, the forwarded events, the state and the input offset.
            sends: list[asyncio.Future[Any]] = []
            try:
                for topic, message in self._messages(batch):
                    sends.append(await producer.send(topic, **message))
                # 3. Add the group's offset.
                if self._group_offset_is_due():
                    offsets = {self._input: OffsetAndMetadata(self._pending_group_offset, OUR_OFFSET)}
                    await producer.send_offsets_to_transaction(offsets, self._settings.group)
                    self._pending_group_offset, self._group_offset_due_at = (
                        None,
                        time.monotonic() + GROUP_OFFSET_EVERY_S,
                    )
                # 4. See every send succeed: aiokafka would commit without one that failed.
                for send in sends:
                    await send
            except BaseException:
                for send in sends:
                    _abandon(send)
                raise
            # 5. Commit.
            await producer.commit_transaction()
        self._failed = False
        self._reader.note_answer()

    def _group_offset_is_due(self) -> bool:
        return self._pending_group_offset is not None and time.monotonic() >= self._group_offset_due_at

    def _messages(self, batch: Batch) -> Iterator[tuple[str, dict[str, Any]]]:
        settings, partition = self._settings, self._input.partition
        answers = (settings.clearances_topic, batch.clearances), (settings.rejections_topic, batch.rejections)
        for topic, messages in answers:
            for key, value in messages:
                yield topic, {"key": key, "value": value, "partition": partition % self._counts[topic]}
        for home, key, record in batch.forwards:
            headers = [origin_header(record)]
            yield (
                self._input.topic,
                {"key": key, "value": record.value, "partition": home, "headers": headers},
            )
        state = batch.state
        if batch.next_offset is not None:
            topic = self._input.topic
            own = PartitionState(topic=topic, partitions=self._counts[topic], next_offset=batch.next_offset)
            state = state | {PARTITION_KEY: own.to_json().encode()}
        for key, stored in state.items():
            yield settings.state_topic, {"key": key, "value": stored, "partition": partition}

    async def _group_offset(self) -> OffsetAndMetadata:
        """Waits for the group's coordinator, which a new cluster has yet to make and a failover moves."""
        group, place = self._settings.group, self._input
        async with self._clients.admin() as admin, self._clients.deadline("reading the group's offset"):
            while True:
                with suppress(*_NO_COORDINATOR_YET):
                    # While the coordinator is loading, aiokafka drops its error and returns nothing.
                    if found := await admin.list_consumer_group_offsets(group, partitions=[place]):
                        return found[place]
                await asyncio.sleep(RETRY_S)

    async def _start_offset(self, own: PartitionState | None) -> int:
        settings, place = self._settings, self._input
        group = await self._group_offset()
        if own is None and group.metadata == OUR_OFFSET:
            raise ConfigError(
                f"the group {settings.group} has run before, but {settings.state_topic} holds no "
                f"state for partition {place.partition}, so cleared flights would be forgotten: "
                f"bring that topic back, {START_AFRESH}"
            )
        first, end = self._extent
        # An operator may move the group forward, to skip events. Going back would repeat revisions.
        moved_to = -1 if group.metadata == OUR_OFFSET else int(group.offset)
        wanted = max(own.next_offset if own else first, moved_to)
        if wanted < first:
            log.error("Kafka deleted events unanswered", partition=place.partition, count=first - wanted)
        elif wanted > end:
            log.error("the releases topic has shrunk; reading it from its start", partition=place.partition)
        return wanted if first <= wanted <= end else first

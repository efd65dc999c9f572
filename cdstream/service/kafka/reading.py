"""Reads committed records, and notices when a consumer has gone silent."""

import time
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Iterable, Mapping
from contextlib import asynccontextmanager
from typing import Final, NamedTuple

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from cdstream.service.kafka.clients import Clients
from cdstream.service.kafka.offsets import offsets
from cdstream.service.transport import MAX_RECORDS, TransportError

# A broker answers an idle fetch twice a second, so this much silence is no accident.
IN_TOUCH_S: Final = 3.0
# Multiples of `broker_timeout_s`. A transaction of ours times out after two, and the broker takes a while to
# notice.
OPEN_TRANSACTION_TIMEOUTS: Final = 4
# A read that finds only markers waits this long, which is added to each restore.
EXTENT_WAIT_S: Final = 0.05


class Extent(NamedTuple):
    """The offsets of a partition from `first` up to, but not including, `end`."""

    first: int
    end: int


async def extents(
    clients: Clients, topic: str, partitions: Iterable[int], *, wait_for_open_transactions: bool = True
) -> dict[TopicPartition, Extent]:
    """What each partition holds now.

    If it is to `wait_for_open_transactions`, an extent ends at the high watermark, which a reader reaches
    only once they are over. Otherwise it ends before the oldest, and so before all that was committed since.
    """
    places = [TopicPartition(topic, partition) for partition in partitions]
    async with clients.admin() as admin, clients.deadline(f"waiting for the leaders of {topic}"):
        firsts = await offsets(admin, places, "first")
        ends = await offsets(admin, places, "end" if wait_for_open_transactions else "stable")
    return {place: Extent(firsts[place], ends[place]) for place in places}


class Reader:
    """Reads committed records from given offsets on. Make a new one after a `TransportError`."""

    def __init__(
        self, clients: Clients, consumer: AIOKafkaConsumer, positions: Mapping[TopicPartition, int]
    ) -> None:
        self._clients = clients
        self._consumer = consumer
        self.positions = dict(positions)
        """The next offsets to read. They also move past markers and aborted records."""
        self._fetched_at: object = None
        self._heard_at = time.monotonic()
        self._silent_s = 0.0
        consumer.assign(list(positions))
        for place, offset in positions.items():
            consumer.seek(place, offset)

    @property
    def lag(self) -> int:
        """With the records that an open transaction holds back."""
        return self._records_before(self._consumer.highwater)

    @property
    def in_touch(self) -> bool:
        return time.monotonic() - self._heard_at < IN_TOUCH_S

    def note_answer(self) -> None:
        """The broker has answered, this reader or another client."""
        self._heard_at, self._silent_s = time.monotonic(), 0.0

    async def read(self, wait_s: float) -> list[ConsumerRecord]:
        """An idle broker still answers each fetch. No answers, or lag without progress, is an error."""
        consumer, before, started = self._consumer, self.positions, time.monotonic()
        async with self._clients.deadline("reading"):
            found = await consumer.getmany(timeout_ms=wait_s * 1000, max_records=MAX_RECORDS)
            self.positions = {place: await consumer.position(place) for place in before}
        fetched_at = [consumer.last_poll_timestamp(place) for place in before]
        answered = any(fetched_at) and fetched_at != self._fetched_at
        if self.positions != before or (answered and not self._records_before(consumer.last_stable_offset)):
            self.note_answer()
        else:
            self._silent_s += time.monotonic() - started
        self._fetched_at = fetched_at
        if self._silent_s > self._clients.settings.broker_timeout_s:
            raise TransportError(f"{self._clients.where('reading')}: no progress in {self._silent_s:.0f} s")
        return [record for records in found.values() for record in records]

    def _records_before(self, end_of: Callable[[TopicPartition], int | None]) -> int:
        return sum(max(0, (end_of(place) or 0) - offset) for place, offset in self.positions.items())


@asynccontextmanager
async def open_reader(clients: Clients, positions: Mapping[TopicPartition, int]) -> AsyncIterator[Reader]:
    """A position that retention has deleted is an error, never a silent jump."""
    async with clients.consumer(isolation_level="read_committed", auto_offset_reset="none") as consumer:
        yield Reader(clients, consumer, positions)


async def read_extents(
    clients: Clients, wanted: Mapping[TopicPartition, Extent]
) -> AsyncGenerator[list[ConsumerRecord], None]:
    """Every committed record in the extents, and no later one."""
    starts = {place: extent.first for place, extent in wanted.items() if extent.first < extent.end}
    if not starts:
        return
    async with open_reader(clients, starts) as reader:
        # Markers move a position only while polling, so the last record does not tell where the end is.
        moved_at, limit_s = time.monotonic(), OPEN_TRANSACTION_TIMEOUTS * clients.settings.broker_timeout_s
        while behind := [place for place, offset in reader.positions.items() if offset < wanted[place].end]:
            if time.monotonic() - moved_at > limit_s:
                place = behind[0]
                raise TransportError(
                    f"a transaction has hung open on {place.topic}, partition {place.partition}, at offset "
                    f"{reader.positions[place]}; see 'Hanging transactions' in the manual"
                )
            before = reader.positions
            records = await reader.read(EXTENT_WAIT_S)
            yield [record for record in records if record.offset < _end_of(record, wanted)]
            # New records on a partition that has been read to its extent's end are no progress.
            if any(reader.positions[place] != before[place] for place in behind):
                moved_at = time.monotonic()


def _end_of(record: ConsumerRecord, wanted: Mapping[TopicPartition, Extent]) -> int:
    return wanted[TopicPartition(record.topic, record.partition)].end

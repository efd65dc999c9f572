"""A broker in memory, for `demo`, `live` and tests. Use it from the event loop only."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Final

from cdstream.service.transport import (
    MAX_RECORDS,
    Batch,
    FencedError,
    Lag,
    Message,
    Record,
    home_partition,
)
from cdstream.wire.rejections import Source

# How soon a member learns of another. A choice that keeps tests quick.
_POLL_S: Final = 0.1


@dataclass
class _Partition:
    """One partition of the releases topic, with its stored state. A record is dropped once it is answered."""

    uncommitted: deque[Record] = field(default_factory=deque)
    end: int = 0
    """The offset that the next record gets."""
    state: dict[bytes, bytes] = field(default_factory=dict)
    epoch: int = 0
    """Rises with each claim, which fences the claims before it."""
    grown: asyncio.Event = field(default_factory=asyncio.Event)

    def append(self, record: Record) -> None:
        self.uncommitted.append(replace(record, offset=self.end))
        self.end += 1
        self.grown.set()


class MemoryTransport:
    """A `Transport`. Daemons that share one form a group. It keeps the last `keep` messages of each kind."""

    def __init__(self, partitions: int = 1, keep: int | None = None) -> None:
        self.clearances: deque[Message] = deque(maxlen=keep)
        self.rejections: deque[Message] = deque(maxlen=keep)
        self.partitions = [_Partition() for _ in range(partitions)]
        self.members: list[_Member] = []

    def send(self, value: bytes | None, sector_id: str = "", partition: int | None = None) -> None:
        """Adds a record, to the sector's home unless a partition is given."""
        if partition is None:
            partition = home_partition(sector_id, len(self.partitions))
        log = self.partitions[partition]
        log.append(Record(value, log.end, time.time(), Source(partition=partition, offset=log.end)))

    def wipe(self) -> None:
        """Drops the stored state and fences every claim, so that all sectors start with nothing."""
        for partition in self.partitions:
            partition.state.clear()
            partition.epoch += 1

    @property
    def unanswered(self) -> int:
        """How many records await their commit."""
        return sum(len(partition.uncommitted) for partition in self.partitions)

    async def prepare(self) -> None:
        """There is nothing to create."""

    @asynccontextmanager
    async def join(self) -> AsyncIterator["_Member"]:
        member = _Member(self)
        self.members.append(member)
        try:
            yield member
        finally:
            self.members.remove(member)

    @asynccontextmanager
    async def claim(self, partition: int) -> AsyncIterator["_Claim"]:
        self.partitions[partition].epoch += 1
        yield _Claim(self, self.partitions[partition])


class _Member:
    """A `Member`. The partitions are dealt out in turn, in the order in which the members joined."""

    def __init__(self, broker: MemoryTransport) -> None:
        self._broker = broker
        self.partitions = len(broker.partitions)

    async def assignment(self) -> frozenset[int]:
        await asyncio.sleep(_POLL_S)
        return self._share()

    async def holds(self, partition: int) -> bool:
        return partition in self._share()

    def lag(self, partition: int) -> Lag:
        return Lag(len(self._broker.partitions[partition].uncommitted))

    def _share(self) -> frozenset[int]:
        members = self._broker.members
        return frozenset(range(members.index(self), self.partitions, len(members)))


class _Claim:
    """A `Claim`. Its commits cannot fail, unless it has been fenced."""

    in_touch = True

    def __init__(self, broker: MemoryTransport, partition: _Partition) -> None:
        self._broker = broker
        self._partition = partition
        self._epoch = partition.epoch
        self._position = partition.end - len(partition.uncommitted)

    @property
    def lag(self) -> int:
        return self._partition.end - self._position

    async def restore(self) -> dict[bytes, bytes]:
        return dict(self._partition.state)

    async def receive(self, wait_s: float) -> list[Record]:
        partition = self._partition
        if not self.lag:
            partition.grown.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(wait_s):
                    await partition.grown.wait()
        self._check_epoch()
        first = len(partition.uncommitted) - self.lag
        records = list(islice(partition.uncommitted, first, first + MAX_RECORDS))
        self._position += len(records)
        return records

    async def commit(self, batch: Batch) -> None:
        self._check_epoch()
        self._broker.clearances.extend(batch.clearances)
        self._broker.rejections.extend(batch.rejections)
        for forward in batch.forwards:
            self._broker.partitions[forward.home].append(forward.record)
        for key, value in batch.state.items():
            if value is None:
                self._partition.state.pop(key, None)
            else:
                self._partition.state[key] = value
        uncommitted = self._partition.uncommitted
        while uncommitted and uncommitted[0].offset < (batch.next_offset or 0):
            uncommitted.popleft()

    def _check_epoch(self) -> None:
        if self._epoch != self._partition.epoch:
            raise FencedError("the partition has a newer owner")

"""Reads a whole topic from outside the daemon, and writes its records as lines of a file."""

import asyncio
import sys
from collections.abc import AsyncGenerator
from contextlib import aclosing
from pathlib import Path

import structlog
from aiokafka import ConsumerRecord

from cdstream.errors import ConfigError
from cdstream.service.kafka.clients import Clients
from cdstream.service.kafka.reading import extents, open_reader, read_extents
from cdstream.service.kafka.records import as_record, origin_of
from cdstream.service.kafka.topics import partition_counts
from cdstream.service.settings import Settings
from cdstream.service.transport import TransportError, back_off_s
from cdstream.wire.arrivals import Arrival

log = structlog.get_logger()


async def read_topic(
    settings: Settings, topic: str, *, from_start: bool = True, follow: bool = False
) -> AsyncGenerator[list[ConsumerRecord], None]:
    """Committed records, up to the present end. To `follow` is to go on for ever, across outages."""
    clients = Clients(settings)
    async with clients.admin() as admin, clients.deadline("listing topics"):
        counts = await partition_counts(admin)
    if topic not in counts:
        raise ConfigError(
            f"Kafka at {settings.kafka} has no topic {topic!r}; `cdstream serve` creates its topics"
        )
    partitions = range(counts[topic])
    present = await extents(clients, topic, partitions)
    if not follow:
        async with aclosing(read_extents(clients, present)) as chunks:
            async for records in chunks:
                yield records
        return

    positions = {place: extent.first if from_start else extent.end for place, extent in present.items()}
    for wait_s in back_off_s():
        try:
            present = await extents(clients, topic, partitions)
            positions = {place: max(offset, present[place].first) for place, offset in positions.items()}
            async with open_reader(clients, positions) as reader:
                while True:
                    records = await reader.read(0.5)
                    positions = reader.positions
                    yield records
        except TransportError as error:
            log.warning("no working connection; trying again", cause=str(error))
            await asyncio.sleep(wait_s)


def as_line(record: ConsumerRecord) -> str:
    """One line of text that is the same JSON as the record, or is as malformed."""
    text: str = (record.value or b"null").decode("utf-8-sig", errors="backslashreplace")
    # JSON allows a tab exactly where it allows a line break.
    return text.replace("\n", "\t").replace("\r", "\t").replace("\0", "\\x00").strip(" \t") or "null"


def as_event_line(record: ConsumerRecord) -> str | None:
    """None for a forwarded copy. A file has no timestamps, so an undated event gets its record's."""
    if origin_of(record):
        return None
    arrival = as_record(record).read()
    if isinstance(arrival, Arrival) and arrival.event.issued_at is None:
        return arrival.dated_event().to_json()
    return as_line(record)


async def record_topic(settings: Settings, name: str, output: Path, follow: bool) -> None:
    """`name` is a topic's, or its role. The file is not touched until the topic is known to exist."""
    roles = dict(zip(("releases", "clearances", "rejections"), settings.topics, strict=False))
    topic = roles.get(name, name)
    to_line = as_event_line if topic == settings.releases_topic else as_line
    count = 0
    async with aclosing(read_topic(settings, topic, follow=follow)) as chunks:
        records = await anext(chunks, None)
        with output.open("w", encoding="utf-8", newline="\n") as file:
            try:
                while records is not None:
                    lines = [f"{line}\n" for line in map(to_line, records) if line]
                    file.writelines(lines)
                    file.flush()
                    count += len(lines)
                    records = await anext(chunks, None)
            finally:
                print(f"Wrote {count:,} messages of {topic} to {output}.", file=sys.stderr)

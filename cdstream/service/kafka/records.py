"""Kafka's records as the daemon's. A forwarded one carries where and when it first arrived in a header."""

import re
from datetime import UTC, datetime
from typing import Final

from aiokafka import ConsumerRecord

from cdstream.service.transport import Record
from cdstream.wire.rejections import Source
from cdstream.wire.values import YEARS

ORIGIN_HEADER: Final = "cdstream-origin"
_ORIGIN: Final = re.compile(rb"(\d{1,9}):(\d{1,18}):(-1|\d{1,18})")
_LAST_TIMESTAMP_MS: Final = datetime(YEARS[-1], 1, 1, tzinfo=UTC).timestamp() * 1000


def origin_header(record: Record) -> tuple[str, bytes]:
    stamp_ms = -1 if record.timestamp_s is None else round(record.timestamp_s * 1000)
    return ORIGIN_HEADER, f"{record.source.partition}:{record.source.offset}:{stamp_ms}".encode()


def origin_of(record: ConsumerRecord) -> tuple[int, ...] | None:
    """Partition, offset and timestamp of the original, if this is a forwarded copy."""
    for name, value in record.headers:
        if name == ORIGIN_HEADER and (match := _ORIGIN.fullmatch(value or b"")):
            return tuple(map(int, match.groups()))
    return None


def as_record(record: ConsumerRecord) -> Record:
    partition, offset, stamp_ms = origin_of(record) or (record.partition, record.offset, record.timestamp)
    dated = stamp_ms is not None and 0 <= stamp_ms < _LAST_TIMESTAMP_MS
    source = Source(topic=record.topic, partition=partition, offset=offset)
    return Record(record.value, record.offset, stamp_ms / 1000 if dated else None, source)

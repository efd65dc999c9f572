"""Writes the commit markers that Kafka left out (KAFKA-20734). It has no way to abort anything.

python -m tools.finish_commits --config sectors.toml [--kafka HOST:PORT]
"""

import argparse
import asyncio
import sys
from collections.abc import AsyncIterator
from pathlib import Path

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.protocol.types import Boolean, CompactArray, Int16, Int32, Int64, Schema

from cdstream.errors import CdstreamError
from cdstream.service.kafka.aiokafka_internals import network_of
from cdstream.service.kafka.clients import Clients
from cdstream.service.kafka.hanging import Hanging, Unmarked, find_hanging
from cdstream.service.kafka.topics import partition_counts
from cdstream.service.kafka.transaction_requests import PARTITIONS_BY_TOPIC, TAGS, TEXT, request_type
from cdstream.service.process import configure_logging
from cdstream.service.settings import Settings, client_settings

MARKERS = CompactArray(
    ("producer_id", Int64),
    ("producer_epoch", Int16),
    ("commit", Boolean),
    ("topics", PARTITIONS_BY_TOPIC),
    ("coordinator_epoch", Int32),
    TAGS,
)
RESULTS = CompactArray(("partition", Int32), ("error_code", Int16), TAGS)
RESULTS_BY_TOPIC = CompactArray(("topic", TEXT), ("partitions", RESULTS), TAGS)
WriteTxnMarkers = request_type(
    "WriteTxnMarkers",
    key=27,
    version=1,
    asked=Schema(("markers", MARKERS), TAGS),
    answered=Schema(
        ("markers", CompactArray(("producer_id", Int64), ("topics", RESULTS_BY_TOPIC), TAGS)), TAGS
    ),
)


async def finish_commits(settings: Settings) -> AsyncIterator[Hanging]:
    """Each hanging transaction, once its marker is written. One not known to be committed gets none."""
    clients = Clients(settings)
    async with clients.shared_admin() as admin:
        async with clients.deadline("looking at the topics and the group"):
            counts = await partition_counts(admin)
            [response] = await admin.describe_consumer_groups([settings.group])
        if missing := [topic for topic in settings.topics if topic not in counts]:
            raise CdstreamError(f"there is no topic {missing[0]}; give the daemons' configuration")
        [group] = response.to_object()["groups"]
        if group["error_code"] or group["members"]:
            # A marker that came in the middle of a daemon's transaction would commit half of it.
            raise CdstreamError(f"the group {settings.group} is not known to be empty; stop every daemon")
        for partition in range(counts[settings.releases_topic]):
            for hanging in await find_hanging(clients, counts, partition):
                if hanging.committed:
                    async with clients.deadline("writing a commit marker"):
                        await _write_commit_marker(admin, hanging.records)
                yield hanging


async def _write_commit_marker(admin: AIOKafkaAdminClient, records: Unmarked) -> None:
    network, place = network_of(admin), records.place
    await network.refresh([place.topic])
    topics = [(place.topic, [place.partition], {})]
    # The partition reports -1 until it has had a marker from this producer.
    marker = records.producer_id, records.producer_epoch, True, topics, max(0, records.coordinator_epoch), {}
    response = await network.send(network.cluster.leader_for_partition(place), WriteTxnMarkers([marker]))
    [(_, [(_, [(_, code, _)], _)], _)] = response.markers
    if code:
        raise errors.for_code(code)(place)


async def report(settings: Settings) -> bool:
    """Whether none is left hanging."""
    outcomes = []
    async for hanging in finish_commits(settings):
        print(f"{hanging}: {'finished' if hanging.committed else 'its outcome is unknown, so left alone'}.")
        outcomes.append(hanging.committed)
    if not outcomes:
        print("None of the daemons' transactions hangs on a topic that this login may read.")
    return all(outcomes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--config", type=Path, metavar="FILE", help="the daemons' configuration")
    parser.add_argument("--kafka", metavar="HOST:PORT")
    arguments = parser.parse_args()
    try:
        settings = client_settings(arguments.config, {"kafka": arguments.kafka})
        configure_logging(settings)
        sys.exit(0 if asyncio.run(report(settings)) else 1)
    except CdstreamError as error:
        sys.exit(f"finish_commits: {error}")


if __name__ == "__main__":
    main()

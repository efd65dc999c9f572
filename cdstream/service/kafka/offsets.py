"""Questions to the leaders of partitions. One partition without a leader does not hide the others."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any, Final, Literal, TypeAlias

from aiokafka import TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.consumer.fetcher import READ_COMMITTED, READ_UNCOMMITTED
from aiokafka.protocol.offset import OffsetRequest, OffsetResetStrategy

from cdstream.service.kafka.aiokafka_internals import network_of

ByTopic: TypeAlias = list[tuple[str, list[int]]]
Mark: TypeAlias = Literal["first", "stable", "end"]
"""`stable` is where the oldest open transaction begins, or else the end. Committed reads stop there."""

# Between two questions while a partition has no leader. A choice: an election takes seconds.
RETRY_S: Final = 0.1
_NOT_A_REPLICA: Final = -1
"""The replica id that a client gives."""


async def ask_leaders(
    admin: AIOKafkaAdminClient, places: Collection[TopicPartition], request: Callable[[ByTopic], Any]
) -> dict[TopicPartition, list[Any]]:
    """The fields of each partition's answer, from its error code on. One that got no answer is left out."""
    network = network_of(admin)
    await network.refresh({place.topic for place in places})
    led: defaultdict[int, defaultdict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for place in places:
        if place.topic in network.cluster.unauthorized_topics:
            raise errors.TopicAuthorizationFailedError(place.topic)
        if (leader := network.cluster.leader_for_partition(place)) not in (None, -1):
            led[leader][place.topic].append(place.partition)
    answers = {}

    async def ask(leader: int) -> None:
        with suppress(errors.KafkaConnectionError, errors.NodeNotReadyError, errors.RequestTimedOutError):
            response = await network.send(leader, request(list(led[leader].items())))
            for topic, partitions, *_ in response.topics:
                for partition, *fields in partitions:
                    answers[TopicPartition(topic, partition)] = fields

    await asyncio.gather(*map(ask, led))
    return answers


async def known_offsets(
    admin: AIOKafkaAdminClient, places: Collection[TopicPartition], mark: Mark
) -> dict[TopicPartition, int]:
    """Of those partitions whose leader answers now."""
    isolation = READ_COMMITTED if mark == "stable" else READ_UNCOMMITTED
    moment = OffsetResetStrategy.EARLIEST if mark == "first" else OffsetResetStrategy.LATEST

    def request(topics: ByTopic) -> OffsetRequest:
        wanted = [(topic, [(partition, moment) for partition in partitions]) for topic, partitions in topics]
        return OffsetRequest(_NOT_A_REPLICA, isolation, wanted)

    answers = await ask_leaders(admin, places, request)
    return {place: offset for place, (code, _, offset) in answers.items() if not code}


async def offsets(
    admin: AIOKafkaAdminClient, places: Collection[TopicPartition], mark: Mark
) -> dict[TopicPartition, int]:
    """Of all the partitions. It waits for their leaders, so it needs a deadline."""
    while len(found := await known_offsets(admin, places, mark)) < len(places):  # noqa: ASYNC110
        await asyncio.sleep(RETRY_S)
    return found

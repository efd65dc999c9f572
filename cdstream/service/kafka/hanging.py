"""Finds a transaction of ours that Kafka has ended without marking its end on every partition.

That is KAFKA-20734. The next marker of the same producer on such a partition settles the hanging records
with it: an abort discards committed clearances, and a commit publishes aborted ones. Starting a producer
also wipes the coordinator's memory of how the transaction ended. So a claim looks first.
"""

import asyncio
from collections.abc import Collection, Mapping
from typing import Final, NamedTuple

from aiokafka import TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.client import CoordinationType

from cdstream.service.kafka.aiokafka_internals import network_of
from cdstream.service.kafka.clients import Clients
from cdstream.service.kafka.offsets import RETRY_S, ask_leaders
from cdstream.service.kafka.topics import places_of
from cdstream.service.kafka.transaction_requests import describe_producers, describe_transaction
from cdstream.service.settings import Settings

# TRANSACTIONAL_ID_NOT_FOUND in Kafka's protocol guide.
_ID_NOT_FOUND: Final = 105
_NOT_ALLOWED: Final = errors.TopicAuthorizationFailedError.errno, errors.UnsupportedVersionError.errno
_ENDED: Final = "CompleteCommit", "CompleteAbort", "Empty"


class Unmarked(NamedTuple):
    """A producer's records at the end of which a partition has no marker yet."""

    place: TopicPartition
    offset: int
    producer_id: int
    producer_epoch: int
    coordinator_epoch: int


class Hanging(NamedTuple):
    """A transaction that its coordinator calls ended, but whose marker a partition never got."""

    records: Unmarked
    committed: bool
    """True only if that is certain."""

    def __str__(self) -> str:
        place, offset = self.records.place, self.records.offset
        outcome = "committed" if self.committed else "ended"
        return (
            f"Kafka has {outcome} a transaction but left it hanging on {place.topic}, "
            f"partition {place.partition}, at offset {offset}"
        )


def transactional_id(settings: Settings, partition: int) -> str:
    """One for each partition: aiokafka sends no group generation, so nothing else fences an old owner."""
    return f"{settings.state_topic}-{partition}"


async def find_hanging(clients: Clients, counts: Mapping[str, int], partition: int) -> list[Hanging]:
    """Those of the partition's producer. Finds none where the broker or an ACL does not let us look."""
    settings = clients.settings
    own = places_of(settings, counts, partition)
    # Forwarded events go to any releases partition. Those are looked at, but not waited for.
    homes = (TopicPartition(settings.releases_topic, home) for home in range(counts[settings.releases_topic]))
    places = {*own, *homes}
    async with clients.admin() as admin, clients.deadline("looking for hanging transactions"):
        try:
            if not (before := await _unmarked(admin, places, needed=own)):
                return []
            state, producer_id, epoch = await _last_transaction(admin, transactional_id(settings, partition))
        except errors.IncompatibleBrokerVersion:
            return []
        ours = {records for records in before if records.producer_id == producer_id}
        if state not in _ENDED or not ours:
            return []
        # What was unmarked both before and after the coordinator called it ended will never be marked.
        suspects = {records.place for records in ours}
        ours &= await _unmarked(admin, suspects, needed=suspects)
    # We never abort, and Kafka's aborts raise the epoch. So an epoch that ends in a commit had only commits.
    return [
        Hanging(each, state == "CompleteCommit" and each.producer_epoch == epoch) for each in sorted(ours)
    ]


async def _unmarked(
    admin: AIOKafkaAdminClient, places: Collection[TopicPartition], needed: Collection[TopicPartition]
) -> set[Unmarked]:
    """Waits for the leaders of the `needed` partitions."""
    while True:
        answers = await ask_leaders(admin, places, describe_producers)
        if all(place in answers and answers[place][0] in (0, *_NOT_ALLOWED) for place in needed):
            break
        await asyncio.sleep(RETRY_S)
    return {
        Unmarked(place, offset, producer_id, epoch, coordinator_epoch)
        for place, (_, _, producers, _) in answers.items()
        for producer_id, epoch, _, _, coordinator_epoch, offset, _ in producers
        if offset >= 0
    }


async def _last_transaction(admin: AIOKafkaAdminClient, name: str) -> tuple[str, int, int]:
    """Its state, producer and epoch. Waits while the coordinator is loading or is writing markers."""
    network = network_of(admin)
    while True:
        try:
            coordinator = await network.coordinator_lookup(CoordinationType.TRANSACTION, name)
            [answer] = (await network.send(coordinator, describe_transaction(name))).transactions
            code, _, state, _, _, producer_id, epoch, *_ = answer
            if code not in (0, _ID_NOT_FOUND):
                raise errors.for_code(code)(name)
            if not state.startswith("Prepare"):
                return state, producer_id, epoch
        except errors.KafkaError as error:
            if not error.retriable:
                raise
        await asyncio.sleep(RETRY_S)
